-- Equal values count once, exactly where count(DISTINCT) calls them equal.
CREATE TYPE mood AS ENUM ('sad', 'happy');
CREATE DOMAIN positive AS bigint CHECK (VALUE > 0);
CREATE TYPE pair AS (a int, gone int, b text);
ALTER TYPE pair DROP ATTRIBUTE gone;

CREATE FUNCTION counts(list text, OUT exact bigint, OUT estimate bigint) LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE format('SELECT count(DISTINCT x), hll_count_distinct(x) FROM (VALUES %s) v (x)', list)
	INTO exact, estimate;
END $$;
SELECT exact, estimate, list FROM unnest(ARRAY[
	$$(1), (1), (2), (NULL)$$,
	$$(1.0), (1.00), (10), (0.0), (-0.00), ('NaN'), ('Infinity'), ('-Infinity')$$,
	$$(0::float8), ('-0'), ('NaN'), ('-NaN'), (5e-324), (1.7e308), (0.1), (0.30000000000000004)$$,
	$$(0::real), ('-0'), (1e-45), (3e38), ('Infinity')$$,
	$$('a'::text), ('a '), ('A'), ('')$$,
	$$('a'::char(3)), ('a '::char(5)), (' a'::char(3))$$,
	$$('\x00'::bytea), ('\x0000'), ('')$$,
	$$(inet '10.0.0.1'), ('10.0.0.1/32'), ('10.0.0.1/8'), ('::10.0.0.1')$$,
	$$(date '0001-01-01'), ('0001-01-01 BC'), ('infinity'), ('-infinity')$$,
	$$(timestamptz '2024-01-01 12:00+00'), ('2024-01-01 13:00+01'), ('infinity')$$,
	$$(4294967296::bigint), (1), (4294967297), (0)$$,
	$$(interval '1 day'), ('24 hours'), ('1 hour')$$,
	$$(jsonb '{"a": 1, "b": 2}'), ('{"b": 2, "a": 1.0}'), ('{}')$$,
	$$(interval '-1 hour'), ('-1 day 23 hours'), ('1 mon'), ('30 days'), ('1 microsecond'), ('4294.967296 s')$$,
	$$(timetz '12:00+01'), ('11:00+00'), ('12:00:00+01')$$,
	$$(pg_lsn '1/0'), ('0/1'), ('1/1'), ('0/0')$$,
	$$(jsonb '1'), ('-1'), ('"1"'), ('[1]'), ('[[1]]'), ('[]'), ('{}'), ('[{}]'), ('[[]]'), ('null'), ('[null]')$$,
	$$(jsonb '{"a": 1, "b": 2}'), ('{"a": 2, "b": 1}'), ('{"a": {}}'), ('{"a": []}'), ('true'), ('false')$$,
	$$(numrange '[1,)'), ('[1.0,)'), ('[-1,)'), ('(1,)'), ('(,1]'), ('empty'), ('[1,1)'), ('(,)')$$,
	$$(int4multirange '{[1,3), [3,5)}'), ('{[1,4]}'), ('{[1,2), [3,5)}'), ('{}')$$,
	$$((1, '23')::pair), ((12, '3')::pair), ((1, '23')::pair)$$,
	$$((1, NULL)::pair), ((NULL, NULL)::pair), ((NULL, '1')::pair), ((1, '')::pair), (NULL)$$,
	$$(ARRAY[1.0, 2]), ('{1,2.00}'), ('{2,1}'), ('{{1,2}}'), ('[0:1]={1,2}'), ('{}'), ('{NULL}')$$,
	$$(ARRAY['a', 'bc']), ('{ab,c}'), ('{abc}'), ('{a,bc,""}'), ('{a,bc,NULL}')$$
	]) list, counts(list);
DROP FUNCTION counts;

-- A value is its text, so these are one value each.
SELECT hll_count(hll_merge(
	hll_add(NULL, 42::smallint), hll_add(NULL, 42), hll_add(NULL, 42::bigint), hll_add(NULL, 42.00),
	hll_add(NULL, 42::real), hll_add(NULL, 42::float8), hll_add(NULL, '42'), hll_add(NULL, 42::positive),
	hll_add(NULL, '42'::varchar), hll_add(NULL, '42'::name), hll_add(NULL, '42'::char(9)),
	hll_add(NULL, '42'::bytea)));
SELECT hll_add(NULL, 1e20::float8) = hll_add(NULL, 1e20) AS large,
	   hll_add(NULL, -1.5e-7::real) = hll_add(NULL, '-0.00000015') AS small,
	   hll_add(NULL, 'happy'::mood) = hll_add(NULL, 'happy') AS enum,
	   hll_add(NULL, true) = hll_add(NULL, 'true') AS boolean,
	   hll_add(NULL, (1, 'a')::pair) = hll_add(NULL, (1::bigint, 'a')) AS row;

-- No setting changes a hash.
CREATE VIEW sensitive AS SELECT hll_merge(
	hll_add(NULL, date '2024-02-01'), hll_add(NULL, timestamptz '2024-02-01 00:00+00'),
	hll_add(NULL, timestamp '2024-02-02'), hll_add(NULL, 1 / 3::float8), hll_add(NULL, '\x01'::bytea)) AS h;
CREATE TABLE before AS TABLE sensitive;
SET DateStyle = 'German'; SET TimeZone = 'Asia/Tokyo'; SET extra_float_digits = -9; SET bytea_output = escape;
SELECT sensitive.h = before.h AS unchanged, hll_count(before.h) FROM sensitive, before;
RESET ALL;

-- Each value of type record may have fields of its own.
SELECT hll_count_distinct(CASE g % 2 WHEN 0 THEN ROW(g % 4) ELSE ROW('x'::text, g % 3) END)
FROM generate_series(1, 12) g;

-- Types that cannot be counted.
SELECT hll_add_agg('{}'::json);
SELECT hll_add_agg(ARRAY[point(1, 2)]);
SELECT hll_add_agg((1, NULL::json));
SELECT hll_add_agg('1'::money);
SELECT hll_add_agg(a || b) FROM (SELECT 'a' COLLATE "C" AS a, 'b' COLLATE "POSIX" AS b) s;

DROP VIEW sensitive;
DROP TABLE before;
DROP TYPE mood, pair, positive;
