/*
 * skip_scan.c
 *	  Leaving a count to TimescaleDB's SkipScan, where that is faster than a sketch.
 *
 * SkipScan jumps through an index from one distinct value to the next, so for a column
 * with few values the exact count reads hardly any rows.  Whether TimescaleDB would use
 * it is known only by planning the exact query too.
 */
#include "pg/approximate/approximate.h"

#include "miscadmin.h"
#include "nodes/extensible.h"
#include "nodes/nodeFuncs.h"
#include "utils/guc.h"

#include "pg/support/expression.h"

/* Is there a count of a bare column?  No other gets a SkipScan. */
static bool
counts_a_column(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, counts_a_column, context, 0);
	if (is_count_distinct(node))
	{
		Expr *value = linitial_node(TargetEntry, ((Aggref *) node)->args)->expr;

		value = without_relabeling(value);
		if (IsA(value, Var))
			return true;
	}
	return expression_tree_walker(node, counts_a_column, context);
}

/* Tells whether the exact query is worth planning, to look for a SkipScan. */
bool
may_get_skip_scan(Query *query)
{
	/* Older servers give an aggregate no sorted input. */
	if (PG_VERSION_NUM < 160000)
		return false;

	const char *setting = GetConfigOption(
		"timescaledb.enable_skipscan_for_distinct_aggregates", true, false);

	return setting != NULL && strcmp(setting, "on") == 0 &&
		   counts_a_column((Node *) query, NULL);
}

static bool has_skip_scan(const Plan *plan, bool below_aggregate);

static bool
any_has_skip_scan(const List *plans, bool below_aggregate)
{
	ListCell *cell;

	foreach (cell, plans)
	{
		if (has_skip_scan(lfirst(cell), below_aggregate))
			return true;
	}
	return false;
}

/* Is there a SkipScan that serves an aggregate, and not a SELECT DISTINCT? */
static bool
has_skip_scan(const Plan *plan, bool below_aggregate)
{
	if (plan == NULL)
		return false;
	check_stack_depth();
	switch (nodeTag(plan))
	{
		case T_Agg:
		case T_Unique:
			return has_skip_scan(outerPlan(plan), IsA(plan, Agg));
		case T_Append:
			return any_has_skip_scan(((const Append *) plan)->appendplans,
									 below_aggregate);
		case T_MergeAppend:
			return any_has_skip_scan(((const MergeAppend *) plan)->mergeplans,
									 below_aggregate);
		case T_SubqueryScan:
			return has_skip_scan(((const SubqueryScan *) plan)->subplan, false);
		case T_CustomScan:
			if (strcmp(((const CustomScan *) plan)->methods->CustomName, "SkipScan") ==
				0)
				return below_aggregate;
			return any_has_skip_scan(((const CustomScan *) plan)->custom_plans,
									 below_aggregate);
		default:
			return has_skip_scan(outerPlan(plan), below_aggregate) ||
				   has_skip_scan(innerPlan(plan), below_aggregate);
	}
}

/* Tells whether the exact plan counts with a SkipScan, and is the cheaper of the two.
 */
bool
skip_scan_is_cheaper(const PlannedStmt *exact, const PlannedStmt *approximate)
{
	return (has_skip_scan(exact->planTree, false) ||
			any_has_skip_scan(exact->subplans, false)) &&
		   exact->planTree->total_cost < approximate->planTree->total_cost;
}
