/*
 * cells.h
 *	  A sketch index's cells, as batches.
 */
#ifndef HLL_INPUT_CELLS_H
#define HLL_INPUT_CELLS_H

#include "pg/group/batch.h"
#include "pg/index/reader.h"

#include "nodes/pg_list.h"

typedef struct CellBatch CellBatch;

extern CellBatch *cell_batch_create(const IndexQuestion *question,
									const IndexColumns *roles, const List *positions,
									const List *sketches);
extern Batch *cell_batch_of_cells(CellBatch *self, const IndexPiece *piece, int first);
extern Batch *cell_batch_of_keys(CellBatch *self, const NullableDatum *keys, int first,
								 int count);
extern void cell_batch_keep(CellBatch *self, const Selection *kept);
extern int cell_batch_number(const CellBatch *self, int row);

#endif
