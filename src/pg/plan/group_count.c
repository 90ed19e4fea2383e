/*
 * group_count.c
 *	  How many groups there will be.
 *
 * The planner takes date_trunc('day', at) to have as many values as "at".  That would
 * rule out parallel workers and joins for most dashboards, so buckets of time are
 * counted from the column's range.
 */
#include "pg/plan/request.h"

#include "catalog/pg_statistic.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

#include "pg/exec/expr/bucket.h"

/* In microseconds; negative if there are no statistics. */
static double
time_range(PlannerInfo *root, Expr *time)
{
	VariableStatData column;
	AttStatsSlot histogram;
	double range = -1;

	examine_variable(root, (Node *) time, 0, &column);
	if (column.statsTuple != NULL && column.atttype != DATEOID &&
		column.atttype == exprType((Node *) time) &&
		get_attstatsslot(&histogram, column.statsTuple, STATISTIC_KIND_HISTOGRAM,
						 InvalidOid, ATTSTATSSLOT_VALUES))
	{
		range = (double) DatumGetInt64(histogram.values[histogram.nvalues - 1]) -
				(double) DatumGetInt64(histogram.values[0]);
		free_attstatsslot(&histogram);
	}
	ReleaseVariableStats(column);
	return range;
}

/* Negative if the key is no bucket of a timestamp, or nothing is known. */
static double
count_buckets(PlannerInfo *root, Expr *key)
{
	double width = 1;

	for (; bucket_time_argument(key) != NULL; key = bucket_time_argument(key))
		width = Max(width, bucket_width(key));

	double range = width > 1 ? time_range(root, key) : -1;

	return range < 0 ? -1 : range / width + 1;
}

/* Sets *guessed, unless that is NULL, if some key has no statistics. */
double
estimate_groups(PlannerInfo *root, List *keys, double rows, bool *guessed)
{
	EstimationInfo information = {0};
	List *others = NIL;
	double groups = 1;
	ListCell *cell;

	foreach (cell, keys)
	{
		double buckets = count_buckets(root, lfirst(cell));

		if (buckets < 0)
			others = lappend(others, lfirst(cell));
		else
			groups *= buckets;
	}
	if (others != NIL)
		groups *= estimate_num_groups(root, others, rows, NULL, &information);
	if (guessed != NULL)
		*guessed = information.flags & SELFLAG_USED_DEFAULT;
	return clamp_row_est(Min(groups, rows));
}
