/*
 * likelihood.h
 *	  How likely the evidence is, given a Poisson rate for each region.
 */
#ifndef HLL_SEGMENTS_LIKELIHOOD_H
#define HLL_SEGMENTS_LIKELIHOOD_H

#include "engine/segments/evidence.h"

/* A rate for each region, in values, and what the likelihood is there. */
typedef struct Point
{
	double rates[MAX_REGIONS];
	double value; /* the logarithm; minus infinity if the evidence is impossible */
	double gradient[MAX_REGIONS];
} Point;

typedef struct Likelihood Likelihood;

extern Likelihood *likelihood_create(const Evidence *evidence, const Runtime *runtime);
extern void likelihood_free(Likelihood *likelihood);
extern void likelihood_evaluate(Likelihood *likelihood, Point *point,
								double *curvature);

#endif
