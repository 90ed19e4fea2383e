/*
 * aggregates.c
 *	  Which kind of aggregate a call is, and what it needs from each row.
 */
#include "pg/plan/request.h"

#include "access/transam.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "optimizer/planmain.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "pg/support/catalog.h"

/* Users' own aggregates count too, if their state is ours. */
static AggregateKind
sketch_kind(const AggTransInfo *state)
{
	Transition transition =
		classify_transition(state->transfn_oid, state->deserialfn_oid);

	return transition == TRANSITION_FOREIGN ? AGGREGATE_GENERIC
		   : transition == TRANSITION_UNION ? AGGREGATE_UNION
											: AGGREGATE_ADD;
}

/* A query with no sketch in it is none of our business. */
bool
query_has_sketch(const PlannerInfo *root)
{
	ListCell *cell;

	foreach (cell, root->aggtransinfos)
	{
		if (sketch_kind(lfirst(cell)) != AGGREGATE_GENERIC)
			return true;
	}
	return false;
}

static const AggTransInfo *
state_of(const PlannerInfo *root, const Aggref *call)
{
	return list_nth(root->aggtransinfos, call->aggtransno);
}

Oid
transition_function(const PlannerInfo *root, const Aggref *call)
{
	return state_of(root, call)->transfn_oid;
}

bool
hashes_natively(const PlannerInfo *root, const Aggref *call)
{
	const AggTransInfo *state = state_of(root, call);

	return classify_transition(state->transfn_oid, state->deserialfn_oid) ==
		   TRANSITION_ADD_VALUE;
}

static AggregateKind
builtin_kind(Oid aggregate)
{
	switch (aggregate)
	{
		case F_COUNT_:
		case F_COUNT_ANY:
			return AGGREGATE_COUNT;
		case F_SUM_INT2:
		case F_SUM_INT4:
		case F_SUM_INT8:
			return AGGREGATE_SUM;
		case F_AVG_INT2:
		case F_AVG_INT4:
		case F_AVG_INT8:
			return AGGREGATE_AVG;
		case F_MIN_INT2:
		case F_MIN_INT4:
		case F_MIN_INT8:
		case F_MIN_DATE:
		case F_MIN_TIMESTAMP:
		case F_MIN_TIMESTAMPTZ:
			return AGGREGATE_MIN;
		case F_MAX_INT2:
		case F_MAX_INT4:
		case F_MAX_INT8:
		case F_MAX_DATE:
		case F_MAX_TIMESTAMP:
		case F_MAX_TIMESTAMPTZ:
			return AGGREGATE_MAX;
		default:
			return AGGREGATE_GENERIC;
	}
}

static bool
has_constant_parameters(const List *arguments)
{
	for (int i = 1; i < list_length(arguments); i++)
	{
		const Const *parameter = list_nth(arguments, i);

		if (!IsA(parameter, Const) || parameter->constisnull)
			return false;
	}
	return true;
}

/* Is the value ROW(...), to be hashed as the chain of its fields? */
static bool
is_plain_row(const Request *request, const Aggref *call)
{
	const RowExpr *row = (RowExpr *) aggregate_argument(call, 0);

	return IsA(row, RowExpr) && row->row_typeid == RECORDOID && row->args != NIL &&
		   hashes_natively(request->root, call);
}

/* Returns the numbers of these expressions.  Aggregates share equal ones. */
static List *
add_operands(Request *request, const List *expressions)
{
	List *numbers = NIL;
	ListCell *cell;

	foreach (cell, expressions)
	{
		int number = 0;

		while (number < list_length(request->operands) &&
			   !equal(list_nth(request->operands, number), lfirst(cell)))
			number++;
		if (number == list_length(request->operands))
			request->operands = lappend(request->operands, lfirst(cell));
		numbers = lappend_int(numbers, number);
	}
	return numbers;
}

static Expr *
is_not_null(Expr *value)
{
	NullTest *test = makeNode(NullTest);

	test->arg = value;
	test->nulltesttype = IS_NOT_NULL;
	test->location = -1;
	return (Expr *) test;
}

static void
describe_aggregate(Request *request, Aggref *call, AggregateSpec *aggregate)
{
	AggregateKind kind = sketch_kind(state_of(request->root, call));
	List *conditions = make_ands_implicit(call->aggfilter);
	List *arguments = NIL;
	ListCell *cell;

	foreach (cell, call->args)
		arguments = lappend(arguments, lfirst_node(TargetEntry, cell)->expr);
	if (kind == AGGREGATE_GENERIC)
		kind = builtin_kind(call->aggfnoid);
	else if (kind == AGGREGATE_ADD && !has_constant_parameters(arguments))
		kind = AGGREGATE_GENERIC;
	else
	{
		/* The plan relies on what that function is, so must not outlive it. */
		record_plan_function_dependency(request->root,
										transition_function(request->root, call));
		arguments = list_truncate(arguments, 1);
	}

	if (kind == AGGREGATE_ADD && is_plain_row(request, call))
	{
		kind = AGGREGATE_ADD_FIELDS;
		arguments = castNode(RowExpr, aggregate_argument(call, 0))->args;
	}
	else if (kind == AGGREGATE_COUNT && arguments != NIL)
	{
		conditions = lappend(list_copy(conditions), is_not_null(linitial(arguments)));
		arguments = NIL;
	}
	*aggregate = (AggregateSpec){.call = call, .kind = kind};
	aggregate->conditions = add_operands(request, conditions);
	aggregate->arguments = add_operands(request, arguments);
}

/* Adds the call to the request's aggregates, unless it is there. */
bool
understand_aggregate(Request *request, Aggref *call)
{
	ListCell *cell;

	foreach (cell, request->spec.aggregates)
	{
		if (equal(((AggregateSpec *) lfirst(cell))->call, call))
			return true;
	}
	if (request->root->numOrderedAggs > 0)
		return refuse(request, "An aggregate has DISTINCT or ORDER BY.");
	if (request->root->hasNonPartialAggs || request->root->hasNonSerialAggs)
		return refuse(request, "An aggregate cannot combine partial results.");
	if (func_parallel(call->aggfnoid) != PROPARALLEL_SAFE &&
		!kind_is_sketch(sketch_kind(state_of(request->root, call))))
		return refuse(request, "An aggregate is not declared PARALLEL SAFE.");
	Assert(call->aggkind == AGGKIND_NORMAL && call->agglevelsup == 0);

	AggregateSpec *aggregate = palloc(sizeof(AggregateSpec));

	describe_aggregate(request, call, aggregate);
	request->spec.aggregates = lappend(request->spec.aggregates, aggregate);
	return check_expression(request, (Node *) list_make2(call->args, call->aggfilter));
}
