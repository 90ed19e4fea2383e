/*
 * list.c
 *	  Sorting and searching the lists of hashes and of entries.
 *
 * The kernels sort 32-bit words.  Hashes are uniform, so sorting their top bits
 * leaves an insertion sort almost nothing to do.  Callers choose classic hashes,
 * though, so qsort takes over when that bet fails.
 */
#include "engine/list.h"

#include <stdlib.h>

/* How many moves per hash the insertion sort may make before it gives up. */
#define MOVES_PER_HASH 8

uint32_t
list_find_hash(const int64_t *hashes, uint32_t count, int64_t hash)
{
	uint32_t first = 0;

	for (; count > 0; count /= 2)
		first += hashes[first + count / 2] < hash ? count - count / 2 : 0;
	return first;
}

uint32_t
list_find_index(const Entry *entries, uint32_t count, uint32_t index)
{
	uint32_t first = 0;

	for (; count > 0; count /= 2)
		first +=
			ENTRY_INDEX(entries[first + count / 2]) < index ? count - count / 2 : 0;
	return first;
}

/* How many spare words order_words needs. */
static size_t
spare_words(size_t sorted, size_t count)
{
	return count - sorted + LIST_PADDING + (sorted > 0 ? count + LIST_PADDING : 0);
}

static bool
are_in_order(const uint32_t *words, size_t count)
{
	size_t next = 1;

	while (next < count && words[next - 1] <= words[next])
		next++;
	return next >= count;
}

/* Returns all the words in order, somewhere in "spare". */
static uint32_t *
order_words(uint32_t *words, size_t sorted, size_t count, uint32_t *spare)
{
	size_t fresh = count - sorted;
	uint32_t *merged = spare + fresh + LIST_PADDING;
	const uint32_t *run = words + sorted;

	/* The union of two stored lists has its new words in order already. */
	if (sorted == 0 || !are_in_order(run, fresh))
	{
		kernels->sort_words(spare, words + sorted, fresh);
		run = spare;
	}
	if (sorted == 0)
		return spare;
	kernels->merge_words(merged, words, sorted, run, fresh);
	return merged;
}

/* Puts the item that follows a sorted list at this position in it. */
HLL_INLINE void
insert_last(void *items, size_t item_size, size_t sorted, size_t position)
{
	char *at = (char *) items + position * item_size;
	char item[sizeof(int64_t)];

	memcpy(item, (char *) items + sorted * item_size, item_size);
	memmove(at + item_size, at, (sorted - position) * item_size);
	memcpy(at, item, item_size);
}

uint32_t
list_sort_entries(Entry *entries, uint32_t sorted, uint32_t count,
				  const Allocator *allocator)
{
	HLL_ASSERT(sorted <= count);
	if (count == sorted)
		return count;
	if (count == sorted + 1)
	{
		uint32_t index = ENTRY_INDEX(entries[sorted]);
		uint32_t position = list_find_index(entries, sorted, index);

		if (position < sorted && ENTRY_INDEX(entries[position]) == index)
		{
			entries[position] = HLL_MAX(entries[position], entries[sorted]);
			return sorted;
		}
		insert_last(entries, sizeof(Entry), sorted, position);
		return count;
	}

	Scratch scratch;
	Entry *ordered = order_words(
		entries, sorted, count,
		scratch_take(&scratch, spare_words(sorted, count) * sizeof(Entry), allocator));

	count = (uint32_t) kernels->distinct_entries(ordered, count);
	memcpy(entries, ordered, count * sizeof(Entry));
	scratch_release(&scratch, allocator);
	return count;
}

/* Returns false, with the hashes still a permutation, once over the budget. */
static bool
insertion_sort(int64_t *hashes, size_t count)
{
	size_t budget = MOVES_PER_HASH * count;

	for (size_t next = 1; next < count; next++)
	{
		int64_t hash = hashes[next];
		size_t hole = next;

		for (; hole > 0 && hashes[hole - 1] > hash; hole--)
			hashes[hole] = hashes[hole - 1];
		hashes[hole] = hash;
		if (next - hole > budget)
			return false;
		budget -= next - hole;
	}
	return true;
}

static int
compare_hashes(const void *first, const void *second)
{
	int64_t a = *(const int64_t *) first;
	int64_t b = *(const int64_t *) second;

	return (a > b) - (a < b);
}

/* Copies hashes, less those equal to the one before; returns how many. */
static uint32_t
copy_distinct(int64_t *out, const int64_t *hashes, uint32_t count)
{
	uint32_t last = 0;

	out[0] = hashes[0];
	for (uint32_t i = 1; i < count; i++)
	{
		last += hashes[i] != hashes[i - 1];
		out[last] = hashes[i];
	}
	return last + 1;
}

uint32_t
list_sort_hashes(int64_t *hashes, uint32_t sorted, uint32_t count,
				 const Allocator *allocator)
{
	HLL_ASSERT(sorted <= count);
	if (count == sorted)
		return count;
	if (count == sorted + 1)
	{
		uint32_t position = list_find_hash(hashes, sorted, hashes[sorted]);

		if (position < sorted && hashes[position] == hashes[sorted])
			return sorted;
		insert_last(hashes, sizeof(int64_t), sorted, position);
		return count;
	}

	Scratch scratch;
	int64_t *ordered = scratch_take(&scratch,
									count * sizeof(int64_t) +
										spare_words(sorted, count) * sizeof(uint32_t),
									allocator);
	uint32_t positions = low_mask(ceil_log2(count));

	/* A key is 31 bits: the top of a hash, and then its position. */
	uint32_t *keys = (uint32_t *) ordered;

	for (uint32_t i = 0; i < count; i++)
		keys[i] =
			(((uint32_t) ((uint64_t) hashes[i] >> 33) ^ 1 << 30) & ~positions) | i;
	keys = order_words(keys, sorted, count, (uint32_t *) (ordered + count));

	/* The insertion sort is seldom needed, which this loop finds out for little. */
	int64_t previous = INT64_MIN;
	bool in_order = true;

	for (uint32_t i = 0; i < count; i++)
	{
		ordered[i] = hashes[keys[i] & positions];
		in_order &= ordered[i] >= previous;
		previous = ordered[i];
	}
	if (!in_order && !insertion_sort(ordered, count))
		qsort(ordered, count, sizeof(int64_t), compare_hashes);
	count = copy_distinct(hashes, ordered, count);
	scratch_release(&scratch, allocator);
	return count;
}
