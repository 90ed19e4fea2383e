/*
 * lists.h
 *	  The kernels for lists, written once for every vector unit.
 *
 * A unit's file includes this after it has defined TARGET, the attribute that its
 * functions need; Lanes, a vector of LANES unsigned 32-bit words; NETWORK_LIMIT, the
 * count beyond which a sorting network is the slower way; and:
 *
 *	lane_numbers()					0, 1, 2 and so on, as a constant
 *	lanes_min(a, b), lanes_max(a, b)
 *	lanes_equal(a, b)				a bit for each lane in which they are equal
 *	lanes_pick(lanes, numbers)		the lanes with those numbers
 *	lanes_compress(lanes, bits)		the lanes with those bits, moved to the front
 *	lanes_load_first(words, count)	with zeros after "count" words, at most LANES
 *	lanes_widen(bytes)				a byte in each lane
 *	lanes_widen_pairs(bytes)		two bytes in each lane, the first one lowest
 *	lanes_shift_left(lanes, counts)	zero where the count is from 32 to 127
 *	lanes_swap_pairs(lanes)			with the bytes of each two lanes reversed
 *	lanes_log2(lanes)				of powers of two below 2^31
 *	lanes_fields(bytes, bits, k)	the word at the byte of each of "bits", which rise
 *									by k; it may read a vector's worth of bytes
 *	locate_ones(positions, word, base)	as locate_ones_by_table
 *
 * A unit with quicker shuffles than lanes_pick defines OWN_SHUFFLES, and its own
 * order_pairs and running_sums.
 */

#define EACH_POWER_UP(power, end)                                                      \
	_Pragma("GCC unroll 4") for (uint32_t power = 1; (power) < (end); (power) *= 2)

TARGET HLL_INLINE Lanes
lanes_load(const uint32_t *words)
{
	Lanes lanes;

	memcpy(&lanes, words, sizeof(lanes));
	return lanes;
}

TARGET HLL_INLINE void
lanes_store(uint32_t *words, Lanes lanes)
{
	memcpy(words, &lanes, sizeof(lanes));
}

/* Lanes past the end get UINT32_MAX, which sorts after every word. */
TARGET HLL_INLINE Lanes
lanes_load_padded(const uint32_t *words, size_t count)
{
	if (count >= LANES)
		return lanes_load(words);
	return lanes_load_first(words, count) |
		   (Lanes) (lane_numbers() >= (uint32_t) count);
}

TARGET HLL_INLINE Lanes
lanes_reverse(Lanes lanes)
{
	return lanes_pick(lanes, lane_numbers() ^ (LANES - 1));
}

#ifndef OWN_SHUFFLES
/* Puts each lane in order with the one whose number differs in these bits. */
TARGET HLL_INLINE Lanes
order_pairs(Lanes lanes, uint32_t bits)
{
	Lanes partners = lanes_pick(lanes, lane_numbers() ^ bits);
	Lanes later = (Lanes) (lane_numbers() > (lane_numbers() ^ bits));

	return (lanes_max(lanes, partners) & later) | (lanes_min(lanes, partners) & ~later);
}

/* Each lane plus all that come before it in its run of "width" lanes. */
TARGET HLL_INLINE Lanes
running_sums(Lanes lanes, uint32_t width)
{
	EACH_POWER_UP (distance, width)
		lanes += lanes_pick(lanes, (lane_numbers() - distance) % LANES) &
				 (Lanes) (lane_numbers() % width >= distance);
	return lanes;
}
#endif

/* Sorts each run of "width" lanes that rises and then falls, or the reverse. */
TARGET HLL_INLINE Lanes
sort_bitonic(Lanes lanes, uint32_t width)
{
	EACH_POWER_UP (power, width)
		lanes = order_pairs(lanes, width / 2 / power);
	return lanes;
}

TARGET HLL_INLINE Lanes
sort_lanes(Lanes lanes)
{
	EACH_POWER_UP (half, LANES)
		lanes = sort_bitonic(order_pairs(lanes, 2 * half - 1), half);
	return lanes;
}

/*
 * Batcher's bitonic network, in the form that always puts the lower word first:
 * what a count lacks of a power of two then needs no comparing.
 */
TARGET static void
sort_by_network(uint32_t *out, const uint32_t *words, size_t count)
{
	for (size_t i = 0; i < count; i += LANES)
		lanes_store(out + i, sort_lanes(lanes_load_padded(words + i, count - i)));

	for (size_t half = LANES; half < count; half *= 2)
	{
		/* Each "i" here is the later of a pair: it has the distance's bit set. */
		for (size_t i = half; i < count; i = (i + LANES) | half)
		{
			uint32_t *mirror = out + (i ^ (2 * half - LANES));
			Lanes first = lanes_load(mirror);
			Lanes second = lanes_reverse(lanes_load(out + i));

			lanes_store(mirror, lanes_min(first, second));
			lanes_store(out + i, lanes_reverse(lanes_max(first, second)));
		}
		for (size_t distance = half / 2; distance >= LANES; distance /= 2)
		{
			for (size_t i = distance; i < count; i = (i + LANES) | distance)
			{
				Lanes first = lanes_load(out + i - distance);
				Lanes second = lanes_load(out + i);

				lanes_store(out + i - distance, lanes_min(first, second));
				lanes_store(out + i, lanes_max(first, second));
			}
		}
		for (size_t i = 0; i < count; i += LANES)
			lanes_store(out + i, sort_bitonic(lanes_load(out + i), LANES));
	}
}

/* A long list is split into at most 2^MAX_BUCKET_BITS buckets of about this length. */
#define BUCKET_WORDS 128
#define MAX_BUCKET_BITS 11

/*
 * Splits the words by their top bits, so that each part is sorted within the cache.
 * Those of hashes are uniform.  The portable sort takes a bucket that is long anyway.
 */
TARGET static void
sort_by_buckets(uint32_t *out, uint32_t *words, size_t count)
{
	uint32_t next[1 << MAX_BUCKET_BITS];
	int bits = HLL_MIN(ceil_log2(count / BUCKET_WORDS), MAX_BUCKET_BITS);
	uint32_t buckets = UINT32_C(1) << bits;
	uint32_t used_bits = 0;
	uint32_t start = 0;

	for (size_t i = 0; i < count; i++)
		used_bits |= words[i];

	int shift = HLL_MAX(ceil_log2((uint64_t) used_bits + 1) - bits, 0);

	memset(next, 0, buckets * sizeof(uint32_t));
	for (size_t i = 0; i < count; i++)
		next[words[i] >> shift]++;
	for (uint32_t bucket = 0; bucket < buckets; bucket++)
	{
		start += next[bucket];
		next[bucket] = start - next[bucket];
	}
	for (size_t i = 0; i < count; i++)
	{
		uint32_t word = words[i];
		uint32_t *at = out + next[word >> shift]++;

		/* These are more streams than the CPU follows by itself. */
		__builtin_prefetch(at + LIST_PADDING, 1);
		*at = word;
	}

	/* Now "next" has the buckets' ends, and "words" is free to sort into. */
	start = 0;
	for (uint32_t bucket = 0; bucket < buckets; start = next[bucket++])
	{
		size_t length = next[bucket] - start;

		if (length <= NETWORK_LIMIT)
			sort_by_network(words, out + start, length);
		else
			portable_kernels.sort_words(words, out + start, length);
		memcpy(out + start, words, length * sizeof(uint32_t));
	}
}

TARGET static void
sort_words(uint32_t *out, uint32_t *words, size_t count)
{
	/* The words must have room for what a network writes after a bucket. */
	if (count > NETWORK_LIMIT + LANES)
		sort_by_buckets(out, words, count);
	else
		sort_by_network(out, words, count);
}

/* Two sorted lists. */
typedef struct Merge
{
	const uint32_t *first;
	size_t first_count;
	const uint32_t *second;
	size_t second_count;
} Merge;

/* How many of the lowest "done" words of the two lists come from the first. */
HLL_INLINE size_t
merge_position(Merge lists, size_t done)
{
	size_t from_first = done - HLL_MIN(done, lists.second_count);

	for (size_t left = HLL_MIN(done, lists.first_count) - from_first; left > 0;
		 left /= 2)
	{
		size_t middle = from_first + left / 2;

		from_first += (left - left / 2) & -(size_t) (lists.first[middle] <=
													 lists.second[done - middle - 1]);
	}
	return from_first;
}

/*
 * Writes the vector that follows the lowest "done" words, given their merge_position,
 * and returns the next.  The minimum of one list's next words and the other's in
 * reverse holds the lowest of them all, and shows how many each list gave.
 */
TARGET HLL_INLINE size_t
merge_step(uint32_t *out, Merge lists, size_t done, size_t from_first)
{
	size_t from_second = done - from_first;
	Lanes ours =
		lanes_load_padded(lists.first + from_first, lists.first_count - from_first);
	Lanes theirs =
		lanes_load_padded(lists.second + from_second, lists.second_count - from_second);
	Lanes lowest = lanes_min(ours, lanes_reverse(theirs));

	lanes_store(out + done, sort_bitonic(lowest, LANES));
	return from_first + __builtin_popcount(lanes_equal(lowest, ours));
}

/* Each step waits for the one before, so the two halves are merged side by side. */
TARGET static void
merge_words(uint32_t *out, const uint32_t *first, size_t first_count,
			const uint32_t *second, size_t second_count)
{
	Merge lists = {first, first_count, second, second_count};
	size_t total = first_count + second_count;
	size_t half = (total + LANES - 1) / LANES / 2 * LANES;
	size_t lower = 0;
	size_t upper = merge_position(lists, half);

	for (size_t done = 0; done < half; done += LANES)
	{
		lower = merge_step(out, lists, done, lower);
		upper = merge_step(out, lists, half + done, upper);
	}
	if (2 * half < total)
		merge_step(out, lists, 2 * half, upper);
}

/* Appends the lanes with these bits to "count" words, and returns the new count. */
TARGET HLL_INLINE size_t
append_lanes(uint32_t *words, size_t count, Lanes lanes, uint32_t bits)
{
	lanes_store(words + count, lanes_compress(lanes, bits));
	return count + __builtin_popcount(bits);
}

TARGET static size_t
distinct_entries(Entry *entries, size_t count)
{
	size_t kept = 0;
	size_t i = 0;

	if (count == 0)
		return 0;
	for (; i + LANES < count; i += LANES)
	{
		Lanes these = lanes_load(entries + i);
		uint32_t repeats =
			lanes_equal(ENTRY_INDEX(these), ENTRY_INDEX(lanes_load(entries + i + 1)));

		kept = append_lanes(entries, kept, these, repeats ^ low_mask(LANES));
	}

	int left = (int) (count - i);
	Lanes these = lanes_load_first(entries + i, left);
	Lanes next = lanes_pick(these, (lane_numbers() + 1) % LANES);
	uint32_t repeats = lanes_equal(ENTRY_INDEX(these), ENTRY_INDEX(next));

	return append_lanes(entries, kept, these,
						(repeats & low_mask(left - 1)) ^ low_mask(left));
}

TARGET static size_t
entries_above(Entry *kept, const Entry *entries, size_t count, int floor)
{
	Lanes floors = (Lanes) {0} + (uint32_t) floor;
	size_t found = 0;

	for (size_t i = 0; i < count; i += LANES)
	{
		Lanes these = count - i >= LANES ? lanes_load(entries + i)
										 : lanes_load_first(entries + i, count - i);
		Lanes ranks = these & low_mask(ENTRY_RANK_BITS);
		uint32_t above =
			lanes_equal(lanes_max(ranks, floors), floors) ^ low_mask(LANES);

		found = append_lanes(kept, found, these, above);
	}
	return found;
}

typedef int64_t Hashes __attribute__((vector_size(sizeof(Lanes))));

TARGET HLL_INLINE Hashes
load_hashes(const uint8_t *bytes)
{
	Lanes lanes;

	memcpy(&lanes, bytes, sizeof(lanes));
	return (Hashes) lanes_swap_pairs(lanes);
}

TARGET static size_t
read_hashes(int64_t *kept, const uint8_t *bytes, size_t count, uint64_t mask)
{
	Hashes rising = (Hashes) {0} - 1;
	size_t found = 0;

	for (; count > LANES / 2; count -= LANES / 2, bytes += sizeof(Hashes))
	{
		Hashes these = load_hashes(bytes);
		uint32_t drop =
			lanes_equal((Lanes) ((these & (int64_t) mask) == 0), (Lanes) {0});
		Lanes wanted = lanes_compress((Lanes) these, drop ^ low_mask(LANES));

		rising &= these < load_hashes(bytes + sizeof(int64_t));
		memcpy(kept + found, &wanted, sizeof(wanted));
		found += (LANES - __builtin_popcount(drop)) / 2;
	}

	size_t rest = portable_kernels.read_hashes(kept + found, bytes, count, mask);

	return rest == NOT_RISING || lanes_equal((Lanes) rising, (Lanes) {0}) != 0
			   ? NOT_RISING
			   : found + rest;
}

TARGET static size_t
list_registers(Entry *entries, const uint8_t *registers, uint32_t first, uint32_t end)
{
	size_t count = 0;

	for (uint32_t i = first; i < end; i += LANES)
	{
		Lanes ranks = lanes_widen(registers + i);
		uint32_t filled = lanes_equal(ranks, (Lanes) {0}) ^ low_mask(LANES);

		count = append_lanes(entries, count,
							 (lane_numbers() + i) << ENTRY_RANK_BITS | ranks, filled);
	}
	return count;
}
