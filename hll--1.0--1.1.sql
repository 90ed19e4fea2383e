\echo Use "ALTER EXTENSION hll UPDATE" to load this file. \quit

-- A new installation runs hll--1.0.sql and then this, so both end in one catalog.

--
-- Planning
--

-- Loads the library in time for a session's first query to get the direct scan.
ALTER FUNCTION hll_union_trans(internal, hll) SUPPORT hll_planner_support;
