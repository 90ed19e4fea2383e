/*
 * settings.c
 *	  The extension's settings, and postgresql-hll's functions for changing them.
 */
#include "pg/settings.h"

#include <limits.h>

#include "utils/guc.h"

#include "pg/datum.h"

#define MAX_EXPTHRESH 8192

enum ClassicParameter
{
	LOG2M,
	REGWIDTH,
	EXPTHRESH,
	SPARSEON
};

static const char *const parameter_names[CLASSIC_PARAMETERS] = {
	"log2m", "regwidth", "expthresh", "sparseon"};
static const char *const default_settings[CLASSIC_PARAMETERS] = {
	"hll.default_log2m", "hll.default_regwidth", "hll.default_expthresh",
	"hll.default_sparseon"};

static int defaults[CLASSIC_PARAMETERS];
static bool force_groupagg;

int hll_max_sparse;
bool hll_enable_direct_scan;

static bool
expthresh_is_valid(int64 expthresh)
{
	return expthresh == -1 || (expthresh >= 0 && expthresh <= MAX_EXPTHRESH &&
							   (expthresh & (expthresh - 1)) == 0);
}

#define EXPTHRESH_RULE                                                                 \
	"It must be -1 for automatic, 0 for off, or a power of two up to 8192."

static bool
check_default_expthresh(int *value, void **extra, GucSource source)
{
	if (expthresh_is_valid(*value))
		return true;
	GUC_check_errdetail(EXPTHRESH_RULE);
	return false;
}

static void
define_default(enum ClassicParameter parameter, const char *description, int initial,
			   int lowest, int highest, GucIntCheckHook check)
{
	DefineCustomIntVariable(default_settings[parameter], description, NULL,
							&defaults[parameter], initial, lowest, highest, PGC_USERSET,
							0, check, NULL, NULL);
}

void
define_settings(void)
{
	define_default(LOG2M, "Sets the precision of new classic sketches.",
				   CLASSIC_DEFAULT_LOG2M, MIN_PRECISION, MAX_PRECISION, NULL);
	define_default(REGWIDTH, "Sets the register width of new classic sketches.", 5, 1,
				   MAX_REGISTER_WIDTH, NULL);
	define_default(EXPTHRESH, "Sets the explicit threshold of new classic sketches.",
				   -1, -1, MAX_EXPTHRESH, check_default_expthresh);
	define_default(SPARSEON, "Sets whether new classic sketches may be stored sparse.",
				   1, 0, 1, NULL);
	DefineCustomIntVariable(
		"hll.max_sparse",
		"Sets the most filled registers that a classic sketch stores sparse.",
		"-1 chooses whichever form is smaller.", &hll_max_sparse, SPARSE_IF_SMALLER,
		SPARSE_IF_SMALLER, INT_MAX, PGC_USERSET, 0, NULL, NULL, NULL);
	DefineCustomBoolVariable(
		"hll.enable_direct_scan",
		"Enables the planner's use of direct scans for hll aggregates.", NULL,
		&hll_enable_direct_scan, true, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomBoolVariable("hll.force_groupagg",
							 "Has no effect; accepted for postgresql-hll's sake.", NULL,
							 &force_groupagg, false, PGC_USERSET, 0, NULL, NULL, NULL);
	MarkGUCPrefixReserved("hll");
}

static void
check_parameter(bool valid, enum ClassicParameter parameter, int64 value,
				const char *rule)
{
	if (!valid)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("%s %lld is out of range", parameter_names[parameter],
					   (long long) value),
				errdetail_internal("%s", rule));
}

/* The first "count" parameters are given; the settings supply the rest. */
Shape
classic_shape(const int64 *parameters, int count)
{
	int64 values[CLASSIC_PARAMETERS];

	for (int i = 0; i < CLASSIC_PARAMETERS; i++)
		values[i] = i < count ? parameters[i] : defaults[i];

	check_precision((int) values[LOG2M]);
	check_parameter(values[REGWIDTH] >= 1 && values[REGWIDTH] <= MAX_REGISTER_WIDTH,
					REGWIDTH, values[REGWIDTH], "It must be between 1 and 8.");
	check_parameter(expthresh_is_valid(values[EXPTHRESH]), EXPTHRESH, values[EXPTHRESH],
					EXPTHRESH_RULE);
	check_parameter(values[SPARSEON] == 0 || values[SPARSEON] == 1, SPARSEON,
					values[SPARSEON], "It must be 0 or 1.");

	Shape shape = {
		.origin = ORIGIN_CLASSIC,
		.precision = (uint8) values[LOG2M],
		.register_width = (uint8) values[REGWIDTH],
		.sparse_on = (uint16) values[SPARSEON],
	};

	if (values[EXPTHRESH] != 0)
		shape.explicit_code = values[EXPTHRESH] < 0 ? EXPLICIT_CODE_AUTO
													: ceil_log2(values[EXPTHRESH]) + 1;
	return shape;
}

/* In SQL, expthresh is a bigint and the others are integers. */
int64
classic_parameter(Datum argument, int position)
{
	return position == EXPTHRESH ? DatumGetInt64(argument) : DatumGetInt32(argument);
}

/* The parameters are the call's arguments from "first" on. */
Shape
classic_shape_from_arguments(FunctionCallInfo fcinfo, int first)
{
	int64 parameters[CLASSIC_PARAMETERS];
	int count = Min(PG_NARGS() - first, CLASSIC_PARAMETERS);

	for (int i = 0; i < count; i++)
	{
		if (PG_ARGISNULL(first + i))
			ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
					errmsg("%s must not be null", parameter_names[i]),
					errhint("Leave the argument out to use the default."));
		parameters[i] = classic_parameter(PG_GETARG_DATUM(first + i), i);
	}
	return classic_shape(parameters, count);
}

/*
 * postgresql-hll's setters outlast a rollback, and connection pools rely on
 * that.  So this changes the value that the session falls back to, and then the
 * current one too, if SET has given that a higher priority.
 */
static void
set_for_session(const char *name, const int *variable, int value)
{
	char *text = psprintf("%d", value);

	SetConfigOption(name, text, PGC_USERSET, PGC_S_OVERRIDE);
	if (*variable != value)
		SetConfigOption(name, text, PGC_USERSET, PGC_S_SESSION);
}

PG_FUNCTION_INFO_V1(hll_set_defaults);
Datum
hll_set_defaults(PG_FUNCTION_ARGS)
{
	Datum previous[] = {
		Int32GetDatum(defaults[LOG2M]), Int32GetDatum(defaults[REGWIDTH]),
		Int64GetDatum(defaults[EXPTHRESH]), Int32GetDatum(defaults[SPARSEON])};

	/* Check them all before changing any. */
	(void) classic_shape_from_arguments(fcinfo, 0);
	for (int i = 0; i < CLASSIC_PARAMETERS; i++)
		set_for_session(default_settings[i], &defaults[i],
						(int) classic_parameter(PG_GETARG_DATUM(i), i));
	return result_record(fcinfo, previous);
}

PG_FUNCTION_INFO_V1(hll_set_max_sparse);
Datum
hll_set_max_sparse(PG_FUNCTION_ARGS)
{
	int previous = hll_max_sparse;

	set_for_session("hll.max_sparse", &hll_max_sparse, PG_GETARG_INT32(0));
	PG_RETURN_INT32(previous);
}

/* The classic format has only ever had one version. */
PG_FUNCTION_INFO_V1(hll_set_output_version);
Datum
hll_set_output_version(PG_FUNCTION_ARGS)
{
	if (PG_GETARG_INT32(0) != CLASSIC_VERSION)
		ereport(
			ERROR, errcode(ERRCODE_DATA_EXCEPTION),
			errmsg("output version %d is not supported", PG_GETARG_INT32(0)),
			errdetail("Classic sketches have only version 1."),
			errhint(
				"Sketches made from plain values are compact whatever this is set to."));
	PG_RETURN_INT32(CLASSIC_VERSION);
}
