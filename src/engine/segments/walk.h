/*
 * walk.h
 *	  Reading several settled lists side by side.
 */
#ifndef HLL_SEGMENTS_WALK_H
#define HLL_SEGMENTS_WALK_H

#include "engine/segments/sets.h"
#include "engine/sketch.h"

/* The lists are all explicit, or all sparse with one index width. */
typedef struct Walk
{
	Sketch *const *lists;
	int count;
	uint32_t next[MAX_SETS];
	int64_t key;			 /* the current hash or index */
	uint8_t ranks[MAX_SETS]; /* its rank in each list, or 0 */
} Walk;

/* Moves to the next key, and returns the lists that hold it: none, at the end. */
static inline SetMask
walk_next(Walk *walk)
{
	SetMask holders = 0;
	int64_t key = INT64_MAX;

	for (int i = 0; i < walk->count; i++)
	{
		if (walk->next[i] < walk->lists[i]->count)
			key = HLL_MIN(key, sketch_key_at(walk->lists[i], walk->next[i]));
	}
	for (int i = 0; i < walk->count; i++)
	{
		const Sketch *list = walk->lists[i];

		walk->ranks[i] = 0;
		if (walk->next[i] == list->count || sketch_key_at(list, walk->next[i]) != key)
			continue;
		walk->ranks[i] = list->form == FORM_EXPLICIT
							 ? sketch_rank(list, (uint64_t) key)
							 : ENTRY_RANK(list->entries[walk->next[i]]);
		walk->next[i]++;
		holders |= set_bit(i);
	}
	walk->key = key;
	return holders;
}

#endif
