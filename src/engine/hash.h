/*
 * hash.h
 *	  Austin Appleby's MurmurHash64A, which fills compact sketches, and his
 *	  MurmurHash3, which fills classic ones and other systems'.
 *
 * Input is read little-endian on every machine.  Stored sketches depend on
 * these functions: their results must never change.
 */
#ifndef HLL_HASH_H
#define HLL_HASH_H

#include "engine/bits.h"

#define MURMUR2_MULTIPLIER UINT64_C(0xc6a4a7935bd1e995)
#define REDIS_SEED UINT64_C(0xadc83b19)

/* The steps of MurmurHash64A, for callers that make their input in registers. */
HLL_INLINE uint64_t
murmur2_begin(size_t size)
{
	return REDIS_SEED ^ (size * MURMUR2_MULTIPLIER);
}

HLL_INLINE uint64_t
murmur2_word(uint64_t state, uint64_t word)
{
	word *= MURMUR2_MULTIPLIER;
	word ^= word >> 47;
	return (state ^ (word * MURMUR2_MULTIPLIER)) * MURMUR2_MULTIPLIER;
}

HLL_INLINE uint64_t
murmur2_tail(uint64_t state, uint64_t tail)
{
	return (state ^ tail) * MURMUR2_MULTIPLIER;
}

HLL_INLINE uint64_t
murmur2_end(uint64_t state)
{
	state = (state ^ state >> 47) * MURMUR2_MULTIPLIER;
	return state ^ state >> 47;
}

HLL_INLINE uint64_t
murmur2(const void *data, size_t size, uint64_t seed)
{
	const uint8_t *bytes = data;
	uint64_t state = seed ^ (size * MURMUR2_MULTIPLIER);

	for (; size >= 8; size -= 8, bytes += 8)
		state = murmur2_word(state, load_le64(bytes));
	if (size > 0)
		state = murmur2_tail(state, load_le_short(bytes, size));
	return murmur2_end(state);
}

HLL_INLINE uint64_t
hash_string(const void *data, size_t size)
{
	return murmur2(data, size, REDIS_SEED);
}

/* hash_string of the word's eight little-endian bytes. */
HLL_INLINE uint64_t
hash_word(uint64_t word)
{
	return murmur2_end(murmur2_word(murmur2_begin(8), word));
}

/* hash_string of two little-endian words: one link of a chain of hashes. */
HLL_INLINE uint64_t
hash_pair(uint64_t first, uint64_t second)
{
	return murmur2_end(murmur2_word(murmur2_word(murmur2_begin(16), first), second));
}

#define MURMUR3_C1 UINT64_C(0x87c37b91114253d5)
#define MURMUR3_C2 UINT64_C(0x4cf5ad432745937f)

HLL_INLINE uint64_t
rotate_left(uint64_t value, int bits)
{
	return value << bits | value >> (64 - bits);
}

HLL_INLINE uint64_t
murmur3_first_lane(uint64_t word)
{
	return rotate_left(word * MURMUR3_C1, 31) * MURMUR3_C2;
}

HLL_INLINE uint64_t
murmur3_second_lane(uint64_t word)
{
	return rotate_left(word * MURMUR3_C2, 33) * MURMUR3_C1;
}

HLL_INLINE uint64_t
murmur3_avalanche(uint64_t value)
{
	value = (value ^ value >> 33) * UINT64_C(0xff51afd7ed558ccd);
	value = (value ^ value >> 33) * UINT64_C(0xc4ceb9fe1a85ec53);
	return value ^ value >> 33;
}

typedef struct Hash128
{
	uint64_t first;
	uint64_t second;
} Hash128;

/* MurmurHash3 x64 128. */
HLL_INLINE Hash128
murmur3_128(const void *data, size_t size, uint32_t seed)
{
	const uint8_t *bytes = data;
	uint64_t first = seed;
	uint64_t second = seed;
	size_t left = size;

	for (; left >= 16; left -= 16, bytes += 16)
	{
		first ^= murmur3_first_lane(load_le64(bytes));
		first = (rotate_left(first, 27) + second) * 5 + 0x52dce729;
		second ^= murmur3_second_lane(load_le64(bytes + 8));
		second = (rotate_left(second, 31) + first) * 5 + 0x38495ab5;
	}
	if (left >= 8)
	{
		first ^= murmur3_first_lane(load_le64(bytes));
		second ^= murmur3_second_lane(load_le_short(bytes + 8, left - 8));
	}
	else
		first ^= murmur3_first_lane(load_le_short(bytes, left));

	second ^= size;
	first = (first ^ size) + second;
	second = murmur3_avalanche(second + first);
	first = murmur3_avalanche(first) + second;
	return (Hash128) {first, first + second};
}

HLL_INLINE uint64_t
murmur3(const void *data, size_t size, uint32_t seed)
{
	return murmur3_128(data, size, seed).first;
}

#endif
