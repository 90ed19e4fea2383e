/*
 * huge_pages.h
 *	  Large allocations that are read at random.
 */
#ifndef HLL_HUGE_PAGES_H
#define HLL_HUGE_PAGES_H

#include "pg/support/compat.h"

extern void *allocate_for_random_access(MemoryContext context, Size size);

#endif
