/*
 * settings.h
 *	  The extension's settings, and the parameters of new sketches.
 */
#ifndef HLL_SETTINGS_H
#define HLL_SETTINGS_H

#include "pg/compat.h"

#include "engine/shape.h"

/* log2m, regwidth, expthresh and sparseon, in that order. */
#define CLASSIC_PARAMETERS 4
#define CLASSIC_DEFAULT_LOG2M 11

extern int hll_max_sparse;
extern bool hll_enable_direct_scan;

extern void define_settings(void);
extern Shape classic_shape(const int64 *parameters, int count);
extern int64 classic_parameter(Datum argument, int position);
extern Shape classic_shape_from_arguments(FunctionCallInfo fcinfo, int first);

#endif
