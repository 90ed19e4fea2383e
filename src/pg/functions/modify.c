/*
 * modify.c
 *	  The functions that make a sketch: empty, add, union and fold.
 */
#include "pg/hash/classic.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "pg/support/input.h"
#include "pg/support/settings.h"
#include "pg/support/write_back.h"

static Datum
empty_classic(PG_FUNCTION_ARGS)
{
	return hll_encode_empty(classic_shape_from_arguments(fcinfo, 0));
}

DEFINE_ALIAS(hll_empty0, empty_classic)
DEFINE_ALIAS(hll_empty1, empty_classic)
DEFINE_ALIAS(hll_empty2, empty_classic)
DEFINE_ALIAS(hll_empty3, empty_classic)
DEFINE_ALIAS(hll_empty4, empty_classic)

/*
 * An empty sketch becomes whichever kind the value calls for.  It keeps its
 * precision, unless that is only the default of its own kind.
 */
static void
prepare_to_add(Sketch *sketch, bool classic)
{
	Shape shape = sketch->shape;
	int64 precision = shape.precision;

	if (shape.origin == (classic ? ORIGIN_CLASSIC : ORIGIN_NATIVE))
		return;
	if (sketch->form != FORM_EMPTY)
		ereport(
			ERROR, errcode(ERRCODE_DATA_EXCEPTION),
			classic ? errmsg("cannot add a hash value to this sketch")
					: errmsg("cannot add a plain value to this sketch"),
			errdetail(
				"It is %s, filled by another hash, so a value that it holds would count twice.",
				describe_shape(shape)),
			shape_is_classic(shape)
				? errhint(
					  "Hash the value with the hll_hash function that filled the sketch.")
			: shape.origin == ORIGIN_NATIVE
				? errhint("Pass the value itself, without an hll_hash function.")
				: errhint(
					  "Merge it with a sketch from hll_add_agg_for(), or add the value in the system that made it."));

	if (classic)
		sketch_reset(sketch,
					 classic_shape(&precision, precision == DEFAULT_PRECISION ? 0 : 1));
	else if (shape_is_classic(shape) && precision == CLASSIC_DEFAULT_LOG2M)
		sketch_reset(sketch, compact_shape(ORIGIN_NATIVE, DEFAULT_PRECISION));
	else
		sketch_reset(sketch, compact_shape(ORIGIN_NATIVE, shape.precision));
}

/*
 * Returns the result, or else the argument "original" if that has the same bytes and
 * an UPDATE is thereby spared writing them.  "value" is the argument, detoasted.
 */
static Datum
original_if_same(FunctionCallInfo fcinfo, Datum result, Datum original,
				 const bytea *value)
{
	const bytea *made = (bytea *) DatumGetPointer(result);

	if (VARATT_IS_EXTERNAL_ONDISK(DatumGetPointer(original)) &&
		VARSIZE_ANY_EXHDR(made) == VARSIZE_ANY_EXHDR(value) &&
		memcmp(VARDATA_ANY(made), VARDATA_ANY(value), VARSIZE_ANY_EXHDR(made)) == 0 &&
		is_written_back(fcinfo, original))
		return original;
	return result;
}

/* Adds one hash.  Most change nothing in a large sketch, and skip the encoding. */
static Datum
add_hash(FunctionCallInfo fcinfo, Datum datum, uint64 hash, bool classic)
{
	bytea *value = hll_detoast(datum);
	Sketch sketch;

	if (!classic && compact_surely_holds(VARLENA_BYTES(value), hash))
		return unchanged_result(fcinfo, datum, value);
	hll_decode(PointerGetDatum(value), &sketch);
	prepare_to_add(&sketch, classic);
	if ((!classic || classic_is_as_written(&sketch, setting_value(SETTING_MAX_SPARSE),
										   VARLENA_BYTES(value))) &&
		sketch_holds(&sketch, hash))
		return unchanged_result(fcinfo, datum, value);
	sketch_add(&sketch, hash);
	return original_if_same(fcinfo, hll_encode(&sketch), datum, value);
}

PG_FUNCTION_INFO_V1(hll_add);
Datum
hll_add(PG_FUNCTION_ARGS)
{
	return add_hash(fcinfo, PG_GETARG_DATUM(0), PG_GETARG_INT64(1), true);
}

PG_FUNCTION_INFO_V1(hll_add_rev);
Datum
hll_add_rev(PG_FUNCTION_ARGS)
{
	return add_hash(fcinfo, PG_GETARG_DATUM(1), PG_GETARG_INT64(0), true);
}

/* The first argument, or a new sketch in place of NULL. */
static Datum
sketch_or_new(FunctionCallInfo fcinfo)
{
	if (PG_ARGISNULL(0))
		return hll_default_empty();
	return PG_GETARG_DATUM(0);
}

static Hasher *
remember_hasher(FunctionCallInfo fcinfo, Oid type)
{
	check_not_sketch_type(type, "hll_union() or hll_merge()");
	fcinfo->flinfo->fn_extra =
		hasher_create(type, PG_GET_COLLATION(), fcinfo->flinfo->fn_mcxt);
	return fcinfo->flinfo->fn_extra;
}

PG_FUNCTION_INFO_V1(hll_add_value);
Datum
hll_add_value(PG_FUNCTION_ARGS)
{
	Hasher *hasher = fcinfo->flinfo->fn_extra;

	if (hasher == NULL)
		hasher = remember_hasher(fcinfo, argument_type(fcinfo, 1));
	if (PG_ARGISNULL(1))
		return unchanged_result(fcinfo, sketch_or_new(fcinfo), NULL);
	return add_hash(fcinfo, sketch_or_new(fcinfo),
					hasher->hash(hasher, PG_GETARG_DATUM(1)), hasher->classic);
}

/* Nearly every real hash is beyond this, and most IDs are not. */
#define HASH_SIZED (INT64CONST(1) << 40)

/*
 * To postgresql-hll such a number is a hash, and to a new user a long ID.  Either
 * guess would spoil the other's sketch in silence.
 */
static void
check_not_hash_sized(const char *literal)
{
	int64 value;

	if (text_is_bigint(literal, &value) &&
		(value >= HASH_SIZED || value <= -HASH_SIZED))
		ereport(
			ERROR, errcode(ERRCODE_DATA_EXCEPTION),
			errmsg("untyped value \"%s\" is ambiguous", literal),
			errdetail(
				"For an empty classic sketch, it could be a hash or a plain value."),
			errhint(
				"Cast it to hll_hashval if it is a hash, and to bigint or text if it is not."));
}

/*
 * An untyped literal or parameter arrives as hll_literal.  An overload for text
 * would also catch citext, which hashes differently, and could not tell '42'
 * from '42'::text.  For a classic sketch with content the literal is a hash
 * value, as in postgresql-hll.  For any other it is text.
 */
PG_FUNCTION_INFO_V1(hll_add_literal);
Datum
hll_add_literal(PG_FUNCTION_ARGS)
{
	Header header = hll_header(sketch_or_new(fcinfo));

	if (!PG_ARGISNULL(1))
	{
		text *literal = PG_GETARG_TEXT_PP(1);

		check_literal_is_not_sketch(VARDATA_ANY(literal), VARSIZE_ANY_EXHDR(literal),
									"hll_union() or hll_merge()");
	}
	if (shape_is_classic(header.shape) && header.form != FORM_EMPTY)
	{
		if (PG_ARGISNULL(1))
			PG_RETURN_NULL();
		return add_hash(fcinfo, PG_GETARG_DATUM(0),
						parse_hashval(TextDatumGetCString(PG_GETARG_DATUM(1))), true);
	}
	if (shape_is_classic(header.shape) && !PG_ARGISNULL(1))
		check_not_hash_sized(TextDatumGetCString(PG_GETARG_DATUM(1)));
	if (fcinfo->flinfo->fn_extra == NULL)
		remember_hasher(fcinfo, TEXTOID);
	return hll_add_value(fcinfo);
}

PG_FUNCTION_INFO_V1(hll_add_all);
Datum
hll_add_all(PG_FUNCTION_ARGS)
{
	Hasher *hasher = fcinfo->flinfo->fn_extra;
	Datum original = sketch_or_new(fcinfo);

	if (hasher == NULL)
		hasher =
			remember_hasher(fcinfo, get_base_element_type(argument_type(fcinfo, 1)));
	if (PG_ARGISNULL(1))
		return unchanged_result(fcinfo, original, NULL);

	ArrayIterator iterator = array_create_iterator(PG_GETARG_ARRAYTYPE_P(1), 0, NULL);
	bytea *value = hll_detoast(original);
	bool added = false;
	Sketch sketch;
	Datum element;
	bool is_null;

	hll_decode(PointerGetDatum(value), &sketch);
	while (array_iterate(iterator, &element, &is_null))
	{
		CHECK_FOR_INTERRUPTS();
		if (is_null)
			continue;
		prepare_to_add(&sketch, hasher->classic);
		sketch_add(&sketch, hasher->hash(hasher, element));
		added = true;
	}
	if (!added)
		return unchanged_result(fcinfo, original, value);
	return original_if_same(fcinfo, hll_encode(&sketch), original, value);
}

PG_FUNCTION_INFO_V1(hll_union);
Datum
hll_union(PG_FUNCTION_ARGS)
{
	bytea *first = hll_detoast(PG_GETARG_DATUM(0));
	bytea *second = hll_detoast(PG_GETARG_DATUM(1));
	Sketch sketch;

	hll_decode(PointerGetDatum(first), &sketch);
	hll_merge_bytes(&sketch, VARLENA_BYTES(second));

	Datum made = hll_encode(&sketch);
	Datum result = original_if_same(fcinfo, made, PG_GETARG_DATUM(0), first);

	if (result == made)
		result = original_if_same(fcinfo, made, PG_GETARG_DATUM(1), second);
	PG_FREE_IF_COPY(first, 0);
	PG_FREE_IF_COPY(second, 1);
	return result;
}

/* As concat() of nothing but NULLs is the empty string, this is an empty sketch. */
PG_FUNCTION_INFO_V1(hll_merge);
Datum
hll_merge(PG_FUNCTION_ARGS)
{
	Sketch sketch;

	hll_decode_union(PG_GETARG_ARRAYTYPE_P(0), &sketch);
	if (sketch_is_blank(&sketch))
		return hll_default_empty();
	return hll_encode(&sketch);
}

PG_FUNCTION_INFO_V1(hll_fold);
Datum
hll_fold(PG_FUNCTION_ARGS)
{
	int precision = PG_GETARG_INT32(1);
	Sketch sketch;

	check_precision(precision);
	hll_decode(PG_GETARG_DATUM(0), &sketch);
	if (sketch_fold(&sketch, precision).code != HLL_OK)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("cannot fold a sketch up to precision %d", precision),
				errdetail("It is %s, and folding only lowers the precision.",
						  describe_shape(sketch.shape)),
				errhint("Build the sketch at that precision from the start."));
	return hll_encode(&sketch);
}
