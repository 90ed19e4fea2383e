/*
 * settings.h
 *	  The extension's settings, and the parameters of new sketches.
 */
#ifndef HLL_SETTINGS_H
#define HLL_SETTINGS_H

#include "pg/support/compat.h"

#include "engine/shape.h"

typedef enum Setting
{
	/* The classic parameters, in the order of their arguments. */
	SETTING_LOG2M,
	SETTING_REGWIDTH,
	SETTING_EXPTHRESH,
	SETTING_SPARSEON,

	SETTING_MAX_SPARSE,
	SETTING_FORCE_GROUPAGG,
	SETTING_ENABLE_DIRECT_SCAN,
	SETTING_ENABLE_SKETCH_INDEX,
	SETTING_EXPLAIN_DIRECT_SCAN,
	SETTING_APPROXIMATE,
	SETTING_APPROXIMATE_PRECISION,
	SETTING_COUNT
} Setting;

typedef union AssignHook
{
	void (*boolean)(bool value, void *extra);
	void (*integer)(int value, void *extra);
} AssignHook;

/* settings.c */
extern void setting_set_assign_hook(Setting setting, AssignHook hook);
extern void define_settings(void);
extern int setting_value(Setting setting);
extern const char *setting_name(Setting setting);
extern bool expthresh_is_valid(int64 expthresh);

#define EXPTHRESH_RULE                                                                 \
	"It must be -1 for automatic, 0 for off, or a power of two up to 8192."

/* parameters.c: log2m, regwidth, expthresh and sparseon, in that order. */
#define CLASSIC_PARAMETERS 4
#define CLASSIC_DEFAULT_LOG2M 11

extern Shape classic_shape(const int64 *parameters, int count);
extern int64 classic_parameter(Datum argument, int position);
extern Shape classic_shape_from_datums(const NullableDatum *given, int given_count);

/* Returns the shape for a call whose arguments from "first" on are the parameters. */
static inline Shape
classic_shape_from_arguments(FunctionCallInfo fcinfo, int first)
{
	return classic_shape_from_datums(fcinfo->args + first, PG_NARGS() - first);
}

#endif
