/*
 * kernels_portable.c
 *	  The kernels in plain C: the fallback, and the reference for the others.
 */
#include "engine/kernels.h"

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

const Kernels portable_kernels = {
	"portable",	  merge,	   histogram,	 pack,
	unpack_merge, window_pack, window_merge, portable_hash_short_decimals,
};
