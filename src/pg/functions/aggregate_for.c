/*
 * aggregate_for.c
 *	  hll_add_agg_for, which builds a sketch as another system would.
 *
 * Its state is that of aggregate.c, whose combine and serial functions it uses.
 *
 * With no rows there is no state, and the server passes a final function no argument
 * values.  Yet the empty sketch must have the system and precision that were asked
 * for, or its export would lower the precision of what it meets there.  So the final
 * function finds the call in the plan, and evaluates those two itself.
 */
#include "pg/functions/aggregate.h"

#include "access/htup_details.h"
#include "catalog/pg_aggregate.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "utils/syscache.h"

/* The system and the precision. */
#define MAX_PARAMETERS 2

/* A call of the aggregate whose parameters need no row. */
typedef struct Call
{
	Oid type;		  /* of the values */
	List *parameters; /* of ExprState */
} Call;

/* In the final function's fn_extra. */
typedef struct NoRows
{
	List *calls; /* those that it may be finishing; NIL if that is not known */
	bool is_constant;
	bool has_shape;
	Shape shape;
} NoRows;

/* (state, value, system [, precision]) */
PG_FUNCTION_INFO_V1(hll_add_for_trans);
Datum
hll_add_for_trans(PG_FUNCTION_ARGS)
{
	const Recipe *recipe = aggregate_recipe(fcinfo, TRANSITION_ADD_FOR_SYSTEM);
	Hasher *hasher = recipe->hasher;
	Shape shape = recipe->shape;
	Sketch *state = unlikely(PG_ARGISNULL(0)) ? aggregate_create_state(fcinfo, shape)
											  : (Sketch *) PG_GETARG_POINTER(0);

	if (unlikely(!shape_equal(state->shape, shape)))
		recipe_report_change(recipe, state->shape);
	if (!PG_ARGISNULL(1))
		sketch_add(state, hasher->hash(hasher, PG_GETARG_DATUM(1)));
	PG_RETURN_POINTER(state);
}

/* Is this aggregate hll_add_agg_for, or a user's with its transition function? */
static bool
adds_for_system(Oid aggregate)
{
	HeapTuple tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(aggregate));

	if (!HeapTupleIsValid(tuple))
		return false;

	Form_pg_aggregate form = (Form_pg_aggregate) GETSTRUCT(tuple);
	Transition transition = classify_transition(form->aggtransfn, form->aggdeserialfn);

	ReleaseSysCache(tuple);
	return transition == TRANSITION_ADD_FOR_SYSTEM;
}

/* Follows a Var down the plan to the expression that computes it; or returns NULL. */
static Expr *
source_of(Expr *expression, const Plan *plan)
{
	while (plan != NULL && IsA(expression, Var))
	{
		const Var *var = (Var *) expression;
		List *outputs = NIL;

		if (var->varno == INDEX_VAR && IsA(plan, CustomScan))
			outputs = ((CustomScan *) plan)->custom_scan_tlist;
		else if (var->varno == OUTER_VAR)
		{
			/* Every partition has the same call. */
			List *children = IsA(plan, Append) ? ((Append *) plan)->appendplans
							 : IsA(plan, MergeAppend)
								 ? ((MergeAppend *) plan)->mergeplans
								 : NIL;

			plan = children != NIL ? linitial(children) : outerPlan(plan);
			outputs = plan != NULL ? plan->targetlist : NIL;
		}

		const TargetEntry *entry = get_tle_by_resno(outputs, var->varattno);

		if (entry == NULL)
			return NULL;
		expression = entry->expr;
	}
	return expression;
}

/* Adds a call with these arguments.  Returns false if a parameter needs a row. */
static bool
add_call(NoRows *no_rows, List *arguments)
{
	Call *call = palloc(sizeof(Call));
	ListCell *cell;

	*call = (Call){exprType(linitial(arguments)), NIL};
	for_each_from(cell, arguments, 1)
	{
		Node *parameter = lfirst(cell);

		if (contain_var_clause(parameter) || contain_subplans(parameter) ||
			contain_volatile_functions(parameter))
			return false;
		call->parameters =
			lappend(call->parameters, ExecInitExpr((Expr *) parameter, NULL));
		no_rows->is_constant &= IsA(parameter, Const);
	}
	no_rows->calls = lappend(no_rows->calls, call);
	return true;
}

/* Adds the call that an Agg node is finishing.  Returns false if it is not known. */
static bool
add_aggregate_call(NoRows *no_rows, const Aggref *aggref, const Plan *plan)
{
	if (aggref == NULL || !adds_for_system(aggref->aggfnoid))
		return false;

	/* A Finalize step's only argument is the output of the Partial step. */
	if (DO_AGGSPLIT_COMBINE(aggref->aggsplit))
	{
		aggref =
			(Aggref *) source_of(linitial_node(TargetEntry, aggref->args)->expr, plan);
		if (aggref == NULL || !IsA(aggref, Aggref))
			return false;
	}
	return add_call(no_rows, get_tlist_exprs(aggref->args, false));
}

/* A window does not tell which of its calls it is finishing, so this adds them all. */
static bool
add_window_calls(NoRows *no_rows, const WindowAggState *window)
{
	ListCell *cell;

	foreach (cell, window->funcs)
	{
		const WindowFunc *function = ((WindowFuncExprState *) lfirst(cell))->wfunc;

		if (adds_for_system(function->winfnoid) && !add_call(no_rows, function->args))
			return false;
	}
	return true;
}

/* Finds, once for each query, which calls the final function may be finishing. */
static NoRows *
find_calls(FunctionCallInfo fcinfo)
{
	MemoryContext caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);
	NoRows *no_rows = palloc(sizeof(NoRows));
	PlanState *node = (PlanState *) fcinfo->context;

	*no_rows = (NoRows){.is_constant = true};
	if (AggCheckCallContext(fcinfo, NULL) == AGG_CONTEXT_WINDOW
			? !add_window_calls(no_rows, (WindowAggState *) node)
			: !add_aggregate_call(no_rows, AggGetAggref(fcinfo), node->plan))
		no_rows->calls = NIL;
	MemoryContextSwitchTo(caller);
	return no_rows;
}

/*
 * The shape that a row would have given the call; or the default, if a row would have
 * been refused.  A FILTER may be what keeps rows from such a call, so it is no error.
 */
static Shape
shape_of_call(const Call *call, ExprContext *context)
{
	NullableDatum parameters[MAX_PARAMETERS] = {0};
	Shape shape;
	int count = list_length(call->parameters);

	Assert(count <= MAX_PARAMETERS);
	for (int i = 0; i < count; i++)
		parameters[i].value =
			ExecEvalExpr(list_nth(call->parameters, i), context, &parameters[i].isnull);
	if (!recipe_shape_for_system(call->type, parameters, count, &shape))
		return compact_shape(ORIGIN_NATIVE, DEFAULT_PRECISION);
	return shape;
}

/* The shape that all the calls agree on, or else the default, which merges with any. */
static Shape
shape_of_calls(List *calls, EState *estate)
{
	Shape unknown = compact_shape(ORIGIN_NATIVE, DEFAULT_PRECISION);
	Shape agreed = unknown;
	ListCell *cell;

	foreach (cell, calls)
	{
		Shape shape = shape_of_call(lfirst(cell), GetPerTupleExprContext(estate));

		if (foreach_current_index(cell) > 0 && !shape_equal(shape, agreed))
			return unknown;
		agreed = shape;
	}
	return agreed;
}

PG_FUNCTION_INFO_V1(hll_add_for_final);
Datum
hll_add_for_final(PG_FUNCTION_ARGS)
{
	if (!PG_ARGISNULL(0))
		return hll_encode((Sketch *) PG_GETARG_POINTER(0));
	if (!AggCheckCallContext(fcinfo, NULL))
		return hll_default_empty();
	if (fcinfo->flinfo->fn_extra == NULL)
		fcinfo->flinfo->fn_extra = find_calls(fcinfo);

	NoRows *no_rows = fcinfo->flinfo->fn_extra;

	if (!no_rows->has_shape)
		no_rows->shape =
			shape_of_calls(no_rows->calls, ((PlanState *) fcinfo->context)->state);
	no_rows->has_shape = no_rows->is_constant;
	return hll_encode_empty(no_rows->shape);
}
