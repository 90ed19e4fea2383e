/*
 * summarize.h
 *	  The one loop that writes summaries.
 */
#ifndef HLL_INDEX_SUMMARIZE_H
#define HLL_INDEX_SUMMARIZE_H

#include "pg/support/compat.h"

#include "storage/block.h"
#include "storage/buf.h"
#include "utils/relcache.h"

typedef enum Occasion
{
	FOR_BUILD,	/* reports progress, and finds columns to blame */
	FOR_VACUUM, /* leaves a range that has little to gain */
	FOR_USER
} Occasion;

typedef struct SummarizeResult
{
	BlockNumber table_pages;
	BlockNumber added_pages;
	BlockNumber first_missed;	  /* no page before it was passed over */
	BlockNumber long_value_pages; /* declined for a value */
	BlockNumber no_memory_pages;  /* declined for want of memory */
	BlockNumber free_blocks;	  /* in the index, afterwards */
	double rows;				  /* that the index holds, afterwards */

	/* For each index column, the rows of ranges that it cost a level. */
	double blamed_rows[INDEX_MAX_KEYS];
} SummarizeResult;

extern SummarizeResult index_summarize(Relation table, Relation index,
									   Occasion occasion,
									   BufferAccessStrategy strategy);

#endif
