-- hll_add_agg_for and hll_export.  test/server holds them to the real libraries.
SELECT system, hash, precision, hll_count(h)
FROM (SELECT system, hll_add_agg_for(word, system) AS h
	FROM unnest(ARRAY['a', 'b', 'a', '', NULL]) word,
		unnest(ARRAY['datasketches', 'datasketches-utf16', 'BigQuery', 'trino', 'timescale', 'redis']) system
	GROUP BY 1) s, hll_info(h)
ORDER BY lower(system) COLLATE "C";

-- No rows give a sketch that merges with any, and exports in any format.
SELECT hll_count(h || (SELECT hll_add_agg_for(1, 'trino'))), hll_export(h, 'trino') AS trino,
	hll_export(h, 'datasketches') AS datasketches, hll_export(h, 'bigquery') AS bigquery
FROM (SELECT hll_add_agg_for(1, 'trino') AS h WHERE false) s;
SELECT hll_export(hll_add_agg_for(''::text, 'datasketches', 14), 'datasketches') AS only_skipped;

SELECT g, hll_count(hll_add_agg_for(g / 2, 'datasketches') OVER (ORDER BY g ROWS 2 PRECEDING))
FROM generate_series(1, 4) g;

-- Arguments.
SELECT hll_add_agg_for(1, 'snowflake');
SELECT hll_add_agg_for(1, NULL);
SELECT hll_add_agg_for(1, 'trino', NULL);
SELECT hll_add_agg_for(1, 'bigquery', 9);
SELECT hll_add_agg_for(1, 'datasketches', 22);
SELECT hll_add_agg_for(1, 'trino', p) FROM generate_series(11, 12) p;
SELECT hll_add_agg_for(1, s) FROM unnest(ARRAY['trino', 'datasketches']) s;

-- Types with no rule.
SELECT hll_add_agg_for(md5('a')::uuid, 'datasketches');
SELECT hll_add_agg_for(1.5, 'trino');
SELECT hll_add_agg_for(1.5::float8, 'bigquery');
SELECT hll_add_agg_for('a'::char(3), 'bigquery');
SELECT hll_add_agg_for(0.0000000001, 'bigquery');
SELECT hll_add_agg_for('{}'::json, 'timescale');
SELECT hll_add_agg_for(hll_empty(), 'timescale');
SELECT hll_add_agg_for(hll_hash_integer(1), 'redis');

-- What does not merge, and what does not export.
SELECT hll_add_agg_for(1, 'bigquery') || hll_add_agg_for(1.0, 'bigquery');
SELECT hll_add_agg_for(1, 'trino', 14) || hll_add_agg(1);
SELECT hll_export(hll_add_agg(1), 'datasketches');
SELECT hll_export(hll_fold(hll_add_agg_for(1, 'bigquery'), 9), 'bigquery');
SELECT hll_export(hll_add_agg_for(1, 'timescale'), 'timescale');
