-- A database that depends on the extension.  With "compact" off, postgresql-hll runs it too.
CREATE EXTENSION hll;
CREATE TABLE events AS SELECT 9000 / n AS day, n * 10 + i AS user_id
FROM generate_series(1, 9000) n, generate_series(0, 9) i;

CREATE VIEW fresh AS SELECT day, hll_add_agg(hll_hash_integer(user_id), 12) AS users
\if :compact
  , hll_add_agg(user_id) AS compact
\endif
FROM events GROUP BY day;

CREATE TABLE daily AS TABLE fresh;
ALTER TABLE daily ALTER users TYPE hll(12), ADD uniques float8 GENERATED ALWAYS AS (#users) STORED;
CREATE INDEX ON daily (hll_cardinality(users));
