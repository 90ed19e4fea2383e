/*
 * redshift.c
 *	  The two texts of Redshift's HLLSKETCH.
 *
 * A sparse one is JSON, and pairs 26 bits of a hash with a rank, as a DataSketches
 * coupon does.  A dense one is a base64 digit for each of 32,768 registers.  Amazon
 * describes neither; this was worked out from published output.
 */
#include "format/foreign/text.h"

#define REDSHIFT_PRECISION 15
#define ADDRESS_BITS 26

/*
 * Are the indexes 26 bits of a hash?  The one example without a version has register
 * numbers instead, but an index beyond the registers cannot be one of those.
 */
static bool
has_addresses(const JsonSketch *json)
{
	for (size_t i = 0; i < json->indexes.count; i++)
	{
		if (json->indexes.values[i] >> REDSHIFT_PRECISION != 0)
			return true;
	}
	return json->version.values != NULL;
}

static Status
import_sparse(Sketch *sketch, const JsonSketch *json)
{
	HLL_REQUIRE(json->version.values == NULL || numbers_are(json->version, 1),
				"The \"version\" is not 1.");
	HLL_REQUIRE(numbers_are(json->precision, REDSHIFT_PRECISION),
				"The \"logm\" is missing, or not 15.");
	HLL_REQUIRE(
		json->indexes.values != NULL && json->ranks.values != NULL &&
			json->dense.values == NULL,
		"The object must have \"sparse\" with \"indices\" and \"values\", and no \"dense\".");
	HLL_REQUIRE(json->ranks.count == json->indexes.count,
				"The two sparse arrays differ in length.");

	sketch_reset(sketch, compact_shape(ORIGIN_REDSHIFT, REDSHIFT_PRECISION));
	sketch_narrow(sketch, has_addresses(json) ? MAX_INDEX_BITS : REDSHIFT_PRECISION);
	for (size_t i = 0; i < json->ranks.count; i++)
	{
		uint32_t rank = json->ranks.values[i];

		HLL_REQUIRE(json->indexes.values[i] >> ADDRESS_BITS == 0,
					"A sparse index is out of range.");
		HLL_REQUIRE(rank >= 1 && rank <= sketch->max_rank,
					"A sparse value is not between 1 and 63.");
		sketch_add_entry(sketch, json->indexes.values[i], (int) rank);
	}
	return HLL_SUCCESS;
}

const JsonDialect redshift_json = {"logm", "values", import_sparse};

/* Read as base64, the digits give six bits for each register. */
Status
redshift_import(Sketch *sketch, Reader text)
{
	uint8_t *room = allocate(&sketch->allocator, text.left + 1);
	Status status = {
		HLL_MALFORMED,
		"The text is neither a JSON object nor the 32768 base64 digits of a dense sketch."};
	Reader bytes;

	sketch_reset(sketch, compact_shape(ORIGIN_REDSHIFT, REDSHIFT_PRECISION));
	if (text_decode_base64(text, room, &bytes).code == HLL_OK &&
		bytes.left == (size_t) shape_registers(sketch->shape) / 4 * 3)
		status = import_six_bit_registers(sketch, bytes);
	sketch->allocator.release(room);
	return status;
}
