/*
 * segments.h
 *	  How many values are in some sketches and not in others.
 *
 * The sketches must be defined, and must be able to merge.  They may lose their finer
 * index bits or become dense.  Their order does not change an answer, and neither does
 * giving one twice.
 */
#ifndef HLL_SEGMENTS_H
#define HLL_SEGMENTS_H

#include "engine/estimate.h"
#include "engine/segments/sets.h"

/* As a confidence: only the estimate is wanted. */
#define NO_BOUNDS 0.0

extern Bounds segment_overlap(Sketch *all_of, int count, Sketch *none_of,
							  double confidence, const Runtime *runtime);
extern void segment_venn(Sketch *sketches, int count, double *estimates,
						 const Runtime *runtime);

#endif
