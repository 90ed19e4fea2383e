/*
 * heap.h
 *	  The rows of a heap page, by the roots of their HOT chains, and their index
 * columns.
 */
#ifndef HLL_INDEX_HEAP_H
#define HLL_INDEX_HEAP_H

#include "pg/support/compat.h"

#include "access/htup_details.h"
#include "nodes/execnodes.h"
#include "storage/bufmgr.h"

/* For each root, the line pointer of its chain's visible version, or 0. */
typedef struct PageRows
{
	OffsetNumber versions[MaxHeapTuplesPerPage + 1];
	OffsetNumber last_root;
} PageRows;

/* Computes an index's columns for the rows of one page at a time. */
typedef struct RowSource
{
	PageRows rows; /* of the page in hand */
	Datum values[INDEX_MAX_KEYS];
	bool nulls[INDEX_MAX_KEYS];
	MemoryContext row_memory; /* reset for each row */

	Relation table;
	BufferAccessStrategy strategy;
	IndexInfo *info;
	EState *estate;
	ExprState *predicate;
	TupleTableSlot *slot;
	Bitmapset *attributes; /* that the index reads, as pull_varattnos numbers them */
	Buffer map_buffer;	   /* of the visibility map */
	BlockNumber block;
	bool has_snapshot;
	Page page; /* a copy */
	HeapTupleData tuple;
} RowSource;

typedef enum RowOutcome
{
	ROW_INDEXED,  /* "values" and "nulls" are set */
	ROW_REJECTED, /* by the predicate */
	ROW_CHANGED	  /* the page is no longer all-visible; never with a snapshot */
} RowOutcome;

extern Buffer heap_find_rows(Relation table, BlockNumber block,
							 BufferAccessStrategy strategy, Snapshot snapshot,
							 PageRows *rows);
extern RowSource *row_source_create(Relation table, Relation index,
									BufferAccessStrategy strategy);
extern bool row_source_take_page(RowSource *source, BlockNumber block);
extern void row_source_read_page(RowSource *source, BlockNumber block,
								 Snapshot snapshot);
extern RowOutcome row_source_compute(RowSource *source, OffsetNumber root);
extern void row_source_end(RowSource *source);

#endif
