\set ON_ERROR_STOP on
\pset footer off

\echo Loading 3 million events over 91 days...
CREATE UNLOGGED TABLE events AS
SELECT date '2025-01-01' + day AS day,
       (ARRAY['US', 'US', 'US', 'IN', 'IN', 'DE', 'BR', 'JP'])[1 + user_id % 8] AS country,
       CASE WHEN n % 20 = 0 THEN 'purchase' ELSE 'view' END AS kind,
       user_id
FROM generate_series(0, 2999999) n,
     LATERAL (SELECT n / 33000 AS day) d,
     LATERAL (SELECT day * 5000 + (hashint4(n) & 2147483647)::bigint % 400000 AS user_id) u;
VACUUM ANALYZE events;

\timing on
\set ECHO queries
\echo '\nA dashboard query, with exact counts:'
SELECT country, count(*) AS events, count(DISTINCT user_id) AS users,
       count(DISTINCT user_id) FILTER (WHERE kind = 'purchase') AS buyers
FROM events GROUP BY country ORDER BY country;

\echo '\nThe same, with estimates:'
SELECT country, count(*) AS events, hll_count_distinct(user_id) AS users,
       hll_count_distinct(user_id) FILTER (WHERE kind = 'purchase') AS buyers
FROM events GROUP BY country ORDER BY country;

\echo '\nA rollup, with a sketch of the users for each day and country:'
CREATE TABLE daily AS
SELECT day, country, hll_add_agg(user_id) AS users FROM events GROUP BY day, country;

\echo '\nUsers in February, from the rollup:'
SELECT coalesce(country, 'all') AS country, hll_count(hll_union_agg(users)) AS users
FROM daily WHERE day BETWEEN '2025-02-01' AND '2025-02-28'
GROUP BY ROLLUP (country) ORDER BY users DESC;

\echo '\nUsers in one country over the 30 days up to each day:'
SELECT day, hll_count(users) AS that_day,
       hll_count(hll_union_agg(users) OVER (ORDER BY day RANGE '29 days' PRECEDING)) AS last_30_days
FROM daily WHERE country = 'DE' ORDER BY day DESC LIMIT 3;

\timing off
\set ECHO none
\echo The space that each table takes:
SELECT pg_size_pretty(pg_table_size('events')) AS events,
       pg_size_pretty(pg_table_size('daily')) AS daily;

\echo Deleting the server. For one to try your own data in, run: make psql
