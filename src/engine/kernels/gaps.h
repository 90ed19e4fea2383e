/*
 * gaps.h
 *	  The kernels that read and write Rice-coded gaps, once for every vector unit.
 *
 * A unit's file includes this after lists.h, which says what the unit must define.
 */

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
	Lanes lowest = (Lanes) {0} + (UINT32_C(1) << precision);
	Lanes highest = (Lanes) {0} + low_mask(ENTRY_INDEX_BITS);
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

	*previous += lanes_pick(steps, (Lanes) {0} + (LANES - 1));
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

	Lanes previous = (Lanes) {0} + (uint32_t) (from.next_index - 1);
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
	Lanes previous = (Lanes) {0} + (uint32_t) (from.next_index - 1);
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
		uint32_t taken = trailing_zeros(lanes_equal(sound, (Lanes) {0}) |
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
					 (next) * k - skipped)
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
