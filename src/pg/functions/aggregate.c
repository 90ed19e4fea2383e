/*
 * aggregate.c
 *	  The aggregates' transition, combine, serialize and final functions.
 *
 * Every state is a Sketch in the aggregate's memory context, and travels
 * between processes in its stored format.  Final functions may sort a list but
 * change no content, so window frames can go on using the state.
 *
 * Databases made by postgresql-hll, and aggregates that its users defined, call
 * these functions by their C names.
 */
#include "pg/functions/aggregate.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "optimizer/optimizer.h"

#include "pg/functions/mistakes.h"

#define STATE_ARGUMENT(n) (PG_ARGISNULL(n) ? NULL : (Sketch *) PG_GETARG_POINTER(n))

/* Returns an empty sketch, in the aggregate's memory context. */
Sketch *
aggregate_create_state(FunctionCallInfo fcinfo, Shape shape)
{
	Allocator allocator = context_allocator(aggregate_context(fcinfo));
	Sketch *state = allocate(&allocator, sizeof(Sketch));

	sketch_init(state, shape, &allocator);
	return state;
}

/* Returns where states live.  It is an error if the caller is no aggregate. */
MemoryContext
aggregate_context(FunctionCallInfo fcinfo)
{
	MemoryContext context;

	if (!AggCheckCallContext(fcinfo, &context))
		elog(ERROR, "hll aggregate function called in non-aggregate context");
	return context;
}

/* Might a parameter come from a column?  A window does not tell which call this is. */
static bool
parameters_may_vary(FunctionCallInfo fcinfo)
{
	const Aggref *call = AggGetAggref(fcinfo);
	ListCell *cell;

	if (call != NULL)
		return contain_var_clause((Node *) list_copy_tail(call->args, 1));
	if (AggCheckCallContext(fcinfo, NULL) != AGG_CONTEXT_WINDOW)
		return true;
	foreach (cell, ((WindowAggState *) fcinfo->context)->funcs)
	{
		List *arguments = ((WindowFuncExprState *) lfirst(cell))->wfunc->args;

		if (contain_var_clause((Node *) list_copy_tail(arguments, 1)))
			return true;
	}
	return false;
}

/*
 * Returns the recipe for a call of a transition function that adds values.  It is
 * resolved for the call's parameters, and kept in fn_extra.
 */
Recipe *
aggregate_recipe(FunctionCallInfo fcinfo, Transition transition)
{
	FmgrInfo *function = fcinfo->flinfo;

	if (unlikely(function->fn_extra == NULL))
	{
		Recipe recipe = {
			.transition = transition,
			.type = transition == TRANSITION_ADD_HASH
						? INT8OID
						: argument_type(fcinfo, VALUE_ARGUMENT),
			.collation = PG_GET_COLLATION(),
			.parameters_vary = parameters_may_vary(fcinfo),
			.context = function->fn_mcxt,
		};

		function->fn_extra = memcpy(MemoryContextAlloc(recipe.context, sizeof(recipe)),
									&recipe, sizeof(recipe));
		if (AggCheckCallContext(fcinfo, NULL) == AGG_CONTEXT_WINDOW)
			warn_of_mistakes_in_window((WindowAggState *) fcinfo->context);
	}
	recipe_resolve(function->fn_extra, fcinfo->args + FIRST_PARAMETER,
				   PG_NARGS() - FIRST_PARAMETER);
	return function->fn_extra;
}

/* Makes the state on a group's first row. */
static pg_noinline Sketch *
start_adding(FunctionCallInfo fcinfo, Transition transition)
{
	return aggregate_create_state(fcinfo, aggregate_recipe(fcinfo, transition)->shape);
}

/* (state, value [, precision]), for a value of any type. */
PG_FUNCTION_INFO_V1(hll_add_value_trans);
Datum
hll_add_value_trans(PG_FUNCTION_ARGS)
{
	Sketch *state = unlikely(PG_ARGISNULL(0))
						? start_adding(fcinfo, TRANSITION_ADD_VALUE)
						: (Sketch *) PG_GETARG_POINTER(0);
	Hasher *hasher = ((Recipe *) fcinfo->flinfo->fn_extra)->hasher;

	/* For hash values the first row decides, as in postgresql-hll. */
	if (PG_NARGS() > 2 &&
		unlikely(PG_ARGISNULL(2) || PG_GETARG_INT32(2) != state->shape.precision) &&
		!hasher->classic)
		recipe_report_change(aggregate_recipe(fcinfo, TRANSITION_ADD_VALUE),
							 state->shape);
	if (!PG_ARGISNULL(1))
		sketch_add(state, hasher->hash(hasher, PG_GETARG_DATUM(1)));
	PG_RETURN_POINTER(state);
}

/* (state, hash value, and up to four classic parameters) */
static inline Datum
add_hashval_trans(PG_FUNCTION_ARGS)
{
	Sketch *state = STATE_ARGUMENT(0);

	if (unlikely(state == NULL))
		state = start_adding(fcinfo, TRANSITION_ADD_HASH);
	if (!PG_ARGISNULL(1))
		sketch_add(state, PG_GETARG_INT64(1));
	PG_RETURN_POINTER(state);
}

DEFINE_ALIAS(hll_add_trans0, add_hashval_trans)
DEFINE_ALIAS(hll_add_trans1, add_hashval_trans)
DEFINE_ALIAS(hll_add_trans2, add_hashval_trans)
DEFINE_ALIAS(hll_add_trans3, add_hashval_trans)
DEFINE_ALIAS(hll_add_trans4, add_hashval_trans)

/* The state is null until the first sketch arrives. */
static inline Datum
state_or_null(FunctionCallInfo fcinfo, Sketch *state)
{
	fcinfo->isnull = state == NULL;
	PG_RETURN_POINTER(state);
}

PG_FUNCTION_INFO_V1(hll_union_trans);
Datum
hll_union_trans(PG_FUNCTION_ARGS)
{
	Sketch *state = STATE_ARGUMENT(0);

	if (!PG_ARGISNULL(1))
	{
		if (unlikely(state == NULL))
			state = aggregate_create_state(fcinfo, BLANK_SHAPE);
		hll_merge_datum(state, PG_GETARG_DATUM(1));
	}
	return state_or_null(fcinfo, state);
}

/* The combine function.  The second state is short-lived, so it is never kept. */
PG_FUNCTION_INFO_V1(hll_union_internal);
Datum
hll_union_internal(PG_FUNCTION_ARGS)
{
	Sketch *state = STATE_ARGUMENT(0);
	Sketch *other = STATE_ARGUMENT(1);

	if (other != NULL)
	{
		if (state == NULL)
			state = aggregate_create_state(fcinfo, BLANK_SHAPE);
		hll_merge_sketch(state, other);
	}
	return state_or_null(fcinfo, state);
}

PG_FUNCTION_INFO_V1(hll_serialize);
Datum
hll_serialize(PG_FUNCTION_ARGS)
{
	return hll_encode_state((Sketch *) PG_GETARG_POINTER(0));
}

PG_FUNCTION_INFO_V1(hll_deserialize);
Datum
hll_deserialize(PG_FUNCTION_ARGS)
{
	Sketch *state = palloc(sizeof(Sketch));

	hll_decode(PG_GETARG_DATUM(0), state);
	PG_RETURN_POINTER(state);
}

PG_FUNCTION_INFO_V1(hll_pack);
Datum
hll_pack(PG_FUNCTION_ARGS)
{
	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();
	return hll_encode((Sketch *) PG_GETARG_POINTER(0));
}

/*
 * With no rows, the result is an empty sketch for plain values, and NULL for hash
 * values, as in postgresql-hll.
 */
PG_FUNCTION_INFO_V1(hll_add_final);
Datum
hll_add_final(PG_FUNCTION_ARGS)
{
	Oid type = argument_type(fcinfo, 1);

	/* Checked here, as every plan comes here and hll_count_distinct does not. */
	if (fcinfo->flinfo->fn_extra == NULL)
	{
		check_not_sketch_type(type, "hll_union_agg()");
		fcinfo->flinfo->fn_extra = fcinfo->flinfo; /* anything but NULL */
	}
	if (PG_ARGISNULL(0) && type != UNKNOWNOID && !type_is_hashval(type))
		return hll_default_empty();
	return hll_pack(fcinfo);
}

PG_FUNCTION_INFO_V1(hll_count_unpacked);
Datum
hll_count_unpacked(PG_FUNCTION_ARGS)
{
	Sketch *state = STATE_ARGUMENT(0);

	if (state != NULL && state->form == FORM_UNDEFINED)
		PG_RETURN_NULL();
	PG_RETURN_INT64(state == NULL ? 0 : count_to_int64(sketch_count(state)));
}

/* hll_cardinality of the state.  Sets the result to null where that is. */
static double
state_cardinality(FunctionCallInfo fcinfo)
{
	Sketch *state = STATE_ARGUMENT(0);
	Census census;

	fcinfo->isnull = state == NULL || state->form == FORM_UNDEFINED;
	if (fcinfo->isnull)
		return 0;
	sketch_census(state, &census);
	return estimate_cardinality(state, &census);
}

PG_FUNCTION_INFO_V1(hll_card_unpacked);
Datum
hll_card_unpacked(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(state_cardinality(fcinfo));
}

PG_FUNCTION_INFO_V1(hll_floor_card_unpacked);
Datum
hll_floor_card_unpacked(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(count_to_int64(floor(state_cardinality(fcinfo))));
}

PG_FUNCTION_INFO_V1(hll_ceil_card_unpacked);
Datum
hll_ceil_card_unpacked(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(count_to_int64(ceil(state_cardinality(fcinfo))));
}
