/*
 * origin.c
 *	  The table of origins.
 */
#include "engine/shape.h"

#define PRECISIONS(lowest, highest, usual)                                             \
	.min_precision = (lowest), .max_precision = (highest), .default_precision = (usual)

const OriginRules origins[ORIGIN_CLASSIC + 1] = {
	[ORIGIN_NATIVE] = {"redis",
					   PRECISIONS(MIN_PRECISION, MAX_PRECISION, DEFAULT_PRECISION)},
	[ORIGIN_DATASKETCHES] = {"datasketches", PRECISIONS(4, 21, 12),
							 .separate_max_rank = 63},
	[ORIGIN_BIGQUERY] = {"bigquery", PRECISIONS(10, 24, 15), .reversed_index = true,
						 .has_value_type = true},
	[ORIGIN_AXIOM] = {"axiom", PRECISIONS(4, 18, 14), .reversed_index = true},
	[ORIGIN_DRUID] = {"druid", PRECISIONS(11, 11, 11), .separate_max_rank = 64},
	[ORIGIN_TRINO] = {"trino", PRECISIONS(4, 16, 12), .reversed_index = true},
	[ORIGIN_TIMESCALE] = {"timescale", PRECISIONS(4, 18, 15), .reversed_index = true,
						  .has_value_type = true},
	[ORIGIN_SNOWFLAKE] = {"snowflake", PRECISIONS(12, 12, 12), .reversed_index = true},
	[ORIGIN_REDSHIFT] = {"redshift", PRECISIONS(15, 15, 15), .separate_max_rank = 63},
	[ORIGIN_CLASSIC] = {"hll_hashval"},
};

/* NULL for a code that we do not know. */
const char *
origin_value_type_name(Origin origin, uint32_t value_type)
{
	static const struct
	{
		Origin origin;
		uint32_t value_type;
		const char *name;
	} types[] = {
		{ORIGIN_BIGQUERY, BIGQUERY_INT32, "INT32"},
		{ORIGIN_BIGQUERY, BIGQUERY_INT64, "INT64"},
		{ORIGIN_BIGQUERY, BIGQUERY_STRING, "STRING or BYTES"},
		{ORIGIN_BIGQUERY, BIGQUERY_NUMERIC, "NUMERIC"},
		{ORIGIN_BIGQUERY, BIGQUERY_BIGNUMERIC, "BIGNUMERIC"},
		{ORIGIN_TIMESCALE, TIMESCALE_INTEGER, "integer"},
		{ORIGIN_TIMESCALE, TIMESCALE_FLOAT, "floating-point"},
		{ORIGIN_TIMESCALE, TIMESCALE_TEXT, "text"},
		{ORIGIN_TIMESCALE, TIMESCALE_UUID, "uuid"},
		{ORIGIN_TIMESCALE, TIMESCALE_NUMERIC, "numeric"},
		{ORIGIN_TIMESCALE, TIMESCALE_DATE, "date"},
		{ORIGIN_TIMESCALE, TIMESCALE_TIMESTAMP, "timestamp"},
	};

	for (size_t i = 0; i < HLL_LENGTH(types); i++)
	{
		if (types[i].origin == origin && types[i].value_type == value_type)
			return types[i].name;
	}
	return NULL;
}
