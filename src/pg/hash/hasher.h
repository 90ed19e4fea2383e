/*
 * hasher.h
 *	  Hashing the values of one SQL type.
 */
#ifndef HLL_HASHER_H
#define HLL_HASHER_H

#include "engine/hash.h"
#include "pg/support/catalog.h"
#include "pg/support/datum.h"

typedef struct Hasher Hasher;

struct Hasher
{
	uint64 (*hash)(Hasher *hasher, Datum value);

	/* Optional: a loop over "hash" that leaves no garbage behind. */
	void (*hash_many)(Hasher *hasher, const Datum *values, int count, uint64 *hashes);

	bool classic; /* do the hashes belong in a classic sketch? */
	Oid type;
	Oid collation;
	int16 length;
	bool by_value;
	uint32 seed;
	MemoryContext context;
	FmgrInfo function; /* the type's hash or send function, where one is used */

	/* Hashers for an array's elements, a range's bounds or a row's fields. */
	Hasher **parts;
	uint64 row_identifier; /* of the row type that "parts" is for */
};

/* Defines <function>_many, in which the function is inlined. */
#define DEFINE_HASH_MANY(function)                                                     \
	static void function##_many(Hasher *hasher, const Datum *values, int count,        \
								uint64 *hashes)                                        \
	{                                                                                  \
		for (int i = 0; i < count; i++)                                                \
			hashes[i] = function(hasher, values[i]);                                   \
	}

#define USE_HASH_MANY(hasher, function)                                                \
	((hasher)->hash = (function), (hasher)->hash_many = function##_many)

/* hasher.c */
extern Hasher *hasher_allocate(Oid type, Oid collation, MemoryContext context);
extern Hasher *hasher_create(Oid type, Oid collation, MemoryContext context);
extern Oid type_hash_function(Oid type);
extern void check_not_sketch_type(Oid type, const char *instead);

/* countable.c */
extern bool type_is_countable(Oid type);
extern bool expression_is_countable(struct Node *value);

/* scalar.c */
extern bool choose_scalar_hash(Hasher *hasher);
extern bool text_is_utf8(const char *bytes, int size);
extern uint64 hash_as_utf8(Hasher *hasher, const char *bytes, int size);
extern uint64 hash_numeric_text(Hasher *hasher, Datum value);

/* nested.c */
extern bool choose_nested_hash(Hasher *hasher);
extern Oid part_type(Oid type, Oid *collation);

/* A row's hash is this, chained with the hash of each field in turn. */
#define ROW_CHAIN_START 'r'

static inline uint64
chain_hash(uint64 chain, uint64 hash, bool is_null)
{
	return is_null ? hash_word(chain) : hash_pair(chain, hash);
}

typedef uint64 (*BytesHash)(Hasher *hasher, const char *bytes, int size);

/* Frees a detoasted copy at once, as a scan hashes a whole page between resets. */
HLL_INLINE uint64
hash_varlena(Hasher *hasher, Datum datum, BytesHash hash_bytes_of)
{
	bytea *value = needs_detoasting(datum) ? DatumGetByteaPP(datum)
										   : (bytea *) DatumGetPointer(datum);
	uint64 hash =
		hash_bytes_of(hasher, VARDATA_ANY(value), (int) VARSIZE_ANY_EXHDR(value));

	if (PointerGetDatum(value) != datum)
		pfree(value);
	return hash;
}

#endif
