/*
 * list.h
 *	  Sorting and searching the lists of hashes and of entries.
 */
#ifndef HLL_LIST_H
#define HLL_LIST_H

#include "engine/kernels/kernels.h"

/*
 * The first "sorted" of the "count" items must rise strictly.  Both functions leave
 * the whole list so, and return its new length.  Of several entries with one index,
 * the highest rank stays.
 */
extern uint32_t list_sort_hashes(int64_t *hashes, uint32_t sorted, uint32_t count,
								 const Allocator *allocator);
extern uint32_t list_sort_entries(Entry *entries, uint32_t sorted, uint32_t count,
								  const Allocator *allocator);

/* The position of the first item that is not below this one, or "count". */
extern uint32_t list_find_hash(const int64_t *hashes, uint32_t count, int64_t hash);
extern uint32_t list_find_index(const Entry *entries, uint32_t count, uint32_t index);

/* Memory for the length of one call: on the stack, unless that is too small. */
typedef struct Scratch
{
	void *allocated;
	int64_t on_stack[2048];
} Scratch;

static inline void *
scratch_take(Scratch *scratch, size_t size, const Allocator *allocator)
{
	if (size > sizeof(scratch->on_stack))
		return scratch->allocated = allocate(allocator, size);
	scratch->allocated = NULL;
	return scratch->on_stack;
}

static inline void
scratch_release(Scratch *scratch, const Allocator *allocator)
{
	if (scratch->allocated != NULL)
		allocator->release(scratch->allocated);
}

#endif
