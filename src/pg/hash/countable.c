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

/*
 * Rows, arrays and enums are hashed by their parts, whatever their owner calls equal.
 * Is this one with an operator class of its own, or does it hold one?
 */
static bool
has_own_equality(Oid type)
{
	Oid base = getBaseType(type);
	Oid collation;
	Oid part = part_type(base, &collation);
	bool found = false;

	check_stack_depth();
	if (!OidIsValid(part) && get_typtype(base) == TYPTYPE_BASE)
		return false;
	if (lookup_type_cache(base, TYPECACHE_EQ_OPR)->eq_opr >= FirstNormalObjectId)
		return true;
	if (get_typtype(base) != TYPTYPE_COMPOSITE)
		return OidIsValid(part) && has_own_equality(part);

	TupleDesc descriptor = lookup_rowtype_tupdesc(base, -1);

	for (int i = 0; i < descriptor->natts && !found; i++)
	{
		Form_pg_attribute field = TupleDescAttr(descriptor, i);

		found = !field->attisdropped && has_own_equality(field->atttypid);
	}
	ReleaseTupleDesc(descriptor);
	return found;
}

/* The fields of an anonymous row are known only where it is written out. */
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
		return type_is_countable(type) && !has_own_equality(type);
	if (!IsA(value, RowExpr))
		return false;
	foreach (cell, ((RowExpr *) value)->args)
	{
		if (!expression_is_countable(lfirst(cell)))
			return false;
	}
	return true;
}
