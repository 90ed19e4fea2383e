/*
 * pairs.c
 *	  A join's rows, whose columns are gathered only when they are asked for.
 */
#include "pg/exec/join/pairs.h"

static const Column *
gather_column(Batch *batch, int number)
{
	Pairs *pairs = (Pairs *) batch;
	Batch *outer = pairs->outer;
	bool is_outer = number < pairs->outer_columns;

	if (is_outer && outer != NULL && !pairs->repeats_outer &&
		batch->count == outer->count)
		return outer->column(outer, number);
	if (unlikely(number == CELL_COLUMN))
	{
		if (outer == NULL)
			elog(ERROR, "a join's unmatched inner rows have no cells");
		column_gather(&pairs->cells, outer->column(outer, number), pairs->outer_rows,
					  batch->count);
		return &pairs->cells;
	}
	if (unlikely(pairs->columns[number] == NULL))
		pairs->columns[number] = MemoryContextAlloc(pairs->memory, sizeof(Column));

	Column *column = pairs->columns[number];

	if (pairs->is_gathered[number])
		return column;
	if (!is_outer)
		stored_rows_read(pairs->format, pairs->places[number], pairs->inner_rows,
						 batch->count, column);
	else if (outer != NULL)
		column_gather(column, outer->column(outer, number), pairs->outer_rows,
					  batch->count);
	else
		(void) column_fill(column, NULL_DATUM, batch->count);
	pairs->is_gathered[number] = true;
	return column;
}

/* Makes an empty batch of pairs, which allocates in the current context. */
void
pairs_init(Pairs *pairs, int outer_columns, int column_count, const RowFormat *format,
		   const int *places)
{
	*pairs = (Pairs){.batch.column = gather_column,
					 .outer_columns = outer_columns,
					 .column_count = column_count,
					 .format = format,
					 .places = places,
					 .columns = palloc0(column_count * sizeof(Column *)),
					 .is_gathered = palloc(column_count * sizeof(bool)),
					 .memory = CurrentMemoryContext};
}

/*
 * Makes a batch of the first "count" entries of outer_rows and inner_rows.  Unless they
 * may repeat, the outer rows must ascend.
 */
void
pairs_start(Pairs *pairs, Batch *outer, int count, bool repeats_outer)
{
	Assert(count <= BATCH_ROWS);
	pairs->outer = outer;
	pairs->batch.count = count;
	pairs->batch.contents = outer != NULL ? outer->contents : CONTENTS_ROWS;
	pairs->repeats_outer = repeats_outer;
	memset(pairs->is_gathered, false, pairs->column_count);
}

/*
 * Applies each qual in turn to the pairs that are left.  Returns how many it removed.
 */
int
pairs_filter(Pairs *pairs, const List *quals, Workspace *work)
{
	int before = pairs->batch.count;
	Selection kept;

	for (int j = 0; j < list_length(quals) && pairs->batch.count > 0; j++)
	{
		formula_filter(list_nth(quals, j), work, &pairs->batch, &kept);
		if (kept.count == pairs->batch.count)
			continue;
		for (int i = 0; i < kept.count; i++)
		{
			pairs->outer_rows[i] = pairs->outer_rows[kept.rows[i]];
			pairs->inner_rows[i] = pairs->inner_rows[kept.rows[i]];
		}
		pairs_start(pairs, pairs->outer, kept.count, pairs->repeats_outer);
	}
	return before - pairs->batch.count;
}
