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
