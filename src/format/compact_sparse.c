/*
 * compact_sparse.c
 *	  The sparse body of the compact format: Rice-coded gaps between indexes.
 *
 * With n entries of w index bits, let k = w - ceil(log2 n).  A gap is an index
 * less the one before, less one; the first gap is the first index.  The body is
 * a bit string, starting at the bottom of each byte:
 *
 *		the low k bits of every gap
 *		for each entry: gap >> k in unary, then, unless the index tells its rank,
 *			the rank less the lowest it could be, in unary
 *
 * Unary is that many zeros and a one.  Keeping the fixed-width parts apart lets
 * the decoder find each field without waiting for the one before.
 */
#include "format/compact_body.h"

#include "format/reader.h"

#define BATCH 256

/* Bits that one load is sure to hold, wherever it starts in a byte. */
#define WORD_BITS 56

static int
rice_bits(int index_bits, uint32_t count)
{
	return index_bits - ceil_log2(count);
}

/* Index bits above the register's that are also the first bits of the rank. */
static uint32_t
rank_bits_mask(Shape shape)
{
	return shape_has_separate_rank(shape) ? 0 : ~low_mask(shape.precision);
}

static int
lowest_stored_rank(Shape shape, int index_bits)
{
	return shape_has_separate_rank(shape) ? 1 : index_bits - shape.precision + 1;
}

size_t
sparse_min_size(int index_bits, uint32_t count)
{
	return ((size_t) count * (rice_bits(index_bits, count) + 1) + 7) / 8;
}

/* Enough for sparse_write, which stores whole words. */
size_t
sparse_room_needed(const Sketch *list)
{
	uint32_t mask = rank_bits_mask(list->shape);
	size_t bits = (size_t) 2 * list->count; /* the quotients add up to less */

	for (uint32_t i = 0; i < list->count && !(ENTRY_INDEX(list->entries[i]) & mask);
		 i++)
		bits += ENTRY_RANK(list->entries[i]);
	return sparse_min_size(list->index_bits, list->count) + bits / 8 + 1 +
		   sizeof(uint64_t);
}

static inline size_t
write_unary(uint8_t *body, size_t bit, uint32_t value)
{
	bit += value;
	body[bit / 8] |= 1 << (bit % 8);
	return bit + 1;
}

/* The body must be zeroed.  Returns its size. */
size_t
sparse_write(const Sketch *list, uint8_t *body)
{
	int k = rice_bits(list->index_bits, list->count);
	uint32_t mask = rank_bits_mask(list->shape);
	int lowest_rank = lowest_stored_rank(list->shape, list->index_bits);
	uint32_t expected = 0;
	uint64_t pending = 0;
	size_t bit = 0;

	for (uint32_t i = 0; i < list->count; i++)
	{
		uint32_t index = ENTRY_INDEX(list->entries[i]);

		pending |= (uint64_t) ((index - expected) & low_mask(k)) << (bit % 8);
		store_le64(body + bit / 8, pending);
		pending >>= (bit % 8 + k) / 8 * 8;
		bit += k;
		expected = index + 1;
	}
	expected = 0;
	for (uint32_t i = 0; i < list->count; i++)
	{
		uint32_t index = ENTRY_INDEX(list->entries[i]);

		bit = write_unary(body, bit, (index - expected) >> k);
		if (!(index & mask))
			bit = write_unary(body, bit, ENTRY_RANK(list->entries[i]) - lowest_rank);
		expected = index + 1;
	}
	return (bit + 7) / 8;
}

/* The whole value as a bit string, of at least eight bytes. */
typedef struct Bits
{
	const uint8_t *bytes;
	size_t last_word; /* the offset of the last eight bytes */
	size_t end;		  /* in bits */

	/* The cursor of the unary part. */
	size_t next;	   /* the first bit not yet read */
	size_t word_start; /* the bit at the bottom of "word" */
	uint64_t word;	   /* WORD_BITS bits, less the ones already read */
} Bits;

/* The bits from this one on, which must be before the end; zeros after it. */
HLL_INLINE uint64_t
bits_at(const Bits *bits, size_t bit)
{
	size_t offset = HLL_MIN(bit / 8, bits->last_word);

	return load_le64(bits->bytes + offset) >> (bit - 8 * offset);
}

HLL_INLINE void
load_unary_word(Bits *bits, size_t start)
{
	bits->word_start = start;
	bits->word = bits_at(bits, start) & ((UINT64_C(1) << WORD_BITS) - 1);
}

HLL_INLINE bool
read_unary(Bits *bits, size_t *value)
{
	while (HLL_UNLIKELY(bits->word == 0))
	{
		if (bits->word_start + WORD_BITS >= bits->end)
			return false;
		load_unary_word(bits, bits->word_start + WORD_BITS);
	}

	size_t one = bits->word_start + trailing_zeros(bits->word);

	bits->word &= bits->word - 1;
	*value = one - bits->next;
	bits->next = one + 1;
	return true;
}

/* Inlined twice: with registers to raise, and with NULL to merge into a list. */
HLL_INLINE Status
merge_entries(Sketch *into, const Header *header, uint32_t count, Bits bits,
			  size_t low_bit, uint8_t *registers)
{
	int precision = header->shape.precision;
	int k = rice_bits(header->index_bits, count);
	uint32_t mask = rank_bits_mask(header->shape);
	uint64_t index = UINT64_MAX;
	Entry batch[BATCH];

	bits.next = low_bit + (size_t) count * k;
	load_unary_word(&bits, bits.next);
	for (uint32_t i = 0; i < count; i++, low_bit += k)
	{
		size_t quotient;
		size_t rank;

		HLL_REQUIRE(read_unary(&bits, &quotient), TRUNCATED);
		index +=
			((uint64_t) quotient << k | (bits_at(&bits, low_bit) & low_mask(k))) + 1;
		if (HLL_UNLIKELY(!(index & mask)))
		{
			HLL_REQUIRE(read_unary(&bits, &rank), TRUNCATED);
			rank += lowest_stored_rank(header->shape, header->index_bits);
			HLL_REQUIRE(rank <= into->max_rank,
						"A rank is higher than the hash can make it.");
		}
		else
			rank = trailing_zeros(index >> precision) + 1;

		if (registers != NULL)
		{
			/* Seldom true in a long union, where a store would hold up loads. */
			if (rank > registers[index & low_mask(precision)])
				registers[index & low_mask(precision)] = (uint8_t) rank;
		}
		else
		{
			batch[i % BATCH] = ENTRY(index, rank);
			if (i % BATCH < BATCH - 1 && i < count - 1)
				continue;
			if (index >> header->index_bits != 0)
				break;
			sketch_merge_entries(into, batch, i % BATCH + 1, header->index_bits);
		}
	}
	HLL_REQUIRE(index >> header->index_bits == 0, "A sparse index is out of range.");
	HLL_REQUIRE(bits.end - bits.next < 8 && bits_at(&bits, bits.next - 1) == 1,
				TRAILING_BYTES);
	return HLL_SUCCESS;
}

/* The caller has checked that the body has at least sparse_min_size bytes. */
Status
sparse_merge(Sketch *into, const Header *header, uint32_t count, const uint8_t *bytes,
			 size_t size, size_t body_start)
{
	uint8_t padded[sizeof(uint64_t)];
	Bits bits = {.bytes = bytes, .last_word = size - sizeof(padded), .end = 8 * size};

	if (size < sizeof(padded))
	{
		store_le64(padded, load_le_short(bytes, size));
		bits.bytes = padded;
		bits.last_word = 0;
	}
	if (into->form == FORM_DENSE && into->registers != NULL)
		return merge_entries(into, header, count, bits, 8 * body_start,
							 into->registers);
	return merge_entries(into, header, count, bits, 8 * body_start, NULL);
}
