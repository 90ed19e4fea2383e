/*
 * short_string.h
 *	  A string of up to 15 bytes as two words, which are equal where strings are.
 *
 * In memory, the first byte is the length plus one, the string ends at the last
 * byte, and zeros lie between.  No string gives a first byte of 0 or 255.
 */
#ifndef HLL_SHORT_STRING_H
#define HLL_SHORT_STRING_H

#include "pg/group/batch.h"

#include "engine/bits.h"

#define SHORT_STRING_WORDS 2
#define SHORT_STRING_BYTES 16
#define SHORT_STRING_MAX (SHORT_STRING_BYTES - 1)

static_assert(SHORT_STRING_MAX <= HEADROOM_BYTES, "packing reads too far back");

static inline void
short_string_pack(const char *bytes, Size size, uint64 *words)
{
	Assert(size <= SHORT_STRING_MAX);
	words[0] = LITTLE_ENDIAN_64((uint64) size + 1);
	words[1] = 0;
	memcpy((char *) words + SHORT_STRING_BYTES - size, bytes, size);
}

/*
 * Packs a varlena that has headroom, with no branch: it reads back into the bytes
 * before the value.  Returns false, and does nothing, for a value that is long or has
 * another kind of header.
 */
static inline bool
short_string_pack_quickly(Datum value, uint64 *words)
{
	/* Zeros, then ones: read from a string's size, it keeps that many bytes. */
	static const uint64 halves[] = {0, 0, PG_UINT64_MAX, PG_UINT64_MAX};
	const uint8 *masks = (const uint8 *) halves;
	const char *header = DatumGetPointer(value);
	Size size = (Size) VARSIZE_1B(header) - VARHDRSZ_SHORT;

	if (unlikely(!VARATT_IS_1B(header) || size > SHORT_STRING_MAX))
		return false;

	const uint8 *start =
		(const uint8 *) header + VARHDRSZ_SHORT + size - SHORT_STRING_BYTES;

	words[0] =
		LITTLE_ENDIAN_64((load_le64(start) & load_le64(masks + size)) | (size + 1));
	words[1] = LITTLE_ENDIAN_64(load_le64(start + 8) & load_le64(masks + size + 8));
	return true;
}

/* Returns the string as a new varlena. */
static inline Datum
short_string_unpack(const uint64 *words)
{
	Size size = *(const uint8 *) words - 1;
	bytea *value = palloc(VARHDRSZ + size);

	Assert(size <= SHORT_STRING_MAX);
	SET_VARSIZE(value, VARHDRSZ + size);
	memcpy(VARDATA(value), (const char *) words + SHORT_STRING_BYTES - size, size);
	return PointerGetDatum(value);
}

#endif
