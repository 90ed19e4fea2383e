/*
 * aggregate.h
 *	  What the sliding window and the direct scan share with the aggregates.
 */
#ifndef HLL_AGGREGATE_H
#define HLL_AGGREGATE_H

#include "pg/compat.h"

extern MemoryContext aggregate_context(FunctionCallInfo fcinfo);

#endif
