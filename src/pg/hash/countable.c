/*
 * countable.c
 *	  Telling beforehand whether values can be hashed, where an error would not do.
 */
#include "pg/hash/countable.h"

#include "access/transam.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "pg/hash/hasher.h"

typedef bool (*TypeTest)(Oid base_type, bool has_parts, void *context);

/* Does the test hold for the type, or for any element, bound or field within it? */
static bool
any_type_within(Oid type, TypeTest test, void *context)
{
	Oid base = getBaseType(type);
	Oid collation;
	Oid part = part_type(base, &collation);
	bool is_row = get_typtype(base) == TYPTYPE_COMPOSITE;
	bool found = false;

	check_stack_depth();
	if (test(base, is_row || OidIsValid(part), context))
		return true;
	if (!is_row)
		return OidIsValid(part) && any_type_within(part, test, context);

	TupleDesc descriptor = lookup_rowtype_tupdesc(base, -1);

	for (int i = 0; i < descriptor->natts && !found; i++)
	{
		Form_pg_attribute field = TupleDescAttr(descriptor, i);

		found = !field->attisdropped && any_type_within(field->atttypid, test, context);
	}
	ReleaseTupleDesc(descriptor);
	return found;
}

static bool
has_no_hash(Oid type, bool has_parts, void *context)
{
	return !has_parts &&
		   !choose_scalar_hash(
			   hasher_allocate(type, InvalidOid, CurrentMemoryContext)) &&
		   !type_is_hashval(type) && !OidIsValid(type_hash_function(type));
}

/* Rows, arrays and enums are hashed by their parts, whatever their = says. */
static bool
has_own_equality(Oid type, bool has_parts, void *context)
{
	return (has_parts || get_typtype(type) != TYPTYPE_BASE) &&
		   lookup_type_cache(type, TYPECACHE_EQ_OPR)->eq_opr >= FirstNormalObjectId;
}

/* Would hasher_create take this type, and every field and element of it? */
bool
type_is_countable(Oid type)
{
	return !any_type_within(type, has_no_hash, NULL);
}

/*
 * Lists the expressions that an anonymous row is made of: its fields, or the rows that
 * it chooses among.  Returns false if the expression does not show them.
 */
static bool
parts_of_anonymous_row(Node *row, List **parts)
{
	ListCell *cell;

	*parts = NIL;
	switch (nodeTag(row))
	{
		case T_RowExpr:
			*parts = ((RowExpr *) row)->args;
			return true;
		case T_CoalesceExpr:
			*parts = ((CoalesceExpr *) row)->args;
			return true;
		case T_CaseExpr:
			*parts = list_make1(((CaseExpr *) row)->defresult);
			foreach (cell, ((CaseExpr *) row)->args)
				*parts = lappend(*parts, lfirst_node(CaseWhen, cell)->result);
			return true;
		case T_Const:
			return ((Const *) row)->constisnull;
		default:
			return false;
	}
}

/*
 * Are its values sure to hash, and to hash alike where they are equal?  The fields of
 * an anonymous row are known only where it is written out.
 */
bool
expression_is_countable(Node *value)
{
	Oid type = exprType(value);
	List *parts;
	ListCell *cell;

	check_stack_depth();

	/* Comparing rows may never reach a field whose collation is in doubt. */
	if (type_is_collatable(type) && !OidIsValid(exprCollation(value)))
		return false;
	if (type != RECORDOID)
		return type_is_countable(type) &&
			   !any_type_within(type, has_own_equality, NULL);
	if (!parts_of_anonymous_row(value, &parts))
		return false;
	foreach (cell, parts)
	{
		if (!expression_is_countable(lfirst(cell)))
			return false;
	}
	return true;
}

static bool
collect_row_type(Oid type, bool has_parts, void *context)
{
	List **relations = context;
	Oid relation = get_typ_typrelid(type);

	if (OidIsValid(relation))
		*relations = list_append_unique_oid(*relations, relation);
	return false;
}

/*
 * Returns the OIDs of the relations behind the row types within an expression's values.
 * Altering one of them can change what expression_is_countable says.
 */
List *
row_types_within(Node *value)
{
	List *relations = NIL;
	List *parts;
	ListCell *cell;

	check_stack_depth();
	if (exprType(value) != RECORDOID)
		any_type_within(exprType(value), collect_row_type, &relations);
	else if (parts_of_anonymous_row(value, &parts))
	{
		foreach (cell, parts)
			relations =
				list_concat_unique_oid(relations, row_types_within(lfirst(cell)));
	}
	return relations;
}
