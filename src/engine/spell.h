/*
 * spell.h
 *	  The hash of an integer's or a UUID's text, without writing the text out.
 *
 * Eight characters at a time are made in a 64-bit word, first character
 * lowest, and go straight into the hash.
 */
#ifndef HLL_SPELL_H
#define HLL_SPELL_H

#include "engine/hash.h"

#define EIGHT_DIGITS 100000000
#define EACH_BYTE(value) (UINT64_C(0x0101010101010101) * (value))

/* The eight decimal digits of a value below 10^8, as numbers from 0 to 9. */
HLL_INLINE uint64_t
decimal_digits(uint32_t value)
{
	/* Halve three times; each multiply and shift divides all lanes at once. */
	uint64_t fours = value / 10000 | (uint64_t) (value % 10000) << 32;
	uint64_t hundreds = (fours * 10486 >> 20) & UINT64_C(0x0000007f0000007f);
	uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
	uint64_t tens = (twos * 103 >> 10) & UINT64_C(0x000f000f000f000f);

	return tens | (twos - 10 * tens) << 8;
}

/* Those digits as text, without leading zeros. */
HLL_INLINE uint64_t
decimal_text(uint64_t digits, int *size)
{
	int zeros = trailing_zeros(digits | UINT64_C(1) << 56) / 8;

	*size = 8 - zeros;
	return (digits | EACH_BYTE('0')) >> (8 * zeros);
}

extern uint64_t hash_long_decimal(int64_t value);
extern void hash_decimals(uint64_t *values, size_t count);

/* The rest of hash_decimal for a value below 10^8, given its digits. */
HLL_INLINE uint64_t
hash_digits(uint64_t digits)
{
	int size;
	uint64_t text = decimal_text(digits, &size);

	if (size == 8)
		return hash_word(text);
	return murmur2_end(murmur2_tail(murmur2_begin(size), text));
}

HLL_INLINE uint64_t
hash_decimal(int64_t value)
{
	if ((uint64_t) value >= EIGHT_DIGITS)
		return hash_long_decimal(value);
	return hash_digits(decimal_digits((uint32_t) value));
}

/* Four bytes as eight lower-case hexadecimal digits. */
HLL_INLINE uint64_t
hex_text(const uint8_t *bytes)
{
	uint64_t spread = load_le32(bytes);

	spread = (spread | spread << 16) & UINT64_C(0x0000ffff0000ffff);
	spread = (spread | spread << 8) & UINT64_C(0x00ff00ff00ff00ff);

	uint64_t nibbles = (spread >> 4 | spread << 8) & EACH_BYTE(0x0f);
	uint64_t is_letter = ((nibbles + EACH_BYTE(6)) >> 4) & EACH_BYTE(1);

	return nibbles + EACH_BYTE('0') + is_letter * ('a' - '0' - 10);
}

/* The text is aaaaaaaa-bbbb-bbbb-cccc-ccccdddddddd. */
HLL_INLINE uint64_t
hash_uuid_text(const uint8_t *uuid)
{
	const uint64_t dash = '-';
	uint64_t b = hex_text(uuid + 4);
	uint64_t c = hex_text(uuid + 8);
	uint64_t d = hex_text(uuid + 12);
	uint64_t state = murmur2_word(murmur2_begin(36), hex_text(uuid));

	state =
		murmur2_word(state, dash | (b & UINT32_MAX) << 8 | dash << 40 | b >> 32 << 48);
	state =
		murmur2_word(state, b >> 48 | dash << 16 | (c & UINT32_MAX) << 24 | dash << 56);
	state = murmur2_word(state, c >> 32 | d << 32);
	return murmur2_end(murmur2_tail(state, d >> 32));
}

#endif
