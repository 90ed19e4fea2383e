/*
 * slices.c
 *	  Putting a query's time tests to the two ends of a slice.
 *
 * Equal results at both ends prove nothing: BETWEEN may be false at both, and the hour
 * of the day the same.  So each comparison is judged by itself, and a bucket by its
 * steps.  Whatever is in doubt is no instant, and its rows are read from the heap.
 */
#include "pg/exec/input/slices.h"

#include <math.h>

#include "access/nbtree.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"
#include "utils/typcache.h"

#include "pg/exec/input/zones.h"
#include "pg/group/timeline.h"
#include "pg/support/expression.h"

/*
 * The ends of a slice may belong to rows that the query never evaluates a bucket for.
 * So that it does not fail there, it is evaluated only within 1,100 years of 2000...
 */
#define MODEST_TIME (INT64CONST(1) << 55)

/* ...where a few shifts of 35 years or less cannot overflow. */
#define MODEST_INTERVAL (INT64CONST(1) << 50)
#define MODEST_DEPTH 8

/* From 1970 to 2037, within which an integer can count the seconds since 1970. */
#define INT4_EPOCH_FIRST (INT64CONST(-10957) * USECS_PER_DAY)
#define INT4_EPOCH_LAST (INT64CONST(13880) * USECS_PER_DAY)

/* No zone is further from UTC, even a made-up one. */
#define LONGEST_OFFSET (8 * USECS_PER_DAY)

/* What has been learnt of the buckets is dropped at this size. */
#define MEMORY_BYTES ((Size) 4 * 1024 * 1024)

/* "time OP value", whichever way round the query has it. */
typedef struct Comparison
{
	int strategy;
	FmgrInfo order;
	bool converts_time; /* is a local time compared with a point in time? */
	FixedValue fixed;

	bool is_evaluated;
	NullableDatum value;
	int64 margin; /* within this distance, a later time may compare as an earlier one */
} Comparison;

typedef struct Bucket
{
	StretchProgram *program;
	Stretch domain;	 /* where it may be evaluated */
	const Var *zone; /* another table's column that names the zone; or NULL */

	/* These wait until a slice needs them. */
	bool has_zones;
	bool knows_zones; /* is there a clock for each? */
	List *zones;	  /* of text; just a NULL if no column names them */
	List *timelines;  /* for each of those */
} Bucket;

struct SliceJudge
{
	List *bounds;	   /* of Comparison: those that every row must pass */
	List *comparisons; /* all of them */
	List *buckets;
	EState *estate;
	MemoryContext memory; /* of the timelines */
};

static Oid
time_family(void)
{
	return lookup_type_cache(TIMESTAMPTZOID, TYPECACHE_BTREE_OPFAMILY)->btree_opf;
}

static bool
is_column(const Expr *expression)
{
	return IsA(without_relabeling(expression), Var);
}

/*
 * Is it one of the server's <, <=, =, >= and >, between a time column and a fixed
 * value?
 */
bool
is_time_comparison(const Expr *expression)
{
	Expr *varying;
	Expr *fixed;

	return IsA(expression, OpExpr) &&
		   ((OpExpr *) expression)->opno < FirstNormalObjectId &&
		   split_operands(((OpExpr *) expression)->args, &varying, &fixed) &&
		   is_column(varying) &&
		   op_in_opfamily(((OpExpr *) expression)->opno, time_family());
}

static const List *
arguments_of(const Expr *expression)
{
	return IsA(expression, FuncExpr) ? ((FuncExpr *) expression)->args
		   : IsA(expression, OpExpr) ? ((OpExpr *) expression)->args
									 : NIL;
}

/*
 * Is it a rule, which may be NULL, for a time column?  Its expression must
 * end at its last step, so that it calls no function that is not known.
 */
bool
is_time_bucket(const StretchRule *rule)
{
	if (rule == NULL || !is_column(rule->time))
		return false;

	const Step *last = llast(rule->steps);

	return last->has_clock
			   ? list_member_ptr(arguments_of(rule->expression), last->value)
			   : last->value == rule->expression;
}

static bool
is_modest_constant(const Const *constant)
{
	if (constant->constisnull)
		return true;
	if (constant->consttype == TIMESTAMPOID || constant->consttype == TIMESTAMPTZOID)
		return stretch_holds((Stretch){-MODEST_TIME, MODEST_TIME},
							 DatumGetInt64(constant->constvalue));
	if (constant->consttype != INTERVALOID)
		return false;

	const Interval *interval = DatumGetIntervalP(constant->constvalue);

	return fabs((double) interval->time) +
			   (fabs((double) interval->day) + fabs((double) interval->month) * 31) *
				   USECS_PER_DAY <
		   MODEST_INTERVAL;
}

/* Does a part of a rule only move the time a little, or name a zone or a unit? */
static bool
is_modest(const Expr *part, int depth)
{
	Oid type = getBaseType(exprType((Node *) part));
	const List *arguments = arguments_of(part);
	ListCell *cell;

	if (IsA(part, Var))
		return true;
	if (!contain_var_clause((Node *) part))
		return type == TEXTOID ||
			   (IsA(part, Const) && is_modest_constant((Const *) part));
	if (depth > MODEST_DEPTH ||
		(type != TIMESTAMPOID && type != TIMESTAMPTZOID && type != BOOLOID))
		return false;
	foreach (cell, arguments)
	{
		if (!is_modest(lfirst(cell), depth + 1))
			return false;
	}
	return arguments != NIL;
}

/*
 * Might the rule fail for some of the times that a judge gives it, and not for others?
 */
bool
rule_may_overflow(const StretchRule *rule)
{
	ListCell *cell;

	foreach (cell, rule->steps)
	{
		if (!is_modest(((Step *) lfirst(cell))->value, 0))
			return true;
	}
	return false;
}

static bool
computes_int4(Node *node, void *context)
{
	return node != NULL && ((!IsA(node, List) && exprType(node) == INT4OID &&
							 contain_var_clause(node)) ||
							expression_tree_walker(node, computes_int4, context));
}

static Bucket *
compile_bucket(const StretchRule *rule, const FormulaHost *host)
{
	Bucket *bucket = palloc(sizeof(Bucket));

	if (!is_time_bucket(rule))
		elog(ERROR, "unrecognized test of a sketch index's time");
	*bucket = (Bucket){stretch_program_create(rule, host->node->ps.state),
					   computes_int4((Node *) rule->expression, NULL)
						   ? (Stretch){INT4_EPOCH_FIRST, INT4_EPOCH_LAST}
						   : (Stretch){-MODEST_TIME, MODEST_TIME},
					   .zone = NULL};
	if (rule->zone != NULL)
		bucket->zone = castNode(
			Var, list_nth_node(TargetEntry,
							   ((CustomScan *) host->node->ps.plan)->custom_scan_tlist,
							   rule->zone->varattno - 1)
					 ->expr);
	return bucket;
}

static Comparison *
compile_comparison(const OpExpr *test, const FormulaHost *host)
{
	Comparison *comparison = palloc0(sizeof(Comparison));
	Expr *time;
	Expr *fixed;
	Oid types[2];

	if (!split_operands(test->args, &time, &fixed))
		elog(ERROR, "unrecognized test of a sketch index's time");
	get_op_opfamily_properties(
		time == linitial(test->args) ? test->opno : get_commutator(test->opno),
		time_family(), false, &comparison->strategy, &types[0], &types[1]);
	fmgr_info(get_opfamily_proc(time_family(), types[0], types[1], BTORDER_PROC),
			  &comparison->order);
	comparison->converts_time = types[0] == TIMESTAMPOID && types[1] == TIMESTAMPTZOID;
	comparison->fixed = fixed_value_compile(fixed, host);
	return comparison;
}

/*
 * Makes a judge, in the query's memory context.  "bounds" are comparisons that every
 * row must pass, and "tests" are the other time tests.  In both, the time is a column.
 * A zone may be one too, which in the host's scan tuple is a Var of another table.
 */
SliceJudge *
slice_judge_create(const List *bounds, const List *tests, const FormulaHost *host)
{
	SliceJudge *judge = palloc0(sizeof(SliceJudge));
	ListCell *cell;

	foreach (cell, bounds)
		judge->bounds = lappend(judge->bounds, compile_comparison(lfirst(cell), host));
	judge->comparisons = list_copy(judge->bounds);
	foreach (cell, tests)
	{
		Expr *test = lfirst(cell);

		if (is_time_comparison(test))
			judge->comparisons =
				lappend(judge->comparisons, compile_comparison((OpExpr *) test, host));
		else
			judge->buckets =
				lappend(judge->buckets, compile_bucket(stretch_rule_of(test), host));
	}
	judge->estate = host->node->ps.state;
	judge->memory =
		AllocSetContextCreate(CurrentMemoryContext, "hll slices", ALLOCSET_SMALL_SIZES);
	return judge;
}

/*
 * A local time that the clocks skipped is taken for a later one, so around such a
 * change the order of local times is not that of the points in time.
 */
static int64
margin_around(int64 point)
{
	if (!stretch_holds((Stretch){-MODEST_TIME, MODEST_TIME}, point))
		return TIMESTAMP_NOT_FINITE(point) ? 0 : LONGEST_OFFSET;
	for (int64 time = point; time <= point + 2 * USECS_PER_DAY;
		 time += 2 * USECS_PER_DAY)
	{
		if (clock_changed_lately(session_timezone, (Stretch){time, time + 1}))
			return LONGEST_OFFSET;
	}
	return 0;
}

/* Returns -1, 0 or 1 as the time is before the value, at it or after it. */
static int
compare(Comparison *comparison, int64 time)
{
	int order = DatumGetInt32(FunctionCall2(&comparison->order, Int64GetDatum(time),
											comparison->value.value));

	return (order > 0) - (order < 0);
}

typedef enum Outcome
{
	ALL_FAIL,
	ALL_PASS,
	MAY_DIFFER
} Outcome;

static Outcome
outcome_of(Comparison *comparison, Stretch slice)
{
	if (!comparison->is_evaluated)
	{
		/* Every type of the family is passed by value. */
		comparison->value = fixed_value_get(&comparison->fixed);
		comparison->margin = comparison->converts_time
								 ? margin_around(DatumGetInt64(comparison->value.value))
								 : 0;
		comparison->is_evaluated = true;
	}
	if (comparison->value.isnull)
		return ALL_FAIL;
	if (comparison->margin > 0 && slice.first < slice.last)
	{
		if (slice.first < -MODEST_TIME || slice.last > MODEST_TIME)
			return MAY_DIFFER;
		slice = (Stretch){slice.first - comparison->margin,
						  slice.last + comparison->margin};
	}

	int first = compare(comparison, slice.first);
	int last = compare(comparison, slice.last);
	bool passes = order_passes(comparison->strategy, first);

	for (int order = first + 1; order <= last; order++)
	{
		if (order_passes(comparison->strategy, order) != passes)
			return MAY_DIFFER;
	}
	return passes ? ALL_PASS : ALL_FAIL;
}

/* Do all times in the slice fail one of the bounds? */
bool
slice_is_excluded(SliceJudge *judge, Stretch slice)
{
	ListCell *cell;

	foreach (cell, judge->bounds)
	{
		if (outcome_of(lfirst(cell), slice) == ALL_FAIL)
			return true;
	}
	return false;
}

static void
forget_timelines(SliceJudge *judge)
{
	ListCell *cell;

	MemoryContextReset(judge->memory);
	foreach (cell, judge->buckets)
		((Bucket *) lfirst(cell))->timelines = NIL;
}

/* Makes a bucket's timelines.  Returns false if one of its zones can have none. */
static bool
prepare_timelines(const SliceJudge *judge, Bucket *bucket)
{
	MemoryContext caller = MemoryContextSwitchTo(judge->estate->es_query_cxt);
	ListCell *cell;

	/* A NULL zone makes the bucket NULL at any time, so it needs no timeline. */
	if (!bucket->has_zones)
	{
		bucket->zones = list_make1(NULL);
		bucket->knows_zones = bucket->zone == NULL ||
							  find_zones(bucket->zone, judge->estate, &bucket->zones);
		bucket->has_zones = true;
	}
	MemoryContextSwitchTo(judge->memory);
	foreach (cell, bucket->knows_zones ? bucket->zones : NIL)
		bucket->timelines =
			lappend(bucket->timelines,
					timeline_create(bucket->program,
									(NullableDatum){PointerGetDatum(lfirst(cell)),
													lfirst(cell) == NULL}));
	MemoryContextSwitchTo(caller);
	return bucket->knows_zones;
}

static bool
is_one_stretch(Timeline *timeline, Stretch slice)
{
	if (timeline_find(timeline, slice.first) == NULL)
		(void) timeline_learn(timeline, slice.first);

	const KnownStretch *known = timeline_find(timeline, slice.last);

	if (known == NULL)
		known = timeline_learn(timeline, slice.last);
	return stretch_holds(known->stretch, slice.first);
}

static bool
bucket_holds(const SliceJudge *judge, Bucket *bucket, Stretch slice)
{
	ListCell *cell;

	if (!stretch_holds(bucket->domain, slice.first) ||
		!stretch_holds(bucket->domain, slice.last) ||
		(bucket->timelines == NIL && !prepare_timelines(judge, bucket)))
		return false;
	foreach (cell, bucket->timelines)
	{
		if (!is_one_stretch(lfirst(cell), slice))
			return false;
	}
	return true;
}

/* Is every test sure to give the same for all times in the slice? */
bool
slice_is_instant(SliceJudge *judge, Stretch slice)
{
	ListCell *cell;

	if (slice.first == slice.last)
		return true;
	foreach (cell, judge->comparisons)
	{
		if (outcome_of(lfirst(cell), slice) == MAY_DIFFER)
			return false;
	}
	if (judge->memory->mem_allocated > MEMORY_BYTES)
		forget_timelines(judge);
	foreach (cell, judge->buckets)
	{
		if (!bucket_holds(judge, lfirst(cell), slice))
			return false;
	}
	return true;
}

/* Drops all that depends on parameters, for a rescan. */
void
slice_judge_forget(SliceJudge *judge)
{
	ListCell *cell;

	forget_timelines(judge);
	foreach (cell, judge->comparisons)
		((Comparison *) lfirst(cell))->is_evaluated = false;
}
