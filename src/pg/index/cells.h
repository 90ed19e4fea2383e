/*
 * cells.h
 *	  The cells of one summary that answer a question: step D of the README.
 */
#ifndef HLL_INDEX_CELLS_H
#define HLL_INDEX_CELLS_H

#include "pg/index/copy.h"
#include "pg/index/reader.h"

#include "nodes/pg_list.h"

/* The caller sets the first two fields, and zeroes the rest. */
typedef struct CellChoice
{
	const IndexQuestion *question;
	SummaryCopy *copy;

	List *pieces; /* of IndexPiece; they point into the copy */
	NullableDatum *keys;
	bool *wanted; /* for each key */
} CellChoice;

extern SpanVerdict question_judge(const IndexQuestion *question, const Part *part);
extern bool cells_add_part(CellChoice *choice, const Part *part);

/* Has a part the level of cells that the question needs? */
static inline bool
part_has_cells(const Part *part, const IndexQuestion *question)
{
	return !question->needs_dimensions || part->by_key.entries.size > 0;
}

#endif
