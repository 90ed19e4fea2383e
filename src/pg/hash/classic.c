/*
 * classic.c
 *	  The hashes of classic sketches.
 *
 * A value's bytes are hashed as they are in memory, as postgresql-hll does.
 */
#include "pg/hash/classic.h"

#include "catalog/pg_type.h"
#include "utils/lsyscache.h"
#include "utils/uuid.h"

bool
text_is_bigint(const char *text, int64 *value)
{
	char *end;

	errno = 0;
	*value = strtoll(text, &end, 10);
	return errno == 0 && end != text && end[strspn(end, " \t\r\n")] == '\0';
}

/* For an untyped literal where postgresql-hll takes a hash value. */
uint64
parse_hashval(const char *text)
{
	int64 value;

	if (!text_is_bigint(text, &value))
		ereport(
			ERROR, errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
			errmsg("invalid input syntax for type %s: \"%s\"", "hll_hashval", text),
			errdetail("An untyped literal is taken as a hash value here."),
			errhint(
				"Cast it to text for a compact sketch, or pass it through hll_hash_text() for a classic one."));
	return value;
}

static inline uint64
take_hashval(Hasher *hasher, Datum value)
{
	return DatumGetInt64(value);
}

DEFINE_HASH_MANY(take_hashval)

void
choose_hashval_hash(Hasher *hasher)
{
	hasher->classic = true;
	USE_HASH_MANY(hasher, take_hashval);
}

static uint64
murmur3_by_value(Hasher *hasher, Datum value)
{
	return murmur3_of_datum(value, hasher->length, hasher->seed);
}

static inline uint64
murmur3_4_bytes(Hasher *hasher, Datum value)
{
	return murmur3_of_datum(value, sizeof(int32), hasher->seed);
}

static inline uint64
murmur3_8_bytes(Hasher *hasher, Datum value)
{
	return murmur3_of_datum(value, sizeof(int64), hasher->seed);
}

static uint64
murmur3_by_reference(Hasher *hasher, Datum value)
{
	const char *bytes = DatumGetPointer(value);

	return murmur3(bytes, hasher->length > 0 ? (size_t) hasher->length : strlen(bytes),
				   hasher->seed);
}

/* A UUID's send form is its bytes. */
static inline uint64
murmur3_uuid(Hasher *hasher, Datum value)
{
	return murmur3(DatumGetUUIDP(value)->data, UUID_LEN, hasher->seed);
}

static inline uint64
murmur3_of_bytes(Hasher *hasher, const char *bytes, int size)
{
	return murmur3(bytes, size, hasher->seed);
}

static inline uint64
murmur3_varlena(Hasher *hasher, Datum value)
{
	return hash_varlena(hasher, value, murmur3_of_bytes);
}

/* A type without a send function is no error while its values are all NULL. */
static uint64
murmur3_send_form(Hasher *hasher, Datum value)
{
	if (!OidIsValid(hasher->function.fn_oid))
	{
		Oid send;
		bool is_varlena;

		getTypeBinaryOutputInfo(hasher->type, &send, &is_varlena);
		fmgr_info_cxt(send, &hasher->function, hasher->context);
	}
	return murmur3_varlena(hasher,
						   PointerGetDatum(SendFunctionCall(&hasher->function, value)));
}

DEFINE_HASH_MANY(murmur3_4_bytes)
DEFINE_HASH_MANY(murmur3_8_bytes)
DEFINE_HASH_MANY(murmur3_uuid)
DEFINE_HASH_MANY(murmur3_varlena)

/* What hll_hash_any does for a type, and so what the type's own hll_hash_* does. */
Hasher *
classic_hasher_create(Oid type, int32 seed, MemoryContext context)
{
	Hasher *hasher = hasher_allocate(type, InvalidOid, context);
	int length = hasher->length;

	hasher->classic = true;
	hasher->seed = (uint32) seed;
	if (length == -1)
		USE_HASH_MANY(hasher, murmur3_varlena);
	else if (hasher->by_value && length == sizeof(int64))
		USE_HASH_MANY(hasher, murmur3_8_bytes);
	else if (hasher->by_value && length == sizeof(int32))
		USE_HASH_MANY(hasher, murmur3_4_bytes);
	else if (hasher->by_value)
		hasher->hash = murmur3_by_value;
	else if (hasher->type == UUIDOID)
		USE_HASH_MANY(hasher, murmur3_uuid);
	else if (length == -2 || length == 1 || length == 2 || length == 4 || length == 8)
		hasher->hash = murmur3_by_reference;
	else
		hasher->hash = murmur3_send_form;
	return hasher;
}
