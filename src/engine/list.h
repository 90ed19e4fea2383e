/*
 * list.h
 *	  Sorting a list's insert buffer into its sorted part.
 *
 * The first "sorted" of the "count" items must be in order.  Both functions
 * leave the whole list in order without repeats, and return its new length.
 */
#ifndef HLL_LIST_H
#define HLL_LIST_H

#include "engine/sketch.h"

extern uint32_t list_sort_hashes(int64_t *hashes, uint32_t sorted, uint32_t count,
								 const Allocator *allocator);

/* Of several entries with one index, the highest rank stays. */
extern uint32_t list_sort_entries(Entry *entries, uint32_t sorted, uint32_t count,
								  int index_bits, const Allocator *allocator);

#endif
