/*
 * count.h
 *	  What the functions that give bounds share.
 */
#ifndef HLL_COUNT_H
#define HLL_COUNT_H

#include "pg/support/compat.h"

#include "engine/estimate.h"

extern void check_confidence(double confidence);
extern Datum bounds_record(FunctionCallInfo fcinfo, Bounds bounds);

#endif
