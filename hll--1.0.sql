\echo Use "CREATE EXTENSION hll" to load this file. \quit

-- The upgrades from postgresql-hll are made from this script, by
-- upgrade/build.sed.  They leave out what lies between "begin" and "end" lines,
-- and replace the functions and aggregates in place.

--
-- The types
--

-- begin: postgresql-hll has this
CREATE TYPE hll;
CREATE TYPE hll_hashval;
-- end

CREATE FUNCTION hll_in(cstring, oid, integer) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION hll_in(cstring, oid, integer) IS 'I/O';

CREATE FUNCTION hll_out(hll) RETURNS cstring
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION hll_out(hll) IS 'I/O';

CREATE FUNCTION hll_recv(internal) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION hll_recv(internal) IS 'I/O';

CREATE FUNCTION hll_send(hll) RETURNS bytea
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_send(hll) IS 'I/O';

CREATE FUNCTION hll_typmod_in(cstring[]) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_typmod_in(cstring[]) IS 'I/O typmod';

CREATE FUNCTION hll_typmod_out(integer) RETURNS cstring
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_typmod_out(integer) IS 'I/O typmod';

CREATE FUNCTION hll_hashval_in(cstring, oid, integer) RETURNS hll_hashval
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_in(cstring, oid, integer) IS 'I/O';

CREATE FUNCTION hll_hashval_out(hll_hashval) RETURNS cstring
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_out(hll_hashval) IS 'I/O';

CREATE FUNCTION hll_hashval_recv(internal) RETURNS hll_hashval
	AS 'int8recv' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_recv(internal) IS 'I/O';

CREATE FUNCTION hll_hashval_send(hll_hashval) RETURNS bytea
	AS 'int8send' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_send(hll_hashval) IS 'I/O';

-- begin: postgresql-hll has this
CREATE TYPE hll (
	INPUT = hll_in, OUTPUT = hll_out, RECEIVE = hll_recv, SEND = hll_send,
	TYPMOD_IN = hll_typmod_in, TYPMOD_OUT = hll_typmod_out,
	INTERNALLENGTH = VARIABLE, STORAGE = external);
CREATE TYPE hll_hashval (INPUT = hll_hashval_in, OUTPUT = hll_hashval_out, LIKE = bigint);
-- end

ALTER TYPE hll_hashval SET (RECEIVE = hll_hashval_recv, SEND = hll_hashval_send);

COMMENT ON TYPE hll IS 'a HyperLogLog sketch of a set of values';

COMMENT ON TYPE hll_hashval IS 'a 64-bit hash, to add to a classic sketch';

-- The parser gives an untyped literal to the overload that takes a string type.
-- Nothing casts to this one, so it receives such literals and nothing else.
CREATE TYPE hll_literal;

CREATE FUNCTION hll_literal_in(cstring) RETURNS hll_literal
	AS 'textin' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_literal_in(cstring) IS 'I/O';

CREATE FUNCTION hll_literal_out(hll_literal) RETURNS cstring
	AS 'textout' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_literal_out(hll_literal) IS 'I/O';

CREATE FUNCTION hll_literal_recv(internal) RETURNS hll_literal
	AS 'textrecv' LANGUAGE internal STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_literal_recv(internal) IS 'I/O';

CREATE FUNCTION hll_literal_send(hll_literal) RETURNS bytea
	AS 'textsend' LANGUAGE internal STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_literal_send(hll_literal) IS 'I/O';

CREATE TYPE hll_literal (
	INPUT = hll_literal_in, OUTPUT = hll_literal_out,
	RECEIVE = hll_literal_recv, SEND = hll_literal_send,
	LIKE = text, CATEGORY = 'S', COLLATABLE = true);
COMMENT ON TYPE hll_literal IS 'an untyped literal passed to hll_add';

--
-- Casts
--

CREATE FUNCTION hll(hll, integer, boolean) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION hll(hll, integer, boolean) IS 'fit a sketch to type modifiers';

CREATE FUNCTION hll(bytea) RETURNS hll
	AS 'MODULE_PATHNAME', 'hll_from_bytea' LANGUAGE C
	IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION hll(bytea) IS 'check bytes and take them as a sketch';

CREATE FUNCTION hll_hashval(bigint) RETURNS hll_hashval
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval(bigint) IS 'take a bigint as a hash';

CREATE FUNCTION hll_hashval_int4(integer) RETURNS hll_hashval
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_int4(integer) IS 'take an integer as a hash';

-- begin: postgresql-hll has this
CREATE CAST (hll AS hll) WITH FUNCTION hll(hll, integer, boolean) AS IMPLICIT;
CREATE CAST (bigint AS hll_hashval) WITHOUT FUNCTION;
CREATE CAST (integer AS hll_hashval) WITH FUNCTION hll_hashval_int4(integer);
-- end

CREATE CAST (bytea AS hll) WITH FUNCTION hll(bytea);
CREATE CAST (hll AS bytea) WITHOUT FUNCTION;

--
-- Comparing sketches, by their bytes
--

CREATE FUNCTION hll_eq(hll, hll) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_eq(hll, hll) IS 'implementation of = operator';

CREATE FUNCTION hll_ne(hll, hll) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_ne(hll, hll) IS 'implementation of <> operator';

CREATE FUNCTION hll_lt(hll, hll) RETURNS boolean
	AS 'bytealt' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_lt(hll, hll) IS 'implementation of < operator';

CREATE FUNCTION hll_le(hll, hll) RETURNS boolean
	AS 'byteale' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_le(hll, hll) IS 'implementation of <= operator';

CREATE FUNCTION hll_gt(hll, hll) RETURNS boolean
	AS 'byteagt' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_gt(hll, hll) IS 'implementation of > operator';

CREATE FUNCTION hll_ge(hll, hll) RETURNS boolean
	AS 'byteage' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_ge(hll, hll) IS 'implementation of >= operator';

CREATE FUNCTION hll_cmp(hll, hll) RETURNS integer
	AS 'byteacmp' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_cmp(hll, hll) IS 'B-tree support';

CREATE FUNCTION hll_hash_support(hll) RETURNS integer
	AS 'hashvarlena' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hash_support(hll) IS 'hash index support';

CREATE FUNCTION hll_hash_extended_support(hll, bigint) RETURNS bigint
	AS 'hashvarlenaextended' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hash_extended_support(hll, bigint) IS 'hash index support';

-- begin: postgresql-hll has this
CREATE OPERATOR = (LEFTARG = hll, RIGHTARG = hll,
	FUNCTION = hll_eq, COMMUTATOR = =, NEGATOR = <>,
	RESTRICT = eqsel, JOIN = eqjoinsel, HASHES, MERGES);
CREATE OPERATOR <> (LEFTARG = hll, RIGHTARG = hll,
	FUNCTION = hll_ne, COMMUTATOR = <>, NEGATOR = =,
	RESTRICT = neqsel, JOIN = neqjoinsel);
-- end

CREATE OPERATOR < (LEFTARG = hll, RIGHTARG = hll,
	FUNCTION = hll_lt, COMMUTATOR = >, NEGATOR = >=,
	RESTRICT = scalarltsel, JOIN = scalarltjoinsel);
CREATE OPERATOR <= (LEFTARG = hll, RIGHTARG = hll,
	FUNCTION = hll_le, COMMUTATOR = >=, NEGATOR = >,
	RESTRICT = scalarlesel, JOIN = scalarlejoinsel);
CREATE OPERATOR > (LEFTARG = hll, RIGHTARG = hll,
	FUNCTION = hll_gt, COMMUTATOR = <, NEGATOR = <=,
	RESTRICT = scalargtsel, JOIN = scalargtjoinsel);
CREATE OPERATOR >= (LEFTARG = hll, RIGHTARG = hll,
	FUNCTION = hll_ge, COMMUTATOR = <=, NEGATOR = <,
	RESTRICT = scalargesel, JOIN = scalargejoinsel);

CREATE OPERATOR CLASS hll_ops DEFAULT FOR TYPE hll USING btree AS
	OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
	FUNCTION 1 hll_cmp(hll, hll);
CREATE OPERATOR CLASS hll_ops DEFAULT FOR TYPE hll USING hash AS
	OPERATOR 1 =,
	FUNCTION 1 hll_hash_support(hll),
	FUNCTION 2 hll_hash_extended_support(hll, bigint);

--
-- Comparing hashes, as bigints
--

CREATE FUNCTION hll_hashval_eq(hll_hashval, hll_hashval) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_eq(hll_hashval, hll_hashval)
	IS 'implementation of = operator';

CREATE FUNCTION hll_hashval_ne(hll_hashval, hll_hashval) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_ne(hll_hashval, hll_hashval)
	IS 'implementation of <> operator';

CREATE FUNCTION hll_hashval_lt(hll_hashval, hll_hashval) RETURNS boolean
	AS 'int8lt' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_lt(hll_hashval, hll_hashval)
	IS 'implementation of < operator';

CREATE FUNCTION hll_hashval_le(hll_hashval, hll_hashval) RETURNS boolean
	AS 'int8le' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_le(hll_hashval, hll_hashval)
	IS 'implementation of <= operator';

CREATE FUNCTION hll_hashval_gt(hll_hashval, hll_hashval) RETURNS boolean
	AS 'int8gt' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_gt(hll_hashval, hll_hashval)
	IS 'implementation of > operator';

CREATE FUNCTION hll_hashval_ge(hll_hashval, hll_hashval) RETURNS boolean
	AS 'int8ge' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_ge(hll_hashval, hll_hashval)
	IS 'implementation of >= operator';

CREATE FUNCTION hll_hashval_cmp(hll_hashval, hll_hashval) RETURNS integer
	AS 'btint8cmp' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_cmp(hll_hashval, hll_hashval) IS 'B-tree support';

CREATE FUNCTION hll_hashval_hash_support(hll_hashval) RETURNS integer
	AS 'hashint8' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_hash_support(hll_hashval) IS 'hash index support';

CREATE FUNCTION hll_hashval_hash_extended_support(hll_hashval, bigint) RETURNS bigint
	AS 'hashint8extended' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_hash_extended_support(hll_hashval, bigint)
	IS 'hash index support';

-- begin: postgresql-hll has this
CREATE OPERATOR = (LEFTARG = hll_hashval, RIGHTARG = hll_hashval,
	FUNCTION = hll_hashval_eq, COMMUTATOR = =, NEGATOR = <>,
	RESTRICT = eqsel, JOIN = eqjoinsel, HASHES, MERGES);
CREATE OPERATOR <> (LEFTARG = hll_hashval, RIGHTARG = hll_hashval,
	FUNCTION = hll_hashval_ne, COMMUTATOR = <>, NEGATOR = =,
	RESTRICT = neqsel, JOIN = neqjoinsel);
-- end

CREATE OPERATOR < (LEFTARG = hll_hashval, RIGHTARG = hll_hashval,
	FUNCTION = hll_hashval_lt, COMMUTATOR = >, NEGATOR = >=,
	RESTRICT = scalarltsel, JOIN = scalarltjoinsel);
CREATE OPERATOR <= (LEFTARG = hll_hashval, RIGHTARG = hll_hashval,
	FUNCTION = hll_hashval_le, COMMUTATOR = >=, NEGATOR = >,
	RESTRICT = scalarlesel, JOIN = scalarlejoinsel);
CREATE OPERATOR > (LEFTARG = hll_hashval, RIGHTARG = hll_hashval,
	FUNCTION = hll_hashval_gt, COMMUTATOR = <, NEGATOR = <=,
	RESTRICT = scalargtsel, JOIN = scalargtjoinsel);
CREATE OPERATOR >= (LEFTARG = hll_hashval, RIGHTARG = hll_hashval,
	FUNCTION = hll_hashval_ge, COMMUTATOR = <=, NEGATOR = <,
	RESTRICT = scalargesel, JOIN = scalargejoinsel);

CREATE OPERATOR CLASS hll_hashval_ops DEFAULT FOR TYPE hll_hashval USING btree AS
	OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
	FUNCTION 1 hll_hashval_cmp(hll_hashval, hll_hashval);
CREATE OPERATOR CLASS hll_hashval_ops DEFAULT FOR TYPE hll_hashval USING hash AS
	OPERATOR 1 =,
	FUNCTION 1 hll_hashval_hash_support(hll_hashval),
	FUNCTION 2 hll_hashval_hash_extended_support(hll_hashval, bigint);

--
-- Hashing for classic sketches
--

CREATE FUNCTION hll_hash_boolean(boolean, integer DEFAULT 0) RETURNS hll_hashval
	AS 'MODULE_PATHNAME', 'hll_hash_1byte' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hash_boolean(boolean, integer)
	IS 'MurmurHash3 of a value, with a seed';

CREATE FUNCTION hll_hash_smallint(smallint, integer DEFAULT 0) RETURNS hll_hashval
	AS 'MODULE_PATHNAME', 'hll_hash_2byte' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hash_smallint(smallint, integer)
	IS 'MurmurHash3 of a value, with a seed';

CREATE FUNCTION hll_hash_integer(integer, integer DEFAULT 0) RETURNS hll_hashval
	AS 'MODULE_PATHNAME', 'hll_hash_4byte' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hash_integer(integer, integer)
	IS 'MurmurHash3 of a value, with a seed';

CREATE FUNCTION hll_hash_bigint(bigint, integer DEFAULT 0) RETURNS hll_hashval
	AS 'MODULE_PATHNAME', 'hll_hash_8byte' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hash_bigint(bigint, integer)
	IS 'MurmurHash3 of a value, with a seed';

CREATE FUNCTION hll_hash_bytea(bytea, integer DEFAULT 0) RETURNS hll_hashval
	AS 'MODULE_PATHNAME', 'hll_hash_varlena' LANGUAGE C
	IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hash_bytea(bytea, integer)
	IS 'MurmurHash3 of a value, with a seed';

CREATE FUNCTION hll_hash_text(text, integer DEFAULT 0) RETURNS hll_hashval
	AS 'MODULE_PATHNAME', 'hll_hash_varlena' LANGUAGE C
	IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hash_text(text, integer)
	IS 'MurmurHash3 of a value, with a seed';

CREATE FUNCTION hll_hash_any(anyelement, integer DEFAULT 0) RETURNS hll_hashval
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hash_any(anyelement, integer)
	IS 'MurmurHash3 of a value, with a seed';

--
-- Making sketches
--

CREATE FUNCTION hll_empty() RETURNS hll
	AS 'MODULE_PATHNAME', 'hll_empty0' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_empty() IS 'an empty classic sketch';

CREATE FUNCTION hll_empty(integer) RETURNS hll
	AS 'MODULE_PATHNAME', 'hll_empty1' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_empty(integer) IS 'an empty classic sketch';

CREATE FUNCTION hll_empty(integer, integer) RETURNS hll
	AS 'MODULE_PATHNAME', 'hll_empty2' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_empty(integer, integer) IS 'an empty classic sketch';

CREATE FUNCTION hll_empty(integer, integer, bigint) RETURNS hll
	AS 'MODULE_PATHNAME', 'hll_empty3' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_empty(integer, integer, bigint) IS 'an empty classic sketch';

CREATE FUNCTION hll_empty(integer, integer, bigint, integer) RETURNS hll
	AS 'MODULE_PATHNAME', 'hll_empty4' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_empty(integer, integer, bigint, integer)
	IS 'an empty classic sketch';

CREATE FUNCTION hll_add(hll, hll_hashval) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION hll_add(hll, hll_hashval) IS 'add a hash to a classic sketch';

CREATE FUNCTION hll_add_rev(hll_hashval, hll) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION hll_add_rev(hll_hashval, hll) IS 'add a hash to a classic sketch';

CREATE FUNCTION hll_add(hll, anyelement) RETURNS hll
	AS 'MODULE_PATHNAME', 'hll_add_value' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 50;
COMMENT ON FUNCTION hll_add(hll, anyelement) IS 'add a value to a sketch';

CREATE FUNCTION hll_add(hll, hll_literal) RETURNS hll
	AS 'MODULE_PATHNAME', 'hll_add_literal' LANGUAGE C
	IMMUTABLE PARALLEL SAFE COST 50;
COMMENT ON FUNCTION hll_add(hll, hll_literal) IS 'add an untyped literal to a sketch';

CREATE FUNCTION hll_add_all(hll, anycompatiblearray) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION hll_add_all(hll, anycompatiblearray)
	IS 'add the elements of an array to a sketch';

CREATE FUNCTION hll_union(hll, hll) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION hll_union(hll, hll) IS 'the union of two sketches';

CREATE FUNCTION hll_merge(VARIADIC hll[]) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION hll_merge(hll[]) IS 'the union of the sketches that are not null';

CREATE FUNCTION hll_fold(hll, "precision" integer) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION hll_fold(hll, integer) IS 'a sketch at a lower precision';

CREATE FUNCTION hll_import(bytea, format text) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION hll_import(bytea, text) IS 'read another system''s sketch';

CREATE FUNCTION hll_export(hll, format text) RETURNS bytea
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION hll_export(hll, text)
	IS 'write a sketch in another system''s format';

--
-- Counting
--

CREATE FUNCTION hll_cardinality(hll) RETURNS double precision
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION hll_cardinality(hll)
	IS 'the count; for a classic sketch, postgresql-hll''s';

CREATE FUNCTION hll_count(hll) RETURNS bigint
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION hll_count(hll) IS 'the best estimate of the count';

CREATE FUNCTION hll_estimate(hll, method text) RETURNS double precision
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION hll_estimate(hll, text) IS 'the count by a named estimator';

CREATE FUNCTION hll_bounds(
	hll,
	confidence double precision DEFAULT 0.95,
	OUT lower bigint,
	OUT estimate bigint,
	OUT upper bigint) RETURNS record
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION hll_bounds(hll, double precision)
	IS 'the count, with confidence bounds';

CREATE FUNCTION hll_intersection_count(hll, hll) RETURNS bigint
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 2000;
COMMENT ON FUNCTION hll_intersection_count(hll, hll)
	IS 'how many values are in both sketches';

CREATE FUNCTION hll_difference_count(hll, hll) RETURNS bigint
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 2000;
COMMENT ON FUNCTION hll_difference_count(hll, hll)
	IS 'how many values are in the first sketch only';

CREATE FUNCTION hll_jaccard(hll, hll) RETURNS double precision
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 2000;
COMMENT ON FUNCTION hll_jaccard(hll, hll)
	IS 'the intersection as a share of the union';

CREATE FUNCTION hll_analyze(
	relation regclass,
	columns text[] DEFAULT NULL,
	apply boolean DEFAULT false,
	OUT column_name name,
	OUT estimate bigint,
	OUT planner_estimate bigint,
	OUT n_distinct real) RETURNS SETOF record
	AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE COST 100000 ROWS 10;
COMMENT ON FUNCTION hll_analyze(regclass, text[], boolean)
	IS 'distinct counts from one full scan, beside the planner''s';

-- begin: postgresql-hll has this
CREATE OPERATOR || (LEFTARG = hll, RIGHTARG = hll, FUNCTION = hll_union);
CREATE OPERATOR || (LEFTARG = hll, RIGHTARG = hll_hashval, FUNCTION = hll_add);
CREATE OPERATOR || (LEFTARG = hll_hashval, RIGHTARG = hll, FUNCTION = hll_add_rev);
CREATE OPERATOR # (RIGHTARG = hll, FUNCTION = hll_cardinality);
-- end

--
-- Describing sketches
--

CREATE FUNCTION hll_info(
	hll,
	OUT format text,
	OUT hash text,
	OUT "precision" integer,
	OUT representation text,
	OUT bytes integer,
	OUT standard_error double precision) RETURNS record
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION hll_info(hll) IS 'what kind of sketch this is';

CREATE FUNCTION hll_registers(hll) RETURNS bytea
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION hll_registers(hll) IS 'the registers, one byte each';

CREATE FUNCTION hll_print(hll) RETURNS cstring
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION hll_print(hll) IS 'a sketch as readable text';

CREATE FUNCTION hll_schema_version(hll) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_schema_version(hll)
	IS '1 for a classic sketch, 2 for a compact one';

CREATE FUNCTION hll_type(hll) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_type(hll)
	IS '0 undefined, 1 empty, 2 explicit, 3 sparse, 4 full';

CREATE FUNCTION hll_log2m(hll) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_log2m(hll) IS 'the precision';

CREATE FUNCTION hll_regwidth(hll) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_regwidth(hll) IS 'the bits in a register';

CREATE FUNCTION hll_expthresh(hll, OUT specified bigint, OUT effective bigint)
	RETURNS record
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_expthresh(hll) IS 'the most hashes in an explicit list';

CREATE FUNCTION hll_sparseon(hll) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_sparseon(hll) IS '1 if the sketch may be stored sparse';

--
-- Session settings for classic sketches
--

CREATE FUNCTION hll_set_defaults(
	i_log2m integer,
	i_regwidth integer,
	i_expthresh bigint,
	i_sparseon integer,
	OUT o_log2m integer,
	OUT o_regwidth integer,
	OUT o_expthresh bigint,
	OUT o_sparseon integer) RETURNS record
	AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION hll_set_defaults(integer, integer, bigint, integer)
	IS 'set the default parameters, and return the old ones';

CREATE FUNCTION hll_set_max_sparse(integer) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION hll_set_max_sparse(integer)
	IS 'set hll.max_sparse, and return the old value';

CREATE FUNCTION hll_set_output_version(integer) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION hll_set_output_version(integer)
	IS 'accept version 1, the only classic one';

--
-- Aggregate support
--

CREATE FUNCTION hll_planner_support(internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_planner_support(internal)
	IS 'planner support: loads the library';

CREATE FUNCTION hll_add_value_trans(internal, "any") RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE
	SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_add_value_trans(internal, "any")
	IS 'aggregate transition function';

CREATE FUNCTION hll_add_value_trans(internal, "any", integer) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE
	SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_add_value_trans(internal, "any", integer)
	IS 'aggregate transition function';

CREATE FUNCTION hll_add_trans0(internal, hll_hashval) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE
	SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_add_trans0(internal, hll_hashval)
	IS 'aggregate transition function';

CREATE FUNCTION hll_add_trans1(internal, hll_hashval, integer) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE
	SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_add_trans1(internal, hll_hashval, integer)
	IS 'aggregate transition function';

CREATE FUNCTION hll_add_trans2(internal, hll_hashval, integer, integer)
	RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE
	SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_add_trans2(internal, hll_hashval, integer, integer)
	IS 'aggregate transition function';

CREATE FUNCTION hll_add_trans3(internal, hll_hashval, integer, integer, bigint)
	RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE
	SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_add_trans3(internal, hll_hashval, integer, integer, bigint)
	IS 'aggregate transition function';

CREATE FUNCTION hll_add_trans4(
	internal,
	hll_hashval,
	integer,
	integer,
	bigint,
	integer) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE
	SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_add_trans4(internal, hll_hashval, integer, integer, bigint, integer)
	IS 'aggregate transition function';

CREATE FUNCTION hll_union_trans(internal, hll) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION hll_union_trans(internal, hll) IS 'aggregate transition function';

CREATE FUNCTION hll_union_internal(internal, internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 2;
COMMENT ON FUNCTION hll_union_internal(internal, internal)
	IS 'aggregate combine function';

CREATE FUNCTION hll_serialize(internal) RETURNS bytea
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 5;
COMMENT ON FUNCTION hll_serialize(internal) IS 'aggregate serial function';

CREATE FUNCTION hll_deserialize(bytea, internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 3;
COMMENT ON FUNCTION hll_deserialize(bytea, internal) IS 'aggregate deserial function';

CREATE FUNCTION hll_add_final(internal, "any") RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION hll_add_final(internal, "any") IS 'aggregate final function';

CREATE FUNCTION hll_add_final(internal, "any", integer) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION hll_add_final(internal, "any", integer)
	IS 'aggregate final function';

CREATE FUNCTION hll_pack(internal) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION hll_pack(internal) IS 'aggregate final function';

CREATE FUNCTION hll_count_unpacked(internal) RETURNS bigint
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION hll_count_unpacked(internal) IS 'aggregate final function';

CREATE FUNCTION hll_card_unpacked(internal) RETURNS double precision
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION hll_card_unpacked(internal) IS 'aggregate final function';

CREATE FUNCTION hll_floor_card_unpacked(internal) RETURNS bigint
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION hll_floor_card_unpacked(internal) IS 'aggregate final function';

CREATE FUNCTION hll_ceil_card_unpacked(internal) RETURNS bigint
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION hll_ceil_card_unpacked(internal) IS 'aggregate final function';

CREATE FUNCTION hll_union_moving_trans(internal, hll) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION hll_union_moving_trans(internal, hll)
	IS 'moving-aggregate transition function';

CREATE FUNCTION hll_union_moving_inverse(internal, hll) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 50;
COMMENT ON FUNCTION hll_union_moving_inverse(internal, hll)
	IS 'moving-aggregate inverse transition function';

CREATE FUNCTION hll_union_moving_final(internal) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 50;
COMMENT ON FUNCTION hll_union_moving_final(internal)
	IS 'moving-aggregate final function';

--
-- Aggregates
--
-- A state takes from 160 bytes to about 2^precision.  SSPACE is that of a group
-- of 200 values; hash aggregation spills by the memory that is really used.
--
-- Citus finds hll_add_agg by its name and number of arguments, so no two forms
-- may have the same number.
--

CREATE AGGREGATE hll_add_agg("any") (
	SFUNC = hll_add_value_trans, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_add_final, FINALFUNC_EXTRA, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE hll_add_agg("any") IS 'a sketch of the values';

CREATE AGGREGATE hll_add_agg("any", integer) (
	SFUNC = hll_add_value_trans, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_add_final, FINALFUNC_EXTRA, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE hll_add_agg("any", integer)
	IS 'a sketch of the values, at a precision';

CREATE AGGREGATE hll_add_agg(hll_hashval, integer, integer) (
	SFUNC = hll_add_trans2, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_pack, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE hll_add_agg(hll_hashval, integer, integer)
	IS 'a classic sketch of the hashes';

CREATE AGGREGATE hll_add_agg(hll_hashval, integer, integer, bigint) (
	SFUNC = hll_add_trans3, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_pack, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE hll_add_agg(hll_hashval, integer, integer, bigint)
	IS 'a classic sketch of the hashes';

CREATE AGGREGATE hll_add_agg(hll_hashval, integer, integer, bigint, integer) (
	SFUNC = hll_add_trans4, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_pack, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE hll_add_agg(hll_hashval, integer, integer, bigint, integer)
	IS 'a classic sketch of the hashes';

CREATE AGGREGATE hll_count_distinct(anycompatible) (
	SFUNC = hll_add_value_trans, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_count_unpacked, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE hll_count_distinct(anycompatible)
	IS 'about how many distinct values';

CREATE AGGREGATE hll_count_distinct(anycompatible, integer) (
	SFUNC = hll_add_value_trans, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_count_unpacked, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE hll_count_distinct(anycompatible, integer)
	IS 'about how many distinct values, at a precision';

CREATE AGGREGATE hll_union_agg(hll) (
	SFUNC = hll_union_trans, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_pack, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
	MSFUNC = hll_union_moving_trans, MINVFUNC = hll_union_moving_inverse,
	MSTYPE = internal, MFINALFUNC = hll_union_moving_final, PARALLEL = SAFE);
COMMENT ON AGGREGATE hll_union_agg(hll) IS 'the union of the sketches';
