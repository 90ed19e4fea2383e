/*
 * portable.c
 *	  The kernels in plain C: the fallback, and the reference for the others.
 */
#include "engine/kernels/kernels.h"

#include "engine/spell.h"

static void
merge(uint8_t *registers, const uint8_t *other, size_t count)
{
	for (size_t i = 0; i < count; i++)
		registers[i] = HLL_MAX(registers[i], other[i]);
}

static void
histogram(const uint8_t *registers, size_t count, uint32_t *counts)
{
	for (size_t i = 0; i < count; i++)
		counts[registers[i]]++;
}

/* Eight values take "width" bytes. */
HLL_INLINE void
pack_eight(uint8_t *packed, const uint8_t *values, int width)
{
	uint64_t bits = 0;

#pragma GCC unroll 8
	for (int i = 0; i < 8; i++)
		bits = bits << width | values[i];
	for (int i = width; i-- > 0; bits >>= 8)
		packed[i] = (uint8_t) bits;
}

HLL_INLINE void
unpack_eight(uint8_t *values, const uint8_t *packed, int width)
{
	uint64_t bits = 0;

	for (int i = 0; i < width; i++)
		bits = bits << 8 | packed[i];
#pragma GCC unroll 8
	for (int i = 8; i-- > 0; bits >>= width)
		values[i] = (uint8_t) (bits & low_mask(width));
}

static void
pack(uint8_t *packed, const uint8_t *registers, size_t count, int width)
{
	for (size_t i = 0; i < count; i += 8, packed += width)
		pack_eight(packed, registers + i, width);
}

static void
unpack_merge(uint8_t *registers, const uint8_t *packed, size_t count, int width)
{
	for (size_t i = 0; i < count; i += 8, packed += width)
	{
		uint8_t values[8];

		unpack_eight(values, packed, width);
		merge(registers + i, values, 8);
	}
}

static size_t
window_pack(uint8_t *codes, uint8_t *escapes, const uint8_t *registers, size_t count,
			Window window)
{
	size_t escape_count = 0;

	for (size_t i = 0; i < count; i += 8, codes += WINDOW_CODE_BITS)
	{
		uint8_t values[8];

		for (int j = 0; j < 8; j++)
		{
			/* A value below the base wraps round to a high one. */
			uint8_t offset = registers[i + j] - window.base;

			values[j] = HLL_MIN(offset, WINDOW_ESCAPE);
			if (values[j] == WINDOW_ESCAPE)
				escapes[escape_count++] = registers[i + j] - window.floor;
		}
		pack_eight(codes, values, WINDOW_CODE_BITS);
	}
	return escape_count;
}

static bool
window_merge(uint8_t *registers, const uint8_t *codes, size_t count, Window window,
			 const uint8_t *escapes, size_t escape_count)
{
	size_t used = 0;

	for (size_t i = 0; i < count && used <= escape_count;
		 i += 8, codes += WINDOW_CODE_BITS)
	{
		uint8_t values[8];

		unpack_eight(values, codes, WINDOW_CODE_BITS);
		for (int j = 0; j < 8; j++)
		{
			bool escaped = values[j] == WINDOW_ESCAPE;

			values[j] =
				escaped ? window.floor + escapes[used] : window.base + values[j];
			used += escaped;
		}
		merge(registers + i, values, 8);
	}
	return used == escape_count;
}

/* Each step is one long chain of multiplies; apart, more of them overlap. */
void
portable_hash_short_decimals(uint64_t *values, size_t count)
{
	for (size_t i = 0; i < count; i++)
		values[i] = decimal_digits((uint32_t) values[i]);
	for (size_t i = 0; i < count; i++)
		values[i] = hash_digits(values[i]);
}

/* Up to here a quadratic sort costs less than setting up a radix sort. */
#define QUADRATIC_LIMIT 40

/* An insertion sort made of minimums and maximums: no branch to mispredict. */
static void
sort_short(uint32_t *out, const uint32_t *words, size_t count)
{
	for (size_t i = 0; i < count; i++)
	{
		uint32_t word = words[i];

		for (size_t j = 0; j < i; j++)
		{
			uint32_t other = out[j];

			out[j] = HLL_MIN(other, word);
			word = HLL_MAX(other, word);
		}
		out[i] = word;
	}
}

/* A radix sort, from the lowest byte up. */
static void
sort_long(uint32_t *words, uint32_t *spare, size_t count)
{
	uint32_t starts[256][4] = {{0}};
	uint32_t totals[4] = {0};

	for (size_t i = 0; i < count; i++)
	{
#pragma GCC unroll 4
		for (int byte = 0; byte < 4; byte++)
			starts[(uint8_t) (words[i] >> 8 * byte)][byte]++;
	}
	for (int value = 0; value < 256; value++)
	{
		for (int byte = 0; byte < 4; byte++)
		{
			totals[byte] += starts[value][byte];
			starts[value][byte] = totals[byte] - starts[value][byte];
		}
	}
#pragma GCC unroll 4
	for (int byte = 0; byte < 4; byte++)
	{
		const uint32_t *from = byte % 2 == 0 ? words : spare;
		uint32_t *to = byte % 2 == 0 ? spare : words;

		for (size_t i = 0; i < count; i++)
			to[starts[(uint8_t) (from[i] >> 8 * byte)][byte]++] = from[i];
	}
}

static void
sort_words(uint32_t *out, uint32_t *words, size_t count)
{
	if (count <= QUADRATIC_LIMIT)
		sort_short(out, words, count);
	else
		sort_long(memcpy(out, words, count * sizeof(uint32_t)), words, count);
}

static void
merge_words(uint32_t *out, const uint32_t *first, size_t first_count,
			const uint32_t *second, size_t second_count)
{
	size_t i = 0;
	size_t j = 0;

	while (i < first_count && j < second_count)
	{
		size_t take_first = first[i] <= second[j];

		*out++ = HLL_MIN(first[i], second[j]);
		i += take_first;
		j += 1 - take_first;
	}
	while (i < first_count)
		*out++ = first[i++];
	while (j < second_count)
		*out++ = second[j++];
}

static size_t
distinct_entries(Entry *entries, size_t count)
{
	uint32_t previous = UINT32_MAX;
	size_t kept = 0;

	for (size_t i = 0; i < count; i++)
	{
		Entry entry = entries[i];

		kept += ENTRY_INDEX(entry) != previous;
		entries[kept - 1] = entry;
		previous = ENTRY_INDEX(entry);
	}
	return kept;
}

static size_t
entries_above(Entry *kept, const Entry *entries, size_t count, int floor)
{
	size_t found = 0;

	for (size_t i = 0; i < count; i++)
	{
		kept[found] = entries[i];
		found += ENTRY_RANK(entries[i]) > floor;
	}
	return found;
}

static size_t
rice_read(RiceReader *reader, Entry *entries, size_t count, int precision)
{
	RiceReader at = *reader;
	size_t done = 0;

	for (size_t start = at.unary_bit; done < count; start += RICE_WORD_BITS)
	{
		uint64_t word = rice_word(&at, start);

		if (word == 0)
			break;
		for (; word != 0 && done < count; word &= word - 1)
		{
			size_t one = start + trailing_zeros(word);
			uint64_t index = rice_next_index(&at, one - at.unary_bit);

			at.unary_bit = one + 1;
			entries[done++] = ENTRY(index, rank_of_index(index, precision));
		}
	}
	*reader = at;
	return done;
}

static size_t
rice_read_ranked(RiceReader *reader, Entry *entries, size_t count, StoredRanks stored)
{
	RiceReader at = *reader;
	size_t done = 0;

	for (; done < count; done++)
	{
		uint64_t word = rice_word(&at, at.unary_bit);

		if ((word & (word - 1)) == 0)
			break;

		RiceReader next = at;
		uint32_t quotient = trailing_zeros(word);
		uint32_t rank_end = trailing_zeros(word & (word - 1));
		uint32_t rank = stored.lowest + rank_end - quotient - 1;
		uint64_t index = rice_next_index(&next, quotient);

		if (index >= stored.index_limit || rank > stored.highest)
			break;
		entries[done] = ENTRY(index, rank);
		at = next;
		at.unary_bit += rank_end + 1;
	}
	*reader = at;
	return done;
}

/* No index waits for the one before: each is its quotients, its lows and its place. */
bool
portable_rice_read_short(Entry *entries, const uint8_t *lows, uint64_t ones,
						 uint32_t count, int k, int precision)
{
	uint64_t sum = 0;
	uint64_t index = 0;

	for (size_t i = 0, last = k - 1; i < count; i++, last += k, ones &= ones - 1)
	{
		if (HLL_UNLIKELY(ones == 0))
			return false;

		/* The four bytes that end with the field are all there to be read. */
		sum += load_le32(lows + last / 8 - 3) >> (last % 8 + 25 - k) & low_mask(k);
		index = ((trailing_zeros(ones) - i) << k) + sum + i;
		if (HLL_UNLIKELY(index >> precision == 0))
			return false;
		entries[i] = ENTRY(index, rank_of_index(index, precision));
	}
	return ones == 0 && index >> ENTRY_INDEX_BITS == 0;
}

/* Each write waits for the one before, so two gaps are joined first. */
static void
rice_write_lows(uint8_t *out, const Entry *entries, size_t count, int k)
{
	BitWriter writer = {out, 0, 0};
	uint32_t mask = low_mask(k);
	size_t i = 1;

	write_bits(&writer, ENTRY_INDEX(entries[0]) & mask, k);
	for (; i + 1 < count; i += 2)
		write_bits(&writer,
				   (gap_before(entries + i) & mask) |
					   (uint64_t) (gap_before(entries + i + 1) & mask) << k,
				   2 * (size_t) k);
	if (i < count)
		write_bits(&writer, gap_before(entries + i) & mask, k);
}

static size_t
rice_write_quotients(BitWriter writer, const Entry *entries, size_t count, int k)
{
	for (size_t i = 0; i < count; i++)
		write_unary(&writer, gap_before(entries + i) >> k);
	return writer.bit;
}

static size_t
read_hashes(int64_t *kept, const uint8_t *bytes, size_t count, uint64_t mask)
{
	int64_t previous = INT64_MIN;
	size_t found = 0;

	for (size_t i = 0; i < count; i++)
	{
		int64_t hash = (int64_t) load_be64(bytes + i * sizeof(int64_t));

		if (HLL_UNLIKELY(hash <= previous) && i > 0)
			return NOT_RISING;
		kept[found] = previous = hash;
		found += ((uint64_t) hash & mask) == 0;
	}
	return found;
}

static size_t
list_registers(Entry *entries, const uint8_t *registers, uint32_t first, uint32_t end)
{
	size_t count = 0;

	for (uint32_t i = first; i < end; i++)
	{
		uint8_t rank = registers[i];

		entries[count] = ENTRY(i, rank);
		count += rank != 0;
	}
	return count;
}

const Kernels portable_kernels = {
	.name = "portable",
	.merge = merge,
	.histogram = histogram,
	.pack = pack,
	.unpack_merge = unpack_merge,
	.window_pack = window_pack,
	.window_merge = window_merge,
	.hash_short_decimals = portable_hash_short_decimals,
	.sort_words = sort_words,
	.merge_words = merge_words,
	.distinct_entries = distinct_entries,
	.entries_above = entries_above,
	.rice_read = rice_read,
	.rice_read_ranked = rice_read_ranked,
	.rice_read_short = portable_rice_read_short,
	.rice_write_lows = rice_write_lows,
	.rice_write_quotients = rice_write_quotients,
	.read_hashes = read_hashes,
	.list_registers = list_registers,
};
