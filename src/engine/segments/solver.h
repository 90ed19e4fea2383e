/*
 * solver.h
 *	  The rates that make the evidence most likely, and bounds for one region.
 */
#ifndef HLL_SEGMENTS_SOLVER_H
#define HLL_SEGMENTS_SOLVER_H

#include "engine/estimate.h"
#include "engine/segments/likelihood.h"

typedef struct Solver
{
	const Evidence *evidence;
	const Runtime *runtime;
	Likelihood *likelihood;
	uint32_t regions;		  /* with the outside */
	double most[MAX_REGIONS]; /* the size of each region's smallest set */
	Point point;
	double *curvature; /* at the point, or a negligible step from it */
	double *spare;	   /* another square of that size */
	double damping;
} Solver;

/* solver.c */
extern void solver_start(Solver *solver, const Evidence *evidence, const double *sizes,
						 const Runtime *runtime);
extern bool solver_hold(Solver *solver, SetMask region, double rate);
extern void solver_end(Solver *solver);

/* profile.c */
extern Bounds profile_bounds(Solver *solver, SetMask region, double confidence,
							 double most);

/* Returns how many values a region should have, given its rate and the evidence. */
static inline double
expected_count(const Point *point, SetMask region)
{
	return point->rates[region] * HLL_MAX(1 + point->gradient[region], 0);
}

#endif
