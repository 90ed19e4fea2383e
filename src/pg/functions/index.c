/*
 * index.c
 *	  hll_index_info, hll_summarize and hll_index_check.
 */
#include "pg/support/compat.h"

#include "access/relation.h"
#include "access/table.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "catalog/pg_inherits.h"
#include "commands/tablecmds.h"
#include "miscadmin.h"
#include "tcop/utility.h"
#include "utils/acl.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/rls.h"
#include "utils/snapmgr.h"

#include "pg/index/check.h"
#include "pg/index/definition.h"
#include "pg/index/summarize.h"
#include "pg/support/function.h"

#if PG_VERSION_NUM >= 160000
#define owns_relation(relation)                                                        \
	object_ownercheck(RelationRelationId, relation, GetUserId())
#else
#define owns_relation(relation) pg_class_ownercheck(relation, GetUserId())
#endif

/* What to do with each index that has storage. */
typedef struct Task
{
	void (*run)(Relation table, Relation index, void *result);
	void *result;
	LOCKMODE lock;
	bool runs_expressions; /* then it is for the owner, and for valid indexes */
} Task;

static void
report_not_sketch_index(Oid relation)
{
	const char *name = get_rel_name(relation);

	if (name == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
				errmsg("index with OID %u does not exist", relation));
	ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
			errmsg("\"%s\" is not an hll index", name),
			errhint("Name an index that was made with CREATE INDEX ... USING hll."));
}

/* Opens an index and, first, its table.  Returns false if there is no such index. */
static bool
open_both(Oid index_id, LOCKMODE lock, Relation *table, Relation *index)
{
	Oid table_id = IndexGetRelation(index_id, true);

	*table = OidIsValid(table_id) ? try_relation_open(table_id, lock) : NULL;
	*index = *table != NULL ? try_relation_open(index_id, lock) : NULL;
	if (*index != NULL && IndexGetRelation(index_id, true) == table_id)
		return true;
	if (*index != NULL)
		relation_close(*index, lock);
	if (*table != NULL)
		relation_close(*table, lock);
	return false;
}

static void
check_rights(Oid index_id, const Task *task)
{
	Oid table_id = IndexGetRelation(index_id, true);

	if (!OidIsValid(table_id) || owns_relation(index_id))
		return;
	if (task->runs_expressions)
		aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_INDEX, get_rel_name(index_id));
	if (pg_class_aclcheck(table_id, GetUserId(), ACL_SELECT) != ACLCHECK_OK)
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_TABLE, get_rel_name(table_id));
	if (check_enable_rls(table_id, InvalidOid, true) == RLS_ENABLED)
		ereport(
			ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
			errmsg("permission denied for index %s", get_rel_name(index_id)),
			errdetail("Its figures would tell of rows that row-level security hides."),
			errhint("Ask as the table's owner."));
}

/* As in other maintenance, the index's expressions must not get the caller's rights. */
static void
run_as_owner(const Task *task, Relation table, Relation index)
{
	Oid caller;
	int context;

	GetUserIdAndSecContext(&caller, &context);
	SetUserIdAndSecContext(table->rd_rel->relowner,
						   context | SECURITY_RESTRICTED_OPERATION);

	int level = NewGUCNestLevel();

#if PG_VERSION_NUM >= 170000
	RestrictSearchPath();
#endif
	task->run(table, index, task->result);
	AtEOXact_GUC(false, level);
	SetUserIdAndSecContext(caller, context);
}

static void
run_on_one(const Task *task, Relation table, Relation index)
{
	if (RELATION_IS_OTHER_TEMP(index))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("cannot access temporary indexes of other sessions"));
	if (!RelationIsPermanent(index) && RecoveryInProgress())
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("cannot access unlogged indexes during recovery"));
	if (task->runs_expressions && !index->rd_index->indisvalid)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("index \"%s\" is not valid", RelationGetRelationName(index)),
				errhint("Wait until it is built, or rebuild it with REINDEX."));

	MemoryContext memory = AllocSetContextCreate(CurrentMemoryContext, "hll index",
												 ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(memory);

	run_as_owner(task, table, index);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(memory);
}

/*
 * Runs the task on an index, or on each partition of it.  A partition may be dropped
 * meanwhile.  As in a query, the right to read the parent is enough to read it.
 */
static void
run_task(const Task *task, Oid index_id, bool is_partition)
{
	Relation table;
	Relation index;
	ListCell *cell;

	check_stack_depth();

	/* Before the lock, so that a stranger cannot hold up a vacuum. */
	if (!is_partition || task->runs_expressions)
		check_rights(index_id, task);
	if (!open_both(index_id, task->lock, &table, &index))
	{
		if (!is_partition)
			report_not_sketch_index(index_id);
		return;
	}
	if (!is_sketch_index(index))
		report_not_sketch_index(index_id);
	if (index->rd_rel->relkind == RELKIND_INDEX)
		run_on_one(task, table, index);
	else
	{
		List *partitions = find_inheritance_children(index_id, NoLock);

		foreach (cell, partitions)
			run_task(task, lfirst_oid(cell), true);
	}
	relation_close(index, task->lock);
	relation_close(table, task->lock);
}

static void
add_info(Relation table, Relation index, void *result)
{
	index_add_coverage(table, index, GetActiveSnapshot(), result);
}

PG_FUNCTION_INFO_V1(hll_index_info);
Datum
hll_index_info(PG_FUNCTION_ARGS)
{
	IndexCoverage total = {0};

	run_task(&(Task){add_info, &total, AccessShareLock, false}, PG_GETARG_OID(0),
			 false);

	Datum values[] = {Int64GetDatum(total.table_pages),
					  Int64GetDatum(total.summarized_pages), Int64GetDatum(total.cells),
					  Int64GetDatum(total.bytes)};

	return result_record(fcinfo, values);
}

static void
add_summaries(Relation table, Relation index, void *pages)
{
	/* An index expression must not start a second writer. */
	CheckTableNotInUse(index, "hll_summarize");
	*(int64 *) pages += index_summarize(table, index, FOR_USER, NULL).added_pages;
}

PG_FUNCTION_INFO_V1(hll_summarize);
Datum
hll_summarize(PG_FUNCTION_ARGS)
{
	int64 pages = 0;

	if (RecoveryInProgress())
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("recovery is in progress"),
				errhint("Run hll_summarize on the primary."));

	/* The processes of one query share their locks, so two could write at once. */
	PreventCommandIfParallelMode("hll_summarize()");
	run_task(&(Task){add_summaries, &pages, ShareUpdateExclusiveLock, true},
			 PG_GETARG_OID(0), false);
	PG_RETURN_INT64(pages);
}

static void
check(Relation table, Relation index, void *unused)
{
	index_check(table, index, GetActiveSnapshot());
}

PG_FUNCTION_INFO_V1(hll_index_check);
Datum
hll_index_check(PG_FUNCTION_ARGS)
{
	run_task(&(Task){check, NULL, AccessShareLock, true}, PG_GETARG_OID(0), false);
	PG_RETURN_VOID();
}
