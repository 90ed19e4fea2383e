/*
 * cell.h
 *	  What a batch of cells has besides its columns.
 *
 * A cell stands for many rows, which nothing that is computed from its columns can tell
 * apart.  So it is filtered, joined and grouped as one row.  Its value in CELL_COLUMN
 * has a packed state of those rows for each of the query's aggregates.
 */
#ifndef HLL_CELL_H
#define HLL_CELL_H

#include "pg/support/compat.h"

/* A varlena, so a copy of its bytes is the same cell.  The states follow. */
typedef struct CellStates
{
	int32 vl_len_;
	uint32 offsets[FLEXIBLE_ARRAY_MEMBER]; /* of each aggregate's state, a bytea */
} CellStates;

static inline Datum
cell_state(Datum cell, int aggregate)
{
	const CellStates *states = (CellStates *) DatumGetPointer(cell);

	return PointerGetDatum((const char *) states + states->offsets[aggregate]);
}

#endif
