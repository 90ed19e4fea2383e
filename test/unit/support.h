/*
 * support.h
 *	  What programs need to run the engine without a server: an allocator, a
 *	  check of a status and a seeded generator.
 */
#ifndef HLL_TEST_SUPPORT_H
#define HLL_TEST_SUPPORT_H

#include <stdlib.h>

#include "engine/base.h"

static inline void *
heap_allocate(void *arena, size_t size)
{
	void *pointer = malloc(size);

	(void) arena;
	if (pointer == NULL)
		abort();
	return pointer;
}

static const Allocator heap = {heap_allocate, free, NULL};

static inline void
require_success(Status status)
{
	if (status.code != HLL_OK)
		abort();
}

/* SplitMix64, by Steele, Lea and Flood.  Its outputs stand in for hashes. */
static inline uint64_t
next_random(uint64_t *state)
{
	uint64_t value = *state += UINT64_C(0x9e3779b97f4a7c15);

	value = (value ^ value >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
	value = (value ^ value >> 27) * UINT64_C(0x94d049bb133111eb);
	return value ^ value >> 31;
}

static inline uint32_t
random_below(uint64_t *state, uint32_t limit)
{
	return (uint32_t) (next_random(state) % limit);
}

/* Uniform, and neither 0 nor 1. */
static inline double
random_fraction(uint64_t *state)
{
	return ((double) (next_random(state) >> 12) + 0.5) * 0x1p-52;
}

#endif
