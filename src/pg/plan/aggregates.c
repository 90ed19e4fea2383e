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
#include "optimizer/plancat.h"
#include "optimizer/planmain.h"
#include "optimizer/tlist.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "pg/group/aggregates.h"
#include "pg/support/catalog.h"

/*
 * Says what an aggregate does with a sketch.  Users' own count too, if their state is
 * ours.
 */
static Transition
transition_of(const AggTransInfo *state)
{
	return classify_transition(state->transfn_oid, state->deserialfn_oid);
}

/* Does the query have an aggregate of ours?  If not, it is none of our business. */
bool
query_has_sketch(const PlannerInfo *root)
{
	ListCell *cell;

	foreach (cell, root->aggtransinfos)
	{
		if (transition_of(lfirst(cell)) != TRANSITION_FOREIGN)
			return true;
	}
	return false;
}

static const AggTransInfo *
state_of(const PlannerInfo *root, const Aggref *call)
{
	return list_nth(root->aggtransinfos, call->aggtransno);
}

/* Returns the cost of giving the aggregate one row, apart from its arguments. */
Cost
aggregate_cost_per_row(PlannerInfo *root, const AggregateSpec *aggregate)
{
	QualCost cost = {0};

	add_function_cost(root, state_of(root, aggregate_spec_call(aggregate))->transfn_oid,
					  NULL, &cost);
	return cost.per_tuple *
		   (aggregate_kinds[aggregate->kind].is_loop ? BATCH_COST_SHARE : 1);
}

/* Is it a count of rows, or a sketch of the kind that a sketch index keeps? */
bool
aggregate_takes_cells(const PlannerInfo *root, const AggregateSpec *aggregate)
{
	const Aggref *call = aggregate_spec_call(aggregate);

	return aggregate->kind == AGGREGATE_COUNT ||
		   (aggregate->kind == AGGREGATE_ADD &&
			transition_of(state_of(root, call)) == TRANSITION_ADD_VALUE &&
			list_length(call->args) <= 2);
}

static bool
type_is_exact(Oid type)
{
	return type == INT2OID || type == INT4OID || type == INT8OID ||
		   type == NUMERICOID || type == BOOLOID;
}

/* Is it the server's min or max, or its arithmetic on types that are never rounded? */
static bool
combines_exactly(const Aggref *call)
{
	bool exact = type_is_exact(call->aggtype);
	ListCell *cell;

	foreach (cell, call->aggargtypes)
		exact &= type_is_exact(lfirst_oid(cell));
	return call->aggfnoid < FirstNormalObjectId &&
		   (exact || OidIsValid(GetSysCacheOid1(AGGFNOID, Anum_pg_aggregate_aggsortop,
												ObjectIdGetDatum(call->aggfnoid))));
}

static AggregateKind
kind_of_other(const Aggref *call)
{
	switch (call->aggfnoid)
	{
		case F_COUNT_:
		case F_COUNT_ANY:
			return AGGREGATE_COUNT;
		case F_SUM_INT2:
		case F_SUM_INT4:
		case F_SUM_INT8:
		case F_AVG_INT2:
		case F_AVG_INT4:
		case F_AVG_INT8:
			return AGGREGATE_SUM;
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
			return combines_exactly(call) ? AGGREGATE_EXACT : AGGREGATE_GENERIC;
	}
}

static bool
has_constant_parameters(const Aggref *call)
{
	for (int i = 1; i < list_length(call->args); i++)
	{
		const Const *parameter = (Const *) aggregate_argument(call, i);

		if (!IsA(parameter, Const) || parameter->constisnull)
			return false;
	}
	return true;
}

static AggregateKind
kind_of(const PlannerInfo *root, const Aggref *call)
{
	Transition transition = transition_of(state_of(root, call));

	if (transition == TRANSITION_FOREIGN)
		return kind_of_other(call);
	if (transition == TRANSITION_UNION)
		return AGGREGATE_UNION;
	if (!has_constant_parameters(call))
		return AGGREGATE_GENERIC;

	/* ROW(...) is hashed as the chain of its fields. */
	const RowExpr *row = (RowExpr *) aggregate_argument(call, 0);

	return transition == TRANSITION_ADD_VALUE && IsA(row, RowExpr) &&
				   row->row_typeid == RECORDOID && row->args != NIL
			   ? AGGREGATE_ADD_FIELDS
			   : AGGREGATE_ADD;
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

static AggregateSpec *
describe_aggregate(Request *request, Aggref *call, AggregateKind kind)
{
	AggregateSpec *aggregate = palloc(sizeof(AggregateSpec));
	List *quals = make_ands_implicit(call->aggfilter);
	List *arguments = get_tlist_exprs(call->args, true);

	if (aggregate_kinds[kind].is_sketch)
	{
		/* The plan relies on what that function is, so must not outlive it. */
		record_plan_function_dependency(request->root,
										state_of(request->root, call)->transfn_oid);
		arguments = kind == AGGREGATE_ADD_FIELDS
						? linitial_node(RowExpr, arguments)->args
						: list_truncate(arguments, 1);
	}
	else if (kind == AGGREGATE_COUNT && arguments != NIL)
	{
		quals = lappend(list_copy(quals), is_not_null(linitial(arguments)));
		arguments = NIL;
	}
	*aggregate = (AggregateSpec){.calls = list_make1(call), .kind = kind};
	aggregate->quals = add_operands(request, quals);
	aggregate->arguments = add_operands(request, arguments);
	return aggregate;
}

/*
 * Adds a call to the request's aggregates.  Returns false if the node cannot serve it.
 */
bool
request_add_aggregate(Request *request, Aggref *call)
{
	const PlannerInfo *root = request->root;
	AggregateKind kind = kind_of(root, call);
	ListCell *cell;

	if (root->numOrderedAggs > 0)
		return request_refuse(request, "An aggregate has DISTINCT or ORDER BY.");
	if (root->hasNonPartialAggs || root->hasNonSerialAggs)
		return request_refuse(request, "An aggregate cannot combine partial results.");
	if (func_parallel(call->aggfnoid) != PROPARALLEL_SAFE &&
		transition_of(state_of(root, call)) == TRANSITION_FOREIGN)
		return request_refuse(request, "An aggregate is not declared PARALLEL SAFE.");
	if (expression_is_volatile(root, (Node *) list_make2(call->args, call->aggfilter)))
		return request_refuse(
			request, "An aggregate's argument or FILTER calls a volatile function.");
	Assert(call->aggkind == AGGKIND_NORMAL && call->agglevelsup == 0);

	/* Calls share a state where the server's would. */
	foreach (cell, request->spec.aggregates)
	{
		AggregateSpec *aggregate = lfirst(cell);

		if (aggregate->kind == kind &&
			aggregate_spec_call(aggregate)->aggtransno == call->aggtransno)
		{
			aggregate->calls = list_append_unique(aggregate->calls, call);
			return true;
		}
	}
	request->spec.aggregates =
		lappend(request->spec.aggregates, describe_aggregate(request, call, kind));
	return true;
}
