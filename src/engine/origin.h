/*
 * origin.h
 *	  The hashes that can fill a sketch, and what the engine must know of each.
 *
 * Sketches merge only within an origin.  A new system takes a number here and a
 * row in origin.c; format/foreign/foreign.h says how it gets a reader and a writer.
 */
#ifndef HLL_ORIGIN_H
#define HLL_ORIGIN_H

#include "engine/base.h"

/* The compact format stores these numbers, so a new one goes before the last. */
typedef enum Origin
{
	ORIGIN_NATIVE = 0, /* MurmurHash64A, as in Redis */
	ORIGIN_DATASKETCHES = 1,
	ORIGIN_BIGQUERY = 2,
	ORIGIN_AXIOM = 3,
	ORIGIN_DRUID = 4,
	ORIGIN_TRINO = 5,
	ORIGIN_TIMESCALE = 6,
	ORIGIN_SNOWFLAKE = 7,
	ORIGIN_REDSHIFT = 8,
	ORIGIN_CLASSIC = 9 /* the caller's hash, in the classic format; never stored */
} Origin;

/* Value types, which the compact format stores too.  BigQuery's are its own codes. */
enum
{
	BIGQUERY_INT32 = 7,
	BIGQUERY_INT64 = 8,
	BIGQUERY_STRING = 11, /* and BYTES */
	BIGQUERY_NUMERIC = 188553293,
	BIGQUERY_BIGNUMERIC = 188553294,

	TIMESCALE_INTEGER = 1,
	TIMESCALE_FLOAT = 2,
	TIMESCALE_TEXT = 3,
	TIMESCALE_UUID = 4,
	TIMESCALE_NUMERIC = 5,
	TIMESCALE_DATE = 6,
	TIMESCALE_TIMESTAMP = 7
};

typedef struct OriginRules
{
	const char *name; /* as hll_info gives it */

	/*
	 * Zero if the rank is taken from the hash bits after the index.  Otherwise
	 * it comes from another hash word, and this is the highest that it can be.
	 */
	uint8_t separate_max_rank;

	/* Does it index by the top bits, so that we hold its indexes reversed? */
	bool reversed_index;

	/* Do its sketches record the type of their values? */
	bool has_value_type;

	/* What the system itself allows.  A fold here can go beyond it. */
	uint8_t min_precision;
	uint8_t max_precision;
	uint8_t default_precision;
} OriginRules;

extern const OriginRules origins[ORIGIN_CLASSIC + 1];

extern const char *origin_value_type_name(Origin origin, uint32_t value_type);

static inline bool
origin_allows_precision(Origin origin, int64_t precision)
{
	return precision >= origins[origin].min_precision &&
		   precision <= origins[origin].max_precision;
}

#endif
