/*
 * hasher.c
 *	  Choosing how to hash a type; arrays, rows, and types with their own hash.
 *
 * Two values get the same hash exactly where count(DISTINCT) calls them equal,
 * collisions apart.
 */
#include "pg/hasher.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/typcache.h"

#include "engine/hash.h"

/* Keeps an array apart from a row of the same elements. */
#define ARRAY_MARK 'a'
#define ROW_MARK 'r'

/* Each part is hashed alone and then chained, so parts cannot run together. */
static uint64
chain_part(uint64 chain, Hasher *hasher, Datum value, bool is_null)
{
	CHECK_FOR_INTERRUPTS();
	return is_null ? hash_word(chain) : hash_pair(chain, hasher->hash(hasher, value));
}

/* Equal arrays have equal bounds too. */
static uint64
hash_array_elements(Hasher *hasher, Datum value)
{
	ArrayType *array = DatumGetArrayTypeP(value);
	ArrayIterator iterator = array_create_iterator(array, 0, NULL);
	uint64 chain = hash_pair(ARRAY_MARK, ARR_NDIM(array));
	Datum element;
	bool is_null;

	check_stack_depth();
	for (int i = 0; i < ARR_NDIM(array); i++)
		chain = hash_pair(chain, (uint64) ARR_DIMS(array)[i] << 32 |
									 (uint32) ARR_LBOUND(array)[i]);
	while (array_iterate(iterator, &element, &is_null))
		chain = chain_part(chain, hasher->parts[0], element, is_null);
	array_free_iterator(iterator);
	return chain;
}

static uint64
hash_row_fields(Hasher *hasher, Datum value)
{
	HeapTupleHeader row = DatumGetHeapTupleHeader(value);
	HeapTupleData tuple = {.t_len = HeapTupleHeaderGetDatumLength(row), .t_data = row};
	Oid type = HeapTupleHeaderGetTypeId(row);
	int32 typmod = HeapTupleHeaderGetTypMod(row);
	TupleDesc descriptor = lookup_rowtype_tupdesc(type, typmod);
	uint64 identifier = assign_record_type_identifier(type, typmod);
	Datum *fields = palloc(descriptor->natts * (sizeof(Datum) + sizeof(bool)));
	bool *nulls = (bool *) (fields + descriptor->natts);
	uint64 chain = ROW_MARK;

	check_stack_depth();
	if (hasher->parts == NULL || hasher->row_identifier != identifier)
	{
		/* Each value of type record can have fields of its own. */
		hasher->parts = NULL;
		MemoryContextReset(hasher->context);
		hasher->parts = MemoryContextAllocZero(hasher->context,
											   descriptor->natts * sizeof(Hasher *));
		hasher->row_identifier = identifier;
	}
	heap_deform_tuple(&tuple, descriptor, fields, nulls);
	for (int i = 0; i < descriptor->natts; i++)
	{
		Form_pg_attribute field = TupleDescAttr(descriptor, i);

		if (field->attisdropped)
			continue;
		if (hasher->parts[i] == NULL)
			hasher->parts[i] =
				hasher_create(field->atttypid, field->attcollation, hasher->context);
		chain = chain_part(chain, hasher->parts[i], fields[i], nulls[i]);
	}
	ReleaseTupleDesc(descriptor);
	pfree(fields);
	return chain;
}

/* Hashed again, because some types' hash functions mix their bits poorly. */
static uint64
hash_with_type_function(Hasher *hasher, Datum value)
{
	/* name's own hash function ignores the collation. */
	if (hasher->type == NAMEOID)
		value = DirectFunctionCall1(name_text, value);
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
	Oid function = type_hash_function(hasher->type == NAMEOID ? TEXTOID : hasher->type);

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
	Oid element_type = get_element_type(hasher->type);

	check_stack_depth();
	if (OidIsValid(element_type))
	{
		hasher->parts = MemoryContextAlloc(context, sizeof(Hasher *));
		hasher->parts[0] = hasher_create(element_type, collation, context);
		hasher->hash = hash_array_elements;
	}
	else if (type_is_rowtype(hasher->type))
	{
		hasher->context =
			AllocSetContextCreate(context, "hll row hasher", ALLOCSET_SMALL_SIZES);
		hasher->hash = hash_row_fields;
	}
	else if (type_is_hashval(hasher->type))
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
	Oid element_type = get_element_type(probe->type);
	bool countable = true;

	check_stack_depth();
	if (OidIsValid(element_type))
		return type_is_countable(element_type);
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
