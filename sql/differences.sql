-- Where we differ from postgresql-hll on purpose.  The tests in test/server hold
-- everything else to the real thing.

-- Wide and saturated registers give an estimate, not NaN.
SELECT round(#hll_add_agg(h, 14, 6)) AS width_6, round(#hll_add_agg(h, 14, 7)) AS width_7,
	   round(#hll_add_agg(h, 11, 3)) AS mostly_saturated, round(#hll_add_agg(h, 4, 1)) AS saturated
FROM generate_series(1, 200000) g, hll_hash_integer(g) h;

-- log2m goes up to 24 and regwidth to 8.
CREATE TABLE wide (h hll(24, 8, 0, 1));
INSERT INTO wide SELECT hll_add_agg(hll_hash_integer(g), 24, 8, 0, 1) FROM generate_series(1, 1000) g;
SELECT round(#h), hll_log2m(h), hll_regwidth(h) FROM wide;
SELECT format_type(atttypid, atttypmod) FROM pg_attribute WHERE attrelid = 'wide'::regclass AND attnum = 1;
DROP TABLE wide;

-- log2m below 4 and regwidth 0 are out of range, as are nulls, which it reads as 0.
SELECT hll_empty(3);
SELECT hll_empty(11, 0);
SELECT '\x11837f'::text::hll;
SELECT hll_add_agg(hll_hash_integer(1), 11, 5, NULL);

-- The setters reach parallel workers.
CREATE TABLE numbers AS SELECT generate_series(1, 20000) AS n;
SELECT hll_set_defaults(10, 4, 0, 1), hll_set_max_sparse(0);
SHOW hll.default_log2m;
SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0;
SET parallel_leader_participation = off; SET max_parallel_workers_per_gather = 2;
SET hll.enable_direct_scan = off;
EXPLAIN (COSTS OFF) SELECT hll_add_agg(hll_hash_integer(n)) FROM numbers;
SELECT hll_log2m(hll_add_agg(hll_hash_integer(n))), max(hll_type(hll_empty() || hll_hash_integer(n))) AS full_form FROM numbers;
RESET ALL;
SET hll.default_log2m = 9;
SELECT hll_set_defaults(11, 5, -1, 1), hll_set_max_sparse(-1);
SELECT hll_log2m(hll_empty());
SET hll.default_expthresh = 3;

-- State grows with its content, so many groups can be hashed.
SET hll.force_groupagg = on;
ANALYZE numbers;
SET hll.enable_direct_scan = off;
SET work_mem = '32MB';
EXPLAIN (COSTS OFF) SELECT hll_add_agg(hll_hash_integer(n)) FROM numbers GROUP BY n;

-- SELECT DISTINCT works.
SELECT DISTINCT hll_empty() || (n % 2)::hll_hashval AS h FROM numbers ORDER BY 1;
DROP TABLE numbers;

-- The cast from bytea is checked.  test_lifecycle.py has binary input.
SELECT '\x148b7f00'::bytea::hll;

-- hll_hash_any takes any type.
SELECT hll_hash_any('abc'::cstring) = hll_hash_text('abc') AS cstring,
	   hll_hash_any('08:00:2b:01:02:03:04:05'::macaddr8) = hll_hash_bytea('\x08002b0102030405') AS macaddr8;
