/*
 * list.c
 *	  Sorting a list's insert buffer into its sorted part.
 *
 * Hashes are uniform, so one distribution pass on their top bits leaves an
 * insertion sort almost nothing to do.  Callers choose classic hashes, though,
 * so a heapsort takes over when that bet fails.
 *
 * The code is written once and inlined twice: "wide" is true for signed
 * 64-bit hashes and false for 32-bit entries.
 */
#include "engine/list.h"

/* Lists up to this long are sorted in place, with no scratch memory. */
#define SHORT_LIST 16

/* Moves an item, on average, before the insertion sort gives up. */
#define MOVES_PER_ITEM 8

HLL_INLINE int64_t
get(const void *items, size_t position, bool wide)
{
	return wide ? ((const int64_t *) items)[position]
				: ((const Entry *) items)[position];
}

HLL_INLINE void
put(void *items, size_t position, int64_t item, bool wide)
{
	if (wide)
		((int64_t *) items)[position] = item;
	else
		((Entry *) items)[position] = (Entry) item;
}

/* Returns false, with the items still a permutation, once over the budget. */
HLL_INLINE bool
insertion_sort(void *items, size_t count, bool wide)
{
	size_t budget = MOVES_PER_ITEM * count;

	for (size_t next = 1; next < count; next++)
	{
		int64_t item = get(items, next, wide);
		size_t hole = next;

		for (; hole > 0 && get(items, hole - 1, wide) > item; hole--)
			put(items, hole, get(items, hole - 1, wide), wide);
		put(items, hole, item, wide);
		if (next - hole > budget)
			return false;
		budget -= next - hole;
	}
	return true;
}

static void
sift_down(void *items, size_t hole, size_t count, int64_t item, bool wide)
{
	for (size_t child = 2 * hole + 1; child < count; child = 2 * hole + 1)
	{
		if (child + 1 < count && get(items, child + 1, wide) > get(items, child, wide))
			child++;
		if (get(items, child, wide) <= item)
			break;
		put(items, hole, get(items, child, wide), wide);
		hole = child;
	}
	put(items, hole, item, wide);
}

static void
heap_sort(void *items, size_t count, bool wide)
{
	for (size_t root = count / 2; root-- > 0;)
		sift_down(items, root, count, get(items, root, wide), wide);
	while (count-- > 1)
	{
		int64_t last = get(items, count, wide);

		put(items, count, get(items, 0, wide), wide);
		sift_down(items, 0, count, last, wide);
	}
}

/* An insertion sort made of minimums and maximums: no branch to mispredict. */
HLL_INLINE void
sort_short(void *items, size_t count, bool wide)
{
	int64_t copy[SHORT_LIST];

	for (size_t i = 0; i < count; i++)
		copy[i] = get(items, i, wide);
	for (size_t i = 1; i < count; i++)
	{
		int64_t item = copy[i];

		for (size_t j = 0; j < i; j++)
		{
			int64_t other = copy[j];

			copy[j] = HLL_MIN(other, item);
			item = HLL_MAX(other, item);
		}
		copy[i] = item;
	}
	for (size_t i = 0; i < count; i++)
		put(items, i, copy[i], wide);
}

HLL_INLINE size_t
bucket_of(int64_t item, int shift, bool wide)
{
	return ((uint64_t) item ^ (wide ? UINT64_C(1) << 63 : 0)) >> shift;
}

HLL_INLINE void
sort_long(void *items, size_t sorted, size_t count, int item_bits,
		  const Allocator *allocator, bool wide)
{
	size_t fresh = count - sorted;
	size_t item_size = wide ? sizeof(int64_t) : sizeof(Entry);
	int bucket_bits = HLL_MIN(ceil_log2(fresh + 1), item_bits);
	int shift = item_bits - bucket_bits;
	size_t buckets = (size_t) 1 << bucket_bits;
	char *buffer = allocate(allocator, fresh * item_size + buckets * sizeof(uint32_t));
	uint32_t *starts = (uint32_t *) (buffer + fresh * item_size);

	memset(starts, 0, buckets * sizeof(uint32_t));
	for (size_t i = sorted; i < count; i++)
		starts[bucket_of(get(items, i, wide), shift, wide)]++;
	for (uint32_t bucket = 0, total = 0; bucket < buckets; bucket++)
	{
		total += starts[bucket];
		starts[bucket] = total;
	}
	for (size_t i = sorted; i < count; i++)
	{
		int64_t item = get(items, i, wide);

		put(buffer, --starts[bucket_of(item, shift, wide)], item, wide);
	}
	if (!insertion_sort(buffer, fresh, wide))
		heap_sort(buffer, fresh, wide);

	/* Merge from the back, into the room that the insert buffer has left. */
	while (fresh > 0 && sorted > 0)
	{
		int64_t old_item = get(items, sorted - 1, wide);
		int64_t new_item = get(buffer, fresh - 1, wide);
		size_t take_old = old_item > new_item;

		put(items, sorted + fresh - 1, HLL_MAX(old_item, new_item), wide);
		sorted -= take_old;
		fresh -= 1 - take_old;
	}
	memcpy(items, buffer, fresh * item_size);
	allocator->release(buffer);
}

HLL_INLINE uint32_t
sort_list(void *items, uint32_t sorted, uint32_t count, int item_bits,
		  const Allocator *allocator, bool wide)
{
	if (sorted == count)
		return count;
	if (count <= SHORT_LIST)
		sort_short(items, count, wide);
	else
		sort_long(items, sorted, count, item_bits, allocator, wide);

	/* The last of each run stays: among entries, that is the highest rank. */
	int ignored_bits = wide ? 0 : ENTRY_RANK_BITS;
	int64_t previous = get(items, 0, wide);
	uint32_t last = 0;

	for (size_t i = 1; i < count; i++)
	{
		int64_t item = get(items, i, wide);

		last += (uint64_t) (item ^ previous) >> ignored_bits != 0;
		put(items, last, item, wide);
		previous = item;
	}
	return last + 1;
}

uint32_t
list_sort_hashes(int64_t *hashes, uint32_t sorted, uint32_t count,
				 const Allocator *allocator)
{
	return sort_list(hashes, sorted, count, 64, allocator, true);
}

uint32_t
list_sort_entries(Entry *entries, uint32_t sorted, uint32_t count, int index_bits,
				  const Allocator *allocator)
{
	return sort_list(entries, sorted, count, index_bits + ENTRY_RANK_BITS, allocator,
					 false);
}
