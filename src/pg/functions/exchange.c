/*
 * exchange.c
 *	  hll_import, hll_import_text and hll_export.
 */
#include "pg/support/datum.h"

#include "format/foreign/diagnose.h"
#include "format/foreign/text.h"
#include "pg/functions/exchange_json.h"

typedef enum Use
{
	USE_IMPORT,
	USE_EXPORT
} Use;

/* Finds a format that is fit for the use.  The error for another name lists those. */
static const ForeignFormat *
find_format(const text *name, Use use)
{
	struct Choice
	{
		const char *name;
		const ForeignFormat *format;
	} choices[FOREIGN_FORMAT_COUNT];
	size_t count = 0;

	for (int i = 0; i < FOREIGN_FORMAT_COUNT; i++)
	{
		const ForeignFormat *format = &foreign_formats[i];

		if (use == USE_IMPORT || format->export != NULL)
			choices[count++] = (struct Choice){foreign_name(format), format};
	}

	const struct Choice *choice =
		find_named(use == USE_IMPORT ? "import format" : "export format", name, choices,
				   count, sizeof(choices[0]));

	return choice->format;
}

static void
report_bad_import(const ForeignFormat *format, const char *cause, const char *remedy)
{
	ereport(ERROR, errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
			errmsg("invalid %s sketch", foreign_name(format)),
			errdetail_internal("%s", cause), errhint("%s", remedy));
}

/* Reports a reader's own reason.  "remedy" is for a value that may be damaged. */
static void
report_reader_status(const ForeignFormat *format, Status status, const char *remedy)
{
	report_bad_import(
		format, status.detail,
		status.code == HLL_OUT_OF_RANGE
			? "It may come from a newer release or a fork of that system. Have it written in a version that this extension reads."
			: remedy);
}

/* Refuses a value above the limit before it is fetched, which could take a gigabyte. */
static void
check_size(const ForeignFormat *format, Datum value, size_t limit)
{
	if (detoasted_size(value) > limit)
		report_bad_import(
			format,
			psprintf(
				"The value is longer than %zu MB, which no sketch of this format is.",
				limit >> 20),
			"Pass one sketch, not a file of them.");
}

/* The function's result: NULL if the importer left the sketch blank. */
static Datum
imported(FunctionCallInfo fcinfo, Sketch *sketch)
{
	if (sketch_is_blank(sketch))
		PG_RETURN_NULL();
	return hll_encode(sketch);
}

PG_FUNCTION_INFO_V1(hll_import);
Datum
hll_import(PG_FUNCTION_ARGS)
{
	const ForeignFormat *format = find_format(PG_GETARG_TEXT_PP(1), USE_IMPORT);
	Sketch sketch;

	if (format->import == NULL)
		ereport(
			ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("a %s sketch cannot be imported from bytes", foreign_name(format)),
			errdetail("That system gives its sketches as text."),
			errhint("Use hll_import_text() instead."));
	check_size(format, PG_GETARG_DATUM(0), MAX_FOREIGN_SIZE);
	sketch_init_blank(&sketch, &current_allocator);

	bytea *value = PG_GETARG_BYTEA_PP(0);
	Reader bytes = reader_of(VARLENA_BYTES(value));
	Status status = foreign_import(format, &sketch, bytes);

	if (status.code != HLL_OK)
	{
		Diagnosis diagnosis;

		if (diagnose_bytes(format, bytes, &current_allocator, &diagnosis))
			report_bad_import(format, diagnosis.cause, diagnosis.remedy);
		report_reader_status(
			format, status,
			"Check that the bytes were copied whole, and not through a text encoding.");
	}
	return imported(fcinfo, &sketch);
}

static Status
import_unwrapped(const ForeignFormat *format, Sketch *sketch, Reader text)
{
	JsonSketch json;

	if (format->json == NULL || text.left == 0 || text.next[0] != '{')
		return text_import(format, sketch, text);
	HLL_TRY(parse_json_sketch(format, text, &json));
	return format->json->import(sketch, &json);
}

PG_FUNCTION_INFO_V1(hll_import_text);
Datum
hll_import_text(PG_FUNCTION_ARGS)
{
	const ForeignFormat *format = find_format(PG_GETARG_TEXT_PP(1), USE_IMPORT);
	Sketch sketch;

	check_size(format, PG_GETARG_DATUM(0),
			   format->import != NULL ? MAX_ENCODED_SIZE : MAX_OWN_TEXT_SIZE);
	sketch_init_blank(&sketch, &current_allocator);

	text *value = PG_GETARG_TEXT_PP(0);
	Reader given = reader_of(VARLENA_BYTES(value));
	Reader unwrapped =
		text_unwrap(memcpy(palloc(given.left), given.next, given.left), given.left);
	Status status = import_unwrapped(format, &sketch, unwrapped);

	if (status.code != HLL_OK)
	{
		Diagnosis diagnosis;

		if (diagnose_text(format, given, &current_allocator, &diagnosis))
			report_bad_import(format, diagnosis.cause, diagnosis.remedy);
		report_reader_status(format, status,
							 format->source != NULL
								 ? format->source
								 : "Check that the text was copied whole.");
	}
	return imported(fcinfo, &sketch);
}

static void
report_unfit_for_export(const ForeignFormat *format, Shape shape)
{
	const char *name = foreign_name(format);
	int lowest = foreign_lowest_export_precision(format);
	bool same_hash = shape.origin == format->origin;

	ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
			errmsg("cannot export this sketch to %s", name),
			same_hash ? errdetail("It is %s, and %s needs precision %d or higher.",
								  describe_shape(shape), name, lowest)
					  : errdetail("It is %s, and %s needs its own hash.",
								  describe_shape(shape), name),
			errhint("Build the sketch with hll_add_agg_for(value, '%s').", name));
}

PG_FUNCTION_INFO_V1(hll_export);
Datum
hll_export(PG_FUNCTION_ARGS)
{
	const ForeignFormat *format = find_format(PG_GETARG_TEXT_PP(1), USE_EXPORT);
	ByteBuffer buffer = varlena_buffer();
	Sketch sketch;

	hll_decode(PG_GETARG_DATUM(0), &sketch);
	if (foreign_export(format, &sketch, &buffer).code != HLL_OK)
		report_unfit_for_export(format, sketch.shape);
	return buffer_get_datum(&buffer);
}
