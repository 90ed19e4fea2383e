/*
 * countable.c
 *	  Telling beforehand whether values can be hashed, where an error would not do.
 */
#include "pg/hash/hasher.h"

#include "access/transam.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

/* Does the test hold for the type, or for any element, bound or field within it? */
static bool
any_type_within(Oid type, bool (*test)(Oid base_type, bool has_parts))
{
	Oid base = getBaseType(type);
	Oid collation;
	Oid part = part_type(base, &collation);
	bool is_row = get_typtype(base) == TYPTYPE_COMPOSITE;
	bool found = false;

	check_stack_depth();
	if (test(base, is_row || OidIsValid(part)))
		return true;
	if (!is_row)
		return OidIsValid(part) && any_type_within(part, test);

	TupleDesc descriptor = lookup_rowtype_tupdesc(base, -1);

	for (int i = 0; i < descriptor->natts && !found; i++)
	{
		Form_pg_attribute field = TupleDescAttr(descriptor, i);

		found = !field->attisdropped && any_type_within(field->atttypid, test);
	}
	ReleaseTupleDesc(descriptor);
	return found;
}

static bool
has_no_hash(Oid type, bool has_parts)
{
	return !has_parts &&
		   !choose_scalar_hash(
			   hasher_allocate(type, InvalidOid, CurrentMemoryContext)) &&
		   !type_is_hashval(type) && !OidIsValid(type_hash_function(type));
}

/* Rows, arrays and enums are hashed by their parts, whatever their = says. */
static bool
has_own_equality(Oid type, bool has_parts)
{
	return (has_parts || get_typtype(type) != TYPTYPE_BASE) &&
		   lookup_type_cache(type, TYPECACHE_EQ_OPR)->eq_opr >= FirstNormalObjectId;
}

/* Would hasher_create take this type, and every field and element of it? */
bool
type_is_countable(Oid type)
{
	return !any_type_within(type, has_no_hash);
}

/*
 * Are its values sure to hash, and to hash alike where they are equal?  The fields of
 * an anonymous row are known only where it is written out.
 */
bool
expression_is_countable(Node *value)
{
	Oid type = exprType(value);
	ListCell *cell;

	check_stack_depth();

	/* Comparing rows may never reach a field whose collation is in doubt. */
	if (type_is_collatable(type) && !OidIsValid(exprCollation(value)))
		return false;
	if (type != RECORDOID)
		return type_is_countable(type) && !any_type_within(type, has_own_equality);
	if (!IsA(value, RowExpr))
		return false;
	foreach (cell, ((RowExpr *) value)->args)
	{
		if (!expression_is_countable(lfirst(cell)))
			return false;
	}
	return true;
}
