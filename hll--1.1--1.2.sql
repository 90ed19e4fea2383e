\echo Use "ALTER EXTENSION hll UPDATE" to load this file. \quit

-- A new installation runs the earlier scripts and then this, so both end in one catalog.

--
-- Segments
--

CREATE FUNCTION hll_overlap(
	all_of hll[],
	none_of hll[] DEFAULT '{}',
	confidence double precision DEFAULT 0.95,
	OUT lower bigint,
	OUT estimate bigint,
	OUT upper bigint) RETURNS record
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION hll_overlap(hll[], hll[], double precision)
	IS 'how many values are in all of some sketches and in none of others, with bounds';

CREATE FUNCTION hll_venn(
	VARIADIC sketches hll[],
	OUT inside boolean[],
	OUT estimate bigint) RETURNS SETOF record
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10000 ROWS 15;
COMMENT ON FUNCTION hll_venn(hll[])
	IS 'how many values are in each region of the Venn diagram';

-- Not strict: a NULL sketch is an empty set, in whichever place it stands.
CREATE FUNCTION hll_intersection_count(a hll, b hll, VARIADIC more hll[]) RETURNS bigint
	AS 'MODULE_PATHNAME', 'hll_intersection_count_many'
	LANGUAGE C IMMUTABLE PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION hll_intersection_count(hll, hll, hll[])
	IS 'how many values are in every sketch';

--
-- Names for arguments
--
-- Replacing a function keeps its OID, so views and indexes on it stay.  Nothing
-- changes here but the names.  Overloads share theirs, so that a call by name
-- finds the same one as a call by position.
--

CREATE OR REPLACE FUNCTION hll_hashval(hash bigint) RETURNS hll_hashval
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_hashval_int4(hash integer) RETURNS hll_hashval
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_hash_boolean(value boolean, seed integer DEFAULT 0)
	RETURNS hll_hashval
	AS 'MODULE_PATHNAME', 'hll_hash_1byte' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_hash_smallint(value smallint, seed integer DEFAULT 0)
	RETURNS hll_hashval
	AS 'MODULE_PATHNAME', 'hll_hash_2byte' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_hash_integer(value integer, seed integer DEFAULT 0)
	RETURNS hll_hashval
	AS 'MODULE_PATHNAME', 'hll_hash_4byte' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_hash_bigint(value bigint, seed integer DEFAULT 0)
	RETURNS hll_hashval
	AS 'MODULE_PATHNAME', 'hll_hash_8byte' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_hash_bytea(value bytea, seed integer DEFAULT 0)
	RETURNS hll_hashval
	AS 'MODULE_PATHNAME', 'hll_hash_varlena' LANGUAGE C
	IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_hash_text(value text, seed integer DEFAULT 0)
	RETURNS hll_hashval
	AS 'MODULE_PATHNAME', 'hll_hash_varlena' LANGUAGE C
	IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_hash_any(value anyelement, seed integer DEFAULT 0)
	RETURNS hll_hashval
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_empty(log2m integer) RETURNS hll
	AS 'MODULE_PATHNAME', 'hll_empty1' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_empty(log2m integer, regwidth integer) RETURNS hll
	AS 'MODULE_PATHNAME', 'hll_empty2' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_empty(log2m integer, regwidth integer, expthresh bigint)
	RETURNS hll
	AS 'MODULE_PATHNAME', 'hll_empty3' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_empty(
	log2m integer,
	regwidth integer,
	expthresh bigint,
	sparseon integer) RETURNS hll
	AS 'MODULE_PATHNAME', 'hll_empty4' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_add(sketch hll, value hll_hashval) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 50;

CREATE OR REPLACE FUNCTION hll_add(sketch hll, value anyelement) RETURNS hll
	AS 'MODULE_PATHNAME', 'hll_add_value' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 50;

CREATE OR REPLACE FUNCTION hll_add(sketch hll, value hll_literal) RETURNS hll
	AS 'MODULE_PATHNAME', 'hll_add_literal' LANGUAGE C
	IMMUTABLE PARALLEL SAFE COST 50;

CREATE OR REPLACE FUNCTION hll_add_all(sketch hll, elements anycompatiblearray)
	RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 100;

CREATE OR REPLACE FUNCTION hll_union(a hll, b hll) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 100;

CREATE OR REPLACE FUNCTION hll_merge(VARIADIC sketches hll[]) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 100;

CREATE OR REPLACE FUNCTION hll_fold(sketch hll, "precision" integer) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 500;

CREATE OR REPLACE FUNCTION hll_import(bytes bytea, format text) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 500;

CREATE OR REPLACE FUNCTION hll_export(sketch hll, format text) RETURNS bytea
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 500;

CREATE OR REPLACE FUNCTION hll_cardinality(sketch hll) RETURNS double precision
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;

CREATE OR REPLACE FUNCTION hll_count(sketch hll) RETURNS bigint
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 10;

CREATE OR REPLACE FUNCTION hll_estimate(sketch hll, method text)
	RETURNS double precision
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 50;

CREATE OR REPLACE FUNCTION hll_bounds(
	sketch hll,
	confidence double precision DEFAULT 0.95,
	OUT lower bigint,
	OUT estimate bigint,
	OUT upper bigint) RETURNS record
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 100;

CREATE OR REPLACE FUNCTION hll_intersection_count(a hll, b hll) RETURNS bigint
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 2000;

CREATE OR REPLACE FUNCTION hll_difference_count(a hll, b hll) RETURNS bigint
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 2000;

CREATE OR REPLACE FUNCTION hll_jaccard(a hll, b hll) RETURNS double precision
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 2000;

CREATE OR REPLACE FUNCTION hll_info(
	sketch hll,
	OUT format text,
	OUT hash text,
	OUT "precision" integer,
	OUT representation text,
	OUT bytes integer,
	OUT standard_error double precision) RETURNS record
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;

CREATE OR REPLACE FUNCTION hll_registers(sketch hll) RETURNS bytea
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 100;

CREATE OR REPLACE FUNCTION hll_print(sketch hll) RETURNS cstring
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10000;

CREATE OR REPLACE FUNCTION hll_schema_version(sketch hll) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_type(sketch hll) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_log2m(sketch hll) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_regwidth(sketch hll) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_expthresh(
	sketch hll,
	OUT specified bigint,
	OUT effective bigint)
	RETURNS record
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_sparseon(sketch hll) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OR REPLACE FUNCTION hll_set_max_sparse(max_sparse integer) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE;

CREATE OR REPLACE FUNCTION hll_set_output_version(version integer) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE;

CREATE OR REPLACE FUNCTION hll_import_text(encoded text, format text) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 500;

--
-- Adding to NULL in a column of a high precision
--

CREATE FUNCTION hll_cast_support(internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_cast_support(internal)
	IS 'planner support: starts a new sketch at its column''s precision';

ALTER FUNCTION hll(hll, integer, boolean) SUPPORT hll_cast_support;

--
-- Adding values over a sliding frame
--

CREATE FUNCTION hll_add_value_moving_trans(internal, "any") RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_add_value_moving_trans(internal, "any")
	IS 'moving-aggregate transition function';

CREATE FUNCTION hll_add_value_moving_trans(internal, "any", integer) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_add_value_moving_trans(internal, "any", integer)
	IS 'moving-aggregate transition function';

CREATE FUNCTION hll_add_moving_trans(internal, hll_hashval, integer, integer)
	RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_add_moving_trans(internal, hll_hashval, integer, integer)
	IS 'moving-aggregate transition function';

CREATE FUNCTION hll_add_moving_trans(internal, hll_hashval, integer, integer, bigint)
	RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_add_moving_trans(internal, hll_hashval, integer, integer, bigint)
	IS 'moving-aggregate transition function';

CREATE FUNCTION hll_add_moving_trans(internal, hll_hashval, integer, integer, bigint, integer)
	RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_add_moving_trans(internal, hll_hashval, integer, integer, bigint, integer)
	IS 'moving-aggregate transition function';

CREATE FUNCTION hll_add_for_moving_trans(internal, "any", text) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_add_for_moving_trans(internal, "any", text)
	IS 'moving-aggregate transition function';

CREATE FUNCTION hll_add_for_moving_trans(internal, "any", text, integer)
	RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_add_for_moving_trans(internal, "any", text, integer)
	IS 'moving-aggregate transition function';

CREATE FUNCTION hll_add_moving_inverse(internal, "any") RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_add_moving_inverse(internal, "any")
	IS 'moving-aggregate inverse transition function';

CREATE FUNCTION hll_add_moving_inverse(internal, "any", "any") RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_add_moving_inverse(internal, "any", "any")
	IS 'moving-aggregate inverse transition function';

CREATE FUNCTION hll_add_moving_inverse(internal, "any", "any", "any") RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_add_moving_inverse(internal, "any", "any", "any")
	IS 'moving-aggregate inverse transition function';

CREATE FUNCTION hll_add_moving_inverse(internal, "any", "any", "any", "any")
	RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_add_moving_inverse(internal, "any", "any", "any", "any")
	IS 'moving-aggregate inverse transition function';

CREATE FUNCTION hll_add_moving_inverse(internal, "any", "any", "any", "any", "any")
	RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_add_moving_inverse(internal, "any", "any", "any", "any", "any")
	IS 'moving-aggregate inverse transition function';

CREATE FUNCTION hll_add_moving_final(internal, "any") RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 50;
COMMENT ON FUNCTION hll_add_moving_final(internal, "any")
	IS 'moving-aggregate final function';

CREATE FUNCTION hll_add_moving_final(internal, "any", integer) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 50;
COMMENT ON FUNCTION hll_add_moving_final(internal, "any", integer)
	IS 'moving-aggregate final function';

CREATE FUNCTION hll_add_for_moving_final(internal) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 50;
COMMENT ON FUNCTION hll_add_for_moving_final(internal)
	IS 'moving-aggregate final function';

CREATE FUNCTION hll_count_moving_final(internal) RETURNS bigint
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 50;
COMMENT ON FUNCTION hll_count_moving_final(internal)
	IS 'moving-aggregate final function';

-- The aggregates gain those functions, and names for their arguments.

CREATE OR REPLACE AGGREGATE hll_add_agg(value "any") (
	SFUNC = hll_add_value_trans, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_add_final, FINALFUNC_EXTRA, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
	MSFUNC = hll_add_value_moving_trans, MINVFUNC = hll_add_moving_inverse,
	MSTYPE = internal, MFINALFUNC = hll_add_moving_final, MFINALFUNC_EXTRA,
	PARALLEL = SAFE);

CREATE OR REPLACE AGGREGATE hll_add_agg(value "any", "precision" integer) (
	SFUNC = hll_add_value_trans, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_add_final, FINALFUNC_EXTRA, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
	MSFUNC = hll_add_value_moving_trans, MINVFUNC = hll_add_moving_inverse,
	MSTYPE = internal, MFINALFUNC = hll_add_moving_final, MFINALFUNC_EXTRA,
	PARALLEL = SAFE);

CREATE OR REPLACE AGGREGATE hll_add_agg(
	value hll_hashval, log2m integer, regwidth integer
) (
	SFUNC = hll_add_trans2, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_pack, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
	MSFUNC = hll_add_moving_trans, MINVFUNC = hll_add_moving_inverse,
	MSTYPE = internal, MFINALFUNC = hll_union_moving_final, PARALLEL = SAFE);

CREATE OR REPLACE AGGREGATE hll_add_agg(
	value hll_hashval, log2m integer, regwidth integer, expthresh bigint
) (
	SFUNC = hll_add_trans3, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_pack, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
	MSFUNC = hll_add_moving_trans, MINVFUNC = hll_add_moving_inverse,
	MSTYPE = internal, MFINALFUNC = hll_union_moving_final, PARALLEL = SAFE);

CREATE OR REPLACE AGGREGATE hll_add_agg(
	value hll_hashval, log2m integer, regwidth integer, expthresh bigint, sparseon integer
) (
	SFUNC = hll_add_trans4, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_pack, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
	MSFUNC = hll_add_moving_trans, MINVFUNC = hll_add_moving_inverse,
	MSTYPE = internal, MFINALFUNC = hll_union_moving_final, PARALLEL = SAFE);

CREATE OR REPLACE AGGREGATE hll_count_distinct(value anycompatible) (
	SFUNC = hll_add_value_trans, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_count_unpacked, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
	MSFUNC = hll_add_value_moving_trans, MINVFUNC = hll_add_moving_inverse,
	MSTYPE = internal, MFINALFUNC = hll_count_moving_final, PARALLEL = SAFE);

CREATE OR REPLACE AGGREGATE hll_count_distinct(
	value anycompatible, "precision" integer
) (
	SFUNC = hll_add_value_trans, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_count_unpacked, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
	MSFUNC = hll_add_value_moving_trans, MINVFUNC = hll_add_moving_inverse,
	MSTYPE = internal, MFINALFUNC = hll_count_moving_final, PARALLEL = SAFE);

CREATE OR REPLACE AGGREGATE hll_union_agg(sketch hll) (
	SFUNC = hll_union_trans, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_pack, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
	MSFUNC = hll_union_moving_trans, MINVFUNC = hll_union_moving_inverse,
	MSTYPE = internal, MFINALFUNC = hll_union_moving_final, PARALLEL = SAFE);

CREATE OR REPLACE AGGREGATE hll_add_agg_for(value "any", system text) (
	SFUNC = hll_add_for_trans, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_add_for_final, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
	MSFUNC = hll_add_for_moving_trans, MINVFUNC = hll_add_moving_inverse,
	MSTYPE = internal, MFINALFUNC = hll_add_for_moving_final, PARALLEL = SAFE);

CREATE OR REPLACE AGGREGATE hll_add_agg_for(
	value "any", system text, "precision" integer
) (
	SFUNC = hll_add_for_trans, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_add_for_final, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
	MSFUNC = hll_add_for_moving_trans, MINVFUNC = hll_add_moving_inverse,
	MSTYPE = internal, MFINALFUNC = hll_add_for_moving_final, PARALLEL = SAFE);

--
-- The sketch index
--

CREATE FUNCTION hll_index_handler(internal) RETURNS index_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE C;
COMMENT ON FUNCTION hll_index_handler(internal) IS 'index access method support';

CREATE ACCESS METHOD hll TYPE INDEX HANDLER hll_index_handler;
COMMENT ON ACCESS METHOD hll IS 'sketch index: distinct counts by time and by dimensions';

-- A class has no members.  Its input type says what the column is for.
CREATE OPERATOR CLASS hll_timestamptz_ops DEFAULT FOR TYPE timestamp with time zone USING hll
	AS STORAGE timestamp with time zone;
CREATE OPERATOR CLASS hll_timestamp_ops DEFAULT FOR TYPE timestamp without time zone USING hll
	AS STORAGE timestamp without time zone;
CREATE OPERATOR CLASS hll_dimension_ops DEFAULT FOR TYPE anyelement USING hll
	AS STORAGE anyelement;
CREATE OPERATOR CLASS hll_distinct_ops FOR TYPE anycompatible USING hll
	AS STORAGE anycompatible;

CREATE FUNCTION hll_index_info(
	index regclass,
	OUT table_pages bigint,
	OUT summarized_pages bigint,
	OUT cells bigint,
	OUT bytes bigint) RETURNS record
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION hll_index_info(regclass)
	IS 'how much of its table a sketch index covers, and its size';

CREATE FUNCTION hll_summarize(index regclass) RETURNS bigint
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
COMMENT ON FUNCTION hll_summarize(regclass)
	IS 'add the all-visible pages that a sketch index lacks, and return how many';

CREATE FUNCTION hll_index_check(index regclass) RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
COMMENT ON FUNCTION hll_index_check(regclass)
	IS 'raise an error if a sketch index differs from its table';
