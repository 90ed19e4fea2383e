/*
 * pages.h
 *	  Reading a heap into columns, a page at a time, and filtering them.
 */
#ifndef HLL_SCAN_PAGES_H
#define HLL_SCAN_PAGES_H

#include "pg/exec/scan.h"

#include "access/htup_details.h"
#include "access/relscan.h"
#include "nodes/execnodes.h"

#define BATCH_ROWS ((int) MaxHeapTuplesPerPage)

typedef struct Column
{
	bool has_nulls; /* if false, "nulls" is all false */
	bool nulls[BATCH_ROWS];
	Datum values[BATCH_ROWS];
} Column;

/* A page's rows.  Column i is attribute i + 1 of the node's scan tuple. */
typedef struct Batch
{
	int rows;
	int column_count;
	Column *columns;
} Batch;

typedef struct PageReader PageReader;
typedef struct Filter Filter;

/* pages.c */
extern PageReader *page_reader_create(Relation relation, List *columns);
extern void page_reader_start(PageReader *reader, TableScanDesc scan);
extern bool page_reader_next(PageReader *reader, Batch *batch);

/* filter.c */
extern Filter *filter_create(ScanState *node);
extern void filter_restart(Filter *filter);
extern void filter_batch(Filter *filter, Batch *batch);
extern void store_batch_row(const Batch *batch, int row, TupleTableSlot *slot);

#endif
