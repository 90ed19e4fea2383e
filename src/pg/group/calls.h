/*
 * calls.h
 *	  Calling an aggregate's own functions as the server's Agg node would.
 */
#ifndef HLL_CALLS_H
#define HLL_CALLS_H

#include "pg/group/aggregates.h"

/* A function that the aggregate lacks, or that this node never calls, is NULL. */
typedef struct AggregateCalls
{
	FunctionCallInfo transition;
	FunctionCallInfo combine;
	FunctionCallInfo serialize;
	FunctionCallInfo deserialize;
	FunctionCallInfo *finals; /* for each of the spec's calls */
	NullableDatum initial;
	Storage state;
} AggregateCalls;

extern void aggregate_calls_init(AggregateCalls *calls, const AggregateSpec *spec,
								 const AggregateHost *host);
extern NullableDatum aggregate_call(FunctionCallInfo call);
extern NullableDatum aggregate_call_final(const AggregateCalls *calls,
										  NullableDatum state, int call);

#endif
