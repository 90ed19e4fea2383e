/*
 * index_rows.h
 *	  The heap's rows that an index scan must read, as batches with its cells' columns.
 */
#ifndef HLL_INDEX_ROWS_H
#define HLL_INDEX_ROWS_H

#include "pg/exec/input/source.h"

typedef struct RowBatch RowBatch;

extern RowBatch *row_batch_create(const ScanState *node, Relation index,
								  const List *positions);
extern Batch *row_batch_start(RowBatch *self, TupleRun run);
extern void row_batch_keep(RowBatch *self, const Selection *kept);

#endif
