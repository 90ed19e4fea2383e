\echo Use "ALTER EXTENSION hll UPDATE" to load this file. \quit

-- A new installation runs hll--1.0.sql and then this, so both end in one catalog.

--
-- Casts
--

-- An untyped parameter becomes an hll_literal in hll_add.  These let the rest of
-- the statement use it as the hash value or the text that it stands for.
CREATE CAST (hll_literal AS hll_hashval) WITH INOUT AS IMPLICIT;
CREATE CAST (hll_literal AS text) WITH INOUT AS IMPLICIT;

--
-- Planning
--

-- Loads the library in time for a session's first query to get the direct scan.
ALTER FUNCTION hll_union_trans(internal, hll) SUPPORT hll_planner_support;

--
-- Exchange with other systems
--

CREATE FUNCTION hll_import_text(text, format text) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 500;
COMMENT ON FUNCTION hll_import_text(text, text)
	IS 'read another system''s sketch from its text, hex or base64';

CREATE FUNCTION hll_add_for_trans(internal, "any", text) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE
	SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_add_for_trans(internal, "any", text)
	IS 'aggregate transition function';

CREATE FUNCTION hll_add_for_trans(internal, "any", text, integer) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE
	SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_add_for_trans(internal, "any", text, integer)
	IS 'aggregate transition function';

CREATE FUNCTION hll_add_for_final(internal) RETURNS hll
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION hll_add_for_final(internal) IS 'aggregate final function';

CREATE AGGREGATE hll_add_agg_for("any", text) (
	SFUNC = hll_add_for_trans, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_add_for_final, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE hll_add_agg_for("any", text)
	IS 'a sketch of the values, hashed as another system does';

CREATE AGGREGATE hll_add_agg_for("any", text, integer) (
	SFUNC = hll_add_for_trans, STYPE = internal, SSPACE = 1024,
	FINALFUNC = hll_add_for_final, COMBINEFUNC = hll_union_internal,
	SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE hll_add_agg_for("any", text, integer)
	IS 'a sketch of the values, hashed as another system does, at a precision';
