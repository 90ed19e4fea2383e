-- test/server has the real libraries' sketches and a real Redis.  These are the errors.
\set bigquery '''\\x087010011802200882070b1001180a200f32038cb901''::bytea'
\set axiom '''\\x020400010000000000000001003b35e600000004e6ebec01''::bytea'
SELECT (hll_info(hll_import(:bigquery, 'BigQuery'))).*;
SELECT hll_import(:bigquery, 'presto');

-- The hint says what the bytes are instead.
SELECT hll_import(:bigquery, 'datasketches');
SELECT hll_import(encode(:axiom, 'hex')::bytea, 'axiom');
SELECT hll_import((encode(:bigquery, 'base64') || E'\r\n')::bytea, 'bigquery');
SELECT hll_import(hll_add(NULL, 1)::bytea, 'redis');
SELECT hll_import(substr(:axiom, 1, 23), 'axiom');
SELECT hll_import(:axiom || '\x0a', 'axiom');
SELECT hll_import('', 'redis');
\set theta '''\\x01030300003acc9315f97dcbbd86a105''::bytea'
SELECT hll_import(:theta, 'datasketches');
SELECT hll_import(:theta, 'bigquery');

-- Beam writes an empty sketch as no bytes.  BigQuery's NUMERIC has a large type code.
SELECT hll_count(h), hll_count(h || hll_import(:bigquery, 'bigquery')) FROM hll_import('', 'bigquery') h;
SELECT h, hll_count(h::text::hll)
FROM hll_import(overlay(:bigquery PLACING '\xcdb0f459' FROM 8 FOR 1), 'bigquery') h;

-- The Rust library 0.3.0 omits the compact flag.  But a nibble of 15 needs its exception.
\set rust '''\\x0a01070400000002adaaaa0400002040000000000040294000000000000000000b000000000000001000100300200200''::bytea'
SELECT hll_registers(hll_import(:rust, 'datasketches'));
SELECT hll_import(set_byte(:rust, 40, 15), 'datasketches');

-- Druid's format has no length, and no bytes stand for null.
SELECT hll_import('', 'druid') IS NULL AS is_null;
SELECT hll_import('\x010000', 'druid');

-- Redis's runs must cover the registers exactly.
SELECT hll_import('HYLL\001'::bytea || '\x00000000000000000000007ffe', 'redis');
SELECT hll_import('HYLL\001'::bytea || '\x00000000000000000000007fff80', 'redis');

-- Imports keep to their own kind.
SELECT hll_import(:bigquery, 'bigquery') || hll_import(:axiom, 'axiom');
SELECT hll_import(:bigquery, 'bigquery') || hll_import(set_byte(:bigquery, 7, 11), 'bigquery');
SELECT hll_count(hll_import(:bigquery, 'bigquery') || hll_import(set_byte(:bigquery, 7, 0), 'bigquery')) AS unknown_type_merges;
SELECT hll_add(hll_import(:axiom, 'axiom'), 1);

SELECT hll_export(hll_empty(), 'REDIS');
SELECT hll_export(hll_add_agg(1, 13), 'redis');
SELECT hll_export(hll_add_agg(hll_hash_integer(1), 14), 'redis');
SELECT hll_export(hll_add_agg(1), 'druid');
