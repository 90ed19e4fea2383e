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
	Lanes floors = (Lanes){0} + (uint32_t) floor;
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

/* For indexes that tell their ranks. */
TARGET HLL_INLINE Lanes
entries_of(Lanes indexes, int precision)
{
	Lanes above = indexes & ~low_mask(precision);

	return indexes << ENTRY_RANK_BITS |
		   (lanes_log2(above & -above) + (uint32_t) (1 - precision));
}

/*
 * Stores a list that fits a vector, given the bit where each quotient ends and each
 * gap's low bits.  Returns whether all its indexes are in rice_read_short's range.
 */
TARGET HLL_INLINE bool
store_short_list(Entry *entries, Lanes ends, Lanes lows, uint32_t count, int k,
				 int precision)
{
	Lanes indexes =
		((ends - lane_numbers()) << k) + running_sums(lows, LANES) + lane_numbers();
	Lanes lowest = (Lanes){0} + (UINT32_C(1) << precision);
	Lanes highest = (Lanes){0} + low_mask(ENTRY_INDEX_BITS);
	uint32_t sound =
		lanes_equal(indexes, lanes_min(lanes_max(indexes, lowest), highest));

	lanes_store(entries, entries_of(indexes, precision));
	return (~sound & low_mask((int) count)) == 0;
}

/* A reader's last bytes and then zeros, so that a vector can be loaded at any byte. */
typedef struct Tail
{
	size_t start;
	uint8_t bytes[2 * sizeof(Lanes)];
} Tail;

TARGET HLL_INLINE void
copy_tail(Tail *tail, const RiceReader *reader)
{
	memset(tail->bytes, 0, sizeof(tail->bytes));
	tail->start = reader->size - HLL_MIN(reader->size, sizeof(Lanes));
	if (HLL_UNLIKELY(reader->size < sizeof(Lanes)))
		memcpy(tail->bytes, reader->bytes, reader->size);
	else
		memcpy(tail->bytes, reader->bytes + tail->start, sizeof(Lanes));
}

/* The low bits of a vector of gaps, from the one that is "skipped" after the next. */
TARGET HLL_INLINE Lanes
read_lows(const RiceReader *reader, const Tail *tail, size_t skipped)
{
	size_t offset = (reader->low_bit + skipped * reader->k) / 8;
	const uint8_t *bytes = offset < tail->start ? reader->bytes + offset
												: tail->bytes + (offset - tail->start);

	/* Eight fields are whole bytes, so a wide vector's shuffle never changes. */
	size_t first_bit = reader->low_bit + (LANES < 8 ? skipped * reader->k : 0);
	Lanes bits = lane_numbers() * (uint32_t) reader->k + (uint32_t) (first_bit % 8);

	return lanes_fields(bytes, bits, reader->k) >> bits % 8 & low_mask(reader->k);
}

/* Where the reader's next unary numbers end: the bit of each one, modulo 256. */
typedef struct UnaryEnds
{
	size_t count;
	size_t scanned;					   /* bits, in whole words */
	uint8_t bits[1 + RICE_BATCH + 64]; /* the first is -1, the end before them all */
} UnaryEnds;

/* Finds "wanted" ends, or fewer if a word has none.  No number reaches two words' bits.
 */
TARGET HLL_INLINE void
find_unary_ends(UnaryEnds *ends, const RiceReader *reader, size_t wanted)
{
	size_t found = 0;
	size_t scanned = 0;

	HLL_ASSERT(wanted <= RICE_BATCH);
	ends->bits[0] = UINT8_MAX;
	for (; found < wanted; scanned += RICE_WORD_BITS)
	{
		uint64_t word = rice_word(reader, reader->unary_bit + scanned);

		if (word == 0)
			break;
		locate_ones(ends->bits + 1 + found, word, (uint8_t) scanned);
		found += __builtin_popcountll(word);
	}
	ends->count = HLL_MIN(wanted, found);
	ends->scanned = scanned;
}

/* The unary numbers between the ends in the low bytes of these lanes. */
TARGET HLL_INLINE Lanes
unary_between(Lanes earlier, Lanes later)
{
	return (later - earlier - 1) & UINT8_MAX;
}

/*
 * The indexes that a vector of gaps leads to.  All lanes of *previous hold the index
 * before them, and then the last.  Quotients are too short for one to pass 2^32.
 */
TARGET HLL_INLINE Lanes
follow_gaps(Lanes *previous, Lanes gaps)
{
	Lanes steps = running_sums(gaps + 1, LANES);
	Lanes indexes = *previous + steps;

	*previous += lanes_pick(steps, (Lanes){0} + (LANES - 1));
	return indexes;
}

TARGET static size_t
rice_read(RiceReader *reader, Entry *entries, size_t count, int precision)
{
	const RiceReader from = *reader;
	UnaryEnds ends;
	Tail tail;

	copy_tail(&tail, &from);
	find_unary_ends(&ends, &from, count);
	count = ends.count;
	if (count == 0)
		return 0;

	Lanes previous = (Lanes){0} + (uint32_t) (from.next_index - 1);
	Lanes indexes = previous;

	for (size_t i = 0; i < count; i += LANES)
	{
		Lanes quotients =
			unary_between(lanes_widen(ends.bits + i), lanes_widen(ends.bits + i + 1));

		indexes =
			follow_gaps(&previous, quotients << from.k | read_lows(&from, &tail, i));
		lanes_store(entries + i, entries_of(indexes, precision));
	}

	size_t last_word = ends.scanned - RICE_WORD_BITS;

	reader->low_bit += count * from.k;
	reader->unary_bit += last_word + (uint8_t) (ends.bits[count] - last_word) + 1;
	reader->next_index = (uint64_t) indexes[(count - 1) % LANES] + 1;
	return count;
}

TARGET static size_t
rice_read_ranked(RiceReader *reader, Entry *entries, size_t count, StoredRanks stored)
{
	const RiceReader from = *reader;
	Lanes previous = (Lanes){0} + (uint32_t) (from.next_index - 1);
	Lanes unary_bits = {0};
	UnaryEnds ends;
	Tail tail;
	size_t done = 0;

	copy_tail(&tail, &from);
	find_unary_ends(&ends, &from, 2 * count);
	count = ends.count / 2;
	for (size_t i = 0; i < count; i += LANES)
	{
		Lanes both_ends = lanes_widen_pairs(ends.bits + 2 * i + 1);
		Lanes quotients =
			unary_between(lanes_widen_pairs(ends.bits + 2 * i), both_ends);
		Lanes raises = unary_between(both_ends, both_ends >> 8);
		Lanes ranks = raises + stored.lowest;
		Lanes indexes =
			follow_gaps(&previous, quotients << from.k | read_lows(&from, &tail, i));
		Lanes sound =
			(Lanes) (indexes < stored.index_limit) & (Lanes) (ranks <= stored.highest);
		uint32_t taken = trailing_zeros(lanes_equal(sound, (Lanes){0}) |
										UINT32_C(1) << HLL_MIN(count - i, LANES));

		lanes_store(entries + i, indexes << ENTRY_RANK_BITS | ranks);
		unary_bits += (quotients + raises + 2) & (Lanes) (lane_numbers() < taken);
		done = i + taken;
		if (taken < LANES)
			break;
	}
	if (done == 0)
		return 0;
	reader->low_bit += done * from.k;
	reader->unary_bit += running_sums(unary_bits, LANES)[LANES - 1];
	reader->next_index = ENTRY_INDEX(entries[done - 1]) + 1;
	return done;
}

/* Of up to "count" entries that follow another. */
TARGET HLL_INLINE Lanes
gaps_before(const Entry *entries, size_t count)
{
	return ENTRY_INDEX(lanes_load_padded(entries, count)) -
		   ENTRY_INDEX(lanes_load_padded(entries - 1, count)) - 1;
}

/* Packs the low k bits of the gaps from the one numbered "first" on. */
TARGET HLL_INLINE void
write_lows(uint8_t *out, size_t first, Lanes gaps, uint32_t k)
{
	/* The product divides by k, and is exact for numbers this small. */
	Lanes word_bits = 32 * lane_numbers();
	Lanes first_field = word_bits * (UINT16_MAX / k + 1) >> 16;
	Lanes skipped = word_bits - first_field * k;
	Lanes lows = gaps & low_mask((int) k);
	uint8_t *at = out + first * k / 8;

	/* Each word picks the fields that overlap it: at most four, unless k is below 11.
	 */
	Lanes words = lanes_pick(lows, first_field % LANES) >> skipped;

#define FIELD_AFTER(next)                                                              \
	lanes_shift_left(lanes_pick(lows, (first_field + (next)) % LANES),                 \
					 (next) *k - skipped)
	words |= FIELD_AFTER(1) | FIELD_AFTER(2) | FIELD_AFTER(3);
	for (uint32_t next = 4; HLL_UNLIKELY(next * k < 31 + k); next++)
		words |= FIELD_AFTER(next);
#undef FIELD_AFTER

	/* Four fields can end in the middle of a byte. */
	if (LANES < 8 && first * k % 8 != 0)
	{
		Lanes carries = lanes_pick(words, (lane_numbers() - 1) % LANES) >> 28;

		carries[0] = *at & 0x0f;
		words = words << 4 | carries;
	}
	memcpy(at, &words, sizeof(words));
}

TARGET static void
rice_write_lows(uint8_t *out, const Entry *entries, size_t count, int k)
{
	Lanes indexes = ENTRY_INDEX(lanes_load_padded(entries, count));
	Lanes before = lanes_pick(indexes, (lane_numbers() - 1) % LANES) |
				   (Lanes) (lane_numbers() == 0);
	size_t i = LANES;

	write_lows(out, 0, indexes - before - 1, k);
	for (; i + LANES <= count; i += LANES)
		write_lows(out, i, gaps_before(entries + i, LANES), k);
	if (i < count)
		write_lows(out, i, gaps_before(entries + i, count - i), k);
}

/* This many quotients in unary nearly always fit a lane. */
#define UNARY_RUN (LANES == 4 ? 4 : 8)

/* Writes the quotients of up to LANES entries that follow another. */
TARGET HLL_INLINE void
write_quotients(BitWriter *writer, const Entry *entries, size_t count, int k)
{
	Lanes wanted = (Lanes) (lane_numbers() < (uint32_t) count);
	Lanes quotients = gaps_before(entries, count) >> k;
	Lanes ends = running_sums((quotients + 1) & wanted, UNARY_RUN);
	Lanes ones = running_sums((wanted & 1) << (ends - 1) % 32, UNARY_RUN);

#pragma GCC unroll 2
	for (size_t end = UNARY_RUN; end <= LANES; end += UNARY_RUN)
	{
		if (HLL_UNLIKELY(ends[end - 1] > 32))
		{
			for (size_t j = end - UNARY_RUN; j < HLL_MIN(end, count); j++)
				write_unary(writer, gap_before(entries + j) >> k);
		}
		else
			write_bits(writer, ones[end - 1], ends[end - 1]);
	}
}

TARGET static size_t
rice_write_quotients(BitWriter writer, const Entry *entries, size_t count, int k)
{
	size_t i = 0;

	for (; i + LANES <= count; i += LANES)
		write_quotients(&writer, entries + i, LANES, k);
	if (i < count)
		write_quotients(&writer, entries + i, count - i, k);
	return writer.bit;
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
	Hashes rising = (Hashes){0} - 1;
	size_t found = 0;

	for (; count > LANES / 2; count -= LANES / 2, bytes += sizeof(Hashes))
	{
		Hashes these = load_hashes(bytes);
		uint32_t drop =
			lanes_equal((Lanes) ((these & (int64_t) mask) == 0), (Lanes){0});
		Lanes wanted = lanes_compress((Lanes) these, drop ^ low_mask(LANES));

		rising &= these < load_hashes(bytes + sizeof(int64_t));
		memcpy(kept + found, &wanted, sizeof(wanted));
		found += (LANES - __builtin_popcount(drop)) / 2;
	}

	size_t rest = portable_kernels.read_hashes(kept + found, bytes, count, mask);

	return rest == NOT_RISING || lanes_equal((Lanes) rising, (Lanes){0}) != 0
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
		uint32_t filled = lanes_equal(ranks, (Lanes){0}) ^ low_mask(LANES);

		count = append_lanes(entries, count,
							 (lane_numbers() + i) << ENTRY_RANK_BITS | ranks, filled);
	}
	return count;
}
