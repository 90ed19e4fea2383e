/*
 * system.c
 *	  The systems that hll_add_agg_for can hash for, and their hash functions.
 *
 * Stored sketches, ours and theirs, depend on everything here.
 */
#include "pg/hash/system.h"

#include "access/transam.h"
#include "catalog/pg_type.h"
#include "parser/parse_type.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "engine/fingerprint.h"
#include "engine/hash.h"
#include "format/foreign/foreign.h"
#include "pg/support/catalog.h"

#define DATASKETCHES_SEED 9001

/* We hold the hash of a system that indexes by the top bits read backwards. */
static inline uint64
reversed(uint64 hash)
{
	return (uint64) reverse_bits((uint32) hash, 32) << 32 |
		   reverse_bits(hash >> 32, 32);
}

/* The library does not count an empty string. */
static uint64
datasketches_hash(const void *bytes, size_t size)
{
	Hash128 hash = murmur3_128(bytes, size, DATASKETCHES_SEED);

	/* Setting bit 1 caps the rank at 63. */
	return ranked_hash((uint32) hash.first,
					   size == 0 ? 0 : __builtin_clzll(hash.second | 2) + 1);
}

static uint64
bigquery_hash(const void *bytes, size_t size)
{
	return reversed(fingerprint2011(bytes, size));
}

static uint64
trino_hash(const void *bytes, size_t size)
{
	return reversed(murmur3(bytes, size, 0));
}

static uint64
timescale_hash(Hasher *hasher, Datum value)
{
	return reversed(DatumGetUInt64(FunctionCall2Coll(
		&hasher->function, hasher->collation, value, UInt64GetDatum(0))));
}

static uint64
timescale_literal_hash(Hasher *hasher, Datum value)
{
	return timescale_hash(hasher, CStringGetTextDatum(DatumGetCString(value)));
}

/* The toolkit calls the type's own hash function, under the type's own collation. */
static bool
choose_timescale_hash(SystemHasher *self)
{
	Hasher *hasher = &self->hasher;
	Oid type = hasher->type == UNKNOWNOID ? TEXTOID : hasher->type;
	Oid function = type_hash_function(type);

	if (!OidIsValid(function))
		return false;
	fmgr_info_cxt(function, &hasher->function, hasher->context);
	hasher->collation = get_typcollation(type);
	hasher->hash = hasher->type == UNKNOWNOID ? timescale_literal_hash : timescale_hash;
	if (type < FirstGenbkiObjectId)
	{
		Type entry = typeidType(type);
		const char *name = typeTypeName(entry);

		self->value_type =
			timescale_value_type(reader_of((const uint8_t *) name, strlen(name)));
		ReleaseSysCache(entry);
	}
	return true;
}

/* Redis's hash is our own, which system_hasher_init sets up, as that can throw. */
static bool
choose_redis_hash(SystemHasher *self)
{
	return true;
}

static const System systems[] = {
	{"datasketches", ORIGIN_DATASKETCHES, choose_bytes_hash, datasketches_hash,
	 .fractions = FRACTIONS_DOUBLE_ONE_ZERO},
	{"datasketches-utf16", ORIGIN_DATASKETCHES, choose_bytes_hash, datasketches_hash,
	 .fractions = FRACTIONS_DOUBLE_ONE_ZERO, .utf16 = true},
	{"bigquery", ORIGIN_BIGQUERY, choose_bytes_hash, bigquery_hash,
	 .fractions = FRACTIONS_NUMERIC},
	{"bigquery-bignumeric", ORIGIN_BIGQUERY, choose_bytes_hash, bigquery_hash,
	 .fractions = FRACTIONS_BIGNUMERIC},
	{"trino", ORIGIN_TRINO, choose_bytes_hash, trino_hash,
	 .fractions = FRACTIONS_DOUBLE},
	{"timescale", ORIGIN_TIMESCALE, .choose = choose_timescale_hash},
	{"redis", ORIGIN_NATIVE, .choose = choose_redis_hash},
};

/* An unknown name is an error. */
const System *
find_system(const text *name)
{
	return FIND_NAMED("system", name, systems);
}

/* The same, but returns NULL for an unknown name. */
const System *
lookup_system(const text *name)
{
	const char *wanted = text_to_cstring(name);

	for (size_t i = 0; i < lengthof(systems); i++)
	{
		if (pg_strcasecmp(wanted, systems[i].name) == 0)
			return &systems[i];
	}
	return NULL;
}

/* Applies the system's rule for the type; or returns false if there is none. */
static bool
apply_rule(SystemHasher *hasher, const System *system, Oid type, Oid collation,
		   MemoryContext context)
{
	*hasher = (SystemHasher){.hasher = *hasher_allocate(type, collation, context),
							 .system = system};
	return !type_is_sketch(type) && !type_is_hashval(type) && system->choose(hasher);
}

/* Finds the code that the system's sketches have for a type; false if it has no rule.
 */
bool
system_value_type(const System *system, Oid type, uint32 *value_type)
{
	SystemHasher hasher;

	if (!apply_rule(&hasher, system, type, InvalidOid, CurrentMemoryContext))
		return false;
	*value_type = hasher.value_type;
	return true;
}

/* Sets up a hasher.  A type that the system has no rule for is an error. */
void
system_hasher_init(SystemHasher *hasher, const System *system, Oid type, Oid collation,
				   MemoryContext context)
{
	if (apply_rule(hasher, system, type, collation, context))
	{
		if (system->origin == ORIGIN_NATIVE)
			hasher->hasher = *hasher_create(type, collation, context);
		return;
	}
	check_not_sketch_type(type, "hll_union_agg()");
	if (type_is_hashval(type))
		ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
				errmsg("cannot add a hash value to a sketch for %s", system->name),
				errhint("Pass the value itself, without an hll_hash function."));
	if (system->origin != ORIGIN_TIMESCALE)
		report_no_bytes_rule(system, hasher->hasher.type);
	ereport(ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION),
			errmsg("cannot hash values of type %s for timescale",
				   format_type_be(hasher->hasher.type)),
			errdetail("The type has no 64-bit hash function."),
			errhint("Cast the value as it was cast for the toolkit, such as to text."));
}
