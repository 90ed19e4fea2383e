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
