/*
 * inspect.c
 *	  The functions that describe a sketch.
 */
#include "pg/support/datum.h"

#include <math.h>

#include "lib/stringinfo.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#define REGISTERS_PER_LINE 32

PG_FUNCTION_INFO_V1(hll_schema_version);
Datum
hll_schema_version(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(shape_is_classic(hll_header(PG_GETARG_DATUM(0)).shape)
						? CLASSIC_VERSION
						: COMPACT_VERSION);
}

PG_FUNCTION_INFO_V1(hll_type);
Datum
hll_type(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(hll_header(PG_GETARG_DATUM(0)).form);
}

PG_FUNCTION_INFO_V1(hll_log2m);
Datum
hll_log2m(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(hll_header(PG_GETARG_DATUM(0)).shape.precision);
}

/* A compact sketch answers with the bits that its highest rank would need. */
static int
register_width(Shape shape)
{
	return shape_is_classic(shape) ? shape.register_width
								   : ceil_log2(shape_max_rank(shape) + 1);
}

static int
sparse_on(Shape shape)
{
	return shape_is_classic(shape) ? shape.sparse_on : 1;
}

PG_FUNCTION_INFO_V1(hll_regwidth);
Datum
hll_regwidth(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(register_width(hll_header(PG_GETARG_DATUM(0)).shape));
}

PG_FUNCTION_INFO_V1(hll_sparseon);
Datum
hll_sparseon(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(sparse_on(hll_header(PG_GETARG_DATUM(0)).shape));
}

PG_FUNCTION_INFO_V1(hll_expthresh);
Datum
hll_expthresh(PG_FUNCTION_ARGS)
{
	Shape shape = hll_header(PG_GETARG_DATUM(0)).shape;
	Datum values[] = {Int64GetDatum(shape_expthresh(shape)),
					  Int64GetDatum(shape_effective_expthresh(shape))};

	return result_record(fcinfo, values);
}

PG_FUNCTION_INFO_V1(hll_info);
Datum
hll_info(PG_FUNCTION_ARGS)
{
	static const char *const form_names[] = {"undefined", "empty", "explicit", "sparse",
											 "dense"};
	Header header = hll_header(PG_GETARG_DATUM(0));
	Datum values[] = {
		CStringGetTextDatum(shape_is_classic(header.shape) ? "classic" : "compact"),
		CStringGetTextDatum(origins[header.shape.origin].name),
		Int32GetDatum(header.shape.precision),
		CStringGetTextDatum(form_names[header.form]),
		Int32GetDatum(detoasted_size(PG_GETARG_DATUM(0))),
		Float8GetDatum(1.04 / sqrt(shape_registers(header.shape))),
	};

	return result_record(fcinfo, values);
}

/* An import's registers come in the order of the system that made it. */
PG_FUNCTION_INFO_V1(hll_registers);
Datum
hll_registers(PG_FUNCTION_ARGS)
{
	ByteBuffer buffer = varlena_buffer();
	Sketch sketch;

	hll_decode(PG_GETARG_DATUM(0), &sketch);
	if (sketch.form == FORM_UNDEFINED)
		PG_RETURN_NULL();

	uint32 count = shape_registers(sketch.shape);
	const uint8_t *registers = sketch_make_dense(&sketch);
	uint8_t *out = memcpy(buffer_start(&buffer, count), registers, count);

	for (uint32 i = 0; shape_has_reversed_index(sketch.shape) && i < count; i++)
		out[i] = registers[reverse_bits(i, sketch.shape.precision)];
	return buffer_get_datum(&buffer);
}

static void
print_parameters(StringInfo text, Shape shape)
{
	appendStringInfo(text, " nregs=%u, nbits=%d, expthresh=%lld",
					 shape_registers(shape), register_width(shape),
					 (long long) shape_expthresh(shape));
	if (shape.explicit_code == EXPLICIT_CODE_AUTO)
		appendStringInfo(text, "(%lld)", (long long) shape_effective_expthresh(shape));
	appendStringInfo(text, ", sparseon=%d", sparse_on(shape));
	if (!shape_is_classic(shape))
		appendStringInfo(text, ", format=compact, hash=%s", origins[shape.origin].name);
}

static void
print_hashes(StringInfo text, const Sketch *sketch)
{
	appendStringInfo(text, "EXPLICIT, %u elements,", sketch->count);
	print_parameters(text, sketch->shape);
	appendStringInfoChar(text, ':');
	for (uint32 i = 0; i < sketch->count; i++)
		appendStringInfo(text, "\n%u: %20lld ", i, (long long) sketch->hashes[i]);
}

/* Only whole lines are printed, so 16 registers print none. */
static void
print_registers(StringInfo text, Sketch *sketch)
{
	const uint8_t *registers = sketch_make_dense(sketch);
	Census census;

	sketch_census(sketch, &census);
	appendStringInfo(text, "COMPRESSED, %u filled", census.count);
	print_parameters(text, sketch->shape);
	appendStringInfoChar(text, ':');
	for (uint32 first = 0; first + REGISTERS_PER_LINE <= shape_registers(sketch->shape);
		 first += REGISTERS_PER_LINE)
	{
		CHECK_FOR_INTERRUPTS();
		appendStringInfo(text, "\n%4u: ", first);
		for (int i = 0; i < REGISTERS_PER_LINE; i++)
			appendStringInfo(text, "%2d ", registers[first + i]);
	}
}

/* Client libraries parse this text, so it is postgresql-hll's to the space. */
PG_FUNCTION_INFO_V1(hll_print);
Datum
hll_print(PG_FUNCTION_ARGS)
{
	StringInfoData text;
	Sketch sketch;

	hll_decode(PG_GETARG_DATUM(0), &sketch);
	initStringInfo(&text);
	if (sketch.form == FORM_EXPLICIT)
		print_hashes(&text, &sketch);
	else if (sketch.form >= FORM_SPARSE)
		print_registers(&text, &sketch);
	else
	{
		appendStringInfoString(&text,
							   sketch.form == FORM_EMPTY ? "EMPTY," : "UNDEFINED");
		print_parameters(&text, sketch.shape);
	}
	PG_RETURN_CSTRING(text.data);
}
