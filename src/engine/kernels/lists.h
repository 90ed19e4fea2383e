/*
 * lists.h
 *	  The kernels for lists, written once for every vector unit.
 *
 * A unit's file includes this after it has defined TARGET, the attribute that its
 * functions need; Lanes, a vector of LANES unsigned 32-bit words; NETWORK_LIMIT, the
 * count beyond which the portable sort takes over; and:
 *
 *	lane_numbers()					0, 1, 2 and so on, as a constant
 *	lanes_min(a, b), lanes_max(a, b)
 *	lanes_equal(a, b)				a bit for each lane in which they are equal
 *	lanes_pick(lanes, numbers)		the lanes with those numbers
 *	lanes_compress(lanes, bits)		the lanes with those bits, moved to the front
 *	lanes_load_first(words, count)	with zeros after "count" words, if that is few
 *	lanes_widen(bytes)				a byte in each lane
 *	lanes_shift_left(lanes, counts)	zero where the count is from 32 to 127
 *	lanes_swap_pairs(lanes)			with the bytes of each two lanes reversed
 *	lanes_log2(lanes)				of powers of two below 2^31
 *	lanes_fields(reader, bit, bits)	the word at each of "bits" after the byte of "bit"
 *	locate_ones(positions, word, base)	as locate_ones_by_table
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

/* Puts each lane in order with the one whose number differs in these bits. */
TARGET HLL_INLINE Lanes
order_pairs(Lanes lanes, uint32_t bits)
{
	Lanes partners = lanes_pick(lanes, lane_numbers() ^ bits);
	Lanes later = (Lanes) (lane_numbers() > (lane_numbers() ^ bits));

	return (lanes_max(lanes, partners) & later) | (lanes_min(lanes, partners) & ~later);
}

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
sort_words(uint32_t *out, uint32_t *words, size_t count)
{
	if (count > NETWORK_LIMIT)
	{
		portable_kernels.sort_words(out, words, count);
		return;
	}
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

/*
 * The minimum of one list's next words and the other's in reverse holds the
 * lowest of them all, and shows how many each list gave.
 */
TARGET static void
merge_words(uint32_t *out, const uint32_t *first, size_t first_count,
			const uint32_t *second, size_t second_count)
{
	size_t from_first = 0;

	for (size_t done = 0; done < first_count + second_count; done += LANES)
	{
		size_t from_second = done - from_first;
		Lanes ours = lanes_load_padded(first + from_first, first_count - from_first);
		Lanes theirs =
			lanes_load_padded(second + from_second, second_count - from_second);
		Lanes lowest = lanes_min(ours, lanes_reverse(theirs));

		from_first += __builtin_popcount(lanes_equal(lowest, ours));
		lanes_store(out + done, sort_bitonic(lowest, LANES));
	}
}

TARGET static size_t
distinct_entries(Entry *entries, size_t count)
{
	size_t kept = 0;

	for (size_t i = 0; i < count; i += LANES)
	{
		Lanes these = lanes_load_padded(entries + i, count - i);
		Lanes next = lanes_load_padded(entries + i + 1, count - i - 1);
		uint32_t left = (uint32_t) HLL_MIN(count - i - 1, LANES);
		uint32_t repeats = lanes_equal(ENTRY_INDEX(these), ENTRY_INDEX(next));
		uint32_t keep = ~(repeats & low_mask((int) left)) &
						low_mask((int) HLL_MIN(count - i, LANES));

		lanes_store(entries + kept, lanes_compress(these, keep));
		kept += __builtin_popcount(keep);
	}
	return kept;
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

		lanes_store(kept + found, lanes_compress(these, above));
		found += __builtin_popcount(above);
	}
	return found;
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

/* For indexes that tell their ranks. */
TARGET HLL_INLINE Lanes
entries_of(Lanes indexes, int precision)
{
	Lanes above = indexes >> precision;

	return indexes << ENTRY_RANK_BITS | (lanes_log2(above & -above) + 1);
}

/*
 * First finds where each quotient ends, modulo 256, and then decodes whole vectors
 * of gaps.  A quotient is below two words' bits, so no index passes 2^32.
 */
TARGET static size_t
rice_read(RiceReader *reader, Entry *entries, size_t count, int precision)
{
	const RiceReader from = *reader;
	uint8_t before_ends[1 + RICE_BATCH + 64];
	uint8_t *ends = before_ends + 1;
	size_t found = 0;
	size_t scanned = 0;

	HLL_ASSERT(count <= RICE_BATCH);
	for (; found < count; scanned += RICE_WORD_BITS)
	{
		uint64_t word = rice_word(&from, from.unary_bit + scanned);

		if (word == 0)
			break;
		locate_ones(ends + found, word, (uint8_t) scanned);
		found += __builtin_popcountll(word);
	}
	count = HLL_MIN(count, found);
	if (count == 0)
		return 0;

	Lanes previous = (Lanes){0} + (uint32_t) (from.next_index - 1);
	Lanes indexes = previous;
	Lanes field_bits = lane_numbers() * (uint32_t) from.k;

	before_ends[0] = UINT8_MAX;
	for (size_t i = 0; i < count; i += LANES)
	{
		size_t bit = from.low_bit + i * from.k;
		Lanes bits = field_bits + (uint32_t) (bit % 8);
		Lanes lows = lanes_fields(&from, bit, bits) >> bits % 8 & low_mask(from.k);
		Lanes quotients =
			(lanes_widen(ends + i) - lanes_widen(before_ends + i) - 1) & UINT8_MAX;
		Lanes steps = running_sums((quotients << from.k | lows) + 1, LANES);

		indexes = previous + steps;
		previous += lanes_pick(steps, (Lanes){0} + (LANES - 1));
		lanes_store(entries + i, entries_of(indexes, precision));
	}

	size_t last_word = scanned - RICE_WORD_BITS;

	reader->low_bit += count * from.k;
	reader->unary_bit += last_word + (uint8_t) (ends[count - 1] - last_word) + 1;
	reader->next_index = (uint64_t) indexes[(count - 1) % LANES] + 1;
	return count;
}

/* Of up to "count" entries that follow another. */
TARGET HLL_INLINE Lanes
gaps_before(const Entry *entries, size_t count)
{
	return ENTRY_INDEX(lanes_load_padded(entries, count)) -
		   ENTRY_INDEX(lanes_load_padded(entries - 1, count)) - 1;
}

/* Each word of the output picks the fields that overlap it. */
TARGET static void
rice_write_lows(uint8_t *out, const Entry *entries, size_t count, int k)
{
	/* The product divides by k, and is exact for numbers this small. */
	Lanes word_bits = 32 * lane_numbers();
	Lanes first_field = word_bits * (UINT16_MAX / (uint32_t) k + 1) >> 16;
	Lanes skipped = word_bits - first_field * (uint32_t) k;
	Lanes indexes = ENTRY_INDEX(lanes_load_padded(entries, count));
	Lanes before = lanes_pick(indexes, (lane_numbers() - 1) % LANES) |
				   (Lanes) (lane_numbers() == 0);

	for (size_t i = 0; i < count; i += LANES)
	{
		Lanes lows =
			(i == 0 ? indexes - before - 1 : gaps_before(entries + i, count - i)) &
			low_mask(k);
		Lanes words = lanes_pick(lows, first_field % LANES) >> skipped;
		uint8_t *at = out + i * k / 8;

		for (uint32_t next = 1; next * k < 31 + (uint32_t) k; next++)
			words |= lanes_shift_left(lanes_pick(lows, (first_field + next) % LANES),
									  next * k - skipped);

		/* Four fields can end in the middle of a byte. */
		if (LANES < 8 && i * k % 8 != 0)
		{
			Lanes carries = lanes_pick(words, (lane_numbers() - 1) % LANES) >> 28;

			carries[0] = *at & 0x0f;
			words = words << 4 | carries;
		}
		memcpy(at, &words, sizeof(words));
	}
}

/* This many quotients in unary nearly always fit a lane. */
#define UNARY_RUN (LANES == 4 ? 4 : 8)

TARGET static size_t
rice_write_quotients(BitWriter writer, const Entry *entries, size_t count, int k)
{
	for (size_t i = 0; i < count; i += LANES)
	{
		Lanes wanted = (Lanes) (lane_numbers() < (uint32_t) (count - i));
		Lanes quotients = gaps_before(entries + i, count - i) >> k;
		Lanes ends = running_sums((quotients + 1) & wanted, UNARY_RUN);
		Lanes ones = running_sums((wanted & 1) << (ends - 1) % 32, UNARY_RUN);

#pragma GCC unroll 2
		for (size_t end = UNARY_RUN; end <= LANES; end += UNARY_RUN)
		{
			if (HLL_UNLIKELY(ends[end - 1] > 32))
			{
				for (size_t j = i + end - UNARY_RUN; j < HLL_MIN(i + end, count); j++)
					write_unary(&writer, gap_before(entries + j) >> k);
			}
			else
				write_bits(&writer, ones[end - 1], ends[end - 1]);
		}
	}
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

		lanes_store(
			entries + count,
			lanes_compress((lane_numbers() + i) << ENTRY_RANK_BITS | ranks, filled));
		count += __builtin_popcount(filled);
	}
	return count;
}
