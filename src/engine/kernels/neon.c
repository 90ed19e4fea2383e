/*
 * neon.c
 *	  The kernels for little-endian 64-bit ARM, 16 registers at a time.
 */
#include "engine/kernels/vector.h"

#ifdef HLL_NEON

#include <arm_neon.h>

#define STEP 16

HLL_INLINE void
raise_registers(uint8_t *registers, uint8x16_t values)
{
	vst1q_u8(registers, vmaxq_u8(vld1q_u8(registers), values));
}

/* Bit 4i is set where lane i of a comparison is true. */
HLL_INLINE uint64_t
lane_mask(uint8x16_t comparison)
{
	uint8x8_t nibbles = vshrn_n_u16(vreinterpretq_u16_u8(comparison), 4);

	return vget_lane_u64(vreinterpret_u64_u8(nibbles), 0) &
		   UINT64_C(0x1111111111111111);
}

static void
merge(uint8_t *registers, const uint8_t *other, size_t count)
{
	size_t i = 0;

	for (; i + STEP <= count; i += STEP)
		raise_registers(registers + i, vld1q_u8(other + i));
	portable_kernels.merge(registers + i, other + i, count - i);
}

/* Few enough vectors for a byte to count them. */
#define TALLY_BLOCK (128 * (size_t) STEP)
#define TALLY_VALUES 12

/*
 * Nearly all registers hold one of the 12 values from the lowest up, which are
 * counted by comparison.  The few higher ones are counted one by one.
 */
static void
histogram(const uint8_t *registers, size_t count, uint32_t *counts)
{
	size_t span = count / TALLY_BLOCK * TALLY_BLOCK;

	for (size_t block = 0; block < span; block += TALLY_BLOCK)
	{
		uint8x16_t tallies[TALLY_VALUES] = {0};
		uint8x16_t lowest = vdupq_n_u8(128);

		for (size_t i = block; i < block + TALLY_BLOCK; i += STEP)
			lowest = vminq_u8(lowest, vld1q_u8(registers + i));
		lowest = vdupq_n_u8(vminvq_u8(lowest));

		for (size_t i = block; i < block + TALLY_BLOCK; i += STEP)
		{
			uint8x16_t offsets = vsubq_u8(vld1q_u8(registers + i), lowest);

#pragma GCC unroll 12
			for (uint8_t k = 0; k < TALLY_VALUES; k++)
				tallies[k] = vsubq_u8(tallies[k], vceqq_u8(offsets, vdupq_n_u8(k)));
			for (uint64_t others =
					 lane_mask(vcgeq_u8(offsets, vdupq_n_u8(TALLY_VALUES)));
				 others != 0; others &= others - 1)
				counts[registers[i + trailing_zeros(others) / 4]]++;
		}
		for (int k = 0; k < TALLY_VALUES; k++)
			counts[vgetq_lane_u8(lowest, 0) + k] += vaddlvq_u8(tallies[k]);
	}
	portable_kernels.histogram(registers + span, count - span, counts);
}

HLL_INLINE uint8x16_t
unpack_step(const Shuffles *shuffles, const uint8_t *packed, int width)
{
	uint8x16_t spread = vqtbl1q_u8(vld1q_u8(packed), vld1q_u8(shuffles->spread));
	uint16x8_t pairs = vshlq_u16(vreinterpretq_u16_u8(spread),
								 vreinterpretq_s16_u16(vld1q_u16(shuffles->align)));

	/* A negative count shifts right. */
	uint16x8_t first = vshlq_u16(pairs, vdupq_n_s16((int16_t) (width - 16)));
	uint16x8_t second = vshlq_u16(pairs, vdupq_n_s16((int16_t) (2 * width - 8)));

	return vreinterpretq_u8_u16(
		vbslq_u16(vdupq_n_u16(low_mask(width) << 8), second, first));
}

/* Joins neighbours three times, leaving eight values in each 64-bit lane. */
HLL_INLINE void
pack_step(const Shuffles *shuffles, uint8_t *packed, uint8x16_t values, int width)
{
	uint16x8_t twos = vreinterpretq_u16_u8(values);

	twos = (twos & UINT8_MAX) << width | twos >> 8;

	uint32x4_t fours = vreinterpretq_u32_u16(twos);

	fours = (fours & UINT16_MAX) << (2 * width) | fours >> 16;

	uint64x2_t eights = vreinterpretq_u64_u32(fours);

	eights = (eights & UINT32_MAX) << (4 * width) | eights >> 32;
	vst1q_u8(packed,
			 vqtbl1q_u8(vreinterpretq_u8_u64(eights), vld1q_u8(shuffles->gather)));
}

static void
pack(uint8_t *packed, const uint8_t *registers, size_t count, int width)
{
	size_t span = vector_span(count, width, STEP);
	const Shuffles shuffles = shuffles_for_width(width);

	for (size_t i = 0; i < span; i += STEP, packed += 2 * (size_t) width)
		pack_step(&shuffles, packed, vld1q_u8(registers + i), width);
	portable_kernels.pack(packed, registers + span, count - span, width);
}

static void
unpack_merge(uint8_t *registers, const uint8_t *packed, size_t count, int width)
{
	size_t span = vector_span(count, width, STEP);
	const Shuffles shuffles = shuffles_for_width(width);

	for (size_t i = 0; i < span; i += STEP, packed += 2 * (size_t) width)
		raise_registers(registers + i, unpack_step(&shuffles, packed, width));
	portable_kernels.unpack_merge(registers + span, packed, count - span, width);
}

#define CODE_BYTES (2 * (size_t) WINDOW_CODE_BITS)

static size_t
window_pack(uint8_t *codes, uint8_t *escapes, const uint8_t *registers, size_t count,
			Window window)
{
	size_t span = vector_span(count, WINDOW_CODE_BITS, STEP);
	const Shuffles shuffles = shuffles_for_width(WINDOW_CODE_BITS);
	const uint8x16_t escape = vdupq_n_u8(WINDOW_ESCAPE);
	size_t used = 0;

	for (size_t i = 0; i < span; i += STEP, codes += CODE_BYTES)
	{
		uint8x16_t offsets = vminq_u8(
			vsubq_u8(vld1q_u8(registers + i), vdupq_n_u8(window.base)), escape);

		pack_step(&shuffles, codes, offsets, WINDOW_CODE_BITS);
		for (uint64_t escaped = lane_mask(vceqq_u8(offsets, escape)); escaped != 0;
			 escaped &= escaped - 1)
			escapes[used++] = registers[i + trailing_zeros(escaped) / 4] - window.floor;
	}
	return used + portable_kernels.window_pack(codes, escapes + used, registers + span,
											   count - span, window);
}

/* A running count of the escape codes says which escape belongs in which lane. */
static bool
window_merge(uint8_t *registers, const uint8_t *codes, size_t count, Window window,
			 const uint8_t *escapes, size_t escape_count)
{
	size_t span = vector_span(count, WINDOW_CODE_BITS, STEP);
	const Shuffles shuffles = shuffles_for_width(WINDOW_CODE_BITS);
	const uint8x16_t zero = vdupq_n_u8(0);
	size_t used = 0;

	for (size_t i = 0; i < span; i += STEP, codes += CODE_BYTES)
	{
		uint8x16_t values = unpack_step(&shuffles, codes, WINDOW_CODE_BITS);
		uint8x16_t escaped = vceqq_u8(values, vdupq_n_u8(WINDOW_ESCAPE));
		uint8x16_t seen = vshrq_n_u8(escaped, 7);

		seen = vaddq_u8(seen, vextq_u8(zero, seen, 15));
		seen = vaddq_u8(seen, vextq_u8(zero, seen, 14));
		seen = vaddq_u8(seen, vextq_u8(zero, seen, 12));
		seen = vaddq_u8(seen, vextq_u8(zero, seen, 8));

		/* An escaped lane holds -1, which turns its count into a position. */
		uint8x16_t placed =
			vqtbl1q_u8(vld1q_u8(escapes + used), vaddq_u8(seen, escaped));

		raise_registers(registers + i,
						vbslq_u8(escaped, vaddq_u8(placed, vdupq_n_u8(window.floor)),
								 vaddq_u8(values, vdupq_n_u8(window.base))));
		used += vgetq_lane_u8(seen, 15);
		if (used > escape_count)
			return false;
	}
	return portable_kernels.window_merge(registers + span, codes, count - span, window,
										 escapes + used, escape_count - used);
}

/* What lists.h and gaps.h need. */
#define TARGET
#define LANES 4
#define NETWORK_LIMIT 256

typedef uint32_t Lanes __attribute__((vector_size(4 * LANES)));

#define lane_numbers() ((Lanes){0, 1, 2, 3})
#define lanes_min(a, b) ((Lanes) vminq_u32((uint32x4_t) (a), (uint32x4_t) (b)))
#define lanes_max(a, b) ((Lanes) vmaxq_u32((uint32x4_t) (a), (uint32x4_t) (b)))
#define lanes_equal(a, b)                                                              \
	vaddvq_u32((uint32x4_t) ((Lanes) ((a) == (b)) & (Lanes){1, 2, 4, 8}))
#define lanes_pick(lanes, numbers) words_at((uint8x16_t) (lanes), 4 * (numbers))
#define lanes_compress(lanes, bits)                                                    \
	lanes_pick(lanes, lanes_widen((const uint8_t *) &ones_of_byte[bits]))
#define lanes_widen(bytes)                                                             \
	((Lanes) vmovl_u16(vget_low_u16(vmovl_u8(vcreate_u8(load_le32(bytes))))))
#define lanes_widen_pairs(bytes)                                                       \
	((Lanes) vmovl_u16(vreinterpret_u16_u8(vld1_u8(bytes))))
#define lanes_shift_left(lanes, counts)                                                \
	((Lanes) vshlq_u32((uint32x4_t) (lanes), (int32x4_t) (counts)))
#define lanes_swap_pairs(lanes) ((Lanes) vrev64q_u8((uint8x16_t) (lanes)))
#define lanes_log2(lanes) (31 - (Lanes) vclzq_u32((uint32x4_t) (lanes)))
#define locate_ones locate_ones_by_table

HLL_INLINE Lanes
words_at(uint8x16_t bytes, Lanes offsets)
{
	return (Lanes) vqtbl1q_u8(bytes, (uint8x16_t) (offsets * 0x01010101 + 0x03020100));
}

HLL_INLINE Lanes
lanes_load_first(const uint32_t *words, size_t count)
{
	return (Lanes){count > 0 ? words[0] : 0, count > 1 ? words[1] : 0,
				   count > 2 ? words[2] : 0, count > 3 ? words[3] : 0};
}

HLL_INLINE Lanes
lanes_fields(const uint8_t *bytes, Lanes bits, int k)
{
	return words_at(vld1q_u8(bytes), bits / 8);
}

#include "engine/kernels/lists.h"

#include "engine/kernels/gaps.h"

const Kernels neon_kernels = {
	.name = "neon",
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

#endif
