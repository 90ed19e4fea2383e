/*
 * aggregate.h
 *	  What the files of the aggregates share.
 */
#ifndef HLL_AGGREGATE_H
#define HLL_AGGREGATE_H

#include "pg/hash/recipe.h"
#include "pg/support/datum.h"

/* The arguments of a transition function that adds values, after its state. */
#define VALUE_ARGUMENT 1
#define FIRST_PARAMETER 2

extern MemoryContext aggregate_context(FunctionCallInfo fcinfo);
extern Recipe *aggregate_recipe(FunctionCallInfo fcinfo, Transition transition);
extern Sketch *aggregate_create_state(FunctionCallInfo fcinfo, Shape shape);

/* The final functions that have a counterpart for a sliding frame. */
extern PGDLLEXPORT Datum hll_pack(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum hll_add_final(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum hll_add_for_final(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum hll_count_unpacked(PG_FUNCTION_ARGS);

#endif
