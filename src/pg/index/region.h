/*
 * region.h
 *	  From the summaries of a region's ranges to its own.
 */
#ifndef HLL_INDEX_REGION_H
#define HLL_INDEX_REGION_H

#include "pg/index/map.h"

extern bool region_needs_summary(const IndexMap *map, MapPage *page, Size memory);
extern Draft *region_summarize(IndexMap *map, uint32 region, MapPage *page, Size memory,
							   const Tally *model);

#endif
