/*
 * window.c
 *	  The aggregates' functions for a sliding frame.
 *
 * Each gives what its plain counterpart in aggregate.c gives for the frame's rows.
 * An inverse function that returns NULL has the executor feed the frame in again.
 */
#include "pg/functions/aggregate.h"

#include "pg/functions/frame.h"
#include "pg/support/settings.h"

typedef struct MovingState
{
	Frame *frame;
	Shape shape;						  /* blank for a union */
	int64 parameters[CLASSIC_PARAMETERS]; /* of the first row, for a classic sketch */
	bool parameters_differ;				  /* has a later row had others? */
} MovingState;

#define MOVING_STATE() (PG_ARGISNULL(0) ? NULL : (MovingState *) PG_GETARG_POINTER(0))

static MovingState *
create_state(FunctionCallInfo fcinfo, Shape shape)
{
	MemoryContext context = aggregate_context(fcinfo);
	MovingState *state = MemoryContextAllocZero(context, sizeof(MovingState));

	state->frame = frame_create(context, shape);
	state->shape = shape;
	return state;
}

PG_FUNCTION_INFO_V1(hll_union_moving_trans);
Datum
hll_union_moving_trans(PG_FUNCTION_ARGS)
{
	MovingState *state = MOVING_STATE();

	if (state == NULL)
		state = create_state(fcinfo, BLANK_SHAPE);
	if (!PG_ARGISNULL(1))
		frame_add_sketch(state->frame, hll_detoast(PG_GETARG_DATUM(1)));
	PG_RETURN_POINTER(state);
}

/*
 * A classic sketch takes its parameters from the frame's first row, and ignores the
 * others'.  So once a row has other parameters, none before it may simply leave.
 */
static void
track_classic_parameters(FunctionCallInfo fcinfo, MovingState *state, bool is_first)
{
	Assert(PG_NARGS() <= FIRST_PARAMETER + CLASSIC_PARAMETERS);
	for (int i = FIRST_PARAMETER; i < PG_NARGS(); i++)
	{
		int64 *first = &state->parameters[i - FIRST_PARAMETER];
		int64 given = PG_ARGISNULL(i)
						  ? PG_INT64_MIN
						  : classic_parameter(PG_GETARG_DATUM(i), i - FIRST_PARAMETER);

		if (is_first)
			*first = given;
		else if (given != *first)
			state->parameters_differ = true;
	}
}

/* (state, value, and the aggregate's parameters) */
static Datum
add_to_frame(FunctionCallInfo fcinfo, Transition transition)
{
	MovingState *state = MOVING_STATE();
	bool is_first = state == NULL;
	const Recipe *recipe = is_first || !shape_is_classic(state->shape)
							   ? aggregate_recipe(fcinfo, transition)
							   : fcinfo->flinfo->fn_extra;

	if (is_first)
		state = create_state(fcinfo, recipe->shape);
	if (shape_is_classic(state->shape))
		track_classic_parameters(fcinfo, state, is_first);
	else if (unlikely(!shape_equal(recipe->shape, state->shape)))
		recipe_report_change(recipe, state->shape);
	if (!PG_ARGISNULL(VALUE_ARGUMENT))
		frame_add_hash(
			state->frame,
			recipe->hasher->hash(recipe->hasher, PG_GETARG_DATUM(VALUE_ARGUMENT)));
	PG_RETURN_POINTER(state);
}

PG_FUNCTION_INFO_V1(hll_add_value_moving_trans);
Datum
hll_add_value_moving_trans(PG_FUNCTION_ARGS)
{
	return add_to_frame(fcinfo, TRANSITION_ADD_VALUE);
}

PG_FUNCTION_INFO_V1(hll_add_moving_trans);
Datum
hll_add_moving_trans(PG_FUNCTION_ARGS)
{
	return add_to_frame(fcinfo, TRANSITION_ADD_HASH);
}

PG_FUNCTION_INFO_V1(hll_add_for_moving_trans);
Datum
hll_add_for_moving_trans(PG_FUNCTION_ARGS)
{
	return add_to_frame(fcinfo, TRANSITION_ADD_FOR_SYSTEM);
}

/* Rows leave in the order that they came, so the value itself is not needed. */
static Datum
remove_from_frame(PG_FUNCTION_ARGS)
{
	MovingState *state = MOVING_STATE();

	if (state == NULL)
		elog(ERROR, "hll inverse transition function called with a null state");
	if (state->parameters_differ ||
		(!PG_ARGISNULL(VALUE_ARGUMENT) && !frame_remove_oldest(state->frame)))
		PG_RETURN_NULL();
	PG_RETURN_POINTER(state);
}

DEFINE_ALIAS(hll_union_moving_inverse, remove_from_frame)
DEFINE_ALIAS(hll_add_moving_inverse, remove_from_frame)

/* Calls a plain final function, with the frame's union in place of the moving state. */
static Datum
finish_with(PGFunction final, FunctionCallInfo fcinfo)
{
	MovingState *state = MOVING_STATE();
	Sketch sketch;

	if (state == NULL)
		return final(fcinfo);
	frame_union(state->frame, &sketch, &current_allocator);
	fcinfo->args[0] =
		(NullableDatum){PointerGetDatum(&sketch), sketch_is_blank(&sketch)};

	Datum result = final(fcinfo);

	fcinfo->args[0] = (NullableDatum){PointerGetDatum(state), false};
	return result;
}

#define DEFINE_MOVING_FINAL(name, final)                                               \
	PG_FUNCTION_INFO_V1(name);                                                         \
	Datum name(PG_FUNCTION_ARGS)                                                       \
	{                                                                                  \
		return finish_with(final, fcinfo);                                             \
	}

DEFINE_MOVING_FINAL(hll_union_moving_final, hll_pack)
DEFINE_MOVING_FINAL(hll_add_moving_final, hll_add_final)
DEFINE_MOVING_FINAL(hll_add_for_moving_final, hll_add_for_final)
DEFINE_MOVING_FINAL(hll_count_moving_final, hll_count_unpacked)
