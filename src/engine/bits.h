/*
 * bits.h
 *	  Unaligned loads and stores in a fixed byte order, and bit counting.
 */
#ifndef HLL_BITS_H
#define HLL_BITS_H

#include "engine/base.h"

#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
#define LITTLE_ENDIAN_32(value) __builtin_bswap32(value)
#define LITTLE_ENDIAN_64(value) __builtin_bswap64(value)
#else
#define LITTLE_ENDIAN_32(value) (value)
#define LITTLE_ENDIAN_64(value) (value)
#endif

static inline uint32_t
load_le32(const uint8_t *bytes)
{
	uint32_t value;

	memcpy(&value, bytes, sizeof(value));
	return LITTLE_ENDIAN_32(value);
}

static inline uint64_t
load_le64(const uint8_t *bytes)
{
	uint64_t value;

	memcpy(&value, bytes, sizeof(value));
	return LITTLE_ENDIAN_64(value);
}

static inline uint32_t
load_be16(const uint8_t *bytes)
{
	return (uint32_t) bytes[0] << 8 | bytes[1];
}

static inline uint64_t
load_be64(const uint8_t *bytes)
{
	return __builtin_bswap64(load_le64(bytes));
}

/* The little-endian number in "size" bytes, fewer than eight. */
static inline uint64_t
load_le_short(const uint8_t *bytes, size_t size)
{
	if (size >= 4)
		return load_le32(bytes) | (uint64_t) load_le32(bytes + size - 4)
									  << (8 * (size - 4));
	if (size == 0)
		return 0;
	return bytes[0] | (uint64_t) bytes[size / 2] << (8 * (size / 2)) |
		   (uint64_t) bytes[size - 1] << (8 * (size - 1));
}

static inline void
store_le64(uint8_t *bytes, uint64_t value)
{
	value = LITTLE_ENDIAN_64(value);
	memcpy(bytes, &value, sizeof(value));
}

static inline void
store_be64(uint8_t *bytes, uint64_t value)
{
	store_le64(bytes, __builtin_bswap64(value));
}

/* The low "bits" bits set; bits must be below 32. */
static inline uint32_t
low_mask(int bits)
{
	return (UINT32_C(1) << bits) - 1;
}

/* The value must not be zero. */
static inline int
trailing_zeros(uint64_t value)
{
	return __builtin_ctzll(value);
}

/* The least k with 2^k >= value, for a value of at least 1. */
static inline int
ceil_log2(uint64_t value)
{
	return 63 - __builtin_clzll(2 * value - 1);
}

/* The low "bits" bits of the value, 1 to 32 of them, in reverse order. */
static inline uint32_t
reverse_bits(uint32_t value, int bits)
{
	value = (value & 0x55555555) << 1 | (value >> 1 & 0x55555555);
	value = (value & 0x33333333) << 2 | (value >> 2 & 0x33333333);
	value = (value & 0x0f0f0f0f) << 4 | (value >> 4 & 0x0f0f0f0f);
	return __builtin_bswap32(value) >> (32 - bits);
}

#endif
