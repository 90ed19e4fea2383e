/*
 * query.c
 *	  Whether the direct scan fully understands a query.
 *
 * Everything here accepts only what it knows, so a construct that is new to it
 * gets the ordinary plan.
 */
#include "pg/exec/scan.h"

#if HLL_DIRECT_SCAN

#include "access/htup_details.h"
#include "access/table.h"
#include "access/tableam.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/planner.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "pg/aggregate.h"
#include "pg/hash/hasher.h"

static bool
has_unusual_reference(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Var))
		return ((Var *) node)->varattno <= 0 || ((Var *) node)->varlevelsup != 0;
	return IsA(node, PlaceHolderVar) ||
		   expression_tree_walker(node, has_unusual_reference, context);
}

/* Can it be evaluated from a row's ordinary columns, in any order and at any time? */
static bool
is_plain_expression(Expr *expression)
{
	return !has_unusual_reference((Node *) expression, NULL) &&
		   !contain_volatile_functions((Node *) expression) &&
		   !expression_returns_set((Node *) expression);
}

static bool
is_fixed_width_expression(Expr *expression)
{
	return is_plain_expression(expression) && !contain_subplans((Node *) expression) &&
		   contain_var_clause((Node *) expression) &&
		   get_typlen(exprType((Node *) expression)) > 0;
}

static Expr *
strip_relabels(Expr *expression)
{
	while (IsA(expression, RelabelType))
		expression = ((RelabelType *) expression)->arg;
	return expression;
}

static bool
is_non_null_constant(const void *expression)
{
	return IsA(expression, Const) && !((const Const *) expression)->constisnull;
}

/* Users' own aggregates count too, if their state is ours. */
static bool
adds_to_sketch(Oid aggregate)
{
	HeapTuple tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(aggregate));

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for aggregate %u", aggregate);

	FormData_pg_aggregate form = *(Form_pg_aggregate) GETSTRUCT(tuple);

	ReleaseSysCache(tuple);
	return OidIsValid(form.aggcombinefn) && OidIsValid(form.aggdeserialfn) &&
		   state_is_added_sketch(form.aggtransfn, form.aggdeserialfn);
}

/* A negative seed is left to the function itself, which warns about it. */
static bool
is_classic_hash_call(Expr *expression)
{
	FuncExpr *call = (FuncExpr *) expression;

	return IsA(expression, FuncExpr) && list_length(call->args) == 2 &&
		   is_non_null_constant(lsecond(call->args)) &&
		   function_is_classic_hash(call->funcid) &&
		   DatumGetInt32(lsecond_node(Const, call->args)->constvalue) >= 0;
}

bool
recognize_aggregate(Aggref *aggref, ScanAggregate *aggregate)
{
	*aggregate = (ScanAggregate){0};
	if (aggref->aggdistinct != NIL || aggref->aggorder != NIL ||
		aggref->aggfilter != NULL || aggref->aggkind != AGGKIND_NORMAL ||
		aggref->agglevelsup != 0)
		return false;
	if (aggref->aggfnoid == F_COUNT_)
		return true;
	if (aggref->aggtranstype != INTERNALOID || !adds_to_sketch(aggref->aggfnoid))
		return false;
	for (int i = 1; i < list_length(aggref->args); i++)
	{
		if (!is_non_null_constant(list_nth_node(TargetEntry, aggref->args, i)->expr))
			return false;
	}

	Expr *value = linitial_node(TargetEntry, aggref->args)->expr;

	aggregate->hashed = is_classic_hash_call(value);
	if (aggregate->hashed)
		value = linitial(((FuncExpr *) value)->args);
	aggregate->value = strip_relabels(value);
	return IsA(aggregate->value, Var) ? is_plain_expression(value)
									  : is_fixed_width_expression(value);
}

typedef struct OutputWalk
{
	List *keys;
	PathTarget *target;
	bool has_sketch;
} OutputWalk;

/* Collects the aggregates.  Returns true at anything that the scan cannot supply. */
static bool
collect_aggregates(Node *node, OutputWalk *walk)
{
	ScanAggregate aggregate;

	if (node == NULL || list_member(walk->keys, node))
		return false;
	if (IsA(node, Var) || IsA(node, PlaceHolderVar) || IsA(node, GroupingFunc))
		return true;
	if (!IsA(node, Aggref))
		return expression_tree_walker(node, collect_aggregates, walk);
	if (!recognize_aggregate((Aggref *) node, &aggregate))
		return true;

	Aggref *partial = (Aggref *) copyObjectImpl(node);

	mark_partial_aggref(partial, AGGSPLIT_INITIAL_SERIAL);
	add_new_column_to_pathtarget(walk->target, (Expr *) partial);
	walk->has_sketch |= aggregate.value != NULL;
	return false;
}

/* What the scan would emit: the group keys, then the partial aggregates.  Or NULL. */
PathTarget *
partial_target_for_query(PlannerInfo *root, RelOptInfo *grouped, Node *having)
{
	Query *query = root->parse;
	OutputWalk walk = {.target = create_empty_pathtarget()};
	ListCell *cell;

	if (query->groupingSets != NIL || list_length(query->groupClause) > MAX_GROUP_KEYS)
		return NULL;
	foreach (cell, query->groupClause)
	{
		SortGroupClause *clause = lfirst(cell);
		Expr *key = (Expr *) get_sortgroupclause_expr(clause, root->processed_tlist);

		if (!is_fixed_width_expression(key))
			return NULL;
		walk.keys = lappend(walk.keys, key);
		add_column_to_pathtarget(walk.target, key, clause->tleSortGroupRef);
	}
	if (collect_aggregates((Node *) grouped->reltarget->exprs, &walk) ||
		collect_aggregates(having, &walk) || !walk.has_sketch)
		return NULL;
	return set_pathtarget_cost_width(root, walk.target);
}

/* An extension that plans its own scan of a heap may keep rows elsewhere. */
static bool
has_custom_path(const RelOptInfo *rel)
{
	ListCell *cell;

	foreach (cell, rel->pathlist)
	{
		Path *path = lfirst(cell);

		while (IsA(path, ProjectionPath))
			path = ((ProjectionPath *) path)->subpath;
		if (IsA(path, CustomPath))
			return true;
	}
	return false;
}

/* For a table without children, or for a parent, as far as its own part goes. */
bool
can_scan_directly(PlannerInfo *root, RelOptInfo *rel)
{
	RangeTblEntry *entry = planner_rt_fetch(rel->relid, root);
	ListCell *cell;

	if (entry->rtekind != RTE_RELATION || entry->tablesample != NULL ||
		!bms_is_empty(rel->lateral_relids) || has_custom_path(rel))
		return false;
	if (entry->inh)
		return true;
	foreach (cell, rel->baserestrictinfo)
	{
		if (!is_plain_expression(lfirst_node(RestrictInfo, cell)->clause))
			return false;
	}

	Relation relation = table_open(entry->relid, NoLock);
	bool is_heap =
		relation->rd_tableam == GetHeapamTableAmRoutine() &&
		(entry->relkind == RELKIND_RELATION || entry->relkind == RELKIND_MATVIEW);

	table_close(relation, NoLock);
	return is_heap;
}

#endif
