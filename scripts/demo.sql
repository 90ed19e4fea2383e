\set ON_ERROR_STOP on
\pset footer off

\echo Loading 3 million events over 91 days...
CREATE UNLOGGED TABLE events AS
SELECT date '2025-01-01' + day AS day,
       day * 5000 + (hashint4(n) & 2147483647)::bigint % 400000 AS user_id
FROM generate_series(0, 2999999) n, LATERAL (SELECT n / 33000 AS day) d;
VACUUM ANALYZE events;

\timing on
\set ECHO queries
\echo '\nThe exact count:'
SELECT count(DISTINCT user_id) FROM events;

\echo '\nThe approximate count:'
SELECT hll_count_distinct(user_id) FROM events;

\echo '\nA rollup, with one sketch a day:'
CREATE TABLE daily AS SELECT day, hll_add_agg(user_id) AS users FROM events GROUP BY day;

\echo '\nWeekly uniques, from the rollup:'
SELECT date_trunc('week', day)::date AS week, hll_count(hll_union_agg(users)) AS uniques
FROM daily GROUP BY week ORDER BY week LIMIT 5;

\echo '\nUniques over the 30 days up to each day:'
SELECT day, hll_count(users) AS that_day,
       hll_count(hll_union_agg(users) OVER (ORDER BY day ROWS 29 PRECEDING)) AS last_30_days
FROM daily ORDER BY day DESC LIMIT 5;

\timing off
\set ECHO none
\echo The space that each table takes:
SELECT pg_size_pretty(pg_table_size('events')) AS events,
       pg_size_pretty(pg_table_size('daily')) AS daily;

\echo Deleting the server. For one to try your own data in, run: make psql
