\echo Use "ALTER EXTENSION hll UPDATE" to load this file. \quit

-- A new installation runs the earlier scripts and then this, so both end in one catalog.
