/*
 * foreign_parts.c
 *	  The ways of storing registers and entries that several systems share.
 *
 * Many systems index by the top bits of the hash, and rank by leading zeros.  That
 * is our scheme for the hash read backwards, so reversing their indexes is all it
 * takes.  Each function here adds to a sketch that has its shape already.
 */
#include "format/foreign/foreign.h"

#define KEY_RANK_BITS 6

static Status
start_registers(Sketch *sketch, Reader registers, size_t bits_each)
{
	HLL_REQUIRE(registers.left == shape_registers(sketch->shape) * bits_each / 8,
				"The number of registers does not suit the precision.");
	sketch_make_dense(sketch);
	return HLL_SUCCESS;
}

static inline Status
set_register(Sketch *sketch, size_t number, uint32_t value)
{
	HLL_REQUIRE(value <= sketch->max_rank, IMPOSSIBLE_RANK);
	*foreign_register(sketch, (uint32_t) number) = (uint8_t) value;
	return HLL_SUCCESS;
}

/* A byte for each register. */
Status
import_byte_registers(Sketch *sketch, Reader registers)
{
	HLL_TRY(start_registers(sketch, registers, 8));
	for (size_t i = 0; i < registers.left; i++)
		HLL_TRY(set_register(sketch, i, registers.next[i]));
	return HLL_SUCCESS;
}

/* Six bits for each, starting at the top of each byte. */
Status
import_six_bit_registers(Sketch *sketch, Reader registers)
{
	HLL_TRY(start_registers(sketch, registers, 6));
	for (size_t i = 0; i < shape_registers(sketch->shape); i++)
	{
		const uint8_t *group = registers.next + i / 4 * 3;
		uint32_t bits = load_be16(group) << 8 | group[2];

		HLL_TRY(set_register(sketch, i, bits >> (18 - i % 4 * 6) & 0x3f));
	}
	return HLL_SUCCESS;
}

/* A nibble for each, above the base, high nibble first. */
Status
import_nibble_registers(Sketch *sketch, Reader nibbles, int base)
{
	HLL_TRY(start_registers(sketch, nibbles, 4));
	for (size_t i = 0; i < 2 * nibbles.left; i++)
		HLL_TRY(set_register(
			sketch, i, base + (nibbles.next[i / 2] >> (i % 2 == 0 ? 4 : 0) & 0x0f)));
	return HLL_SUCCESS;
}

/*
 * Adds the top index_bits bits of a hash.  Exactly when those after the
 * register's are all zero, rank_after is the rank of the rest; otherwise 0.
 */
Status
import_top_indexed_entry(Sketch *sketch, uint32_t index, int index_bits, int rank_after)
{
	HLL_REQUIRE(index >> index_bits == 0, "A sparse index is out of range.");
	index = reverse_bits(index, index_bits);

	int precision = sketch->shape.precision;
	uint32_t finer = index >> precision;
	int rank =
		finer != 0 ? trailing_zeros(finer) + 1 : index_bits - precision + rank_after;

	HLL_REQUIRE((finer == 0) == (rank_after > 0),
				"A sparse entry's rank does not suit its index.");
	HLL_REQUIRE(rank <= sketch->max_rank, IMPOSSIBLE_RANK);
	sketch_add_entry(sketch, index, rank);
	return HLL_SUCCESS;
}

/*
 * Adds a sparse key of the HyperLogLog++ paper, and gives its 25-bit index.  An even
 * key is index << 1.  An odd one is index << 7 | rank of the rest << 1 | 1.
 */
Status
import_flagged_key(Sketch *sketch, uint32_t key, uint32_t *index)
{
	bool has_rank = key % 2 == 1;
	int rank_after = has_rank ? (int) (key >> 1 & low_mask(KEY_RANK_BITS)) : 0;

	HLL_REQUIRE(!has_rank || rank_after > 0, "A sparse key has no rank.");
	*index = key >> (has_rank ? KEY_RANK_BITS + 1 : 1);
	return import_top_indexed_entry(sketch, *index, MAX_INDEX_BITS, rank_after);
}
