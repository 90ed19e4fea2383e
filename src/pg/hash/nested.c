/*
 * nested.c
 *	  The types that hold other values: arrays, rows, ranges and jsonb.
 *
 * Each part is hashed alone and then chained, so parts cannot run together.
 * PostgreSQL's own hash functions for these will not do: they suit hash tables,
 * where collisions only cost time, and give 1 and -1 the same hash.  Stored
 * sketches depend on every step in this file.
 *
 * A part can be far larger hashed than stored: it may be compressed, or be a number
 * such as 1e100000.  So each function here frees all that it allocates, and a
 * value needs only as much memory as its largest part.
 */
#include "pg/hash/hasher.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/jsonb.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/multirangetypes.h"
#include "utils/rangetypes.h"
#include "utils/typcache.h"

/* Each kind of container starts its chain differently; see also ROW_CHAIN_START. */
#define ARRAY_MARK 'a'
#define RANGE_MARK 'g'
#define MULTIRANGE_MARK 'm'

/* Frees what detoasting made of "value", if that is a copy. */
static inline void
free_if_copy(void *detoasted, Datum value)
{
	if (PointerGetDatum(detoasted) != value)
		pfree(detoasted);
}

/* Hashes a value in a memory context that lasts only for the call. */
static uint64
hash_and_free_garbage(Hasher *hasher, Datum value)
{
	MemoryContext garbage =
		AllocSetContextCreate(CurrentMemoryContext, "hll part", ALLOCSET_SMALL_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(garbage);
	uint64 hash = hasher->hash(hasher, value);

	MemoryContextSwitchTo(caller);
	MemoryContextDelete(garbage);
	return hash;
}

/* Adds one element, field or bound to the chain. */
static uint64
chain_part(uint64 chain, Hasher *hasher, Datum value, bool is_null)
{
	CHECK_FOR_INTERRUPTS();
	if (is_null)
		return chain_hash(chain, 0, true);

	/* A type's own hash function need not free the copies that it makes. */
	if (!hasher->by_value && OidIsValid(hasher->function.fn_oid))
		return chain_hash(chain, hash_and_free_garbage(hasher, value), false);
	return chain_hash(chain, hasher->hash(hasher, value), false);
}

/* Hashes an array's bounds, which equal arrays share, and then its elements. */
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
	free_if_copy(array, value);
	return chain;
}

/* Hashes a row's fields, and makes their hashers when it first sees its type. */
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
	uint64 chain = ROW_CHAIN_START;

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
	free_if_copy(row, value);
	return chain;
}

/* Adds a range's bounds to the chain.  "type" is the range type's cache entry. */
static uint64
chain_range(uint64 chain, Hasher *hasher, TypeCacheEntry *type, const RangeType *range)
{
	RangeBound bounds[2];
	bool empty;

	range_deserialize(type, range, &bounds[0], &bounds[1], &empty);
	chain = hash_pair(chain, empty);
	for (int i = 0; i < 2 && !empty; i++)
		chain = chain_part(hash_pair(chain, bounds[i].inclusive), hasher->parts[0],
						   bounds[i].val, bounds[i].infinite);
	return chain;
}

static uint64
hash_range_bounds(Hasher *hasher, Datum value)
{
	RangeType *range = DatumGetRangeTypeP(value);
	uint64 chain =
		chain_range(RANGE_MARK, hasher,
					lookup_type_cache(hasher->type, TYPECACHE_RANGE_INFO), range);

	free_if_copy(range, value);
	return chain;
}

static uint64
hash_multirange_bounds(Hasher *hasher, Datum value)
{
	TypeCacheEntry *range_type =
		lookup_type_cache(hasher->type, TYPECACHE_MULTIRANGE_INFO)->rngtype;
	MultirangeType *ranges = DatumGetMultirangeTypeP(value);
	uint64 chain = MULTIRANGE_MARK;

	for (uint32 i = 0; i < ranges->rangeCount; i++)
	{
		RangeType *range = multirange_get_range(range_type, ranges, (int) i);

		chain = chain_range(chain, hasher, range_type, range);
		pfree(range);
	}
	free_if_copy(ranges, value);
	return chain;
}

/*
 * Hashes a JSON array, object or lone scalar.  An object's pairs are summed, as their
 * stored order depends on the encoding.
 */
static uint64
hash_json_container(Hasher *hasher, JsonbContainer *container)
{
	JsonbIterator *iterator = JsonbIteratorInit(container);
	uint64 chain = JsonContainerIsObject(container)	  ? '{'
				   : JsonContainerIsScalar(container) ? '.'
													  : '[';
	uint64 key = 0;
	JsonbIteratorToken token;
	JsonbValue item;

	check_stack_depth();
	while ((token = JsonbIteratorNext(&iterator, &item, true)) != WJB_DONE)
	{
		uint64 hash = 'n';

		CHECK_FOR_INTERRUPTS();
		if (token != WJB_KEY && token != WJB_VALUE && token != WJB_ELEM)
			continue;
		if (item.type == jbvString)
			hash = hash_pair(
				's', hash_as_utf8(hasher, item.val.string.val, item.val.string.len));
		else if (item.type == jbvNumeric)
			hash = hash_numeric_text(hasher, NumericGetDatum(item.val.numeric));
		else if (item.type == jbvBool)
			hash = item.val.boolean ? 't' : 'f';
		else if (item.type == jbvBinary)
			hash = hash_json_container(hasher, item.val.binary.data);

		if (token == WJB_KEY)
			key = hash;
		else
			chain = token == WJB_VALUE ? chain + hash_pair(key, hash)
									   : hash_pair(chain, hash);
	}
	return hash_word(chain);
}

static uint64
hash_json(Hasher *hasher, Datum value)
{
	Jsonb *json = DatumGetJsonbP(value);
	uint64 hash = hash_json_container(hasher, &json->root);

	free_if_copy(json, value);
	return hash;
}

/* An array's element type or a range's subtype, with its collation; or InvalidOid. */
Oid
part_type(Oid type, Oid *collation)
{
	Oid range = type_is_multirange(type) ? get_multirange_range(type) : type;

	if (!type_is_range(range))
		return get_element_type(type);
	*collation = get_range_collation(range);
	return get_range_subtype(range);
}

/* Sets the hash function of a type that holds other values, or returns false. */
bool
choose_nested_hash(Hasher *hasher)
{
	Oid collation = hasher->collation;
	Oid part = part_type(hasher->type, &collation);

	check_stack_depth();
	if (OidIsValid(part))
	{
		hasher->parts = MemoryContextAlloc(hasher->context, sizeof(Hasher *));
		hasher->parts[0] = hasher_create(part, collation, hasher->context);
		hasher->hash = type_is_range(hasher->type)		  ? hash_range_bounds
					   : type_is_multirange(hasher->type) ? hash_multirange_bounds
														  : hash_array_elements;
	}
	else if (type_is_rowtype(hasher->type))
	{
		hasher->context = AllocSetContextCreate(hasher->context, "hll row hasher",
												ALLOCSET_SMALL_SIZES);
		hasher->hash = hash_row_fields;
	}
	else if (hasher->type == JSONBOID)
		hasher->hash = hash_json;
	return hasher->hash != NULL;
}
