/*
 * sets.h
 *	  Naming the regions of a Venn diagram, and groups of regions.
 */
#ifndef HLL_SEGMENTS_SETS_H
#define HLL_SEGMENTS_SETS_H

#include "engine/base.h"

#define MAX_SETS 8
#define MAX_REGIONS (1 << MAX_SETS)

/*
 * One bit per set.  As a region, it is the values in these sets and in no others.
 * Arrays are indexed by region, and do not use region 0, the outside.
 */
typedef uint32_t SetMask;

/* What a long computation needs from its caller. */
typedef struct Runtime
{
	const Allocator *allocator;
	void (*check_for_interrupts)(void); /* need not return */
} Runtime;

static inline SetMask
set_bit(int set)
{
	return (SetMask) 1 << set;
}

static inline SetMask
all_sets(int count)
{
	return set_bit(count) - 1;
}

/* Returns the number that has digit 1 for each of these sets, in the given base. */
static inline uint32_t
sets_in_base(SetMask sets, uint32_t base)
{
	uint32_t number = 0;

	for (uint32_t place = 1; sets != 0; sets >>= 1, place *= base)
		number += (sets & 1) * place;
	return number;
}

/* Returns how many numbers have one digit per set. */
static inline uint32_t
numbers_in_base(int count, uint32_t base)
{
	return sets_in_base(set_bit(count), base);
}

#endif
