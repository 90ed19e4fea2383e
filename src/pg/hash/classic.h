/*
 * classic.h
 *	  The hashes of classic sketches.
 */
#ifndef HLL_CLASSIC_H
#define HLL_CLASSIC_H

#include "pg/hash/hasher.h"

#include "access/tupmacs.h"

extern void choose_hashval_hash(Hasher *hasher);
extern bool text_is_bigint(const char *text, int64 *value);
extern uint64 parse_hashval(const char *text);
extern Hasher *classic_hasher_create(Oid type, int32 seed, MemoryContext context);

/* For a type passed by value, of 1, 2, 4 or 8 bytes. */
HLL_INLINE uint64
murmur3_of_datum(Datum value, int length, uint32 seed)
{
	int64 bytes = 0;

	if (length == sizeof(int64))
		bytes = DatumGetInt64(value);
	else
		store_att_byval(&bytes, value, length);
	return murmur3(&bytes, length, seed);
}

#endif
