CREATE FUNCTION span(first int, last int) RETURNS hll LANGUAGE sql
	AS 'SELECT hll_add_agg(g) FROM generate_series(first, last) g';
CREATE FUNCTION classic_span(first int, last int) RETURNS hll LANGUAGE sql
	AS 'SELECT hll_add_agg(hll_hash_integer(g), 14) FROM generate_series(first, last) g';

-- Every method, for both formats.  LogLog is only meant for large counts.
SELECT method, hll_estimate(span(1, 0), method) AS of_0, round(hll_estimate(span(1, 100), method)) AS of_100,
	   round(hll_estimate(span(1, 41000), method)) AS of_41000,
	   round(hll_estimate(classic_span(1, 100), method)) AS classic_100,
	   round(hll_estimate(classic_span(1, 41000), method)) AS classic_41000
FROM unnest('{linear,LogLog,hll,hllpp,ertl,ML}'::text[]) method;
SELECT hll_estimate(span(1, 300000), 'linear');
SELECT hll_estimate(span(1, 1), 'best');

-- Narrow registers saturate.
SELECT round(hll_estimate(h, 'ertl')) AS ertl, round(hll_estimate(h, 'ml')) AS ml
FROM (SELECT hll_add_agg(hll_hash_integer(g), 11, 3) AS h FROM generate_series(1, 300000) g) s;
SELECT hll_estimate(hll_add_agg(hll_hash_integer(g), 6, 2), 'hll') FROM generate_series(1, 9000) g;
SELECT (hll_bounds(hll_add_agg(hll_hash_integer(g), 6, 2))).upper FROM generate_series(1, 9000) g;

-- Bounds follow the form.
SELECT size, hll_bounds(span(1, size)) AS compact, hll_bounds(classic_span(1, size)) AS classic,
	   hll_bounds(span(1, size), confidence => 0.5) AS at_50_percent
FROM unnest(ARRAY[0, 1000, 3000, 100000]) size;
SELECT hll_bounds(span(1, 1), 95);
SELECT hll_bounds(span(1, 1), 'NaN');

-- Overlaps.
SELECT kind, hll_intersection_count(a, b) AS both, hll_difference_count(a, b) AS first_only,
	   hll_difference_count(b, a) AS second_only, round(hll_jaccard(a, b)::numeric, 3) AS jaccard, hll_count(a)
FROM (VALUES
	('lists', span(1, 1000), span(751, 2000)),
	('explicit', classic_span(1, 1000), classic_span(751, 1500)),
	('identical', span(1, 50000), span(1, 50000)),
	('nested', span(1, 20000), span(1, 50000)),
	('half', span(1, 50000), span(25001, 75000)),
	('disjoint', span(1, 50000), span(50001, 100000)),
	('list and registers', span(1, 2000), span(1001, 50000)),
	('empty', span(1, 50000), hll_empty()),
	('both empty', span(1, 0), span(1, 0)),
	('undefined', '\x108b7f', '\x108b7f')) v (kind, a, b);
SELECT hll_jaccard(span(1, 2), span(1, 4)),
	   hll_count(span(1, 300000)) - hll_difference_count(span(1, 300000), span(1, 1)) AS removed;
SELECT hll_jaccard(span(1, 5), hll_fold(span(1, 5), 12));

DROP FUNCTION span, classic_span;
