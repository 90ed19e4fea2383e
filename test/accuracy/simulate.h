/*
 * simulate.h
 *	  Measuring the estimators' errors on sketches of known counts.
 */
#ifndef HLL_SIMULATE_H
#define HLL_SIMULATE_H

#include "engine/segments/segments.h"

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

extern void errors_record(Errors *errors, double error);
extern double errors_bias(const Errors *errors);
extern double errors_rmse(const Errors *errors);
extern void simulate_counts(Shape shape, int trials, Measurement *measurements,
							size_t count);

/* These errors are absolute, since the intersection may be empty. */
extern OverlapErrors simulate_overlap(int precision, int trials, double first,
									  double second, double shared);

/* Sets whose every region has a known count. */
typedef struct Population
{
	int sets;
	double counts[MAX_REGIONS];
} Population;

/* Asks for the values in every set, or in all but the last and not in it. */
typedef struct Scenario
{
	const char *name;
	Shape shape;
	bool excludes_last;
	Population population;
} Scenario;

typedef struct Coverage
{
	double truth;
	Errors errors;	/* absolute */
	double covered; /* the share of trials whose 95% bounds held the truth */
	double width;	/* the mean width of the bounds */
} Coverage;

/* For the engine, with the heap and no interrupts. */
extern const Runtime standalone;

extern Population independent_sets(double users, int sets, const double *shares);
extern Population correlated_sets(double users, int sets, double loyal);
extern Population core_and_rest(double core, int sets, const double *sizes);
extern double population_size(const Population *population, int set);

extern void sketch_population(const Population *population, Shape shape,
							  Sketch *sketches, uint64_t *seed);
extern void free_sketches(Sketch *sketches, int count);
extern Coverage simulate_coverage(const Scenario *scenario, int trials);
extern double width_over_error(const Coverage *coverage);

#endif
