/*
 * bias_table.h
 *	  The measured bias of the raw estimate, for HyperLogLog++.
 */
#ifndef HLL_BIAS_TABLE_H
#define HLL_BIAS_TABLE_H

#include "engine/shape.h"

#define BIAS_MAX_PRECISION 18
#define BIAS_PRECISIONS (BIAS_MAX_PRECISION - MIN_PRECISION + 1)
#define BIAS_POINTS 200

/* The true count at a point: evenly spaced up to five times the registers. */
static inline uint32_t
bias_point_count(int precision, int point)
{
	return (uint32_t) (((uint64_t) (point + 1) * 5 << precision) / BIAS_POINTS);
}

/* The mean raw estimate at each point, less the true count. */
extern const float bias_table[BIAS_PRECISIONS][BIAS_POINTS];

#endif
