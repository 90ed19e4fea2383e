/*
 * exchange.c
 *	  hll_import and hll_export.
 */
#include "pg/datum.h"

#include "format/diagnose.h"

static void
report_bad_import(const ForeignFormat *format, Reader bytes, Status status)
{
	Diagnosis diagnosis;
	bool known = diagnose_bytes(format, bytes, &current_allocator, &diagnosis);

	ereport(
		ERROR, errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
		errmsg("invalid %s sketch", format->name),
		errdetail_internal("%s", known ? diagnosis.cause : status.detail),
		errhint(
			"%s",
			known
				? diagnosis.remedy
				: "Check that the bytes were copied whole, and not through a text encoding."));
}

PG_FUNCTION_INFO_V1(hll_import);
Datum
hll_import(PG_FUNCTION_ARGS)
{
	const ForeignFormat *format =
		FIND_NAMED("import format", PG_GETARG_TEXT_PP(1), foreign_formats);
	bytea *value = PG_GETARG_BYTEA_PP(0);
	Sketch sketch;

	/* Druid writes a null as no bytes. */
	if (format->import == druid_import && VARSIZE_ANY_EXHDR(value) == 0)
		PG_RETURN_NULL();
	sketch_init_blank(&sketch, &current_allocator);

	Status status = foreign_import(format, &sketch, VARLENA_BYTES(value));

	if (status.code != HLL_OK)
		report_bad_import(format, reader_of(VARLENA_BYTES(value)), status);
	return hll_encode(&sketch);
}

PG_FUNCTION_INFO_V1(hll_export);
Datum
hll_export(PG_FUNCTION_ARGS)
{
	static const char *const formats[] = {"redis"};
	ByteBuffer buffer = varlena_buffer();
	Sketch sketch;

	(void) FIND_NAMED("export format", PG_GETARG_TEXT_PP(1), formats);
	hll_decode(PG_GETARG_DATUM(0), &sketch);
	if (redis_export(&sketch, &buffer).code != HLL_OK)
		ereport(
			ERROR, errcode(ERRCODE_DATA_EXCEPTION),
			errmsg("cannot export this sketch to Redis"),
			errdetail("It is %s, and Redis needs its own hash at precision %d.",
					  describe_shape(sketch.shape), REDIS_PRECISION),
			errhint("Build the sketch from plain values, at precision %d or higher.",
					REDIS_PRECISION));
	return buffer_get_datum(&buffer);
}
