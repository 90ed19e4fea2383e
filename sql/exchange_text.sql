-- What hll_import_text refuses.  test/server has what it takes.
CREATE FUNCTION pg_temp.try(sketch text, format text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	detail text;
BEGIN
	RETURN coalesce(hll_count(hll_import_text(sketch, format))::text, 'null');
EXCEPTION WHEN invalid_binary_representation THEN
	GET STACKED DIAGNOSTICS detail = pg_exception_detail;
	RETURN detail;
END $$;
\pset format unaligned
\pset tuples_only on
\pset fieldsep ' -> '

-- Hex and base64.
SELECT sketch, pg_temp.try(sketch, 'trino') FROM unnest(ARRAY[
	'020c010080034400', '020c01008003440', '020c0100800344', '020c0100800344000a', 'AgwBAIADRAA=',
	'AgwBAIADRAA==', 'AgwBAIADRAB', 'AgwBAIADR', 'AgwBAIADRAA=AgwBAIADRAA=', '1,AgwBAIADRAA=',
	'"AgwBAIADRAA=', 'AgwBAI...', '', 'H4sIAAAAAAAA', 'CHAQARgCIAiCBwsQARgKIA8yA4y5AQ==',
	'(version:1,log:', '\x230e190190e5fe03']) sketch;
SELECT hll_import_text(' ', 'druid') IS NULL, hll_count(hll_import_text('\x', 'bigquery'));

-- Trino: forms, precision, order, ranks and overflows.
SELECT sketch, pg_temp.try(sketch, 'trino') FROM unnest(ARRAY[
	'000c0000', '040c0000', '050c0000', '02110000', '020c02008003440080034400', '020c0100a7034400',
	'030400f0000000000000000100000005', '030400e0000000000000000100000005',
	'030400f0000000000000000100100005', '030400f0000000000000000100000000',
	'030400f000000000000000010000002f', '030400f0000000000000000200000000000505',
	'030430f0000000000000000000']) sketch;

SELECT body, pg_temp.try('{"version":4,"precision":12,' || body || '}', 'snowflake') FROM unnest(ARRAY[
	'"sparse":{"indices":[1,4095],"maxLzCounts":[53,0]},"note":[]',
	'"sparse":{"indices":[1],"maxLzCounts":[54]}', '"sparse":{"indices":[4096],"maxLzCounts":[1]}',
	'"sparse":{"indices":[1,1],"maxLzCounts":[1,1]}', '"sparse":{"indices":[1,2],"maxLzCounts":[1]}',
	'"sparse":{"indices":[1.5],"maxLzCounts":[1]}', '"sparse":{"indices":[-1],"maxLzCounts":[1]}',
	'"sparse":{"indices":1,"maxLzCounts":1}', '"sparse":{"indices":[]}', '"sparse":[]', '"dense":[1]',
	'"dense":[],"sparse":{"indices":[],"maxLzCounts":[]}', '"version":5', '"precision":"12"',
	'"precision":14', '"sparse":']) body;

SELECT sketch, pg_temp.try(sketch, 'redshift') FROM unnest(ARRAY[
	'{"version":1,"logm":15,"sparse":{"indices":[7,7],"values":[1,63]}}',
	'{"version":2,"logm":15,"sparse":{"indices":[],"values":[]}}',
	'{"version":1,"logm":14,"sparse":{"indices":[],"values":[]}}',
	'{"version":1,"logm":15,"sparse":{"indices":[67108864],"values":[1]}}',
	'{"version":1,"logm":15,"sparse":{"indices":[7],"values":[0]}}',
	'{"version":1,"logm":15,"sparse":{"indices":[7],"values":[64]}}',
	'{"version":1,"logm":15,"sparse":{"indices":[7],"values":[]}}',
	'{"version":1,"logm":15}', '{"precision":12}', '"ABCA"', 'CHAQARgCIAiCBwsQARgKIA8yA4y5AQ==']) sketch;

-- The Timescale toolkit: one change each to a sketch of one value.
SELECT old, new, pg_temp.try(replace(
	'(version:1,log:Sparse(num_compressed:1,element_type:INT8,collation:None,compressed_bytes:4,precision:4,compressed:[200,180,135,102]))',
	old, new), 'timescale')
FROM (VALUES (',', ', '), ('version:1', 'version:2'), ('precision:4', 'precision:19'), ('Sparse', 'Dense'),
	('compressed:1', 'compressed:2'), ('bytes:4', 'bytes:5'), ('200', '256'), ('200', '0'), ('200', '216'),
	('102', '102,1'), (']))', ']'), (']))', ']));')) changes(old, new);

\pset tuples_only off
\pset format aligned

-- Whole errors, with their remedies.
SELECT hll_import_text('0201070c', 'snowflake');
SELECT hll_import_text(repeat('(', 3000000), 'timescale');
SELECT hll_import_text('AgwBAIADRAA=;', 'trino');
SELECT hll_import_text('AgwBAIADRAA=', 'athena');
SELECT hll_import('{}', 'snowflake');
SELECT hll_import('{"version":1,"logm":15}', 'datasketches');
