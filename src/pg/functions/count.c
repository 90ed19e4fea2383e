/*
 * count.c
 *	  The functions that count: estimates, bounds and overlaps.
 *
 * An undefined classic sketch counts as NULL in all of them.
 */
#include "pg/functions/count.h"

#include <math.h>

#include "pg/support/datum.h"

PG_FUNCTION_INFO_V1(hll_cardinality);
Datum
hll_cardinality(PG_FUNCTION_ARGS)
{
	Census census;
	Sketch decoded;

	hll_census(PG_GETARG_DATUM(0), &census, &decoded);
	if (census.form == FORM_UNDEFINED)
		PG_RETURN_NULL();
	PG_RETURN_FLOAT8(estimate_cardinality(&decoded, &census));
}

PG_FUNCTION_INFO_V1(hll_count);
Datum
hll_count(PG_FUNCTION_ARGS)
{
	Census census;
	Sketch decoded;

	if (PG_ARGISNULL(0))
		PG_RETURN_INT64(0);
	hll_census(PG_GETARG_DATUM(0), &census, &decoded);
	if (census.form == FORM_UNDEFINED)
		PG_RETURN_NULL();
	PG_RETURN_INT64(count_to_int64(estimate_best(&census)));
}

PG_FUNCTION_INFO_V1(hll_estimate);
Datum
hll_estimate(PG_FUNCTION_ARGS)
{
	const NamedEstimator *estimator =
		FIND_NAMED("estimation method", PG_GETARG_TEXT_PP(1), estimators);
	Census census;
	Sketch sketch;

	hll_census(PG_GETARG_DATUM(0), &census, &sketch);
	if (census.form == FORM_UNDEFINED)
		PG_RETURN_NULL();
	if (!census.has_histogram)
	{
		hll_decode(PG_GETARG_DATUM(0), &sketch);
		sketch_histogram(&sketch, &census.histogram);
	}

	double estimate = estimator->estimate(&census.histogram);

	if (!isfinite(estimate))
		ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
				errmsg("sketch is too full for method \"%s\"", estimator->name),
				strcmp(estimator->name, "linear") == 0
					? errdetail(
						  "Linear counting needs a register that is zero, and none is.")
					: errdetail("The registers are too narrow for this many values."),
				errhint("Use hll_count(), or method \"ertl\" or \"ml\"."));
	PG_RETURN_FLOAT8(estimate);
}

/* Throws unless the confidence is a chance strictly between 0 and 1. */
void
check_confidence(double confidence)
{
	if (!(confidence > 0 && confidence < 1))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("confidence %g is out of range", confidence),
				errdetail("It must be above 0 and below 1."),
				errhint("Write 0.95 for 95%%."));
}

/* Makes the result of a function whose OUT parameters are lower, estimate and upper. */
Datum
bounds_record(FunctionCallInfo fcinfo, Bounds bounds)
{
	Datum values[] = {Int64GetDatum(count_to_int64(bounds.lower)),
					  Int64GetDatum(count_to_int64(bounds.estimate)),
					  Int64GetDatum(count_to_int64(bounds.upper))};

	return result_record(fcinfo, values);
}

PG_FUNCTION_INFO_V1(hll_bounds);
Datum
hll_bounds(PG_FUNCTION_ARGS)
{
	double confidence = PG_GETARG_FLOAT8(1);
	Census census;
	Sketch decoded;

	check_confidence(confidence);
	hll_census(PG_GETARG_DATUM(0), &census, &decoded);
	if (census.form == FORM_UNDEFINED)
		PG_RETURN_NULL();
	return bounds_record(fcinfo, estimate_bounds(&census, confidence));
}

/* Sets the result to null if either argument is undefined. */
static Overlap
overlap_of_arguments(FunctionCallInfo fcinfo)
{
	Overlap overlap = {0};
	Sketch first;
	Sketch second;

	hll_decode(PG_GETARG_DATUM(0), &first);
	hll_decode(PG_GETARG_DATUM(1), &second);
	if (first.form == FORM_UNDEFINED || second.form == FORM_UNDEFINED)
		fcinfo->isnull = true;
	else if (estimate_overlap(&first, &second, &overlap).code != HLL_OK)
		report_merge_mismatch(first.shape, second.shape);
	return overlap;
}

PG_FUNCTION_INFO_V1(hll_intersection_count);
Datum
hll_intersection_count(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(count_to_int64(overlap_of_arguments(fcinfo).intersection));
}

PG_FUNCTION_INFO_V1(hll_difference_count);
Datum
hll_difference_count(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(count_to_int64(overlap_of_arguments(fcinfo).difference));
}

PG_FUNCTION_INFO_V1(hll_jaccard);
Datum
hll_jaccard(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(overlap_of_arguments(fcinfo).jaccard);
}
