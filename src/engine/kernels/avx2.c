/*
 * avx2.c
 *	  The kernels for x86-64 with AVX2, 32 registers at a time.
 */
#include "engine/kernels/vector.h"

#ifdef HLL_AVX2

#include <immintrin.h>

#include "engine/spell.h"

#define AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))
#define STEP 32

/* Operators act on its four 64-bit lanes. */
typedef __m256i Vector;

AVX2 HLL_INLINE Vector
load(const uint8_t *bytes)
{
	return _mm256_loadu_si256((const Vector *) bytes);
}

/* Sixteen bytes for each half of the vector. */
AVX2 HLL_INLINE Vector
load_halves(const void *low, const void *high)
{
	return _mm256_inserti128_si256(_mm256_castsi128_si256(_mm_loadu_si128(low)),
								   _mm_loadu_si128(high), 1);
}

AVX2 HLL_INLINE Vector
each_byte(int value)
{
	return _mm256_set1_epi8((char) value);
}

AVX2 HLL_INLINE void
raise_registers(uint8_t *registers, Vector values)
{
	_mm256_storeu_si256((Vector *) registers, _mm256_max_epu8(load(registers), values));
}

AVX2 HLL_INLINE uint32_t
equal_mask(Vector a, Vector b)
{
	return (uint32_t) _mm256_movemask_epi8(_mm256_cmpeq_epi8(a, b));
}

AVX2 static void
merge(uint8_t *registers, const uint8_t *other, size_t count)
{
	size_t i = 0;

	for (; i + STEP <= count; i += STEP)
		raise_registers(registers + i, load(other + i));
	portable_kernels.merge(registers + i, other + i, count - i);
}

AVX2 static uint8_t
lowest_value(const uint8_t *registers, size_t count)
{
	Vector lowest = each_byte(UINT8_MAX);
	uint8_t lanes[STEP];
	uint8_t result = UINT8_MAX;

	for (size_t i = 0; i < count; i += STEP)
		lowest = _mm256_min_epu8(lowest, load(registers + i));
	_mm256_storeu_si256((Vector *) lanes, lowest);
	for (int i = 0; i < STEP; i++)
		result = HLL_MIN(result, lanes[i]);
	return result;
}

/* A nibble counts to 15, so that many vectors are tallied between sums. */
#define TALLY_BLOCK (15 * (size_t) STEP)
#define TALLY_PAIRS 7
#define TALLY_OTHER (2 * TALLY_PAIRS)

/*
 * Nearly all registers hold one of the 14 values from the lowest up.  Each
 * pair of those has a vector of counters, one in each nibble, fed by a table
 * lookup.  The few higher registers are counted one by one.
 */
AVX2 void
avx2_histogram(const uint8_t *registers, size_t count, uint32_t *counts)
{
	/* The 16 bytes from 14 - 2k map offset 2k to 1, and offset 2k + 1 to 16. */
	static const uint8_t increments[32] = {[TALLY_OTHER] = 1, [TALLY_OTHER + 1] = 16};
	size_t span = count / TALLY_BLOCK * TALLY_BLOCK;
	int lowest = HLL_MIN(lowest_value(registers, HLL_MIN(span, 4 * TALLY_BLOCK)), 128);
	const Vector zero = _mm256_setzero_si256();
	Vector tables[TALLY_PAIRS];
	Vector sums[TALLY_PAIRS]; /* even offsets below bit 32 of a lane, odd above */

	for (size_t k = 0; k < TALLY_PAIRS; k++)
	{
		const uint8_t *table = increments + 2 * (TALLY_PAIRS - k);

		tables[k] = load_halves(table, table);
		sums[k] = zero;
	}
	for (size_t block = 0; block < span; block += TALLY_BLOCK)
	{
		Vector tallies[TALLY_PAIRS] = {0};

		for (size_t i = block; i < block + TALLY_BLOCK; i += STEP)
		{
			Vector offsets =
				_mm256_min_epu8(_mm256_sub_epi8(load(registers + i), each_byte(lowest)),
								each_byte(TALLY_OTHER));

#pragma GCC unroll 7
			for (int k = 0; k < TALLY_PAIRS; k++)
				tallies[k] = _mm256_add_epi8(tallies[k],
											 _mm256_shuffle_epi8(tables[k], offsets));
			for (uint32_t others = equal_mask(offsets, each_byte(TALLY_OTHER));
				 HLL_UNLIKELY(others != 0); others &= others - 1)
				counts[registers[i + trailing_zeros(others)]]++;
		}
#pragma GCC unroll 7
		for (int k = 0; k < TALLY_PAIRS; k++)
		{
			Vector even =
				_mm256_sad_epu8(_mm256_and_si256(tallies[k], each_byte(0x0f)), zero);
			Vector odd =
				_mm256_sad_epu8(_mm256_and_si256(tallies[k], each_byte(0xf0)), zero);

			sums[k] = _mm256_add_epi64(
				sums[k], _mm256_or_si256(even, _mm256_slli_epi64(odd, 28)));
		}
	}
	for (int k = 0; k < TALLY_PAIRS; k++)
	{
		uint64_t total = sums[k][0] + sums[k][1] + sums[k][2] + sums[k][3];

		counts[lowest + 2 * k] += (uint32_t) total;
		counts[lowest + 2 * k + 1] += (uint32_t) (total >> 32);
	}
	portable_kernels.histogram(registers + span, count - span, counts);
}

/* The constants for packing and unpacking at one width. */
typedef struct Codec
{
	Vector spread;
	Vector align; /* multipliers, as AVX2 cannot shift 16-bit lanes unevenly */
	Vector gather;
	size_t width;
} Codec;

AVX2 HLL_INLINE Codec
codec_for_width(int width)
{
	Shuffles shuffles = shuffles_for_width(width);

	for (int i = 0; i < 8; i++)
		shuffles.align[i] = (uint16_t) (1 << shuffles.align[i]);
	return (Codec){load_halves(shuffles.spread, shuffles.spread),
				   load_halves(shuffles.align, shuffles.align),
				   load_halves(shuffles.gather, shuffles.gather), width};
}

AVX2 HLL_INLINE Vector
unpack_step(const Codec *codec, const uint8_t *packed)
{
	int width = (int) codec->width;
	Vector bytes = load_halves(packed, packed + 2 * codec->width);
	Vector pairs =
		_mm256_mullo_epi16(_mm256_shuffle_epi8(bytes, codec->spread), codec->align);
	Vector first = _mm256_srli_epi16(pairs, 16 - width);
	Vector second = width <= 4 ? _mm256_srli_epi16(pairs, 8 - 2 * width)
							   : _mm256_slli_epi16(pairs, 2 * width - 8);

	return _mm256_or_si256(
		first,
		_mm256_and_si256(second, _mm256_set1_epi16((short) (low_mask(width) << 8))));
}

/* Joins neighbours three times, leaving eight values in each 64-bit lane. */
AVX2 HLL_INLINE void
pack_step(const Codec *codec, uint8_t *packed, Vector values)
{
	int width = (int) codec->width;
	Vector twos =
		_mm256_maddubs_epi16(values, _mm256_set1_epi16((short) (1 << 8 | 1 << width)));
	Vector fours =
		_mm256_madd_epi16(twos, _mm256_set1_epi32(1 << 16 | 1 << (2 * width)));
	Vector eights =
		_mm256_or_si256(_mm256_mul_epu32(fours, _mm256_set1_epi64x(1 << (4 * width))),
						_mm256_srli_epi64(fours, 32));
	Vector bytes = _mm256_shuffle_epi8(eights, codec->gather);

	_mm_storeu_si128((__m128i *) packed, _mm256_castsi256_si128(bytes));
	_mm_storeu_si128((__m128i *) (packed + 2 * codec->width),
					 _mm256_extracti128_si256(bytes, 1));
}

AVX2 static void
pack(uint8_t *packed, const uint8_t *registers, size_t count, int width)
{
	size_t span = vector_span(count, width, STEP);
	Codec codec = codec_for_width(width);

	for (size_t i = 0; i < span; i += STEP, packed += 4 * codec.width)
		pack_step(&codec, packed, load(registers + i));
	portable_kernels.pack(packed, registers + span, count - span, width);
}

AVX2 static void
unpack_merge(uint8_t *registers, const uint8_t *packed, size_t count, int width)
{
	size_t span = vector_span(count, width, STEP);
	Codec codec = codec_for_width(width);

	for (size_t i = 0; i < span; i += STEP, packed += 4 * codec.width)
		raise_registers(registers + i, unpack_step(&codec, packed));
	portable_kernels.unpack_merge(registers + span, packed, count - span, width);
}

AVX2 static size_t
window_pack(uint8_t *codes, uint8_t *escapes, const uint8_t *registers, size_t count,
			Window window)
{
	size_t span = vector_span(count, WINDOW_CODE_BITS, 2 * (size_t) STEP);
	Codec codec = codec_for_width(WINDOW_CODE_BITS);
	size_t used = 0;

	for (size_t i = 0; i < span; i += 2 * (size_t) STEP)
	{
		uint64_t escaped = 0;

		for (size_t half = 0; half <= STEP; half += STEP, codes += 4 * codec.width)
		{
			Vector offsets =
				_mm256_sub_epi8(load(registers + i + half), each_byte(window.base));

			offsets = _mm256_min_epu8(offsets, each_byte(WINDOW_ESCAPE));
			pack_step(&codec, codes, offsets);
			escaped |= (uint64_t) equal_mask(offsets, each_byte(WINDOW_ESCAPE)) << half;
		}

		/* Six are nearly always enough, and the spare ones are overwritten. */
		uint8_t *out = escapes + used;

		used += __builtin_popcountll(escaped);
		do
		{
#pragma GCC unroll 6
			for (int k = 0; k < 6; k++, escaped &= escaped - 1)
				*out++ = registers[i + _tzcnt_u64(escaped)] - window.floor;
		} while (escaped != 0);
	}
	return used + portable_kernels.window_pack(codes, escapes + used, registers + span,
											   count - span, window);
}

/*
 * A running count of the escape codes in each half tells a shuffle which escape
 * belongs in which lane, so nothing here branches on the data.
 */
AVX2 static bool
window_merge(uint8_t *registers, const uint8_t *codes, size_t count, Window window,
			 const uint8_t *escapes, size_t escape_count)
{
	static const uint8_t carry_lanes[16] = {128, 128, 128, 128, 128, 128, 128, 128,
											7,	 7,	  7,   7,	7,	 7,	  7,   7};
	const Vector carry = load_halves(carry_lanes, carry_lanes);
	size_t span = vector_span(count, WINDOW_CODE_BITS, STEP);
	Codec codec = codec_for_width(WINDOW_CODE_BITS);
	uint8_t meanings[16] = {[WINDOW_ESCAPE] = window.floor};
	size_t used = 0;

	for (int code = 0; code < WINDOW_ESCAPE; code++)
		meanings[code] = (uint8_t) (window.base + code);

	const Vector meaning = load_halves(meanings, meanings);

	for (size_t i = 0; i < span; i += STEP, codes += 4 * codec.width)
	{
		Vector values = unpack_step(&codec, codes);
		Vector escaped = _mm256_cmpeq_epi8(values, each_byte(WINDOW_ESCAPE));
		uint32_t mask = (uint32_t) _mm256_movemask_epi8(escaped);
		Vector waiting = load_halves(
			escapes + used, escapes + used + __builtin_popcount(mask & 0xffff));

		/* Lanes hold minus the count; its complement is the count less one. */
		Vector seen = _mm256_add_epi8(escaped, _mm256_slli_epi64(escaped, 8));

		seen = _mm256_add_epi8(seen, _mm256_slli_epi64(seen, 16));
		seen = _mm256_add_epi8(seen, _mm256_slli_epi64(seen, 32));
		seen = _mm256_add_epi8(seen, _mm256_shuffle_epi8(seen, carry));

		/* Other lanes get a set top bit, for which the shuffle gives zero. */
		Vector lanes =
			_mm256_xor_si256(_mm256_and_si256(seen, escaped), each_byte(0xff));

		raise_registers(registers + i,
						_mm256_add_epi8(_mm256_shuffle_epi8(meaning, values),
										_mm256_shuffle_epi8(waiting, lanes)));
		used += __builtin_popcount(mask);
		if (used > escape_count)
			return false;
	}
	return portable_kernels.window_merge(registers + span, codes, count - span, window,
										 escapes + used, escape_count - used);
}

AVX2 HLL_INLINE Vector
each_word(uint64_t value)
{
	return _mm256_set1_epi64x((long long) value);
}

/* AVX2 multiplies only 32-bit halves. */
AVX2 HLL_INLINE Vector
murmur2_multiply(Vector words)
{
	Vector low = each_word(MURMUR2_MULTIPLIER);
	Vector crossed =
		_mm256_add_epi64(_mm256_mul_epu32(_mm256_srli_epi64(words, 32), low),
						 _mm256_mul_epu32(words, each_word(MURMUR2_MULTIPLIER >> 32)));

	return _mm256_add_epi64(_mm256_mul_epu32(words, low),
							_mm256_slli_epi64(crossed, 32));
}

AVX2 HLL_INLINE Vector
murmur2_fold(Vector words)
{
	return words ^ _mm256_srli_epi64(words, 47);
}

/* decimal_digits, for four values. */
AVX2 HLL_INLINE Vector
four_decimal_digits(Vector values)
{
	Vector high =
		_mm256_srli_epi64(_mm256_mul_epu32(values, each_word(0xd1b71759)), 45);
	Vector fours =
		high | _mm256_slli_epi64(values - _mm256_mul_epu32(high, each_word(10000)), 32);
	Vector hundreds =
		_mm256_srli_epi16(_mm256_mulhi_epu16(fours, _mm256_set1_epi16(5243)), 3);
	Vector twos = hundreds |
				  _mm256_slli_epi32(
					  fours - _mm256_mullo_epi16(hundreds, _mm256_set1_epi16(100)), 16);
	Vector tens = _mm256_mulhi_epu16(twos, _mm256_set1_epi16(6554));

	return tens |
		   _mm256_slli_epi16(twos - _mm256_mullo_epi16(tens, _mm256_set1_epi16(10)), 8);
}

/* The steps of hash_digits, in three passes so that their chains overlap. */
AVX2 static void
hash_short_decimals(uint64_t *values, size_t count)
{
	const Vector zero = _mm256_setzero_si256();
	Vector *first = (Vector *) values;
	Vector *end = first + count / 4;

	for (Vector *at = first; at < end; at++)
		_mm256_storeu_si256(at, four_decimal_digits(_mm256_loadu_si256(at)));
	for (Vector *at = first; at < end; at++)
	{
		Vector digits = _mm256_loadu_si256(at);
		Vector stop = digits | each_word(UINT64_C(1) << 56);
		Vector leading =
			_mm256_cmpeq_epi8(~stop & (stop - each_word(1)), each_byte(0xff));
		Vector zeros = _mm256_sad_epu8(leading & each_byte(1), zero);
		Vector text =
			_mm256_srlv_epi64(digits | each_byte('0'), _mm256_slli_epi64(zeros, 3));
		Vector whole_word = _mm256_cmpeq_epi64(zeros, zero);

		if (!_mm256_testz_si256(whole_word, whole_word))
			text = _mm256_blendv_epi8(
				text, murmur2_multiply(murmur2_fold(murmur2_multiply(text))),
				whole_word);
		_mm256_storeu_si256(at, text ^ each_word(REDIS_SEED) ^
									murmur2_multiply(each_word(8) - zeros));
	}
	for (Vector *at = first; at < end; at++)
		_mm256_storeu_si256(at, murmur2_fold(murmur2_multiply(murmur2_fold(
									murmur2_multiply(_mm256_loadu_si256(at))))));
	portable_hash_short_decimals(values + count / 4 * 4, count % 4);
}

/* What lists.h and gaps.h need. */
#define TARGET AVX2
#define LANES 8
#define NETWORK_LIMIT 2048

typedef uint32_t Lanes __attribute__((vector_size(4 * LANES)));

#define lane_numbers() ((Lanes){0, 1, 2, 3, 4, 5, 6, 7})
#define lanes_min(a, b) ((Lanes) _mm256_min_epu32((Vector) (a), (Vector) (b)))
#define lanes_max(a, b) ((Lanes) _mm256_max_epu32((Vector) (a), (Vector) (b)))
#define lanes_equal(a, b) _mm256_movemask_ps((__m256) ((a) == (b)))
#define lanes_pick(lanes, numbers)                                                     \
	((Lanes) _mm256_permutevar8x32_epi32((Vector) (lanes), (Vector) (numbers)))
#define lanes_compress(lanes, bits) lanes_pick(lanes, lanes_widen(&ones_of_byte[bits]))
#define lanes_load_first(words, count)                                                 \
	((Lanes) _mm256_maskload_epi32((const int *) (words),                              \
								   (Vector) (lane_numbers() < (uint32_t) (count))))
#define lanes_widen(bytes)                                                             \
	((Lanes) _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *) (bytes))))
#define lanes_widen_pairs(bytes)                                                       \
	((Lanes) _mm256_cvtepu16_epi32(_mm_loadu_si128((const __m128i *) (bytes))))
#define lanes_shift_left(lanes, counts)                                                \
	((Lanes) _mm256_sllv_epi32((Vector) (lanes), (Vector) (counts)))
#define lanes_swap_pairs(lanes)                                                        \
	((Lanes) _mm256_shuffle_epi8(                                                      \
		(Vector) (lanes), _mm256_broadcastsi128_si256(_mm_set_epi32(                   \
							  0x08090a0b, 0x0c0d0e0f, 0x00010203, 0x04050607))))
#define locate_ones locate_ones_by_table

/* The exponent of a float. */
#define lanes_log2(lanes) (((Lanes) _mm256_cvtepi32_ps((Vector) (lanes)) >> 23) - 127)

/* A shuffle stays within its half, so the second half is loaded from further on. */
AVX2 HLL_INLINE Lanes
lanes_fields(const uint8_t *bytes, Lanes bits, int k)
{
	uint32_t skip = (uint32_t) k / 2;
	Lanes offsets = bits / 8 - (Lanes){0, 0, 0, 0, skip, skip, skip, skip};

	return (Lanes) _mm256_shuffle_epi8(load_halves(bytes, bytes + skip),
									   (Vector) (offsets * 0x01010101 + 0x03020100));
}

/* Shuffles within each half, and of whole halves, are quicker than lanes_pick. */
#define OWN_SHUFFLES

#define ORDER_WITH(lanes, partners, later)                                             \
	((Lanes) _mm256_blend_epi32((Vector) lanes_min(lanes, partners),                   \
								(Vector) lanes_max(lanes, partners), later))

AVX2 HLL_INLINE Lanes
order_pairs(Lanes lanes, uint32_t bits)
{
	Vector words = (Vector) lanes;

	switch (bits)
	{
		case 1:
			return ORDER_WITH(lanes, _mm256_shuffle_epi32(words, 0xb1), 0xaa);
		case 2:
			return ORDER_WITH(lanes, _mm256_shuffle_epi32(words, 0x4e), 0xcc);
		case 3:
			return ORDER_WITH(lanes, _mm256_shuffle_epi32(words, 0x1b), 0xcc);
		case 4:
			return ORDER_WITH(lanes, _mm256_permute2x128_si256(words, words, 1), 0xf0);
		default:
			HLL_ASSERT(bits == 7);
			return ORDER_WITH(lanes, lanes_pick(lanes, lane_numbers() ^ 7), 0xf0);
	}
}

AVX2 HLL_INLINE Lanes
running_sums(Lanes lanes, uint32_t width)
{
	HLL_ASSERT(width == LANES);
	lanes += (Lanes) _mm256_slli_si256((Vector) lanes, 4);
	lanes += (Lanes) _mm256_slli_si256((Vector) lanes, 8);

	Vector totals = _mm256_shuffle_epi32((Vector) lanes, 0xff);

	return lanes + (Lanes) _mm256_permute2x128_si256(totals, totals, 0x08);
}

#include "engine/kernels/lists.h"

#include "engine/kernels/gaps.h"

/*
 * The k-bit fields, at most LANES, of a string that may be read from three bytes before
 * its start.  A masked load takes whole words, so they are made to end where it does.
 */
AVX2 HLL_INLINE Lanes
short_fields(const uint8_t *bytes, uint32_t count, int k)
{
	uint32_t size = (count * k + 7) / 8;
	uint32_t early = -size % 4;
	Lanes words = lanes_load_first(bytes - early, (early + size) / 4);
	Lanes bits = lane_numbers() * (uint32_t) k + 8 * early;

	return (lanes_pick(words, bits / 32) >> bits % 32 |
			lanes_shift_left(lanes_pick(words, bits / 32 + 1), 32 - bits % 32)) &
		   low_mask(k);
}

/*
 * A list that fits a vector needs no loop, whose end could be mispredicted.  If it is
 * sound, its quotients take at most two bytes.
 */
AVX2 static bool
rice_read_short(Entry *entries, const uint8_t *lows, uint64_t ones, uint32_t count,
				int k, int precision)
{
	if (count > LANES || ones > UINT16_MAX)
		return portable_rice_read_short(entries, lows, ones, count, k, precision);

	/* Two shifts, as the first byte may have all eight ones. */
	int shift = 4 * __builtin_popcount((uint8_t) ones);
	uint64_t ends = ones_of_byte[(uint8_t) ones] |
					(ones_of_byte[ones >> 8] + EACH_BYTE(8)) << shift << shift;

	return store_short_list(entries, lanes_widen(&ends), short_fields(lows, count, k),
							count, k, precision) &&
		   __builtin_popcountll(ones) == (int) count;
}

const Kernels avx2_kernels = {
	.name = "avx2",
	.merge = merge,
	.histogram = avx2_histogram,
	.pack = pack,
	.unpack_merge = unpack_merge,
	.window_pack = window_pack,
	.window_merge = window_merge,
	.hash_short_decimals = hash_short_decimals,
	.sort_words = sort_words,
	.merge_words = merge_words,
	.distinct_entries = distinct_entries,
	.entries_above = entries_above,
	.rice_read = rice_read,
	.rice_read_ranked = rice_read_ranked,
	.rice_read_short = rice_read_short,
	.rice_write_lows = rice_write_lows,
	.rice_write_quotients = rice_write_quotients,
	.read_hashes = read_hashes,
	.list_registers = list_registers,
};

#endif
