/*
 * vector.h
 *	  What the AVX2 and NEON kernels share: the byte shuffles between 16 values
 *	  and their 2 * width packed bytes, and what stands in for AVX-512's masks.
 */
#ifndef HLL_KERNELS_VECTOR_H
#define HLL_KERNELS_VECTOR_H

#include "engine/bits.h"
#include "engine/kernels/kernels.h"

/*
 * Unpacking gives each pair of values a 16-bit lane, which a pair of 7-bit
 * values can overrun.  That width and 8 are left to the portable kernels.
 */
#define MAX_VECTOR_WIDTH 6

typedef struct Shuffles
{
	uint8_t spread[16]; /* the two bytes that hold each pair, as a number */
	uint16_t align[8];	/* the left shift that puts the pair at the top */
	uint8_t gather[16]; /* from two right-aligned 64-bit groups to packed bytes */
} Shuffles;

static inline Shuffles
shuffles_for_width(int width)
{
	Shuffles shuffles = {0};

	for (size_t pair = 0; pair < 8; pair++)
	{
		size_t first_bit = 2 * pair * width;

		shuffles.spread[2 * pair] = (uint8_t) (first_bit / 8 + 1);
		shuffles.spread[2 * pair + 1] = (uint8_t) (first_bit / 8);
		shuffles.align[pair] = first_bit % 8;
	}
	for (int i = 0; i < HLL_MIN(width, MAX_VECTOR_WIDTH); i++)
	{
		shuffles.gather[i] = (uint8_t) (width - 1 - i);
		shuffles.gather[width + i] = (uint8_t) (8 + width - 1 - i);
	}
	return shuffles;
}

/*
 * Packed bytes are loaded and stored 16 at a time, more than a step needs.
 * Returns how many values, in whole steps, that leaves inside the string.
 */
static inline size_t
vector_span(size_t count, int width, size_t step)
{
	size_t margin = 16 * 8 / width;

	if (width > MAX_VECTOR_WIDTH || count < margin)
		return 0;
	return (count - margin) / step * step;
}

/* For each byte, the positions of its set bits: a byte each, from the lowest. */
extern const uint64_t ones_of_byte[256];

/*
 * Writes base + the position of each set bit in a word of RICE_WORD_BITS, and may
 * write 64 bytes in all.  The base must be a multiple of 8.
 */
HLL_INLINE void
locate_ones_by_table(uint8_t *positions, uint64_t word, uint8_t base)
{
#pragma GCC unroll 7
	for (int bit = 0; bit < RICE_WORD_BITS; bit += 8)
	{
		uint8_t byte = (uint8_t) (word >> bit);

		store_le64(positions, ones_of_byte[byte] + (uint8_t) (base + bit) *
													   UINT64_C(0x0101010101010101));
		positions += __builtin_popcount(byte);
	}
}

#endif
