/*
 * write_back.c
 *	  When a function may return a sketch as the TOAST pointer that it was given.
 *
 * An UPDATE that finds a column's old TOAST pointer in the new row does not write the
 * value again, which saves most of an upsert that changes nothing.  Anywhere else the
 * pointer is a hazard: PL/pgSQL keeps it in a variable as it is, and it dies when its
 * table is truncated, rewritten or dropped.  So it is returned only if
 *
 *	- the call gives its result to a SET clause of a running statement;
 *	- the pointer is into a table that this statement updates, which the server lets
 *	  no one truncate, rewrite or drop meanwhile; and
 *	- neither RETURNING nor a trigger is handed the new value.
 *
 * A function is not told who calls it, but fn_expr is the very node of the plan, and
 * fn_mcxt is the executor's memory.  A hook notes each statement that writes, and its
 * plan is searched for that node.  This needs nothing of the extension's catalog.
 * Whatever is not recognized gets a copy, which is always right.
 */
#include "pg/support/write_back.h"

#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "lib/ilist.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/partcache.h"
#include "utils/rel.h"

#include "pg/support/catalog.h"
#include "pg/support/datum.h"
#include "pg/support/preload.h"

/* A statement that writes.  It lives in its executor's memory. */
typedef struct Statement
{
	dlist_node link;
	MemoryContextCallback on_end;
	EState *estate;
	bool searched;
	List *calls; /* those whose results go only to SET clauses, once searched */
} Statement;

static dlist_head statements = DLIST_STATIC_INIT(statements);
static bool installed = false;
static ExecutorRun_hook_type previous_run;

static void search_outputs(Statement *statement, Plan *plan);
static void search_expression(Statement *statement, Node *node);

/* Our functions keep no argument, so one that is passed on can only be the result. */
static void
search_call(Statement *statement, Node *call, Oid function, List *arguments)
{
	if (function_symbol_in(function, "hll")[0] == '\0')
		return;
	statement->calls = lappend(statement->calls, call);
	search_expression(statement, (Node *) arguments);
}

/* Collects the calls whose results can become this expression's, and nothing else. */
static void
search_expression(Statement *statement, Node *node)
{
	ListCell *cell;

	if (node == NULL)
		return;
	check_stack_depth();
	switch (nodeTag(node))
	{
		case T_List:
			foreach (cell, (List *) node)
				search_expression(statement, lfirst(cell));
			break;
		case T_TargetEntry:
			if (!((TargetEntry *) node)->resjunk)
				search_expression(statement, (Node *) ((TargetEntry *) node)->expr);
			break;
		case T_FuncExpr:
			search_call(statement, node, ((FuncExpr *) node)->funcid,
						((FuncExpr *) node)->args);
			break;
		case T_OpExpr:
			search_call(statement, node, ((OpExpr *) node)->opfuncid,
						((OpExpr *) node)->args);
			break;
		case T_RelabelType:
			search_expression(statement, (Node *) ((RelabelType *) node)->arg);
			break;
		case T_CoalesceExpr:
			search_expression(statement, (Node *) ((CoalesceExpr *) node)->args);
			break;
		case T_CaseExpr:
			search_expression(statement, (Node *) ((CaseExpr *) node)->args);
			search_expression(statement, (Node *) ((CaseExpr *) node)->defresult);
			break;
		case T_CaseWhen:
			search_expression(statement, (Node *) ((CaseWhen *) node)->result);
			break;
		case T_SubPlan:
			if (((SubPlan *) node)->subLinkType == EXPR_SUBLINK)
				search_outputs(statement,
							   list_nth(statement->estate->es_plannedstmt->subplans,
										((SubPlan *) node)->plan_id - 1));
			break;
#if PG_VERSION_NUM >= 150000
		case T_MergeAction:
			if (((MergeAction *) node)->commandType == CMD_UPDATE)
				search_expression(statement,
								  (Node *) ((MergeAction *) node)->targetList);
			break;
#endif
		default:
			break;
	}
}

/* The same for a plan's outputs.  Each partition computes its own. */
static void
search_outputs(Statement *statement, Plan *plan)
{
	ListCell *cell;

	if (plan == NULL)
		return;
	check_stack_depth();
	search_expression(statement, (Node *) plan->targetlist);
	if (IsA(plan, Append))
	{
		foreach (cell, ((Append *) plan)->appendplans)
			search_outputs(statement, lfirst(cell));
	}
}

/* Can RETURNING give a sketch's datum away?  A row or an array holds copies. */
static bool
returns_a_sketch(const ModifyTable *plan)
{
	ListCell *cell;

	if (plan->returningLists == NIL)
		return false;
	foreach (cell, (List *) linitial(plan->returningLists))
	{
		Oid type = exprType((Node *) lfirst_node(TargetEntry, cell)->expr);

		if (type_is_sketch(type) || getBaseType(type) == BYTEAOID)
			return true;
	}
	return false;
}

/* Searches the SET clauses, if this is the top of a plan that writes. */
static void
search_plan(Statement *statement, Plan *plan)
{
	/* TimescaleDB puts a node of its own on top. */
	if (plan != NULL && IsA(plan, CustomScan) &&
		list_length(((CustomScan *) plan)->custom_plans) == 1)
		plan = linitial(((CustomScan *) plan)->custom_plans);
	if (plan == NULL || !IsA(plan, ModifyTable) ||
		returns_a_sketch((ModifyTable *) plan))
		return;

	ModifyTable *modify = (ModifyTable *) plan;

	if (modify->operation == CMD_UPDATE)
		search_outputs(statement, outerPlan(plan));
	search_expression(statement, (Node *) modify->onConflictSet);
#if PG_VERSION_NUM >= 150000
	search_expression(statement, (Node *) modify->mergeActionLists);
#endif
}

/* Other AFTER triggers read the row from the table. */
static bool
trigger_gets_new_row(const ResultRelInfo *target)
{
	const TriggerDesc *triggers = target->ri_TrigDesc;

	return triggers != NULL &&
		   (triggers->trig_update_before_row || triggers->trig_update_instead_row ||
			triggers->trig_update_new_table);
}

/* A row that moves to another partition meets other triggers, and saves nothing. */
static bool
row_may_move(ResultRelInfo *target, EState *estate)
{
	Bitmapset *key_columns = NULL;

	pull_varattnos((Node *) RelationGetPartitionQual(target->ri_RelationDesc), 1,
				   &key_columns);
	return key_columns != NULL &&
		   bms_overlap(key_columns, ExecGetUpdatedCols(target, estate));
}

/* Fills in statement->calls, with none if the planned targets show their new rows. */
static void
search_statement(Statement *statement)
{
	EState *estate = statement->estate;
	ListCell *cell;

	foreach (cell, estate->es_opened_result_relations)
	{
		ResultRelInfo *target = lfirst(cell);

		if (trigger_gets_new_row(target) || row_may_move(target, estate))
			return;
	}
	search_plan(statement, estate->es_plannedstmt->planTree);
	foreach (cell, estate->es_plannedstmt->subplans)
		search_plan(statement, lfirst(cell));
}

static bool
call_feeds_set_clause(Statement *statement, const Node *call)
{
	if (!statement->searched)
	{
		MemoryContext caller = MemoryContextSwitchTo(statement->estate->es_query_cxt);

		search_statement(statement);
		statement->searched = true;
		MemoryContextSwitchTo(caller);
	}
	return list_member_ptr(statement->calls, call);
}

static bool
has_toast_table(const ResultRelInfo *target, Oid toast_table)
{
	return target->ri_RelationDesc->rd_rel->reltoastrelid == toast_table;
}

/* Does the argument point into a table that the statement writes, with no trigger? */
static bool
points_into_target(const EState *estate, Datum argument)
{
	struct varatt_external pointer;
	bool found = false;
	ListCell *cell;

	VARATT_EXTERNAL_GET_POINTER(pointer, DatumGetPointer(argument));

	/* An upsert opens each partition when its first row comes. */
	foreach (cell, estate->es_tuple_routing_result_relations)
	{
		if (trigger_gets_new_row(lfirst(cell)))
			return false;
		found |= has_toast_table(lfirst(cell), pointer.va_toastrelid);
	}
	foreach (cell, estate->es_opened_result_relations)
		found |= has_toast_table(lfirst(cell), pointer.va_toastrelid);
	return found;
}

/* The statement that runs the call, or NULL.  EvalPlanQual has a child context. */
static Statement *
find_statement(const FmgrInfo *call)
{
	dlist_iter iterator;

	dlist_foreach(iterator, &statements)
	{
		Statement *statement = dlist_container(Statement, link, iterator.cur);

		if (statement->estate->es_query_cxt == call->fn_mcxt ||
			statement->estate->es_query_cxt == MemoryContextGetParent(call->fn_mcxt))
			return statement;
	}
	return NULL;
}

/*
 * Tells whether the argument is a TOAST pointer that, as this call's result, would go
 * straight back into the table that it came from.
 */
bool
is_written_back(FunctionCallInfo fcinfo, Datum argument)
{
	if (!VARATT_IS_EXTERNAL_ONDISK(DatumGetPointer(argument)) || fcinfo->flinfo == NULL)
		return false;

	Statement *statement = find_statement(fcinfo->flinfo);

	return statement != NULL &&
		   call_feeds_set_clause(statement, fcinfo->flinfo->fn_expr) &&
		   points_into_target(statement->estate, argument);
}

/*
 * Returns what a function should return for a sketch that it leaves unchanged.  "value"
 * is the argument detoasted, or NULL if the caller has not fetched it.
 */
Datum
unchanged_result(FunctionCallInfo fcinfo, Datum argument, bytea *value)
{
	if (!VARATT_IS_EXTERNAL(DatumGetPointer(argument)) ||
		is_written_back(fcinfo, argument))
		return argument;
	return PointerGetDatum(value != NULL ? value : hll_detoast(argument));
}

static void
forget_statement(void *statement)
{
	dlist_delete(&((Statement *) statement)->link);
}

static void
note_statement(EState *estate)
{
	Statement *statement =
		MemoryContextAllocZero(estate->es_query_cxt, sizeof(Statement));

	statement->estate = estate;
	statement->on_end.func = forget_statement;
	statement->on_end.arg = statement;
	MemoryContextRegisterResetCallback(estate->es_query_cxt, &statement->on_end);
	dlist_push_head(&statements, &statement->link);
}

/* Not ExecutorStart, which may be what loads the library. */
static void
write_back_run(QueryDesc *query, EXECUTOR_RUN_PARAMETERS)
{
	if (query->operation != CMD_SELECT || query->plannedstmt->hasModifyingCTE)
		note_statement(query->estate);
	(previous_run != NULL ? previous_run
						  : standard_ExecutorRun)(query, EXECUTOR_RUN_ARGUMENTS);
}

static void
take_hook(void)
{
	if (installed)
		return;
	installed = true;
	previous_run = ExecutorRun_hook;
	ExecutorRun_hook = write_back_run;
}

/* Starts noting the statements that write.  Call it when the library is loaded. */
void
write_back_install(void)
{
	run_after_preloading(take_hook);
}
