/*
 * avx512.c
 *	  The kernels for x86-64 with AVX-512, 64 registers at a time.
 *
 * They need VBMI2, which also leaves out the early CPUs that lower their clock
 * for wide vectors.  Packed bytes are loaded and stored under a mask.
 */
#include "engine/kernels/kernels.h"

#ifdef HLL_AVX512

#include <immintrin.h>

#include "engine/spell.h"

#define AVX512                                                                         \
	__attribute__((                                                                    \
		target("avx512bw,avx512dq,avx512cd,avx512vbmi,avx512vbmi2,bmi,bmi2,popcnt")))
#define STEP 64

/* A multiplier of 2^width has to fit in a signed byte. */
#define MAX_PACK_WIDTH 6

typedef __m512i Vector;

/* The same bits, for operators that act on eight unsigned words. */
typedef uint64_t Words __attribute__((vector_size(STEP), aligned(8), may_alias));

AVX512 HLL_INLINE Vector
each_byte(int value)
{
	return _mm512_set1_epi8((char) value);
}

AVX512 HLL_INLINE void
raise_registers(uint8_t *registers, Vector values)
{
	_mm512_storeu_si512(registers,
						_mm512_max_epu8(_mm512_loadu_si512(registers), values));
}

AVX512 static void
merge(uint8_t *registers, const uint8_t *other, size_t count)
{
	size_t i = 0;

	for (; i + STEP <= count; i += STEP)
		raise_registers(registers + i, _mm512_loadu_si512(other + i));
	portable_kernels.merge(registers + i, other + i, count - i);
}

/* Each word holds eight values, and stands for "width" packed bytes. */
typedef struct Codec
{
	Vector spread; /* from packed bytes to right-aligned words */
	Vector gather; /* and back */
	Vector shifts; /* where in its word each value starts */
	__mmask64 packed_lanes;
	int width;
	size_t packed_bytes;
} Codec;

AVX512 HLL_INLINE Codec
codec_for_width(int width)
{
	uint8_t spread[STEP] = {0};
	uint8_t gather[STEP] = {0};

	for (int word = 0; word < 8; word++)
	{
		for (int byte = 0; byte < width; byte++)
		{
			int packed = (word + 1) * width - 1 - byte;

			spread[8 * word + byte] = (uint8_t) packed;
			gather[packed] = (uint8_t) (8 * word + byte);
		}
	}
	return (Codec){_mm512_loadu_si512(spread),
				   _mm512_loadu_si512(gather),
				   _mm512_set1_epi64(INT64_C(0x0001020304050607) * width),
				   UINT64_MAX >> (STEP - 8 * width),
				   width,
				   8 * (size_t) width};
}

AVX512 HLL_INLINE Vector
unpack_step(const Codec *codec, const uint8_t *packed)
{
	Vector words = _mm512_permutexvar_epi8(
		codec->spread, _mm512_maskz_loadu_epi8(codec->packed_lanes, packed));

	return _mm512_multishift_epi64_epi8(codec->shifts, words) &
		   each_byte((int) low_mask(codec->width));
}

AVX512 HLL_INLINE void
pack_step(const Codec *codec, uint8_t *packed, Vector values)
{
	int width = codec->width;
	Words fours = (Words) _mm512_madd_epi16(
		_mm512_maddubs_epi16(values, _mm512_set1_epi16((short) (1 << 8 | 1 << width))),
		_mm512_set1_epi32(1 << 16 | 1 << (2 * width)));
	Words eights = (fours & UINT32_MAX) << (4 * width) | fours >> 32;

	_mm512_mask_storeu_epi8(packed, codec->packed_lanes,
							_mm512_permutexvar_epi8(codec->gather, (Vector) eights));
}

AVX512 static void
pack(uint8_t *packed, const uint8_t *registers, size_t count, int width)
{
	Codec codec = codec_for_width(width);
	size_t span = width <= MAX_PACK_WIDTH ? count / STEP * STEP : 0;

	for (size_t i = 0; i < span; i += STEP, packed += codec.packed_bytes)
		pack_step(&codec, packed, _mm512_loadu_si512(registers + i));
	portable_kernels.pack(packed, registers + span, count - span, width);
}

AVX512 static void
unpack_merge(uint8_t *registers, const uint8_t *packed, size_t count, int width)
{
	Codec codec = codec_for_width(width);
	size_t i = 0;

	for (; i + STEP <= count; i += STEP, packed += codec.packed_bytes)
		raise_registers(registers + i, unpack_step(&codec, packed));
	portable_kernels.unpack_merge(registers + i, packed, count - i, width);
}

AVX512 static size_t
window_pack(uint8_t *codes, uint8_t *escapes, const uint8_t *registers, size_t count,
			Window window)
{
	Codec codec = codec_for_width(WINDOW_CODE_BITS);
	size_t used = 0;
	size_t i = 0;

	for (; i + STEP <= count; i += STEP, codes += codec.packed_bytes)
	{
		Vector values = _mm512_loadu_si512(registers + i);
		Vector offsets = _mm512_min_epu8(
			_mm512_sub_epi8(values, each_byte(window.base)), each_byte(WINDOW_ESCAPE));
		__mmask64 escaped = _mm512_cmpeq_epi8_mask(offsets, each_byte(WINDOW_ESCAPE));

		pack_step(&codec, codes, offsets);
		_mm512_storeu_si512(
			escapes + used,
			_mm512_maskz_compress_epi8(
				escaped, _mm512_sub_epi8(values, each_byte(window.floor))));
		used += __builtin_popcountll(escaped);
	}
	return used + portable_kernels.window_pack(codes, escapes + used, registers + i,
											   count - i, window);
}

AVX512 static bool
window_merge(uint8_t *registers, const uint8_t *codes, size_t count, Window window,
			 const uint8_t *escapes, size_t escape_count)
{
	Codec codec = codec_for_width(WINDOW_CODE_BITS);
	size_t used = 0;
	size_t i = 0;

	for (; i + STEP <= count; i += STEP, codes += codec.packed_bytes)
	{
		Vector offsets = unpack_step(&codec, codes);
		__mmask64 escaped = _mm512_cmpeq_epi8_mask(offsets, each_byte(WINDOW_ESCAPE));
		Vector inside = _mm512_add_epi8(offsets, each_byte(window.base));
		Vector waiting = _mm512_add_epi8(_mm512_loadu_si512(escapes + used),
										 each_byte(window.floor));

		raise_registers(registers + i,
						_mm512_mask_expand_epi8(inside, escaped, waiting));
		used += __builtin_popcountll(escaped);
		if (used > escape_count)
			return false;
	}
	return portable_kernels.window_merge(registers + i, codes, count - i, window,
										 escapes + used, escape_count - used);
}

AVX512 HLL_INLINE Words
multiply_halves(Words words, long long factor)
{
	return (Words) _mm512_mul_epu32((Vector) words, _mm512_set1_epi64(factor));
}

/* decimal_digits, for eight values. */
AVX512 HLL_INLINE Words
eight_decimal_digits(Words values)
{
	Words high = multiply_halves(values, 0xd1b71759) >> 45;
	Vector fours = (Vector) (high | (values - multiply_halves(high, 10000)) << 32);
	Vector hundreds =
		_mm512_srli_epi16(_mm512_mulhi_epu16(fours, _mm512_set1_epi16(5243)), 3);
	Vector twos = hundreds |
				  _mm512_slli_epi32(
					  fours - _mm512_mullo_epi16(hundreds, _mm512_set1_epi16(100)), 16);
	Vector tens = _mm512_mulhi_epu16(twos, _mm512_set1_epi16(6554));

	return (Words) tens |
		   (Words) (twos - _mm512_mullo_epi16(tens, _mm512_set1_epi16(10))) << 8;
}

AVX512 HLL_INLINE Words
multiply_and_fold(Words words)
{
	words *= MURMUR2_MULTIPLIER;
	return words ^ words >> 47;
}

/* The steps of hash_digits, in three passes so that their chains overlap. */
AVX512 static void
hash_short_decimals(uint64_t *values, size_t count)
{
	Words *first = (Words *) values;
	Words *end = first + count / 8;

	for (Words *at = first; at < end; at++)
		*at = eight_decimal_digits(*at);
	for (Words *at = first; at < end; at++)
	{
		Words stop = *at | UINT64_C(1) << 56;
		Words zeros = (63 - (Words) _mm512_lzcnt_epi64((Vector) (stop & -stop))) >> 3;
		Words text = (*at | EACH_BYTE('0')) >> (zeros << 3);
		Words mixed = multiply_and_fold(text) * MURMUR2_MULTIPLIER;
		__mmask8 is_short = _mm512_test_epi64_mask((Vector) zeros, (Vector) zeros);

		*at = (Words) _mm512_mask_mov_epi64((Vector) mixed, is_short, (Vector) text) ^
			  REDIS_SEED ^ (8 - zeros) * MURMUR2_MULTIPLIER;
	}
	for (Words *at = first; at < end; at++)
		*at = multiply_and_fold(multiply_and_fold(*at));
	portable_hash_short_decimals(values + count / 8 * 8, count % 8);
}

/* What lists.h and gaps.h need. */
#define TARGET AVX512
#define LANES 16
#define NETWORK_LIMIT 4096

typedef uint32_t Lanes __attribute__((vector_size(4 * LANES)));

#define lane_numbers() ((Lanes){0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15})
#define lanes_min(a, b) ((Lanes) _mm512_min_epu32((Vector) (a), (Vector) (b)))
#define lanes_max(a, b) ((Lanes) _mm512_max_epu32((Vector) (a), (Vector) (b)))
#define lanes_equal(a, b) _mm512_cmpeq_epi32_mask((Vector) (a), (Vector) (b))
#define lanes_pick(lanes, numbers)                                                     \
	((Lanes) _mm512_permutexvar_epi32((Vector) (numbers), (Vector) (lanes)))
#define lanes_compress(lanes, bits)                                                    \
	((Lanes) _mm512_maskz_compress_epi32(bits, (Vector) (lanes)))
#define lanes_load_first(words, count)                                                 \
	((Lanes) _mm512_maskz_loadu_epi32(low_mask((int) (count)), words))
#define lanes_widen(bytes)                                                             \
	((Lanes) _mm512_cvtepu8_epi32(_mm_loadu_si128((const __m128i *) (bytes))))
#define lanes_widen_pairs(bytes)                                                       \
	((Lanes) _mm512_cvtepu16_epi32(_mm256_loadu_si256((const __m256i *) (bytes))))
#define lanes_shift_left(lanes, counts)                                                \
	((Lanes) _mm512_sllv_epi32((Vector) (lanes), (Vector) (counts)))
#define lanes_swap_pairs(lanes)                                                        \
	((Lanes) _mm512_shuffle_epi8(                                                      \
		(Vector) (lanes),                                                              \
		_mm512_set4_epi32(0x08090a0b, 0x0c0d0e0f, 0x00010203, 0x04050607)))
#define lanes_log2(lanes) (31 - (Lanes) _mm512_lzcnt_epi32((Vector) (lanes)))

#define lanes_fields(bytes, bits, k) words_at(_mm512_loadu_si512(bytes), (bits) / 8)

AVX512 HLL_INLINE Lanes
words_at(Vector bytes, Lanes offsets)
{
	return (Lanes) _mm512_permutexvar_epi8((Vector) (offsets * 0x01010101 + 0x03020100),
										   bytes);
}

/* The position of each set bit, a byte each. */
AVX512 HLL_INLINE Vector
ones_of_word(uint64_t word)
{
	Words numbers =
		(Words){0, 1, 2, 3, 4, 5, 6, 7} * EACH_BYTE(8) + UINT64_C(0x0706050403020100);

	return _mm512_maskz_compress_epi8(word, (Vector) numbers);
}

AVX512 HLL_INLINE void
locate_ones(uint8_t *positions, uint64_t word, uint8_t base)
{
	_mm512_storeu_si512(positions,
						_mm512_add_epi8(ones_of_word(word), each_byte(base)));
}

#include "engine/kernels/lists.h"

#include "engine/kernels/gaps.h"

/* One vector holds the list, so there is no loop whose end could be mispredicted. */
AVX512 static bool
rice_read_short(Entry *entries, const uint8_t *lows, uint64_t ones, uint32_t count,
				int k, int precision)
{
	Vector fields =
		_mm512_maskz_loadu_epi8(UINT64_MAX >> (STEP - (count * k + 7) / 8), lows);
	Lanes bits = lane_numbers() * (uint32_t) k;
	Lanes ends =
		(Lanes) _mm512_cvtepu8_epi32(_mm512_castsi512_si128(ones_of_word(ones)));

	return store_short_list(entries, ends,
							words_at(fields, bits / 8) >> bits % 8 & low_mask(k), count,
							k, precision) &&
		   __builtin_popcountll(ones) == (int) count;
}

const Kernels avx512_kernels = {
	.name = "avx512",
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
