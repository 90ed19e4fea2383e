/*
 * fingerprint.c
 *	  Geoff Pike's Fingerprint2011, which fills BigQuery's sketches.
 *
 * One of three routines, by the length, makes a word of the input.  That is then
 * mixed with the input's first and last eight bytes.
 */
#include "engine/fingerprint.h"

#include "engine/hash.h"

#define K0 UINT64_C(0xa5b85c5e198ed849)
#define K1 UINT64_C(0x8d58ac26afe12e47)
#define K2 UINT64_C(0xc47b6e9e3a970ed3)
#define K3 MURMUR2_MULTIPLIER

typedef struct Pair
{
	uint64_t first;
	uint64_t second;
} Pair;

static inline uint64_t
rotate_right(uint64_t value, int bits)
{
	return rotate_left(value, 64 - bits);
}

static inline uint64_t
shift_mix(uint64_t value)
{
	return value ^ value >> 47;
}

static inline uint64_t
mix(uint64_t high, uint64_t low)
{
	return shift_mix((high ^ shift_mix((high ^ low) * K3)) * K3) * K3;
}

static Pair
mix_four(uint64_t a, uint64_t b, uint64_t c, uint64_t d)
{
	return (Pair){a + b + c + d, rotate_right(a + d, 52) + rotate_right(a, 37) +
									 rotate_right(a + b, 7) +
									 rotate_right(a + b + c, 31)};
}

static uint64_t
hash_33_to_64(const uint8_t *bytes, size_t size)
{
	const uint8_t *end = bytes + size;
	Pair front =
		mix_four(load_le64(bytes) + (size + load_le64(end - 16)) * K0,
				 load_le64(bytes + 8), load_le64(bytes + 16), load_le64(bytes + 24));
	Pair back = mix_four(load_le64(bytes + 16) + load_le64(end - 32),
						 load_le64(end - 24), load_le64(end - 16), load_le64(end - 8));
	uint64_t both = (front.first + back.second) * K2 + (back.first + front.second) * K0;

	return shift_mix(shift_mix(both) * K0 + front.second) * K2;
}

static inline Pair
mix_32_bytes(const uint8_t *bytes, uint64_t first_seed, uint64_t second_seed)
{
	uint64_t start = first_seed + load_le64(bytes);
	uint64_t sum = start + load_le64(bytes + 8) + load_le64(bytes + 16);
	uint64_t last = load_le64(bytes + 24);

	return (Pair){sum + last, rotate_right(second_seed + start + last, 51) +
								  rotate_right(sum, 23) + start};
}

/* The last 64 bytes make the state; each whole block before the last byte stirs it. */
static uint64_t
hash_above_64(const uint8_t *bytes, size_t size)
{
	const uint8_t *end = bytes + size;
	uint64_t seed = load_le64(end - 16) ^ K1;
	Pair v = mix_32_bytes(end - 64, size, seed);
	Pair w = mix_32_bytes(end - 32, size * K1, K0);
	uint64_t z = (load_le64(end - 56) ^ K0) + shift_mix(v.second) * K1;
	uint64_t x = rotate_right(z + load_le64(bytes), 39) * K1;
	uint64_t y = rotate_right(seed, 33) * K1;

	for (; end - bytes > 64; bytes += 64)
	{
		uint64_t next_z =
			rotate_right(x + y + v.first + load_le64(bytes + 16), 37) * K1 ^ w.second;

		y = rotate_right(y + v.second + load_le64(bytes + 48), 42) * K1 ^ v.first;
		x = rotate_right(z ^ w.first, 33);
		z = next_z;
		v = mix_32_bytes(bytes, v.second * K1, z + w.first);
		w = mix_32_bytes(bytes + 32, x + w.second, y);
	}
	return mix(mix(v.first, w.first) + shift_mix(y) * K1 + z,
			   mix(v.second, w.second) + x);
}

uint64_t
fingerprint2011(const void *data, size_t size)
{
	const uint8_t *bytes = data;
	uint64_t middle = size <= 32   ? murmur2(bytes, size, K0 ^ K1 ^ K2)
					  : size <= 64 ? hash_33_to_64(bytes, size)
								   : hash_above_64(bytes, size);
	uint64_t hash = mix(middle + (size > 8 ? load_le64(bytes + size - 8) : K0),
						size >= 8 ? load_le64(bytes) : K0);

	return hash <= 1 ? hash - 2 : hash;
}
