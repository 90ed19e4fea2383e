-- The fast paths against the plain ones.  test/server does this at length.
CREATE TABLE events AS
SELECT g / 4000 AS day, g % 3000 AS page, nullif(g % 25000, 7) AS user_id, md5(g::text) AS visitor
FROM generate_series(1, 30000) g;
VACUUM ANALYZE events;
CREATE VIEW by_page AS
SELECT page / 2 AS pages, count(*), hll_add_agg(user_id) AS compact, hll_add_agg(hll_hash_text(visitor)) AS classic
FROM events WHERE day < 7 AND visitor > '1' GROUP BY 1;

-- The direct scan, spilling: it cannot do without temporary files.
SET work_mem = '64kB';
EXPLAIN (COSTS OFF) TABLE by_page;
CREATE TABLE direct AS TABLE by_page;
SET temp_file_limit = 0;
\set VERBOSITY sqlstate
SELECT count(compact) FROM by_page;
\set VERBOSITY default
RESET temp_file_limit;
RESET work_mem;
SET hll.enable_direct_scan = off;
SELECT count(*) AS groups, count(*) FILTER (WHERE direct IS DISTINCT FROM by_page::text::direct) AS differing
FROM direct FULL JOIN by_page USING (pages);
RESET hll.enable_direct_scan;

-- Text keys, long and short, a bucket, filters, other aggregates, a join and grouping sets.
CREATE TABLE sections AS SELECT g AS day, repeat('s', g * 5) AS name FROM generate_series(0, 5) g;
ANALYZE sections;
CREATE VIEW by_section AS
SELECT name, day IN (1, 2) AS early, hll_count_distinct((user_id, page)) AS pairs,
	hll_add_agg(user_id) FILTER (WHERE visitor <> 'x' AND page < 900) AS users, sum(page), max(visitor),
	max(date_trunc('week', timestamptz '2025-03-01' + e.day * interval '1 day')) AS week
FROM events e LEFT JOIN sections USING (day) GROUP BY ROLLUP (1, 2);
EXPLAIN (COSTS OFF) TABLE by_section;
CREATE TABLE joined AS TABLE by_section;
SET hll.enable_direct_scan = off;
SELECT count(*) AS differing FROM ((TABLE joined EXCEPT ALL TABLE by_section) UNION ALL
	(TABLE by_section EXCEPT ALL TABLE joined)) s;
RESET hll.enable_direct_scan;

-- TOASTed sketches, in a sliding window.
CREATE TABLE daily AS SELECT day, hll_add_agg(visitor) AS users FROM events GROUP BY day;
VACUUM daily;
SELECT day, hll_count(users), hll_union_agg(users) OVER (ORDER BY day ROWS 2 PRECEDING) =
	(SELECT hll_add_agg(visitor) FROM events WHERE day BETWEEN daily.day - 2 AND daily.day) AS same
FROM daily;

DROP VIEW by_page, by_section;
DROP TABLE events, direct, sections, joined, daily;
