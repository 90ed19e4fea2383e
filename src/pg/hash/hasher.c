/*
 * hasher.c
 *	  Choosing how to hash a type, with the type's own hash function as the last resort.
 *
 * Two values get the same hash exactly where count(DISTINCT) calls them equal,
 * collisions apart.
 */
#include "pg/hash/classic.h"

#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "engine/hash.h"

/* Hashed again, because some types' hash functions mix their bits poorly. */
static uint64
hash_with_type_function(Hasher *hasher, Datum value)
{
	/* name's own hash ignores the collation, and char(n)'s counts the padding. */
	if (hasher->type == NAMEOID)
		value = DirectFunctionCall1(name_text, value);
	else if (hasher->type == BPCHAROID)
		value = DirectFunctionCall1(rtrim1, value);
	return hash_word(DatumGetUInt64(FunctionCall2Coll(
		&hasher->function, hasher->collation, value, UInt64GetDatum(0))));
}

/* The type's own 64-bit hash function, or InvalidOid. */
Oid
type_hash_function(Oid type)
{
	return lookup_type_cache(type, TYPECACHE_HASH_EXTENDED_PROC)->hash_extended_proc;
}

static void
choose_type_function(Hasher *hasher)
{
	Oid function = type_hash_function(
		hasher->type == NAMEOID || hasher->type == BPCHAROID ? TEXTOID : hasher->type);

	if (!OidIsValid(function))
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION),
				errmsg("cannot count distinct values of type %s",
					   format_type_be(hasher->type)),
				OidIsValid(lookup_type_cache(hasher->type, TYPECACHE_EQ_OPR)->eq_opr)
					? errdetail("The type has no 64-bit hash function.")
					: errdetail("The type has no equality operator."),
				errhint("Cast the value to a type that has one, such as text."));
	fmgr_info_cxt(function, &hasher->function, hasher->context);
	hasher->hash = hash_with_type_function;
}

/* The caller sets the hash function. */
Hasher *
hasher_allocate(Oid type, Oid collation, MemoryContext context)
{
	Hasher *hasher = MemoryContextAllocZero(context, sizeof(Hasher));

	hasher->type = getBaseType(type);
	hasher->collation = collation;
	hasher->context = context;
	get_typlenbyval(hasher->type, &hasher->length, &hasher->by_value);
	return hasher;
}

static bool
has_nondeterministic_collation(const Hasher *hasher)
{
	if (!type_is_collatable(hasher->type))
		return false;
	if (!OidIsValid(hasher->collation))
		ereport(
			ERROR, errcode(ERRCODE_INDETERMINATE_COLLATION),
			errmsg(
				"could not determine which collation to use for counting distinct values"),
			errhint("Use the COLLATE clause to set the collation explicitly."));
	return !get_collation_isdeterministic(hasher->collation);
}

/* Throws for a type that has no hash; for a row's field, only at the first value. */
Hasher *
hasher_create(Oid type, Oid collation, MemoryContext context)
{
	Hasher *hasher = hasher_allocate(type, collation, context);

	if (choose_nested_hash(hasher))
		return hasher;
	if (type_is_hashval(hasher->type))
		choose_hashval_hash(hasher);
	else if (has_nondeterministic_collation(hasher) || !choose_scalar_hash(hasher))
		choose_type_function(hasher);
	return hasher;
}

/* Counting sketches as values is nearly always a slip for their union. */
void
check_not_sketch_type(Oid type, const char *instead)
{
	if (type_is_sketch(type))
		ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
				errmsg("cannot add a sketch to a sketch as a value"),
				errhint("Use %s to merge sketches.", instead));
}
