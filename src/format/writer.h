/*
 * writer.h
 *	  Writing fields into room that the caller has made.
 *
 * Each function returns where the next field goes.
 */
#ifndef HLL_WRITER_H
#define HLL_WRITER_H

#include "engine/bits.h"

static inline uint8_t *
write_le(uint8_t *out, uint64_t value, size_t size)
{
	for (; size > 0; size--, value >>= 8)
		*out++ = (uint8_t) value;
	return out;
}

/* Seven bits a byte, low group first. */
static inline uint8_t *
write_varint(uint8_t *out, uint64_t value)
{
	for (; value >= 0x80; value >>= 7)
		*out++ = (uint8_t) (value | 0x80);
	*out++ = (uint8_t) value;
	return out;
}

#endif
