/*
 * rice.h
 *	  Reading and writing the Rice-coded gaps between rising indexes.
 *
 * A gap is an index less the one before, less one.  The low k bits of all gaps
 * lie together, and their quotients follow in unary: that many zeros and a one.
 * Bits start at the bottom of each byte.
 */
#ifndef HLL_RICE_H
#define HLL_RICE_H

#include "engine/entry.h"

/* Bits that one load is sure to hold, wherever it starts in a byte. */
#define RICE_WORD_BITS 56

typedef struct RiceReader
{
	const uint8_t *bytes;
	size_t size; /* at least 8 */
	int k;		 /* at most 25 */
	size_t low_bit;
	size_t unary_bit;
	uint64_t next_index; /* what a gap of zero would give */
} RiceReader;

/* Which entries of a list have their ranks stored, in unary after their quotients. */
typedef struct StoredRanks
{
	uint32_t index_limit; /* those with a lower index; at most 2^25 */
	uint32_t lowest;	  /* the rank that a unary 0 stands for */
	uint32_t highest;
} StoredRanks;

/* At least RICE_WORD_BITS bits from this one, which must be before the end. */
HLL_INLINE uint64_t
bits_within(const RiceReader *reader, size_t bit)
{
	size_t offset = HLL_MIN(bit / 8, reader->size - sizeof(uint64_t));

	HLL_ASSERT(bit / 8 < reader->size);
	return load_le64(reader->bytes + offset) >> (bit - 8 * offset);
}

/* Just RICE_WORD_BITS bits, from any bit on.  After the end they are zero. */
HLL_INLINE uint64_t
rice_word(const RiceReader *reader, size_t bit)
{
	if (HLL_UNLIKELY(bit / 8 >= reader->size))
		return 0;
	return bits_within(reader, bit) & ((UINT64_C(1) << RICE_WORD_BITS) - 1);
}

/* Takes the next gap's low bits, and returns the index that the gap leads to. */
HLL_INLINE uint64_t
rice_next_index(RiceReader *reader, uint64_t quotient)
{
	uint64_t low = bits_within(reader, reader->low_bit) & low_mask(reader->k);

	reader->low_bit += reader->k;
	reader->next_index += (quotient << reader->k | low) + 1;
	return reader->next_index - 1;
}

/* The rank that an index tells, if it has a bit set above the register's. */
HLL_INLINE int
rank_of_index(uint64_t index, int precision)
{
	return trailing_zeros(index >> precision) + 1;
}

/* Appends to a bit string, by storing the whole word that its end is in. */
typedef struct BitWriter
{
	uint8_t *bytes;
	size_t bit;
	uint64_t pending; /* the bits of the last byte, if it is not full */
} BitWriter;

/* The value must fit the width, which is at most RICE_WORD_BITS. */
HLL_INLINE void
write_bits(BitWriter *writer, uint64_t value, size_t width)
{
	size_t used = writer->bit % 8;

	HLL_ASSERT(width <= RICE_WORD_BITS && value >> width == 0);
	writer->pending |= value << used;
	store_le64(writer->bytes + writer->bit / 8, writer->pending);
	writer->pending >>= (used + width) / 8 * 8;
	writer->bit += width;
}

HLL_INLINE void
write_unary(BitWriter *writer, uint32_t value)
{
	for (; HLL_UNLIKELY(value >= RICE_WORD_BITS); value -= RICE_WORD_BITS)
		write_bits(writer, 0, RICE_WORD_BITS);
	write_bits(writer, UINT64_C(1) << value, value + 1);
}

/* Of any entry but the first. */
HLL_INLINE uint32_t
gap_before(const Entry *entry)
{
	return ENTRY_INDEX(entry[0]) - ENTRY_INDEX(entry[-1]) - 1;
}

#endif
