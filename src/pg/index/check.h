/*
 * check.h
 *	  Comparing a sketch index with its table, and saying how much of that it covers.
 */
#ifndef HLL_INDEX_CHECK_H
#define HLL_INDEX_CHECK_H

#include "pg/support/compat.h"

#include "utils/relcache.h"
#include "utils/snapshot.h"

typedef struct IndexCoverage
{
	int64 table_pages;
	int64 summarized_pages;
	int64 cells;
	int64 bytes;
} IndexCoverage;

extern void index_check(Relation table, Relation index, Snapshot snapshot);

/* estimate.c */
extern void index_add_coverage(Relation table, Relation index, Snapshot snapshot,
							   IndexCoverage *total);

#endif
