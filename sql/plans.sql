-- The fast paths against the plain ones.  test/server does this at length, and
-- checks the plans.
CREATE TABLE events AS
SELECT g / 4000 AS day, g % 3000 AS page, nullif(g % 25000, 7) AS user_id, md5(g::text) AS visitor
FROM generate_series(1, 30000) g;
VACUUM ANALYZE events;
CREATE VIEW by_page AS
SELECT page / 2 AS pages, count(*), hll_add_agg(user_id) AS compact, hll_add_agg(hll_hash_text(visitor)) AS classic
FROM events WHERE day < 7 AND visitor > '1' GROUP BY 1;

-- The direct scan, spilling.
SET work_mem = '64kB';
CREATE TABLE direct AS TABLE by_page;
RESET work_mem;
SET hll.enable_direct_scan = off;
SELECT count(*) AS groups, bool_and(direct = by_page::text::direct) AS same FROM direct FULL JOIN by_page USING (pages);
RESET hll.enable_direct_scan;

-- TOASTed sketches, in a sliding window.
CREATE TABLE daily AS SELECT day, hll_add_agg(visitor) AS users FROM events GROUP BY day;
VACUUM daily;
SELECT day, hll_count(users), hll_union_agg(users) OVER (ORDER BY day ROWS 2 PRECEDING) =
	(SELECT hll_add_agg(visitor) FROM events WHERE day BETWEEN daily.day - 2 AND daily.day) AS same
FROM daily;

DROP VIEW by_page;
DROP TABLE events, direct, daily;
