/*
 * estimate.c
 *	  Choosing the estimate that suits a sketch's form.
 */
#include "engine/estimate.h"

#include <float.h>
#include <math.h>

void
sketch_census(Sketch *sketch, Census *census)
{
	sketch_settle(sketch);
	census->form = sketch->form;
	census->index_bits = sketch->index_bits;
	census->count = sketch->count;
	census->has_histogram =
		sketch->form >= FORM_SPARSE && sketch->index_bits == sketch->shape.precision;
	if (census->has_histogram)
	{
		sketch_histogram(sketch, &census->histogram);
		census->count = shape_registers(sketch->shape) - census->histogram.counts[0];
	}
}

/* A whole number.  The sketch must be defined. */
double
estimate_best(const Census *census)
{
	if (census->has_histogram)
		return round(estimate_ertl(&census->histogram));
	if (census->form == FORM_SPARSE)
		return round(linear_counting(ldexp(1, census->index_bits), census->count));
	return census->count;
}

/*
 * The harmonic sum as a loop over the registers, in order, would round it.
 * Unless a register is very high, nothing is rounded and the histogram serves.
 * A sparse sketch gets linear counting whatever its sum.
 */
static double
harmonic_sum_in_order(const Sketch *sketch, const Histogram *histogram)
{
	uint32_t low = 0;
	double sum = 0;

	for (int value = 0; value <= DBL_MANT_DIG - histogram->precision; value++)
		low += histogram->counts[value];
	if (low == shape_registers(sketch->shape) || sketch->form != FORM_DENSE)
		return harmonic_sum(histogram);

	for (uint32_t i = 0; i < shape_registers(sketch->shape); i++)
		sum += ldexp(1, -sketch->registers[i]);
	return sum;
}

/*
 * For a classic sketch, postgresql-hll's number to the last digit: indexes and
 * generated columns hold it.  Where that would be NaN, and for other sketches,
 * the best estimate.
 */
double
estimate_cardinality(const Sketch *sketch, const Census *census)
{
	if (!shape_is_classic(sketch->shape) || !census->has_histogram)
		return estimate_best(census);

	const Histogram *histogram = &census->histogram;
	int hash_bits = histogram->precision + (1 << sketch->shape.register_width) - 2;
	double estimate = range_corrected_estimate(histogram->precision,
											   harmonic_sum_in_order(sketch, histogram),
											   histogram->counts[0], hash_bits);

	return isfinite(estimate) ? estimate : estimate_best(census);
}

double
sketch_count(Sketch *sketch)
{
	Census census;

	sketch_census(sketch, &census);
	return estimate_best(&census);
}
