/*
 * estimate.h
 *	  From a sketch to a number of distinct values.
 */
#ifndef HLL_ESTIMATE_H
#define HLL_ESTIMATE_H

#include "engine/sketch.h"

/* All that the best estimate needs to know about a sketch. */
typedef struct Census
{
	Form form;
	int index_bits;
	uint32_t count;		/* hashes, entries, or registers that are not zero */
	bool has_histogram; /* false where the list says more than the registers */
	Histogram histogram;
} Census;

typedef struct Bounds
{
	double lower;
	double estimate;
	double upper;
} Bounds;

typedef struct Overlap
{
	double intersection;
	double difference; /* in the first sketch and not in the second */
	double jaccard;
} Overlap;

typedef double (*Estimator)(const Histogram *histogram);

typedef struct NamedEstimator
{
	const char *name;
	Estimator estimate;
} NamedEstimator;

#define ESTIMATOR_COUNT 6

/* estimate.c */
extern void sketch_census(Sketch *sketch, Census *census);
extern double estimate_best(const Census *census);
extern double estimate_cardinality(const Sketch *sketch, const Census *census);
extern double sketch_count(Sketch *sketch);

/* estimators.c */
extern const NamedEstimator estimators[ESTIMATOR_COUNT];

extern double linear_counting(double slots, double occupied);
extern double harmonic_sum(const Histogram *histogram);
extern double raw_estimate(int precision, double sum);
extern double range_corrected_estimate(int precision, double sum, uint32_t zeros,
									   int hash_bits);
extern double estimate_ertl(const Histogram *histogram);

/* bounds.c */
extern double normal_half_width(double confidence);
extern Bounds estimate_bounds(const Census *census, double confidence);

/* overlap.c */
extern Status estimate_overlap(Sketch *first, Sketch *second, Overlap *overlap);

#endif
