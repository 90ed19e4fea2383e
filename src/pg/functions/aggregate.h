/*
 * aggregate.h
 *	  What the files of the aggregates share.
 */
#ifndef HLL_AGGREGATE_H
#define HLL_AGGREGATE_H

#include "pg/support/datum.h"

extern MemoryContext aggregate_context(FunctionCallInfo fcinfo);
extern Sketch *aggregate_create_state(FunctionCallInfo fcinfo, Shape shape);

#endif
