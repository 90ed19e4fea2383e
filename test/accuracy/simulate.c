/*
 * simulate.c
 *	  Measuring the estimators' errors on sketches of known counts.
 *
 * Up to 32 values a register, random hashes are really added.  Beyond that each
 * register is drawn from its distribution, as if the count were Poisson, which
 * overstates the error by under 2% of itself.
 */
#include "accuracy/simulate.h"

#include <math.h>

#include "unit/support.h"

#define ADDED_PER_REGISTER 32

static void
record(Errors *errors, double error)
{
	if (!isfinite(error))
		return;
	errors->trials++;
	errors->sum += error;
	errors->sum_of_squares += error * error;
}

double
errors_bias(const Errors *errors)
{
	return errors->sum / errors->trials;
}

double
errors_rmse(const Errors *errors)
{
	return sqrt(errors->sum_of_squares / errors->trials);
}

/* Takes a sketch from "before" values to "after". */
static void
grow(Sketch *sketch, double before, double after, uint64_t *seed)
{
	uint32_t size = shape_registers(sketch->shape);

	if (after <= (double) ADDED_PER_REGISTER * size)
	{
		for (int64_t left = llround(after - before); left > 0; left--)
			sketch_add(sketch, next_random(seed));
		return;
	}

	uint8_t *registers = sketch_make_dense(sketch);

	/* The chance that no new rank passes k is exp(-rate / 2^k). */
	for (uint32_t i = 0; i < size; i++)
	{
		int rank;

		frexp((after - before) / size / -log(random_fraction(seed)), &rank);
		raise_register(registers, i,
					   (uint8_t) HLL_MIN(HLL_MAX(rank, 0), sketch->max_rank));
	}
}

static void
measure(Sketch *sketch, Measurement *measurement)
{
	double count = measurement->count;
	Census census;

	sketch_census(sketch, &census);

	Bounds bounds = estimate_bounds(&census, 0.95);

	record(&measurement->best, bounds.estimate / count - 1);
	measurement->covered += bounds.lower <= count && count <= bounds.upper;
	measurement->total_width += (bounds.upper - bounds.lower) / count;
	if (!census.has_histogram)
		sketch_histogram(sketch, &census.histogram);
	for (int i = 0; i < ESTIMATOR_COUNT; i++)
		record(&measurement->by_method[i],
			   estimators[i].estimate(&census.histogram) / count - 1);
}

void
simulate_counts(Shape shape, int trials, Measurement *measurements, size_t count)
{
	uint64_t seed = shape.precision;

	for (int trial = 0; trial < trials; trial++)
	{
		Sketch sketch;

		sketch_init(&sketch, shape, &heap);
		for (size_t i = 0; i < count; i++)
		{
			grow(&sketch, i > 0 ? measurements[i - 1].count : 0, measurements[i].count,
				 &seed);
			measure(&sketch, &measurements[i]);
		}
		sketch_free(&sketch);
	}
}

OverlapErrors
simulate_overlap(int precision, int trials, double first, double second, double shared)
{
	OverlapErrors errors = {0};
	uint64_t seed = (uint64_t) (first + second + shared);

	for (int trial = 0; trial < trials; trial++)
	{
		Sketch a;
		Sketch b;
		Sketch either;
		Overlap overlap;

		sketch_init(&a, compact_shape(ORIGIN_NATIVE, precision), &heap);
		grow(&a, 0, shared, &seed);
		sketch_copy(&b, &a, &heap);
		grow(&a, shared, first, &seed);
		grow(&b, shared, second, &seed);
		sketch_copy(&either, &a, &heap);
		sketch_merge(&either, &b);

		/* The rival gets the same benefit of being kept within what is possible. */
		double counts[] = {sketch_count(&a), sketch_count(&b)};
		double rival = fmin(fmax(counts[0] + counts[1] - sketch_count(&either), 0),
							fmin(counts[0], counts[1]));

		estimate_overlap(&a, &b, &overlap);
		record(&errors.joint, overlap.intersection - shared);
		record(&errors.inclusion_exclusion, rival - shared);
		sketch_free(&a);
		sketch_free(&b);
		sketch_free(&either);
	}
	return errors;
}
