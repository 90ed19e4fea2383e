CREATE TABLE numbers AS SELECT generate_series(1, 100000) AS n;

-- The forms that a sketch goes through.
SELECT size, hll_count(h), #h = hll_count(h) AS same, (hll_info(h)).*
FROM unnest(ARRAY[0, 10, 100, 1000, 3000, 3200, 100000]) size,
	 LATERAL (SELECT hll_add_agg(n) AS h FROM numbers WHERE n <= size) s;

-- Nothing counts as 0.
SELECT hll_add_agg(n), hll_count_distinct(n), hll_union_agg(NULL) IS NULL AS no_union FROM numbers WHERE false;
SELECT hll_add_agg(NULL::int, 10), hll_count_distinct(NULL::text), hll_count(NULL), #NULL::hll IS NULL AS strict;
SELECT hll_count_distinct('an untyped literal');

-- The precision.
SELECT hll_count_distinct(n, 4), hll_count_distinct(n, 24) FROM numbers;
SELECT hll_add_agg(n, 3) FROM numbers;
SELECT hll_count_distinct(n, 25) FROM numbers;
SELECT hll_add_agg(n, NULL) FROM numbers;
SELECT hll_add_agg(n, nullif(10, n + 8)) FROM numbers;
SELECT hll_add_agg(n, 10 + n / 5) FROM numbers;

-- Final functions leave the state usable.
SELECT n, hll_count_distinct(n / 2) OVER w, #hll_add_agg(n) OVER w AS sketch
FROM numbers WHERE n <= 4 WINDOW w AS (ORDER BY n);

-- Adding.
SELECT hll_count(hll_add(hll_add(hll_add(NULL, 'a'), 'b'), 'a')) AS two,
	   hll_add(hll_add(NULL, 1), NULL) = hll_add(NULL, 1) AS null_changes_nothing,
	   hll_add(NULL, NULL::int) AS new_sketch;
SELECT hll_add_all(NULL, ARRAY[[1, 2], [NULL, 3]]) = hll_add_agg(n) AS from_array,
	   hll_add_all(hll_add(NULL, 1), '{2,3}') = hll_add_agg(n) AS from_literal,
	   hll_add_all(hll_add_agg(n), NULL::int[]) = hll_add_agg(n) AS from_null
FROM numbers WHERE n <= 3;
SELECT bool_and(hll_add(h, n) = hll_add_all(h, ARRAY[n])) AS shortcut_agrees, count(*) FILTER (WHERE hll_add(h, n) <> h) > 0 AS some_change
FROM (SELECT hll_add_agg(n) AS h FROM numbers WHERE n > 500) s, generate_series(1, 1000) n;

-- Unions.
SELECT hll_count(hll_add(NULL, 1) || hll_add(NULL, 2)), hll_add(NULL, 1) || NULL IS NULL AS strict,
	   hll_count(hll_merge(hll_add(NULL, 1), NULL, hll_add(NULL, 2))) AS merged, hll_merge(NULL::hll) AS of_nothing;
SELECT hll_add_agg(1) || hll_add_agg(1, 12);
SELECT hll_add_agg(1, 11) || hll_add_agg(hll_hash_integer(1));
SELECT hll_add(hll_empty() || hll_hash_integer(1), 1);
SELECT hll_add(NULL, 1) || hll_hash_integer(1);

-- A sketch in place of a value is a slip for a union.
SELECT hll_add_agg(hll_add(NULL, 1));
SELECT hll_add(hll_add(NULL, 1), hll_add(NULL, 2));

-- An untyped literal is a hash value where postgresql-hll's users mean one.
SELECT hll_add(hll_add_agg('1'), '2') = hll_add_agg('1') || 2::hll_hashval AS hash_value,
	   hll_add(hll_empty(), '42') = hll_add(NULL, 42) AS plain_value;
SELECT hll_add(hll_empty(), '-8604791237420463362');
SELECT hll_add_agg('alice');

-- An empty sketch is neutral.
SELECT hll_add_agg(NULL::int, 5) || hll_add(NULL, 1) = hll_add(NULL, 1) AS compact,
	   hll_empty() || hll_add(NULL, 1) = hll_add(NULL, 1) AS classic,
	   hll_add_agg(NULL::int) || hll_add_agg('7') = hll_add_agg('7') AS with_classic,
	   hll_add_agg(NULL::int, 5) || hll_add_agg(NULL::int, 9) = hll_add_agg(NULL::int, 9) || hll_add_agg(NULL::int, 5) AS commutes;
SELECT hll_log2m(hll_add(hll_empty(), 1)) AS from_default, hll_log2m(hll_add(hll_empty(12), 1)) AS from_12,
	   hll_add(hll_add_agg(NULL::int), hll_hash_integer(1)) = hll_add_agg(hll_hash_integer(1)) AS to_classic;

-- Folding.
SELECT hll_fold(hll_add_agg(n), 9) = hll_add_agg(n, 9) AS compact,
	   hll_fold(hll_add_agg(hll_hash_integer(n)), 9) = hll_add_agg(hll_hash_integer(n), 9) AS classic FROM numbers;
SELECT hll_fold(hll_add(NULL, 1), 15);
SELECT hll_fold(hll_add(NULL, 1), 3);
SELECT hll_registers(hll_add_agg(n, 4)) FROM numbers WHERE n <= 20;

-- postgresql-hll's functions answer for compact sketches.
SELECT hll_schema_version(h), hll_type(h), hll_log2m(h), hll_regwidth(h), hll_expthresh(h), hll_sparseon(h)
FROM hll_add(NULL, 1) h;
SELECT hll_print(hll_add_agg(NULL::int, 5));

DROP TABLE numbers;
