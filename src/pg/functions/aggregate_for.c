/*
 * aggregate_for.c
 *	  hll_add_agg_for, which builds a sketch as another system would.
 *
 * Its state is that of aggregate.c, whose combine and serial functions it uses.
 */
#include "pg/functions/aggregate.h"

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
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("system and precision must not change between rows"),
				errdetail("The first row called for %s, and this one calls for %s.",
						  describe_shape(state->shape), describe_shape(shape)),
				errhint("Pass constants, or group by the system and the precision."));
	if (!PG_ARGISNULL(1))
		sketch_add(state, hasher->hash(hasher, PG_GETARG_DATUM(1)));
	PG_RETURN_POINTER(state);
}

/* With no rows the system is not known, but an empty sketch merges with any. */
PG_FUNCTION_INFO_V1(hll_add_for_final);
Datum
hll_add_for_final(PG_FUNCTION_ARGS)
{
	if (PG_ARGISNULL(0))
		return hll_default_empty();
	return hll_encode((Sketch *) PG_GETARG_POINTER(0));
}
