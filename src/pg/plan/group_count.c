/*
 * group_count.c
 *	  How many groups there will be.
 *
 * The planner takes date_trunc('day', at) to have as many values as "at".  That would
 * rule out parallel workers for most dashboards, so buckets of time are counted from
 * the column's range.
 */
#include "pg/plan/request.h"

#include "catalog/pg_statistic.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"
#include "utils/timestamp.h"

#include "pg/group/batch.h"
#include "pg/group/stretch.h"

/*
 * Returns the distance from a time's least value to its greatest; -1 with no
 * statistics.
 */
static double
time_range(PlannerInfo *root, Expr *time)
{
	int spare = spare_bits(get_typlen(exprType((Node *) time)));
	VariableStatData column;
	AttStatsSlot histogram;
	double range = -1;

	examine_variable(root, (Node *) time, 0, &column);
	if (column.statsTuple != NULL && column.atttype == exprType((Node *) time) &&
		get_attstatsslot(&histogram, column.statsTuple, STATISTIC_KIND_HISTOGRAM,
						 InvalidOid, ATTSTATSSLOT_VALUES))
	{
		range =
			(double) datum_get_integer(histogram.values[histogram.nvalues - 1], spare) -
			(double) datum_get_integer(histogram.values[0], spare);
		free_attstatsslot(&histogram);
	}
	ReleaseVariableStats(column);
	return range;
}

/*
 * Returns how many values a bucket of time has; -1 if it is none, or nothing is known.
 */
static double
count_buckets(PlannerInfo *root, Expr *key)
{
	const StretchRule *rule = stretch_rule_of(key);

	if (rule == NULL)
		return -1;

	/* A bucket of buckets has no more values than those. */
	if (!IsA(rule->time, Var) && stretch_rule_of(rule->time) != NULL)
		return count_buckets(root, rule->time);

	double range = rule->width > 1 && exprType((Node *) rule->time) != DATEOID
					   ? time_range(root, rule->time)
					   : -1;

	return range < 0 ? -1 : range / rule->width + 1;
}

/*
 * Is it a date, or a bucket of an hour or more?  Even a long history has few of those.
 */
static bool
has_few_values(Expr *key)
{
	const StretchRule *rule = stretch_rule_of(key);

	return exprType((Node *) key) == DATEOID ||
		   (rule != NULL && (rule->width >= USECS_PER_HOUR ||
							 exprType((Node *) rule->time) == DATEOID));
}

/*
 * Returns the number of groups that so many rows fall into.  Sets *guessed, unless that
 * is NULL, if it could be far higher for want of statistics.
 */
double
estimate_group_count(PlannerInfo *root, List *keys, double rows, bool *guessed)
{
	EstimationInfo information = {0};
	List *others = NIL;
	bool all_few = true;
	double groups = 1;
	ListCell *cell;

	foreach (cell, keys)
	{
		double buckets = count_buckets(root, lfirst(cell));

		if (buckets >= 0)
			groups *= Min(buckets, estimate_num_groups(root, list_make1(lfirst(cell)),
													   rows, NULL, NULL));
		else
		{
			others = lappend(others, lfirst(cell));
			all_few &= has_few_values(lfirst(cell));
		}
	}
	if (others != NIL)
		groups *= estimate_num_groups(root, others, rows, NULL, &information);
	if (guessed != NULL)
		*guessed = !all_few && (information.flags & SELFLAG_USED_DEFAULT);
	return clamp_row_est(Min(groups, rows));
}
