/*
 * calls.h
 *	  Calling an aggregate's own functions as the server's Agg node would.
 */
#ifndef HLL_CALLS_H
#define HLL_CALLS_H

#include "pg/support/compat.h"

#include "nodes/execnodes.h"
#include "nodes/parsenodes.h"

/* A function that the aggregate lacks is NULL. */
typedef struct AggregateCalls
{
	FunctionCallInfo transition;
	FunctionCallInfo combine;
	FunctionCallInfo serialize;
	FunctionCallInfo deserialize;
	FunctionCallInfo final;
	NullableDatum initial;
	int16 state_length;
	bool state_by_value;
} AggregateCalls;

extern void check_right_to_execute(Oid function, Oid role, ObjectType kind);
extern void aggregate_calls_init(AggregateCalls *calls, Aggref *aggref,
								 ExprContext *states, bool finishes);
extern NullableDatum call_function(FunctionCallInfo call);
extern Datum call_final(const AggregateCalls *calls, NullableDatum state,
						bool *is_null);

#endif
