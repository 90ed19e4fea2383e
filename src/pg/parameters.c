/*
 * parameters.c
 *	  The parameters of new classic sketches, and postgresql-hll's functions for
 *	  changing their defaults.
 */
#include "pg/settings.h"

#include "pg/datum.h"

static const char *const parameter_names[CLASSIC_PARAMETERS] = {
	"log2m", "regwidth", "expthresh", "sparseon"};

static void
check_parameter(bool valid, Setting parameter, int64 value, const char *rule)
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
		values[i] = i < count ? parameters[i] : setting_value(i);

	check_precision((int) values[SETTING_LOG2M]);
	check_parameter(
		values[SETTING_REGWIDTH] >= 1 && values[SETTING_REGWIDTH] <= MAX_REGISTER_WIDTH,
		SETTING_REGWIDTH, values[SETTING_REGWIDTH], "It must be between 1 and 8.");
	check_parameter(expthresh_is_valid(values[SETTING_EXPTHRESH]), SETTING_EXPTHRESH,
					values[SETTING_EXPTHRESH], EXPTHRESH_RULE);
	check_parameter(values[SETTING_SPARSEON] == 0 || values[SETTING_SPARSEON] == 1,
					SETTING_SPARSEON, values[SETTING_SPARSEON], "It must be 0 or 1.");

	Shape shape = {
		.origin = ORIGIN_CLASSIC,
		.precision = (uint8) values[SETTING_LOG2M],
		.register_width = (uint8) values[SETTING_REGWIDTH],
		.sparse_on = (uint16) values[SETTING_SPARSEON],
	};

	if (values[SETTING_EXPTHRESH] != 0)
		shape.explicit_code = values[SETTING_EXPTHRESH] < 0
								  ? EXPLICIT_CODE_AUTO
								  : ceil_log2(values[SETTING_EXPTHRESH]) + 1;
	return shape;
}

/* In SQL, expthresh is a bigint and the others are integers. */
static int64
classic_parameter(Datum argument, int position)
{
	return position == SETTING_EXPTHRESH ? DatumGetInt64(argument)
										 : DatumGetInt32(argument);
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

PG_FUNCTION_INFO_V1(hll_set_defaults);
Datum
hll_set_defaults(PG_FUNCTION_ARGS)
{
	Datum previous[] = {Int32GetDatum(setting_value(SETTING_LOG2M)),
						Int32GetDatum(setting_value(SETTING_REGWIDTH)),
						Int64GetDatum(setting_value(SETTING_EXPTHRESH)),
						Int32GetDatum(setting_value(SETTING_SPARSEON))};

	/* Check them all before changing any. */
	(void) classic_shape_from_arguments(fcinfo, 0);
	for (int i = 0; i < CLASSIC_PARAMETERS; i++)
		setting_override(i, (int) classic_parameter(PG_GETARG_DATUM(i), i));
	return result_record(fcinfo, previous);
}

PG_FUNCTION_INFO_V1(hll_set_max_sparse);
Datum
hll_set_max_sparse(PG_FUNCTION_ARGS)
{
	int previous = setting_value(SETTING_MAX_SPARSE);

	setting_override(SETTING_MAX_SPARSE, PG_GETARG_INT32(0));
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
