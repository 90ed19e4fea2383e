/*
 * parameters.c
 *	  The parameters of new classic sketches.
 */
#include "pg/support/settings.h"

#include "engine/bits.h"
#include "pg/support/errors.h"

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

/* Returns the shape for the first "count" parameters.  The settings supply the rest. */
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

/* Reads a parameter.  In SQL, expthresh is a bigint and the others are integers. */
int64
classic_parameter(Datum argument, int position)
{
	return position == SETTING_EXPTHRESH ? DatumGetInt64(argument)
										 : DatumGetInt32(argument);
}

/* Like classic_shape, for parameters as SQL passes them. */
Shape
classic_shape_from_datums(const NullableDatum *given, int given_count)
{
	int64 parameters[CLASSIC_PARAMETERS];
	int count = Min(given_count, CLASSIC_PARAMETERS);

	for (int i = 0; i < count; i++)
	{
		if (given[i].isnull)
			ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
					errmsg("%s must not be null", parameter_names[i]),
					errhint("Leave the argument out to use the default."));
		parameters[i] = classic_parameter(given[i].value, i);
	}
	return classic_shape(parameters, count);
}
