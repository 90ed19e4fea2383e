-- Text and bytea, both ways.
SELECT hll_add(NULL, 42), hll_add(NULL, 42)::bytea, '\x230e190190e5fe03'::bytea::hll;
SELECT '\x 23 0E 19 01 90 E5 FE 03'::hll, '#\016\031\001\220\345\376\003'::hll;
SELECT hll(decode('118b7f', 'hex'));
SET bytea_output = escape;
SELECT hll_add(NULL, 42);
RESET bytea_output;

-- Malformed values, through the one validator.
CREATE FUNCTION refusal(bytes bytea) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	detail text;
BEGIN
	RETURN bytes::hll;
EXCEPTION WHEN data_exception THEN
	GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL;
	RETURN SQLSTATE || ' ' || detail;
END $$;
SELECT hex, refusal(decode(hex, 'hex')) FROM unnest(ARRAY[
	'', '21', '310e19', '220e19', '21ee19ff', '210e39', '210319', '211919', '210e0e', '210e1900',
	'230e19', '230e1900', '230e190190e5fe', '230e190190e5fe0300', '230e190190e5fe83',
	'230e198100' || '90e5fe03', '230e190190e5fe05', '230e19ffffff0f',
	'2404040c12020402050101010c11a62a3992', '2404040c12020402050101020c11a62a3992d9',
	'2404040c12030302050101010c11a62a3992d9', '2404040c12020402050101010cffffffffffff',
	'158b7f', '118b7f00', '128b7f00', '128b7f00000000000000020000000000000001',
	'138b7f006100', '148b7f00', '13eb7f001fe0']) hex;
DROP FUNCTION refusal;
SELECT '\x230e'::text::hll;

-- A column folds what is finer, refuses what is coarser, and takes any empty compact sketch.
CREATE TABLE fitted (h hll(12));
SELECT format_type(atttypid, atttypmod) FROM pg_attribute WHERE attrelid = 'fitted'::regclass AND attnum = 1;
INSERT INTO fitted SELECT hll_add_agg(g) FROM generate_series(1, 5000) g;
SELECT h = (SELECT hll_add_agg(g, 12) FROM generate_series(1, 5000) g) AS as_if_built_at_12 FROM fitted;
INSERT INTO fitted SELECT hll_add_agg(1, 11);
INSERT INTO fitted SELECT hll_add_agg(NULL::int, 4) RETURNING hll_log2m(h);
INSERT INTO fitted VALUES (hll_empty());
COPY fitted FROM STDIN;
\\x230e190190e5fe03
\.
INSERT INTO fitted VALUES (hll_empty() || hll_hash_integer(1));
SELECT hll_log2m(h), hll_count(h) FROM fitted;
DROP TABLE fitted;
SELECT hll_add(NULL, 42)::hll(14, 3, 0, 0) = hll_add(NULL, 42) AS other_modifiers_are_for_classic;

-- Operator classes.
CREATE TABLE sketches AS
SELECT hll_add(NULL, g % 3) AS h, hll_hash_integer(g % 3) AS hashed FROM generate_series(1, 30) g;
CREATE INDEX ON sketches USING btree (h, hashed);
CREATE INDEX ON sketches USING hash (h);
CREATE INDEX ON sketches USING hash (hashed);
SET enable_seqscan = off;
SELECT count(*) FROM sketches WHERE h = hll_add(NULL, 1);
SELECT count(*) FROM sketches WHERE hashed = hll_hash_integer(1);
SELECT count(*) FROM sketches WHERE h > (SELECT h FROM sketches ORDER BY h LIMIT 1);
RESET enable_seqscan;
SELECT count(DISTINCT h), count(DISTINCT hashed), hll_count_distinct(h) FROM sketches;
DROP TABLE sketches;
SELECT opcname, amvalidate(oid) FROM pg_opclass WHERE opcname LIKE 'hll%' ORDER BY 1;

\set VERBOSITY terse
SELECT NULL::hll(3);
SELECT NULL::hll(25);
SELECT NULL::hll(11, 5, -1, 1, 1);
