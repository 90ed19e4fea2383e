\set ON_ERROR_STOP on
\pset footer off

\echo Loading 3 million events over 91 days...
CREATE UNLOGGED TABLE events AS
SELECT timestamp '2025-01-01' + n * interval '2.62 s' AS at,
       (ARRAY['US', 'US', 'US', 'IN', 'IN', 'DE', 'BR', 'JP'])[1 + user_id % 8] AS country,
       user_id
FROM generate_series(0, 2999999) n,
     LATERAL (SELECT n / 33000 * 5000 + abs(hashint4(n) % 200000) AS user_id) u;
VACUUM ANALYZE events;

\timing on
\set ECHO queries
\echo '\nUsers by country since February, counted exactly:'
SELECT country, count(DISTINCT user_id) AS users
FROM events WHERE at >= '2025-02-01' GROUP BY country ORDER BY country;

\echo '\n1. Estimated from the rows, which needs no setup:'
SELECT country, hll_count_distinct(user_id) AS users
FROM events WHERE at >= '2025-02-01' GROUP BY country ORDER BY country;

\echo '\n2. The same query with an index, for a table that you count often:'
CREATE INDEX events_users ON events USING hll (at, country, user_id hll_distinct_ops);
SELECT country, hll_count_distinct(user_id) AS users
FROM events WHERE at >= '2025-02-01' GROUP BY country ORDER BY country;

\echo '\n3. From a rollup, which can outlive the rows:'
CREATE TABLE daily AS
SELECT at::date AS day, country, hll_add_agg(user_id) AS users FROM events GROUP BY day, country;
SELECT country, hll_count(hll_union_agg(users)) AS users
FROM daily WHERE day >= '2025-02-01' GROUP BY country ORDER BY country;

\echo '\nA segment: the users who came on March 1 and 2, but not on March 3:'
SELECT * FROM hll_overlap(
  all_of  => ARRAY[(SELECT hll_union_agg(users) FROM daily WHERE day = '2025-03-01'),
                   (SELECT hll_union_agg(users) FROM daily WHERE day = '2025-03-02')],
  none_of => ARRAY[(SELECT hll_union_agg(users) FROM daily WHERE day = '2025-03-03')]);

\timing off
\set ECHO none
\echo '\nThe space that each takes:'
SELECT pg_size_pretty(pg_table_size('events')) AS events,
       pg_size_pretty(pg_table_size('events_users')) AS index,
       pg_size_pretty(pg_table_size('daily')) AS rollup;

\echo Deleting the server. For one to try your own data in, run: make psql
