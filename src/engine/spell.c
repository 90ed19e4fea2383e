/*
 * spell.c
 *	  The hashes of long integers, and of many at once.
 */
#include "engine/spell.h"

#include "engine/kernels/kernels.h"

uint64_t
hash_long_decimal(int64_t value)
{
	uint64_t magnitude = value < 0 ? 0 - (uint64_t) value : (uint64_t) value;
	uint64_t words[3]; /* runs of eight digits, last run first */
	int count = 0;

	for (; magnitude >= EIGHT_DIGITS; magnitude /= EIGHT_DIGITS)
		words[count++] = decimal_digits(magnitude % EIGHT_DIGITS) | EACH_BYTE('0');

	/* The head is what comes before those runs: at most seven characters. */
	int head_size;
	uint64_t head = decimal_text(decimal_digits((uint32_t) magnitude), &head_size);

	if (head_size == 8)
	{
		words[count++] = head;
		head = 0;
		head_size = 0;
	}
	if (value < 0)
	{
		head = head << 8 | '-';
		if (++head_size == 8)
		{
			words[count++] = head;
			head = 0;
			head_size = 0;
		}
	}

	uint64_t state = murmur2_begin(head_size + 8 * count);

	while (count-- > 0)
	{
		state = murmur2_word(state, head | words[count] << (8 * head_size));
		head = words[count] >> 1 >> (63 - 8 * head_size);
	}
	return murmur2_end(head_size > 0 ? murmur2_tail(state, head) : state);
}

/* Replaces each signed value by its hash_decimal. */
void
hash_decimals(uint64_t *values, size_t count)
{
	uint64_t signs = 0; /* set by a value that is negative or too long */

	for (size_t i = 0; i < count; i++)
		signs |= values[i] | (EIGHT_DIGITS - 1 - values[i]);
	if (signs >> 63 == 0)
		kernels->hash_short_decimals(values, count);
	else
	{
		for (size_t i = 0; i < count; i++)
			values[i] = hash_decimal((int64_t) values[i]);
	}
}
