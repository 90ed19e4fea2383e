CREATE FUNCTION planned_groups(query text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
	plan json;
BEGIN
	EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
	RETURN plan -> 0 -> 'Plan' ->> 'Plan Rows';
END $$;

-- A sample sees little of a skewed column: 20,000 values here, in a tenth of the rows.
CREATE TABLE "odd ""table""; --" WITH (autovacuum_enabled = off) AS
SELECT CASE WHEN g % 10 = 0 THEN g ELSE g % 10 END AS "user's id", g AS "select", g % 7 AS t,
	   NULL::text AS nothing, '{}'::json AS doc, 0 AS gone
FROM generate_series(1, 199910) g;
\set odd '"odd ""table""; --"'
ALTER TABLE :odd DROP gone;
SELECT * FROM hll_analyze(:'odd');
SET default_statistics_target = 10;
ANALYZE :odd;
SELECT column_name, planner_estimate < estimate / 2 AS planner_is_far_off
FROM hll_analyze(:'odd', ARRAY['user''s id', 't', 't'], apply => true);
CREATE VIEW options AS SELECT attrelid::regclass, attname, option FROM pg_attribute, unnest(attoptions) option
WHERE option LIKE 'n_distinct%';
SELECT attname, option FROM options WHERE attrelid = :'odd'::regclass ORDER BY 1;
SELECT planned_groups(format('SELECT DISTINCT %I FROM %s', 'user''s id', :'odd'));

-- A partitioned table gets the inherited option, and its partitions are left alone.
CREATE TABLE parent (k int, x int) PARTITION BY LIST (k);
CREATE TABLE child PARTITION OF parent DEFAULT;
INSERT INTO parent SELECT g % 2, g % 400 FROM generate_series(1, 1000) g;
SELECT * FROM hll_analyze('parent', apply => true);
SELECT * FROM options WHERE attrelid IN ('parent'::regclass, 'child'::regclass) ORDER BY 1, 2;
SELECT * FROM hll_analyze('parent');

SELECT * FROM hll_analyze('parent', '{missing}');
SELECT * FROM hll_analyze('parent', '{NULL}');
SELECT * FROM hll_analyze('pg_roles', '{rolname}', true);
SELECT count(*) FROM hll_analyze(NULL);

-- It has the caller's rights and no more.
CREATE ROLE regress_hll_reader;
GRANT SELECT (k) ON parent TO regress_hll_reader;
ALTER TABLE child OWNER TO regress_hll_reader, ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
SET ROLE regress_hll_reader;
\set SHOW_CONTEXT never
SELECT * FROM hll_analyze('parent', '{k}');
SELECT * FROM hll_analyze('parent');
SELECT * FROM hll_analyze('parent', '{k}', true);
SELECT * FROM hll_analyze('child', apply => true);
RESET ROLE;

CREATE FUNCTION hll_count_distinct(int, int) RETURNS bigint LANGUAGE sql AS 'SELECT 0::bigint';
SELECT * FROM hll_analyze('parent');

DROP FUNCTION planned_groups, hll_count_distinct(int, int);
DROP VIEW options;
DROP TABLE :odd, parent;
DROP ROLE regress_hll_reader;
