/*
 * hasher.c
 *	  Choosing how to hash a type, with the type's own hash function as the last resort.
 *
 * Two values get the same hash exactly where count(DISTINCT) calls them equal,
 * collisions apart.
 */
#include "pg/hash/hasher.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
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

static Oid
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

/* Would hasher_create take this type, and every field and element of it? */
bool
type_is_countable(Oid type)
{
	Hasher *probe = hasher_allocate(type, InvalidOid, CurrentMemoryContext);
	Oid part = part_type(probe->type, &probe->collation);
	bool countable = true;

	check_stack_depth();
	if (OidIsValid(part))
		return type_is_countable(part);
	if (get_typtype(probe->type) != TYPTYPE_COMPOSITE)
		return choose_scalar_hash(probe) || type_is_hashval(probe->type) ||
			   OidIsValid(type_hash_function(probe->type));

	TupleDesc descriptor = lookup_rowtype_tupdesc(probe->type, -1);

	for (int i = 0; i < descriptor->natts && countable; i++)
	{
		Form_pg_attribute field = TupleDescAttr(descriptor, i);

		countable = field->attisdropped || type_is_countable(field->atttypid);
	}
	ReleaseTupleDesc(descriptor);
	return countable;
}

Oid
argument_type(FunctionCallInfo fcinfo, int argument)
{
	Oid type = get_fn_expr_argtype(fcinfo->flinfo, argument);

	if (!OidIsValid(type))
		elog(ERROR, "could not determine the type of argument %d", argument + 1);
	return type;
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
