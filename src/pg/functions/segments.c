/*
 * segments.c
 *	  The functions that count AND and NOT over several sketches.
 *
 * A NULL element of an array is an empty set.  An undefined classic sketch makes every
 * count NULL.
 */
#include "pg/support/datum.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/array.h"

#include "engine/segments/segments.h"
#include "pg/functions/count.h"

/* The sketches of one call. */
typedef struct Operands
{
	Sketch sketches[MAX_SETS];
	int count;
	Sketch merged; /* the shape and form that their union would have, with no data */
} Operands;

static void
check_for_interrupts(void)
{
	CHECK_FOR_INTERRUPTS();
}

static const Runtime runtime = {&current_allocator, check_for_interrupts};

/* Returns the length of an array of sketches, or throws if it is not a plain list. */
static int
array_length_of(ArrayType *array, const char *argument)
{
	if (ARR_NDIM(array) > 1)
		ereport(ERROR, errcode(ERRCODE_ARRAY_SUBSCRIPT_ERROR),
				errmsg("array of sketches must have one dimension"),
				errdetail("The argument \"%s\" has %d.", argument, ARR_NDIM(array)),
				errhint("Write ARRAY[a, b, c], and a || b for the values in either."));
	return ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array));
}

static void
check_sketch_count(int count, bool with_none_of)
{
	if (count > MAX_SETS)
		ereport(
			ERROR, errcode(ERRCODE_TOO_MANY_ARGUMENTS),
			errmsg("too many sketches to compare"),
			with_none_of
				? errdetail("There are %d, with none_of as one, and the limit is %d.",
							count, MAX_SETS)
				: errdetail("There are %d, and the limit is %d.", count, MAX_SETS),
			errhint(
				"Merge those that are alternatives with ||, or store one sketch for several conditions."));
}

/* Throws unless the sketch could merge with the operands so far. */
static void
check_agreement(Operands *operands, const Sketch *sketch)
{
	Sketch *merged = &operands->merged;
	bool has_content;

	if (sketch_is_blank(sketch))
		return;
	if (sketch_admit(merged, sketch->shape, sketch->form, &has_content).code != HLL_OK)
		report_merge_mismatch(merged->shape, sketch->shape);
	if (has_content)
		merged->form = sketch->form;
}

static void
operands_init(Operands *operands)
{
	operands->count = 0;
	sketch_init_blank(&operands->merged, &current_allocator);
}

static void
operands_add(Operands *operands, Datum datum, bool is_null)
{
	Sketch *sketch = &operands->sketches[operands->count++];

	Assert(operands->count <= MAX_SETS);
	sketch_init_blank(sketch, &current_allocator);
	if (!is_null)
		hll_merge_datum(sketch, datum);
	check_agreement(operands, sketch);
}

static void
operands_add_array(Operands *operands, ArrayType *array)
{
	ArrayIterator iterator = array_create_iterator(array, 0, NULL);
	Datum element;
	bool is_null;

	while (array_iterate(iterator, &element, &is_null))
		operands_add(operands, element, is_null);
}

static bool
operands_are_defined(const Operands *operands)
{
	return operands->merged.form != FORM_UNDEFINED;
}

/* Makes *sketch the union of an array's sketches, each of which must agree. */
static void
merge_excluded(Operands *operands, ArrayType *array, Sketch *sketch)
{
	hll_decode_union(array, sketch);
	check_agreement(operands, sketch);
}

PG_FUNCTION_INFO_V1(hll_overlap);
Datum
hll_overlap(PG_FUNCTION_ARGS)
{
	double confidence = PG_GETARG_FLOAT8(2);
	ArrayType *all_of = PG_GETARG_ARRAYTYPE_P(0);
	ArrayType *none_of = PG_GETARG_ARRAYTYPE_P(1);
	int count = array_length_of(all_of, "all_of");
	bool with_none_of = array_length_of(none_of, "none_of") > 0;
	Operands operands;
	Sketch excluded;

	check_confidence(confidence);
	if (count == 0)
		ereport(
			ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("all_of must have at least one sketch"),
			errdetail("A sketch does not know which values are outside it."),
			errhint(
				"To count the values in none of some sketches, put a sketch of all values in all_of."));
	check_sketch_count(count + with_none_of, with_none_of);

	operands_init(&operands);
	operands_add_array(&operands, all_of);
	merge_excluded(&operands, none_of, &excluded);
	if (!operands_are_defined(&operands))
		PG_RETURN_NULL();
	return bounds_record(fcinfo, segment_overlap(operands.sketches, operands.count,
												 &excluded, confidence, &runtime));
}

/* hll_intersection_count(a, b, VARIADIC more) */
PG_FUNCTION_INFO_V1(hll_intersection_count_many);
Datum
hll_intersection_count_many(PG_FUNCTION_ARGS)
{
	if (PG_ARGISNULL(2))
		PG_RETURN_NULL();

	ArrayType *more = PG_GETARG_ARRAYTYPE_P(2);
	Operands operands;

	check_sketch_count(2 + array_length_of(more, "more"), false);
	operands_init(&operands);
	operands_add(&operands, PG_GETARG_DATUM(0), PG_ARGISNULL(0));
	operands_add(&operands, PG_GETARG_DATUM(1), PG_ARGISNULL(1));
	operands_add_array(&operands, more);
	if (!operands_are_defined(&operands))
		PG_RETURN_NULL();

	Bounds bounds =
		segment_overlap(operands.sketches, operands.count, NULL, NO_BOUNDS, &runtime);

	PG_RETURN_INT64(count_to_int64(bounds.estimate));
}

/* What hll_venn keeps between rows. */
typedef struct Diagram
{
	int sets;
	bool is_defined;
	double estimates[MAX_REGIONS];
} Diagram;

static void
start_venn(FunctionCallInfo fcinfo)
{
	ArrayType *array = PG_GETARG_ARRAYTYPE_P(0);
	Operands operands;
	TupleDesc descriptor;

	check_sketch_count(array_length_of(array, "sketches"), false);
	operands_init(&operands);
	operands_add_array(&operands, array);

	FuncCallContext *call = SRF_FIRSTCALL_INIT();
	MemoryContext caller = MemoryContextSwitchTo(call->multi_call_memory_ctx);
	Diagram *diagram = palloc0(sizeof(Diagram));

	if (get_call_result_type(fcinfo, NULL, &descriptor) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "return type must be a row type");
	call->tuple_desc = BlessTupleDesc(descriptor);
	call->user_fctx = diagram;
	call->max_calls = all_sets(operands.count);
	MemoryContextSwitchTo(caller);

	diagram->sets = operands.count;
	diagram->is_defined = operands_are_defined(&operands);
	if (diagram->is_defined && diagram->sets > 0)
		segment_venn(operands.sketches, operands.count, diagram->estimates, &runtime);
}

static Datum
region_record(const Diagram *diagram, SetMask region, TupleDesc descriptor)
{
	Datum inside[MAX_SETS];

	for (int set = 0; set < diagram->sets; set++)
		inside[set] = BoolGetDatum((region & set_bit(set)) != 0);

	Datum values[] = {PointerGetDatum(construct_array(inside, diagram->sets, BOOLOID, 1,
													  true, TYPALIGN_CHAR)),
					  Int64GetDatum(count_to_int64(diagram->estimates[region]))};
	bool nulls[] = {false, !diagram->is_defined};

	return HeapTupleGetDatum(heap_form_tuple(descriptor, values, nulls));
}

PG_FUNCTION_INFO_V1(hll_venn);
Datum
hll_venn(PG_FUNCTION_ARGS)
{
	if (SRF_IS_FIRSTCALL())
		start_venn(fcinfo);

	FuncCallContext *call = SRF_PERCALL_SETUP();

	if (call->call_cntr == call->max_calls)
		SRF_RETURN_DONE(call);

	Datum record =
		region_record(call->user_fctx, (SetMask) call->call_cntr + 1, call->tuple_desc);

	SRF_RETURN_NEXT(call, record);
}
