/*
 * test_list_kernels.c
 *	  The kernels for lists, against loops that take one item or one bit at a time.
 *
 * Buffers have their exact size, so a sanitizer sees any access beyond them.
 */
#include "unit/unit.h"

/* Around the ends of vectors, and past the longest sorting network. */
static const size_t counts[] = {0,	 1,	  2,	3,	  4,	5,	  7,	8,	  9,
								15,	 16,  17,	31,	  33,	40,	  41,	100,  256,
								257, 700, 1024, 2056, 2057, 3000, 4112, 4113, 16400};

#define HIGHEST_WORD (UINT32_MAX - 1)

static uint32_t *
new_words(size_t count)
{
	return allocate(&heap, HLL_MAX(count * sizeof(uint32_t), 1));
}

static int
compare_words(const void *first, const void *second)
{
	uint32_t a = *(const uint32_t *) first;
	uint32_t b = *(const uint32_t *) second;

	return (a > b) - (a < b);
}

static uint32_t *
copy_of(const uint32_t *words, size_t count)
{
	return memcpy(new_words(count), words, count * sizeof(uint32_t));
}

static uint32_t *
sorted_copy(const uint32_t *words, size_t count)
{
	uint32_t *copy = copy_of(words, count);

	qsort(copy, count, sizeof(uint32_t), compare_words);
	return copy;
}

/* The words are the "range" from "top" down; a small one gives repeats. */
static void
check_sorting(const Kernels *set, size_t count, uint32_t top, uint32_t range,
			  uint64_t *seed)
{
	size_t split = random_below(seed, count + 1);
	uint32_t *words = new_words(count);
	uint32_t *out = new_words(count + LIST_PADDING);
	size_t kept = 0;

	for (size_t i = 0; i < count; i++)
		words[i] = top - random_below(seed, range);

	uint32_t *expected = sorted_copy(words, count);
	uint32_t *first = sorted_copy(words, split);
	uint32_t *second = sorted_copy(words + split, count - split);

	set->merge_words(out, first, split, second, count - split);
	assert_memory_equal(out, expected, count * sizeof(uint32_t));
	memset(out, 0, count * sizeof(uint32_t));
	set->sort_words(out, words, count);
	assert_memory_equal(out, expected, count * sizeof(uint32_t));

	for (size_t i = 0; i < count; i++)
	{
		if (i + 1 == count || ENTRY_INDEX(expected[i]) != ENTRY_INDEX(expected[i + 1]))
			expected[kept++] = expected[i];
	}
	assert_int_equal(set->distinct_entries(out, count), kept);
	assert_memory_equal(out, expected, kept * sizeof(uint32_t));
	free(words);
	free(out);
	free(expected);
	free(first);
	free(second);
}

static void
check_listing(const Kernels *set, uint32_t first, uint32_t end, uint32_t one_in,
			  uint64_t *seed)
{
	uint8_t *registers = allocate(&heap, end);
	Entry *expected = new_words(end);
	size_t count = 0;

	for (uint32_t i = 0; i < end; i++)
	{
		registers[i] = random_below(seed, one_in) == 0 ? 1 + i % 127 : 0;
		if (i >= first && registers[i] != 0)
			expected[count++] = ENTRY(i, registers[i]);
	}

	Entry *entries = new_words(count + LIST_PADDING);

	assert_int_equal(set->list_registers(entries, registers, first, end), count);
	assert_memory_equal(entries, expected, count * sizeof(Entry));
	free(registers);
	free(expected);
	free(entries);
}

static void
check_sifting(const Kernels *set, size_t count, int floor, uint64_t *seed)
{
	Entry *entries = new_words(count);
	Entry *expected = new_words(count);
	Entry *kept = new_words(count + LIST_PADDING);
	size_t above = 0;

	for (size_t i = 0; i < count; i++)
	{
		entries[i] =
			ENTRY(random_below(seed, 1 << MAX_INDEX_BITS), 1 + random_below(seed, 8));
		if (ENTRY_RANK(entries[i]) > floor)
			expected[above++] = entries[i];
	}
	assert_int_equal(set->entries_above(kept, entries, count, floor), above);
	assert_memory_equal(kept, expected, above * sizeof(Entry));
	free(entries);
	free(expected);
	free(kept);
}

/* They rise from the lowest there is, through zero.  Then one repeats, or falls. */
static void
check_hash_reading(const Kernels *set, size_t count, uint64_t mask, uint64_t *seed)
{
	uint8_t *bytes = (uint8_t *) new_words(2 * count);
	int64_t *expected = (int64_t *) new_words(2 * count);
	int64_t *kept = (int64_t *) new_words(2 * count);
	uint64_t hash = (uint64_t) INT64_MIN;
	size_t passed = 0;

	for (size_t i = 0; i < count; i++)
	{
		store_be64(bytes + 8 * i, hash);
		if ((hash & mask) == 0)
			expected[passed++] = (int64_t) hash;
		hash += UINT64_MAX / count - random_below(seed, UINT32_MAX);
	}
	assert_int_equal(set->read_hashes(kept, bytes, count, mask), passed);
	assert_memory_equal(kept, expected, passed * sizeof(int64_t));
	for (size_t i = count; i-- > 1 && count <= 100;)
	{
		hash = load_be64(bytes + 8 * i);
		store_be64(bytes + 8 * i, load_be64(bytes + 8 * (i - 1)) - (i % 2 == 0));
		assert_int_equal(set->read_hashes(kept, bytes, count, mask), NOT_RISING);
		store_be64(bytes + 8 * i, hash);
	}
	free(bytes);
	free(expected);
	free(kept);
}

/* Any bits will do: many are not a sound list, and all sets must agree on which. */
static bool
check_short_list(const Kernels *set, uint32_t count, uint64_t *seed)
{
	int k = MAX_INDEX_BITS - ceil_log2(count);
	int precision = MIN_PRECISION + (int) random_below(seed, 21);
	size_t size = (count * k + 7) / 8;
	uint8_t *lows = (uint8_t *) allocate_zeroed(&heap, 3 + size) + 3;
	Entry expected[SHORT_LIST];
	Entry entries[SHORT_LIST];
	uint64_t ones = 0;
	uint64_t next = 0;
	size_t bit = 0;
	bool sound = true;

	for (size_t i = 0; i < count; i++)
	{
		uint64_t quotient = random_below(seed, 3) == 0;
		uint32_t low = random_below(seed, 1 << k);

		for (size_t j = 0; j < (size_t) k; j++)
			lows[(i * k + j) / 8] |= (low >> j & 1) << (i * k + j) % 8;
		bit += quotient;
		ones |= UINT64_C(1) << bit++;
		next += (quotient << k | low) + 1;
		sound &= next > 1U << precision && next <= 1U << MAX_INDEX_BITS;
		if (sound)
			expected[i] = ENTRY(next - 1, rank_of_index(next - 1, precision));
	}
	assert_false(
		set->rice_read_short(entries, lows, ones & (ones - 1), count, k, precision));
	assert_false(set->rice_read_short(entries, lows, ones | UINT64_C(1) << bit, count,
									  k, precision));
	assert_int_equal(set->rice_read_short(entries, lows, ones, count, k, precision),
					 sound);
	if (sound)
		assert_memory_equal(entries, expected, count * sizeof(Entry));
	free(lows - 3);
	return sound;
}

#define RICE_PRECISION 4
#define RICE_BYTES (8 * (size_t) RICE_BATCH)

/* Entries, and their gaps as a bit string.  The first entry has no quotient. */
typedef struct Coded
{
	int k;
	size_t count;
	Entry entries[RICE_BATCH];
	size_t ends[RICE_BATCH]; /* the bit after each quotient */
	uint8_t bytes[RICE_BYTES];
} Coded;

static void
set_bit(Coded *coded, size_t bit, uint32_t value)
{
	assert_true(bit / 8 < RICE_BYTES);
	coded->bytes[bit / 8] |= (value & 1) << bit % 8;
}

/* One quotient in fifty is up to "longest", if the index has room for it. */
static void
make_coded(Coded *coded, size_t count, int k, uint32_t longest, uint64_t *seed)
{
	uint64_t next = 0;
	size_t bit = count * k;

	*coded = (Coded){.k = k, .count = count};
	for (size_t i = 0; i < count; i++)
	{
		uint64_t room = (1 << MAX_INDEX_BITS) - next - (count - i);
		uint64_t quotient =
			random_below(seed, random_below(seed, 50) == 0 ? longest : 3);
		uint64_t gap = quotient << k | random_below(seed, 1 << k);

		gap = HLL_MIN(gap | (i == 0) << RICE_PRECISION, room);
		next += gap + 1;
		coded->entries[i] = ENTRY(next - 1, rank_of_index(next - 1, RICE_PRECISION));
		for (int j = 0; j < k; j++)
			set_bit(coded, i * k + j, (uint32_t) gap >> j);
		if (i > 0)
		{
			bit += gap >> k;
			set_bit(coded, bit++, 1);
		}
		coded->ends[i] = bit;
	}
}

static void
check_rice_writing(const Kernels *set, const Coded *coded)
{
	size_t end = coded->ends[coded->count - 1];
	size_t room = end / 8 + LIST_PADDING * sizeof(Entry);
	Entry *entries = copy_of(coded->entries, coded->count);
	BitWriter writer = {memset(allocate(&heap, room), 0xff, room), coded->ends[0], 0};

	if (coded->k > 0)
		set->rice_write_lows(writer.bytes, entries, coded->count, coded->k);
	writer.bytes[writer.bit / 8] &= low_mask((int) (writer.bit % 8));
	writer.pending = writer.bytes[writer.bit / 8];
	assert_int_equal(
		set->rice_write_quotients(writer, entries + 1, coded->count - 1, coded->k),
		end);
	assert_memory_equal(writer.bytes, coded->bytes, (end + 7) / 8);
	free(entries);
	free(writer.bytes);
}

/* Reads "count" entries from the one numbered "first". */
static void
check_rice_reading(const Kernels *set, const Coded *coded, size_t first, size_t count)
{
	size_t size = HLL_MAX((coded->ends[coded->count - 1] + 7) / 8, 8);
	uint8_t *bytes = memcpy(allocate(&heap, size), coded->bytes, size);
	Entry *entries = new_words(count + LIST_PADDING);
	RiceReader reader = {bytes,
						 size,
						 coded->k,
						 first * coded->k,
						 coded->ends[first - 1],
						 ENTRY_INDEX(coded->entries[first - 1]) + 1};
	size_t got = set->rice_read(&reader, entries, count, RICE_PRECISION);
	size_t next = first + got;

	assert_true(
		got == count ||
		(got < count && coded->ends[next] - coded->ends[next - 1] > RICE_WORD_BITS));
	assert_memory_equal(entries, coded->entries + first, got * sizeof(Entry));
	assert_int_equal(reader.low_bit, next * coded->k);
	assert_int_equal(reader.unary_bit, coded->ends[next - 1]);
	assert_int_equal(reader.next_index, ENTRY_INDEX(coded->entries[next - 1]) + 1);
	free(bytes);
	free(entries);
}

static void
check_rice(const Kernels *set, size_t count, uint32_t longest, uint64_t *seed)
{
	static Coded coded;

	for (int k = 0; k <= MAX_INDEX_BITS - ceil_log2(count); k++)
	{
		size_t first = 1 + random_below(seed, count);

		make_coded(&coded, count, k, longest, seed);
		check_rice_writing(set, &coded);
		check_rice_reading(set, &coded, 1, count - 1);
		check_rice_reading(set, &coded, first, random_below(seed, count - first + 1));
	}
}

/* One number in a hundred is up to "longest". */
static uint32_t
random_unary(uint32_t longest, uint64_t *seed)
{
	return random_below(seed, random_below(seed, 100) == 0 ? longest : 3);
}

/* The limits may stop it anywhere.  Only an entry of more than a word may do so early.
 */
static void
check_ranked_reading(const Kernels *set, size_t count, uint64_t *seed)
{
	static Coded coded;
	int k = (int) random_below(seed, 1 + MAX_INDEX_BITS - ceil_log2(count));
	uint32_t longest = 3 << random_below(seed, 6);
	StoredRanks stored = {
		1 + random_below(seed, HLL_MIN(4 * count << k, 1 << MAX_INDEX_BITS)),
		1 + random_below(seed, 12), 13 + random_below(seed, 52)};
	size_t start = count * k;
	size_t bit = start;
	size_t sound = count;
	uint64_t next = 0;

	coded = (Coded){0};
	for (size_t i = 0; i < count; i++)
	{
		uint64_t quotient = random_unary(longest, seed);
		uint32_t low = random_below(seed, 1 << k);
		uint32_t raise = random_unary(longest, seed);

		for (int j = 0; j < k; j++)
			set_bit(&coded, i * k + j, low >> j);
		set_bit(&coded, bit + quotient, 1);
		coded.ends[i] = bit += quotient + raise + 2;
		set_bit(&coded, bit - 1, 1);
		next += (quotient << k | low) + 1;
		coded.entries[i] = ENTRY(next - 1, stored.lowest + raise);
		if (next > stored.index_limit || stored.lowest + raise > stored.highest)
			sound = HLL_MIN(sound, i);
	}

	size_t size = HLL_MAX((bit + 7) / 8, 8);
	uint8_t *bytes = memcpy(allocate(&heap, size), coded.bytes, size);
	Entry *entries = new_words(count + LIST_PADDING);
	RiceReader reader = {bytes, size, k, 0, start, 0};
	size_t got = set->rice_read_ranked(&reader, entries, count, stored);

	assert_true(got <= sound);
	assert_memory_equal(entries, coded.entries, got * sizeof(Entry));
	assert_int_equal(reader.low_bit, got * k);
	assert_int_equal(reader.unary_bit, got > 0 ? coded.ends[got - 1] : start);
	assert_int_equal(reader.next_index,
					 got > 0 ? ENTRY_INDEX(entries[got - 1]) + 1 : 0);
	assert_true(got == sound || coded.ends[got] - reader.unary_bit > RICE_WORD_BITS);
	free(bytes);
	free(entries);
}

void
check_list_kernels(const Kernels *set)
{
	uint64_t seed = 2;

	for (size_t i = 0; i < HLL_LENGTH(counts); i++)
	{
		size_t count = counts[i];

		check_sorting(set, count, HIGHEST_WORD, UINT32_MAX, &seed);
		check_sorting(set, count, HIGHEST_WORD, 100 * count + 1, &seed);
		check_sorting(set, count, HIGHEST_WORD, 3, &seed);
		check_sorting(set, count, 100 * count, 100 * count + 1, &seed);
		check_sorting(set, count, 2, 3, &seed);
		check_sifting(set, count, (int) (i % 9), &seed);
		check_hash_reading(set, count, 0, &seed);
		check_hash_reading(set, count, (uint64_t) (1 + i % 7) << 30, &seed);
		check_listing(set, 16 * (i % 2), 16 + count / 16 * 16, 1 + i % 5, &seed);
		for (uint32_t longest = 3; count > 0 && count <= RICE_BATCH && longest < 400;
			 longest *= 3)
			check_rice(set, count, longest, &seed);
	}
	for (size_t round = 0; round < 2000; round++)
	{
		check_sorting(set, round % 70, HIGHEST_WORD, 1 << round % 12, &seed);
		check_ranked_reading(set, 1 + round % (round % 4 == 0 ? RANKED_BATCH : 40),
							 &seed);
	}
	for (uint32_t count = 1; count <= SHORT_LIST; count++)
	{
		int sound = 0;

		for (int round = 0; round < 200; round++)
			sound += check_short_list(set, count, &seed);
		assert_true(sound > 0 && sound < 200);
	}
}
