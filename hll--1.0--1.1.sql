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
