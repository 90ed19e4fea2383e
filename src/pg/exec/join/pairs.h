/*
 * pairs.h
 *	  Pairs of an outer row and a stored inner row, as a batch.
 */
#ifndef HLL_PAIRS_H
#define HLL_PAIRS_H

#include "pg/exec/expr/formula.h"
#include "pg/exec/join/stored_row.h"

/* Its columns are the outer side's, and then the inner side's. */
typedef struct Pairs
{
	Batch batch;
	Batch *outer; /* NULL if the outer rows are made up, and all NULL */
	uint16 outer_rows[BATCH_ROWS];
	StoredRow *inner_rows[BATCH_ROWS];
	bool repeats_outer; /* might an outer row be there twice? */

	int outer_columns;
	int column_count;
	const RowFormat *format; /* of the inner rows */
	const int *places;		 /* in that, of each column that is asked for */
	Column **columns;
	bool *is_gathered;
	Column cells;
	MemoryContext memory;
} Pairs;

extern void pairs_init(Pairs *pairs, int outer_columns, int column_count,
					   const RowFormat *format, const int *places);
extern void pairs_start(Pairs *pairs, Batch *outer, int count, bool repeats_outer);
extern int pairs_filter(Pairs *pairs, const List *quals, Workspace *work);

#endif
