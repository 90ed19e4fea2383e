/*
 * foreign.c
 *	  The table of foreign formats, and what is done alike for each.
 */
#include "format/foreign/foreign.h"

/* Druid has no signature, so foreign_guess_format tries it after the others. */
const ForeignFormat foreign_formats[FOREIGN_FORMAT_COUNT] = {
	{ORIGIN_NATIVE, .import = redis_import, .export = redis_export,
	 .exports_one_precision = true},
	{ORIGIN_DATASKETCHES, .import = datasketches_import, .export = datasketches_export},
	{ORIGIN_BIGQUERY, .import = bigquery_import, .export = bigquery_export},
	{ORIGIN_TRINO, .import = trino_import, .export = trino_export},
	{ORIGIN_AXIOM, .import = axiom_import},
	{ORIGIN_DRUID, .import = druid_import},
	{ORIGIN_SNOWFLAKE, .json = &snowflake_json,
	 .source = "Pass the whole result of HLL_EXPORT(HLL_ACCUMULATE(x))."},
	{ORIGIN_REDSHIFT, .import_text = redshift_import, .json = &redshift_json,
	 .source =
		 "Pass the whole text of an HLLSKETCH, as Redshift prints or unloads it."},
	{ORIGIN_TIMESCALE, .import_text = timescale_import,
	 .source = "Pass the whole result of casting the toolkit's hyperloglog to text."},
};

/* The format's Importer, which it must have, within the limit of size. */
Status
foreign_import(const ForeignFormat *format, Sketch *sketch, Reader bytes)
{
	HLL_REQUIRE(bytes.left <= MAX_FOREIGN_SIZE,
				"The data is longer than any sketch of this format.");
	return format->import(sketch, bytes);
}

/* Are these bytes a sketch of the format? */
bool
foreign_accepts(const ForeignFormat *format, Reader bytes, const Allocator *allocator)
{
	Sketch sketch;

	if (format->import == NULL || bytes.left == 0)
		return false;
	sketch_init_blank(&sketch, allocator);

	Status status = foreign_import(format, &sketch, bytes);

	sketch_free(&sketch);
	return status.code == HLL_OK;
}

/* The format that accepts these bytes, or NULL. */
const ForeignFormat *
foreign_guess_format(Reader bytes, const Allocator *allocator)
{
	for (int i = 0; i < FOREIGN_FORMAT_COUNT; i++)
	{
		if (foreign_accepts(&foreign_formats[i], bytes, allocator))
			return &foreign_formats[i];
	}
	return NULL;
}

/* A sketch below this precision is too coarse for foreign_export. */
int
foreign_lowest_export_precision(const ForeignFormat *format)
{
	const OriginRules *rules = &origins[format->origin];

	return format->exports_one_precision ? rules->default_precision
										 : rules->min_precision;
}

/*
 * Folds a sketch that is too fine for the format, which must have an exporter.
 * Fails with HLL_MISMATCH for one that is too coarse or of another origin, unless
 * it is empty.  The sketch is used up.
 */
Status
foreign_export(const ForeignFormat *format, Sketch *sketch, ByteBuffer *buffer)
{
	const OriginRules *rules = &origins[format->origin];
	int lowest = foreign_lowest_export_precision(format);
	int highest = format->exports_one_precision ? lowest : rules->max_precision;

	if (sketch->shape.origin != format->origin)
	{
		if (sketch->form != FORM_EMPTY)
			return (Status){HLL_MISMATCH, NULL};
		sketch_reset(sketch, compact_shape(format->origin, rules->default_precision));
	}
	HLL_TRY(sketch_fold(sketch,
						HLL_MIN(HLL_MAX(sketch->shape.precision, lowest), highest)));
	sketch_settle(sketch);
	format->export(sketch, buffer);
	return HLL_SUCCESS;
}
