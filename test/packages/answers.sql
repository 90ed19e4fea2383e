-- What the database of fill.sql must go on answering.
SELECT * FROM fresh ORDER BY day;
SELECT * FROM daily ORDER BY day;
SELECT #hll_union_agg(users) FROM daily;

SET enable_seqscan = off;
SELECT count(*) FROM daily a JOIN daily b ON hll_cardinality(b.users) = a.uniques;
