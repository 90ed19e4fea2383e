/*
 * snowflake.c
 *	  The JSON object that Snowflake's HLL_EXPORT gives.
 *
 * It holds 4,096 registers, or the numbers and values of some of them.  Despite
 * their name, the "maxLzCounts" are ordinary ranks.
 */
#include "format/foreign/foreign.h"

#define SNOWFLAKE_PRECISION 12
#define REGISTERS (1 << SNOWFLAKE_PRECISION)

static Status
snowflake_import(Sketch *sketch, const JsonSketch *json)
{
	bool dense = json->dense.values != NULL;
	Numbers ranks = dense ? json->dense : json->ranks;
	bool seen[REGISTERS] = {0};

	/* Real output says 4, and the manual's examples 3. */
	HLL_REQUIRE(numbers_are(json->version, 3) || numbers_are(json->version, 4),
				"The \"version\" is missing, or neither 3 nor 4.");
	HLL_REQUIRE(numbers_are(json->precision, SNOWFLAKE_PRECISION),
				"The \"precision\" is missing, or not 12.");
	HLL_REQUIRE(
		(json->indexes.values == NULL) == dense &&
			(json->ranks.values == NULL) == dense,
		"The object must have either \"dense\", or \"sparse\" with \"indices\" and \"maxLzCounts\".");
	HLL_REQUIRE(!dense || ranks.count == REGISTERS,
				"The \"dense\" array does not have 4096 registers.");
	HLL_REQUIRE(dense || ranks.count == json->indexes.count,
				"The two sparse arrays differ in length.");

	sketch_reset(sketch, compact_shape(ORIGIN_SNOWFLAKE, SNOWFLAKE_PRECISION));
	sketch_make_dense(sketch);
	for (uint32_t i = 0; i < ranks.count; i++)
	{
		uint32_t number = dense ? i : json->indexes.values[i];

		HLL_REQUIRE(number < REGISTERS, "A sparse index is out of range.");
		HLL_REQUIRE(!seen[number], "A sparse index appears twice.");
		HLL_REQUIRE(ranks.values[i] <= sketch->max_rank, IMPOSSIBLE_RANK);
		seen[number] = true;
		*foreign_register(sketch, number) = (uint8_t) ranks.values[i];
	}
	return HLL_SUCCESS;
}

const JsonDialect snowflake_json = {"precision", "maxLzCounts", snowflake_import};
