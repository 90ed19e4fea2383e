/*
 * simulate.h
 *	  Measuring the estimators' errors on sketches of known counts.
 */
#ifndef HLL_SIMULATE_H
#define HLL_SIMULATE_H

#include "engine/estimate.h"

/* Sums over the trials, of errors relative to the true count. */
typedef struct Errors
{
	int trials; /* that gave a finite estimate */
	double sum;
	double sum_of_squares;
} Errors;

typedef struct Measurement
{
	double count; /* set by the caller, in rising order */
	Errors best;
	Errors by_method[ESTIMATOR_COUNT];
	int covered;		/* trials whose 95% bounds held the count */
	double total_width; /* of those bounds, relative to the count */
} Measurement;

typedef struct OverlapErrors
{
	Errors joint;
	Errors inclusion_exclusion;
} OverlapErrors;

extern double errors_bias(const Errors *errors);
extern double errors_rmse(const Errors *errors);
extern void simulate_counts(Shape shape, int trials, Measurement *measurements,
							size_t count);

/* These errors are absolute, since the intersection may be empty. */
extern OverlapErrors simulate_overlap(int precision, int trials, double first,
									  double second, double shared);

#endif
