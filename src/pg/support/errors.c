/*
 * errors.c
 *	  The errors that more than one function raises.
 *
 * Those that postgresql-hll raises too stay in its SQLSTATE class, 22.
 */
#include "pg/support/errors.h"

/* Returns a noun phrase for the detail of an error. */
char *
describe_shape(Shape shape)
{
	if (shape_is_classic(shape))
		return psprintf("a classic hll(%d,%d,%lld,%d)", shape.precision,
						shape.register_width, (long long) shape_expthresh(shape),
						shape.sparse_on);
	if (shape.origin == ORIGIN_NATIVE)
		return psprintf("a compact sketch of precision %d", shape.precision);

	const char *value_type = origin_value_type_name(shape.origin, shape.value_type);

	if (value_type != NULL)
		return psprintf("a sketch of precision %d with the %s hash of %s values",
						shape.precision, origins[shape.origin].name, value_type);
	if (shape.value_type != 0)
		return psprintf("a sketch of precision %d with the %s hash and value type %u",
						shape.precision, origins[shape.origin].name, shape.value_type);
	return psprintf("a sketch of precision %d with the %s hash", shape.precision,
					origins[shape.origin].name);
}

/* Returns the SQLSTATE for a failure to read a sketch. */
int
bad_sketch_sqlstate(Status status)
{
	return status.code == HLL_OUT_OF_RANGE ? ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE
										   : ERRCODE_INVALID_BINARY_REPRESENTATION;
}

/* Raises the error for bytes that could not be read. */
void
report_bad_sketch(Status status)
{
	ereport(ERROR, errcode(bad_sketch_sqlstate(status)), errmsg("invalid hll value"),
			errdetail_internal("%s", status.detail),
			errhint("Check that the value was copied whole."));
}

/* Raises the error for shapes that do not merge. */
void
report_merge_mismatch(Shape first, Shape second)
{
	const char *difference;
	const char *hint;

	if (shape_is_classic(first) != shape_is_classic(second))
	{
		difference = "formats";
		hint =
			"Their hashes differ, so shared values would count twice. Build both from plain values, or both from hll_hashval.";
	}
	else if (first.origin != second.origin)
	{
		difference = "hashes";
		hint =
			"Shared values would count twice. Keep each system's sketches apart, or rebuild one side with hll_add_agg_for().";
	}
	else if (first.precision != second.precision)
	{
		difference = "precisions";
		hint = psprintf("Lower the finer one with hll_fold(sketch, %d).",
						Min(first.precision, second.precision));
	}
	else if (shape_is_classic(first))
	{
		difference = "parameters";
		hint = "Build both with the same regwidth, expthresh and sparseon.";
	}
	else
	{
		difference = "value types";
		hint =
			"Each type is hashed differently. Build both sketches from the same type.";
	}
	ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
			errmsg("cannot merge sketches with different %s", difference),
			errdetail("One is %s, and the other is %s.", describe_shape(first),
					  describe_shape(second)),
			errhint("%s", hint));
}

/* Raises the error for a precision out of range.  The hint may be NULL. */
void
report_bad_precision(int precision, const char *hint)
{
	/* Other databases take an error rate here, which a cast rounds to 0. */
	if (hint == NULL && precision == 0)
		hint =
			"The precision is not an error rate. The standard error is 3.3% at precision 10, 1.6% at 12, 0.81% at 14 and 0.41% at 16.";
	ereport(
		ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
		errmsg("precision %d is out of range", precision),
		errdetail("The precision (log2m) must be between %d and %d.", MIN_PRECISION,
				  MAX_PRECISION),
		hint != NULL
			? errhint("%s", hint)
			: errhint(
				  "Precision %d has a standard error of 0.81%%, and each two more halve it.",
				  DEFAULT_PRECISION));
}

/* Raises that error unless the precision is valid. */
void
check_precision(int precision)
{
	if (!precision_is_valid(precision))
		report_bad_precision(precision, NULL);
}
