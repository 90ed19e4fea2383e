/*
 * arithmetic.h
 *	  Logarithms and exponentials that round alike on every machine.
 *
 * The C library's differ in the last bit between versions, and between CPUs with and
 * without fused multiply-add.  Where a likelihood is nearly flat, that bit could send
 * the search another way.  These use only operations that IEEE 754 defines exactly.
 */
#ifndef HLL_SEGMENTS_ARITHMETIC_H
#define HLL_SEGMENTS_ARITHMETIC_H

#include <math.h>

/* Returns log((1 + s) / (1 - s)), for s within 0.18 of zero. */
static inline double
log_of_ratio(double s)
{
	double t = s * s;
	double t2 = t * t;
	double even = 1 + t2 * (1. / 5 + t2 * (1. / 9 + t2 * (1. / 13 + t2 * (1. / 17))));
	double odd =
		1. / 3 + t2 * (1. / 7 + t2 * (1. / 11 + t2 * (1. / 15 + t2 * (1. / 19))));

	return 2 * s * (even + t * odd);
}

/* Returns log(x), for a finite x above zero. */
static inline double
portable_log(double x)
{
	int exponent;
	double fraction = frexp(x * 1.4142135623730951, &exponent) * 1.4142135623730951;

	return (exponent - 1) * 0.6931471805599453 +
		   log_of_ratio((fraction - 1) / (fraction + 1));
}

/* Returns log(1 + x), for a finite x above -1. */
static inline double
portable_log1p(double x)
{
	return fabs(x) < 0.25 ? log_of_ratio(x / (2 + x)) : portable_log(1 + x);
}

/* Returns the chance that at least one of two independent events happens. */
static inline double
chance_of_either(double first, double second)
{
	return first + second * (1 - first);
}

/* Returns 1 - exp(-mean): the chance that a Poisson variable is not zero. */
static inline double
chance_of_any(double mean)
{
	int halvings = 0;

	if (mean > 40)
		return 1;
	for (; mean > 0x1p-6; halvings++)
		mean /= 2;

	double tail = 1. / 24 - mean * (1. / 120 - mean * (1. / 720 - mean * (1. / 5040)));
	double chance = mean * (1 - mean * (1. / 2 - mean * (1. / 6 - mean * tail)));

	for (; halvings > 0; halvings--)
		chance = chance_of_either(chance, chance);
	return chance;
}

#endif
