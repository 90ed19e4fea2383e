-- The SQL surface.  Released signatures must stay, so lines are only ever added here.
CREATE VIEW members AS
SELECT p.* FROM pg_proc p JOIN pg_depend d ON d.objid = p.oid AND d.classid = 'pg_proc'::regclass
JOIN pg_extension e ON e.oid = d.refobjid AND e.extname = 'hll';
\pset format unaligned
SELECT format('%s(%s) %s', proname, pg_get_function_arguments(oid), prorettype::regtype) COLLATE "C" AS signature,
	   provolatile, proparallel, proisstrict
FROM members ORDER BY 1;
SELECT oid::regoperator::text COLLATE "C" AS operator FROM pg_operator WHERE oprcode IN (SELECT oid FROM members) ORDER BY 1;

-- The settings exist once the library is loaded.
SELECT hll_count(NULL);
SELECT name, boot_val FROM pg_settings WHERE name LIKE 'hll.%' ORDER BY name COLLATE "C";

-- Every function has a comment.
SELECT proname FROM members WHERE obj_description(oid, 'pg_proc') IS NULL;

-- Citus finds these by name and number of arguments.
SELECT proname, pronargs FROM members WHERE proname ~ '^hll_(add_agg|union_agg|cardinality|hash_)'
GROUP BY 1, 2 HAVING count(*) > 1;
DROP VIEW members;
