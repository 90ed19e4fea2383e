/*
 * exchange.c
 *	  hll_import and hll_export.
 */
#include "pg/datum.h"

#include "format/foreign.h"

/* Says what the bytes are instead, where that is plain. */
static const char *
import_hint(const uint8_t *bytes, size_t size)
{
	const char *encoding = foreign_guess_text_encoding(bytes, size);
	const ForeignFormat *other = foreign_guess_format(bytes, size, &current_allocator);

	if (encoding != NULL)
		return psprintf(
			"The value looks like %s text. Pass decode(value, '%s') instead.", encoding,
			encoding);
	if (stored_validate(bytes, size, &current_allocator).code == HLL_OK)
		return "The value is an hll sketch already. Cast it to hll instead.";
	if (other != NULL)
		return psprintf("The value is a valid %s sketch. Use format '%s' instead.",
						other->name, other->name);
	return "Check that the bytes were copied whole, and not through a text encoding.";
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
	{
		const char *hint = import_hint(VARLENA_BYTES(value));

		ereport(ERROR, errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
				errmsg("invalid %s sketch", format->name),
				errdetail_internal("%s", status.detail), errhint("%s", hint));
	}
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
