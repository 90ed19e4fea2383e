-- A database as a release's users would fill it, with the answers that the release gives.
-- The table foreign_bytes is there already.

CREATE TYPE mood AS ENUM ('sad', 'glad', 'ému');
CREATE VIEW events AS
SELECT width_bucket(g, '{3,9,27,81,243,729,2187,6561}'::int[]) AS day,
	   g::bigint AS user_id, 'page é' || g % 700 AS page,
	   md5((g % 900)::text)::uuid AS visit, (enum_range(NULL::mood))[g % 3 + 1] AS mood,
	   timestamp '2025-01-01' + g * interval '1 s' AS at
FROM generate_series(1, 12000) g;

-- From 2 values a day to 5,440, which takes both formats through all their forms.
CREATE TABLE daily (
	day int PRIMARY KEY,
	users hll DEFAULT hll_merge(NULL::hll),
	pages hll(9),
	classic hll(10, 5) DEFAULT hll_empty(10, 5),
	uniques bigint GENERATED ALWAYS AS (hll_count(users)) STORED,
	classic_uniques float8 GENERATED ALWAYS AS (#classic) STORED,
	with_guest hll GENERATED ALWAYS AS (hll_add(hll_fold(users, 8), 'guest')) STORED,
	with_one hll GENERATED ALWAYS AS (classic || hll_hash_integer(1)) STORED,
	CHECK (hll_log2m(users) = 14));
INSERT INTO daily
SELECT day, hll_add_agg(user_id), hll_add_agg(page), hll_add_agg(hll_hash_bigint(user_id), 10, 5)
FROM events GROUP BY day;
INSERT INTO daily VALUES (100);

CREATE INDEX by_count ON daily (hll_count(users));
CREATE INDEX by_cardinality ON daily (hll_cardinality(classic)) WHERE hll_type(classic) > 1;
CREATE INDEX by_bytes ON daily (pages);
CREATE INDEX by_hash ON daily USING hash (users);
CREATE INDEX by_day_hash ON daily (hll_hash_integer(day));

CREATE TABLE imported AS SELECT format, name, hll_import(bytes, format) AS h FROM foreign_bytes
UNION ALL SELECT 'redis', day::text, hll_import(hll_export(users, 'redis'), 'redis') FROM daily WHERE day < 6;

CREATE VIEW totals AS
SELECT hll_count_distinct(user_id) AS users, hll_count_distinct((page, mood), 10) AS pairs,
	   hll_add_agg(visit, 8) AS visits, hll_add_agg(at, 8) AS times, hll_add_agg(mood) AS moods,
	   hll_add_agg(to_jsonb(page), 8) AS documents, hll_add_agg(user_id / 7.0, 8) AS fractions,
	   hll_add_agg(hll_hash_text(page), 8, 4, 8, 0) AS classic, hll_add_agg('42') AS untyped
FROM events;
CREATE VIEW sliding AS
SELECT day, hll_count(hll_union_agg(users) OVER w) AS users, #hll_union_agg(classic) OVER w AS classic
FROM daily WINDOW w AS (ORDER BY day ROWS 2 PRECEDING);
CREATE VIEW overlap AS
SELECT a.day, hll_intersection_count(a.pages, b.pages), hll_difference_count(a.pages, b.pages),
	   hll_jaccard(a.pages, b.pages)::numeric(4, 3), hll_count(a.users || b.users) AS either,
	   (hll_bounds(a.users)).*, hll_estimate(a.users, 'ml')::numeric(9, 2),
	   hll_add_all(a.pages, '{x,y}'), hll_add(a.classic, '7')
FROM daily a JOIN daily b ON b.day = a.day + 1;
CREATE MATERIALIZED VIEW weekly AS
SELECT day / 7 AS week, hll_union_agg(users) AS users, hll_union_agg(classic) AS classic FROM daily GROUP BY 1;
CREATE TABLE built_for AS
SELECT system, day, hll_add_agg_for(user_id, system) AS h
FROM events, unnest('{bigquery,trino,redis}'::text[]) system WHERE day IN (0, 4) GROUP BY 1, 2;
CREATE VIEW exchanged AS
SELECT system, day, hll_import_text(encode(hll_export(h, system), 'base64'), system) FROM built_for;

-- The rows have one size, so a restore puts each where it was.  With so few to a page,
-- the first index has two regions.  The second has dense sketches.
CREATE TABLE visits (at timestamptz, user_id bigint, site smallint, kind text) WITH (fillfactor = 10);
INSERT INTO visits
SELECT CASE g WHEN 7 THEN '-infinity' WHEN 600 THEN 'infinity'
		   ELSE timestamptz '2025-01-01 00:00+00' + g * interval '7 min' END,
	   g * 7 % 401, g % 2, (ARRAY['view', 'sale', NULL])[g % 3 + 1]
FROM generate_series(1, 600) g;
CREATE INDEX by_kind ON visits USING hll (at, kind, user_id hll_distinct_ops) WITH (pages_per_range = 1);
CREATE INDEX by_site ON visits USING hll (nullif(at, '-infinity'), site, kind,
	nullif(user_id, 14) hll_distinct_ops, kind hll_distinct_ops)
	WITH (grain = '1 day', precision = 6, pages_per_range = 16) WHERE user_id > 0;

CREATE VIEW segments AS
SELECT a.day, (hll_overlap(all_of => ARRAY[a.pages, b.pages], none_of => ARRAY[c.pages])).*,
	   hll_intersection_count(a.pages, b.pages, c.pages),
	   ARRAY(SELECT estimate FROM hll_venn(a.pages, b.pages, c.pages) ORDER BY inside) AS regions
FROM daily a JOIN daily b ON b.day = a.day - 1 JOIN daily c ON c.day = a.day - 2;

CREATE AGGREGATE my_count(hll) (SFUNC = hll_union_trans, STYPE = internal, FINALFUNC = hll_card_unpacked);
CREATE FUNCTION visitors(since int) RETURNS bigint STABLE
RETURN (SELECT hll_count(hll_union_agg(users)) FROM daily WHERE day >= since);

CREATE FUNCTION answer(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	result text;
BEGIN
	EXECUTE format('SELECT count(*) || '' rows, '' || md5(string_agg(q::text, '''' ORDER BY q::text COLLATE "C")) FROM (%s) q',
				   query) INTO result;
	RETURN result;
END $$;

CREATE TABLE answers AS SELECT query, answer(query) FROM unnest(ARRAY[
	'TABLE daily', 'TABLE totals', 'TABLE sliding', 'TABLE overlap', 'TABLE weekly',
	'SELECT hll_registers(users), hll_print(classic)::text, (hll_info(pages)).representation FROM daily',
	'SELECT hll_count(users), hll_cardinality(classic), hll_hash_integer(day) FROM daily',
	'SELECT hll_add(users, 0), hll_merge(pages::hll(8), hll_fold(pages, 8)) FROM daily',
	'SELECT hll_export(users, ''redis'') FROM daily',
	'SELECT day, hll_add_agg(user_id), hll_add_agg(page, 9) FROM events GROUP BY day',
	'SELECT my_count(classic), visitors(3), #hll_union_agg(users), hll_count_distinct(day) FROM daily',
	'SELECT name, hll_count(h), md5(hll_registers(h)), h || h, (hll_info(h)).hash FROM imported',
	'SELECT hll_import(bytes, format) = h FROM foreign_bytes JOIN imported USING (format, name)',
	'SELECT b.day FROM daily a JOIN daily b ON hll_count(b.users) = a.uniques',
	'SELECT b.day FROM daily a JOIN daily b ON hll_cardinality(b.classic) = a.classic_uniques AND hll_type(b.classic) > 1',
	'SELECT b.day FROM daily a JOIN daily b ON b.users = a.users',
	'SELECT b.day FROM daily a JOIN daily b ON b.pages = a.pages',
	'SELECT day FROM daily WHERE hll_hash_integer(day) = hll_hash_integer(5)',
	'TABLE built_for', 'TABLE exchanged', 'TABLE segments',
	'SELECT count(*), hll_add_agg(user_id) FROM visits',
	'SELECT kind, count(*), hll_add_agg(user_id, 10) FROM visits GROUP BY 1',
	'SELECT kind, count(*), hll_add_agg(user_id) FROM visits WHERE at > ''2025-01-02 09:41+00'' GROUP BY 1',
	'SELECT site, hll_add_agg(nullif(user_id, 14), 6), hll_add_agg(kind, 6) FROM visits WHERE user_id > 0 GROUP BY 1',
	'SELECT hll_add_agg(kind, 5) FROM visits WHERE user_id > 0 AND nullif(at, ''-infinity'') < ''2025-01-03 00:00+00''',
	'SELECT system, hll_count(h), hll_export(h, system) FROM built_for',
	'SELECT hll_add_agg_for(user_id, ''datasketches''), hll_add_agg_for(page, ''trino'') FROM events']) query;
