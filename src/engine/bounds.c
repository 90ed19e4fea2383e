/*
 * bounds.c
 *	  Confidence bounds that follow the state of the sketch.
 *
 * The true count is the number of occupied slots, which is known, plus the
 * values that fell on a slot already taken.  While those are few they follow a
 * Poisson law, and the bounds are its quantiles.  After that the logarithm of
 * the estimate is close to normal.
 */
#include "engine/estimate.h"

#include <math.h>

#define MAX_POISSON_MEAN 100

/* Returns the z for which a standard normal variable is within +-z with this chance. */
double
normal_half_width(double confidence)
{
	double low = 0;
	double high = 16;

	for (int i = 0; i < 32; i++)
	{
		double middle = (low + high) / 2;

		if (erfc(middle / sqrt(2)) > 1 - confidence)
			low = middle;
		else
			high = middle;
	}
	return high;
}

static double
poisson_quantile(double mean, double chance)
{
	double term = exp(-mean);
	double total = term;
	int value = 0;

	/* The second test ends the loop where rounding keeps the total below 1. */
	while (total < chance && total + term > total)
	{
		term *= mean / ++value;
		total += term;
	}
	return value;
}

/*
 * The relative variance of an estimate from registers: the inverse of their
 * Fisher information under Ertl's Poisson model, less the variance of that
 * model's own count.  It rises to 1.04^2 / m, and further near saturation.
 */
static double
register_variance(const Histogram *histogram, double estimate)
{
	double m = ldexp(1, histogram->precision);
	double x = estimate / m; /* values a register whose rank is above k */
	double information = x * x * exp(-x);

	for (int k = 1; k < histogram->max_rank; k++)
	{
		x /= 2;

		double score = x / expm1(x) - x;

		information += score * score * exp(-x) * -expm1(-x);
	}
	information += x * x * exp(-x) / expm1(x);
	return fmax(1 / (m * information) - 1 / estimate, 0);
}

static double
linear_counting_variance(double slots, double estimate)
{
	double load = estimate / slots;

	return slots * (expm1(load) - load) / (estimate * estimate);
}

static bool
is_saturated(const Histogram *histogram)
{
	for (int value = 0; value < histogram->max_rank; value++)
	{
		if (histogram->counts[value] > 0)
			return false;
	}
	return true;
}

/* Whole numbers; the upper one is infinite when every register is saturated. */
Bounds
estimate_bounds(const Census *census, double confidence)
{
	double estimate = estimate_best(census);
	double slots = ldexp(1, census->index_bits);
	double occupied = census->count;
	double lower;
	double upper;

	if (census->form < FORM_SPARSE || occupied == 0)
		return (Bounds){estimate, estimate, estimate};

	double collisions = linear_counting(slots, occupied) - occupied;

	if (collisions <= MAX_POISSON_MEAN && occupied <= slots / 16)
	{
		lower = occupied + poisson_quantile(collisions, (1 - confidence) / 2);
		upper = occupied + poisson_quantile(collisions, (1 + confidence) / 2);
	}
	else
	{
		double variance = census->has_histogram
							  ? register_variance(&census->histogram, estimate)
							  : linear_counting_variance(slots, estimate);
		double factor = exp(normal_half_width(confidence) * sqrt(variance));

		lower = fmax(floor(estimate / factor), occupied);
		upper = ceil(estimate * factor);
		if (census->has_histogram && is_saturated(&census->histogram))
			upper = INFINITY;
	}
	return (Bounds){fmin(lower, estimate), estimate, fmax(upper, estimate)};
}
