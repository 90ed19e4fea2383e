-- A table with a sketch index, and a query that the index serves.
CREATE TABLE hits (at timestamptz, country text, user_id bigint);
INSERT INTO hits
SELECT timestamptz '2025-01-01 00:00+00' + n * interval '5 s', (ARRAY['DE', 'FR', 'US'])[1 + n % 3], n % 20011
FROM generate_series(1, 100000) n;
VACUUM ANALYZE hits;
CREATE INDEX hits_users ON hits USING hll (at, country, user_id hll_distinct_ops) WITH (pages_per_range = 128);

CREATE VIEW visitors AS
SELECT at::date AS day, country, count(*), hll_add_agg(user_id) FROM hits GROUP BY 1, 2 ORDER BY 1, 2;
