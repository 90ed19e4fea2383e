-- The SQL surface.  Released signatures must stay, so lines are only ever added here.
CREATE VIEW members AS
SELECT p.* FROM pg_proc p JOIN pg_depend d ON d.objid = p.oid AND d.classid = 'pg_proc'::regclass
JOIN pg_extension e ON e.oid = d.refobjid AND e.extname = 'hll';
\pset format unaligned
SELECT format('%s(%s) %s', proname, pg_get_function_arguments(oid), prorettype::regtype) COLLATE "C" AS signature,
	   provolatile, proparallel, proisstrict
FROM members ORDER BY 1;
SELECT oid::regoperator::text COLLATE "C" AS operator, oprcode, oprcom::regoperator, oprnegate::regoperator,
	   oprcanhash, oprcanmerge
FROM pg_operator WHERE oprcode IN (SELECT oid FROM members) ORDER BY 1;

-- Each aggregate's functions, in every role.
SELECT aggfnoid::regprocedure::text COLLATE "C" AS aggregate, aggtransfn::regprocedure, aggfinalfn::regprocedure,
	   aggfinalextra, aggfinalmodify, aggcombinefn, aggserialfn, aggdeserialfn, aggmtransfn, aggminvtransfn, aggmfinalfn
FROM pg_aggregate WHERE aggfnoid IN (SELECT oid FROM members) ORDER BY 1;

-- The functions whose first use loads the library in time for the planner.
SELECT oid::regprocedure::text COLLATE "C" AS function, prosupport FROM members WHERE prosupport <> 0 ORDER BY 1;

-- Types, casts and operator classes.
CREATE VIEW types AS SELECT * FROM pg_type WHERE typinput IN (SELECT oid FROM members);
SELECT typname, typlen, typcategory, typstorage, typinput, typoutput, typreceive, typsend, typmodin, typmodout
FROM types ORDER BY 1;
SELECT format('%s AS %s', castsource::regtype, casttarget::regtype) COLLATE "C" AS "cast",
	   castfunc::regprocedure, castcontext, castmethod
FROM pg_cast WHERE castsource IN (SELECT oid FROM types) OR casttarget IN (SELECT oid FROM types) ORDER BY 1;
SELECT opcname, amname, opcintype::regtype, opcdefault,
	   ARRAY(SELECT amopstrategy || ' ' || amopopr::regoperator FROM pg_amop
			 WHERE amopfamily = opcfamily ORDER BY amopstrategy) AS operators,
	   ARRAY(SELECT amprocnum || ' ' || amproc FROM pg_amproc
			 WHERE amprocfamily = opcfamily ORDER BY amprocnum) AS functions
FROM pg_opclass JOIN pg_am a ON a.oid = opcmethod WHERE opcintype IN (SELECT oid FROM types) ORDER BY 1, 2;

-- The settings exist once the library is loaded.
SELECT hll_count(NULL);
SELECT name, boot_val FROM pg_settings WHERE name LIKE 'hll.%' ORDER BY name COLLATE "C";

-- Every function has a comment.
SELECT proname FROM members WHERE obj_description(oid, 'pg_proc') IS NULL;

-- Citus finds these by name and number of arguments.
SELECT proname, pronargs FROM members WHERE proname ~ '^hll_(add_agg|union_agg|cardinality|hash_)'
GROUP BY 1, 2 HAVING count(*) > 1;
DROP VIEW types, members;

-- The sketch index's classes.
SELECT opcname, opcintype::regtype, opcdefault, amhandler
FROM pg_opclass JOIN pg_am a ON a.oid = opcmethod WHERE amname = 'hll' ORDER BY 1;
