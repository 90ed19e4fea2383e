\echo Use "ALTER EXTENSION hll UPDATE" to load this file. \quit

-- From postgresql-hll 2.15 to 2.21, whose catalogs are the same, to hll 1.0.
--
-- Users' views and indexes depend on its objects, so none may be dropped.  No DDL
-- makes the two changes below, which is why they are made in the catalogs.  The
-- rest of the upgrade is the install script, replacing what is there.
--
-- Operators are qualified, as others may be able to create objects in our schema.

-- The one- and two-argument hll_add_agg now take "any", whose OID is 2276.
UPDATE pg_catalog.pg_proc
SET proargtypes = CASE WHEN pronargs OPERATOR(pg_catalog.=) 1
	THEN '2276'::pg_catalog.oidvector
	ELSE '2276 23'::pg_catalog.oidvector END
WHERE oid OPERATOR(pg_catalog.=) ANY (ARRAY[
	'hll_add_agg(hll_hashval)'::pg_catalog.regprocedure::pg_catalog.oid,
	'hll_add_agg(hll_hashval, integer)'::pg_catalog.regprocedure::pg_catalog.oid]);

-- Both equality operators get a hash operator class.
UPDATE pg_catalog.pg_operator
SET oprcanhash = true
WHERE oid OPERATOR(pg_catalog.=) ANY (ARRAY[
	'=(hll, hll)'::pg_catalog.regoperator::pg_catalog.oid,
	'=(hll_hashval, hll_hashval)'::pg_catalog.regoperator::pg_catalog.oid]);

-- This cast checked nothing.  Nothing can depend on it, and a checked one follows.
DROP CAST (bytea AS hll);

-- An update does not take this from the control file.
COMMENT ON EXTENSION hll IS 'HyperLogLog sketches for counting distinct values';
