/*
 * batch.h
 *	  The rows that are worked on together, and the memory that they borrow.
 */
#ifndef HLL_BATCH_H
#define HLL_BATCH_H

#include "pg/support/compat.h"

#include "access/htup_details.h"
#include "utils/memutils.h"

/* A batch takes whole pages until it has this many rows. */
#define ENOUGH_ROWS 32
#define BATCH_ROWS ((int) MaxHeapTuplesPerPage + ENOUGH_ROWS)

/* Rows of a batch, in ascending order. */
typedef struct Selection
{
	int count;
	uint16 rows[BATCH_ROWS];
} Selection;

/* A value for each row of some selection, without gaps.  A NULL's value is 0. */
typedef struct Column
{
	Datum values[BATCH_ROWS];
	bool nulls[BATCH_ROWS]; /* valid only if has_nulls */
	bool has_nulls;
	bool in_tuples; /* do all values point into tuples, so past a header? */
} Column;

/* Some tuples, in pinned pages. */
typedef struct TupleRun
{
	HeapTupleHeader *tuples; /* the taker may overwrite these entries */
	int count;
	const HeapTupleHeader *coming; /* later ones, which are worth prefetching */
	int coming_count;
	bool needs_recheck; /* might some fail the index's conditions? */
} TupleRun;

/* How far a batch's tuples have been decoded; see deform.c. */
typedef struct TupleWalk
{
	struct Deformer *deformer;
	int next;		/* the attribute that comes next, from 0 */
	int offset;		/* from every cursor to the end of the attribute before it */
	int alignment;	/* that every cursor is known to have */
	int shortest;	/* the fewest attributes in a tuple */
	bool has_nulls; /* in any attribute of any tuple */
	HeapTupleHeader *tuples;
	const char *cursors[BATCH_ROWS];

	/* For 8 attributes from "window" on, unless that is -1: a bit for each value. */
	int window;
	uint8 in_all;
	uint8 present[BATCH_ROWS];
} TupleWalk;

/* One aggregate node owns it, and the scans below that node fill it in turn. */
typedef struct Batch
{
	Selection all;
	int rows_read; /* before any condition */
	int row_limit; /* the most rows to read for the next batch */
	TupleWalk walk;
	struct Formula **outputs; /* the target list of the scan that filled it */

	/* A scan, or a rescan, gets a new number and an empty context. */
	uint64 scan_number;
	MemoryContext scan_memory;
	MemoryContext batch_memory;
	MemoryContext row_memory; /* for garbage: see batch_tidy */

	MemoryContext pool_memory;
	List *pool; /* of Column */
	int columns_lent;
} Batch;

extern Batch *batch_create(void);
extern void batch_start_scan(Batch *batch);
extern void batch_clear(Batch *batch, Size other_memory);
extern Column *batch_borrow_column(Batch *batch);
extern const Column *column_select(Batch *batch, const Column *column,
								   const Selection *rows);
extern void column_copy_nulls(Column *to, const Column *from, int count);
extern Column *column_fill_with_nulls(Column *column, int count);
extern void select_true(const Selection *from, const Column *booleans, Selection *to);

static inline bool
column_is_null(const Column *column, int row)
{
	return column->has_nulls && column->nulls[row];
}

/* Call between rows, when nothing in row_memory is needed.  It seldom has work. */
static inline void
batch_tidy(Batch *batch)
{
	if (unlikely(batch->row_memory->mem_allocated > ALLOCSET_DEFAULT_INITSIZE ||
				 batch->row_memory->firstchild != NULL))
		MemoryContextReset(batch->row_memory);
}

/* A Datum's bits beyond its type's length may be anything.  This many are spare. */
static inline int
spare_bits(int length)
{
	return 64 - 8 * length;
}

static inline int64
datum_get_integer(Datum value, int spare)
{
	return (int64) ((uint64) value << spare) >> spare;
}

#endif
