/*
 * method.c
 *	  The access method "hll", as the server sees it.
 *
 * Its classes have no operators and it has no scans, so the planner makes no path for
 * it.
 */
#include "pg/index/method.h"

#include "access/htup_details.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_type.h"
#include "commands/vacuum.h"
#include "optimizer/cost.h"
#include "utils/catcache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "pg/index/definition.h"

static void
estimate_cost(PlannerInfo *root, IndexPath *path, double loop_count, Cost *startup_cost,
			  Cost *total_cost, Selectivity *selectivity, double *correlation,
			  double *pages)
{
	*startup_cost = *total_cost = disable_cost;
	*selectivity = 1;
	*correlation = 0;
	*pages = path->indexinfo->pages;
}

static bool
family_has_members(CacheIdentifier cache, Oid family)
{
	CatCList *members = SearchSysCacheList1(cache, ObjectIdGetDatum(family));
	bool found = members->n_members > 0;

	ReleaseSysCacheList(members);
	return found;
}

static bool
validate_class(Oid class_id)
{
	HeapTuple tuple = SearchSysCache1(CLAOID, ObjectIdGetDatum(class_id));

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for operator class %u", class_id);

	Form_pg_opclass class = (Form_pg_opclass) GETSTRUCT(tuple);
	bool is_valid =
		(class_is_for_time(class->opcintype) || class->opcintype == ANYELEMENTOID ||
		 class->opcintype == ANYCOMPATIBLEOID) &&
		!family_has_members(AMOPSTRATEGY, class->opcfamily) &&
		!family_has_members(AMPROCNUM, class->opcfamily);

	if (!is_valid)
		ereport(
			INFO, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
			errmsg("operator class \"%s\" of access method hll is not valid",
				   NameStr(class->opcname)),
			errdetail(
				"It must be for a timestamp, anyelement or anycompatible, and have no operators or functions."));
	ReleaseSysCache(tuple);
	return is_valid;
}

static IndexScanDesc
begin_scan(Relation index, int key_count, int order_count)
{
	elog(ERROR, "hll index \"%s\" cannot be scanned", RelationGetRelationName(index));
}

static void
rescan(IndexScanDesc scan, ScanKey keys, int key_count, ScanKey order, int order_count)
{
	elog(ERROR, "an hll index cannot be scanned");
}

static void
end_scan(IndexScanDesc scan)
{
	elog(ERROR, "an hll index cannot be scanned");
}

/* Among what is left false, amsummarizing must be: see README. */
static const IndexAmRoutine routine = {
	.type = T_IndexAmRoutine,
	.amcanmulticol = true,
	.amusemaintenanceworkmem = true,
	.amparallelvacuumoptions = VACUUM_OPTION_NO_PARALLEL,
	.ambuild = sketch_index_build,
	.ambuildempty = sketch_index_build_empty,
	.aminsert = sketch_index_insert,
	.ambulkdelete = sketch_index_bulk_delete,
	.amvacuumcleanup = sketch_index_clean_up,
	.amcostestimate = estimate_cost,
	.amoptions = index_parse_options,
	.amvalidate = validate_class,
	.ambeginscan = begin_scan,
	.amrescan = rescan,
	.amendscan = end_scan,
};

PG_FUNCTION_INFO_V1(hll_index_handler);
Datum
hll_index_handler(PG_FUNCTION_ARGS)
{
#if PG_VERSION_NUM >= 190000
	PG_RETURN_POINTER(&routine);
#else
	PG_RETURN_POINTER(memcpy(palloc(sizeof(routine)), &routine, sizeof(routine)));
#endif
}

/* Is the relation an index of this access method, partitioned or not? */
bool
is_sketch_index(Relation index)
{
	return index->rd_indam != NULL && index->rd_indam->ambuild == sketch_index_build;
}
