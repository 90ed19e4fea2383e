/*
 * batch.c
 *	  A batch's memory, and the loops that move values between its columns.
 */
#include "pg/group/batch.h"

#include "miscadmin.h"

/* Nothing is known yet of how much memory a row takes. */
#define FIRST_ROW_LIMIT 8

/* The share of hash_mem that one batch should take at most. */
#define MEMORY_SHARE 8

/* In the current memory context, with no rows. */
Batch *
batch_create(void)
{
	Batch *batch = palloc0(sizeof(Batch));

	for (int row = 0; row < BATCH_ROWS; row++)
		batch->all.rows[row] = (uint16) row;
	batch->row_limit = FIRST_ROW_LIMIT;
	batch->pool_memory = CurrentMemoryContext;
	batch->scan_memory =
		AllocSetContextCreate(CurrentMemoryContext, "hll scan", ALLOCSET_DEFAULT_SIZES);
	batch->batch_memory = AllocSetContextCreate(CurrentMemoryContext, "hll batch",
												ALLOCSET_DEFAULT_SIZES);
	batch->row_memory =
		AllocSetContextCreate(CurrentMemoryContext, "hll row", ALLOCSET_DEFAULT_SIZES);
	return batch;
}

/* Frees what the last scan prepared. */
void
batch_start_scan(Batch *batch)
{
	batch->scan_number++;
	MemoryContextReset(batch->scan_memory);
}

/*
 * Frees the batch's values and takes back its columns.  The memory that its rows
 * took, here and in "other_memory", sets the size of the next one.
 */
void
batch_clear(Batch *batch, Size other_memory)
{
	Size used = batch->batch_memory->mem_allocated + other_memory;
	Size allowed = (Size) work_mem * 1024 / MEMORY_SHARE + ALLOCSET_DEFAULT_INITSIZE;

	if (unlikely(used > allowed))
		batch->row_limit = Max((int) (batch->rows_read * allowed / used), 1);
	else if (batch->rows_read > 0)
		batch->row_limit = Min(2 * batch->row_limit, BATCH_ROWS);
	if (!batch->batch_memory->isReset)
		MemoryContextReset(batch->batch_memory);
	batch->columns_lent = 0;
	batch->all.count = batch->rows_read = 0;
}

/* The column has no NULL yet, and is the caller's until batch_clear. */
Column *
batch_borrow_column(Batch *batch)
{
	if (unlikely(batch->columns_lent == list_length(batch->pool)))
	{
		MemoryContext caller = MemoryContextSwitchTo(batch->pool_memory);

		batch->pool = lappend(batch->pool, palloc(sizeof(Column)));
		MemoryContextSwitchTo(caller);
	}

	Column *column = list_nth(batch->pool, batch->columns_lent++);

	column->has_nulls = false;
	column->in_tuples = false;
	return column;
}

/* The selected rows of a column that has all of the batch's. */
const Column *
column_select(Batch *batch, const Column *column, const Selection *rows)
{
	if (rows->count == batch->all.count)
		return column;

	Column *selected = batch_borrow_column(batch);

	for (int i = 0; i < rows->count; i++)
		selected->values[i] = column->values[rows->rows[i]];
	for (int i = 0; i < rows->count && column->has_nulls; i++)
		selected->nulls[i] = column->nulls[rows->rows[i]];
	selected->has_nulls = column->has_nulls;
	selected->in_tuples = column->in_tuples;
	return selected;
}

/* For a strict function: makes a result NULL wherever its argument is. */
void
column_copy_nulls(Column *to, const Column *from, int count)
{
	to->has_nulls = from->has_nulls;
	for (int i = 0; i < count && from->has_nulls; i++)
	{
		to->nulls[i] = from->nulls[i];
		to->values[i] = from->nulls[i] ? 0 : to->values[i];
	}
}

/* Returns the column. */
Column *
column_fill_with_nulls(Column *column, int count)
{
	memset(column->values, 0, count * sizeof(Datum));
	memset(column->nulls, true, count);
	column->has_nulls = true;
	return column;
}

/* Keeps the rows of "from" whose boolean is true.  "to" may be "from". */
void
select_true(const Selection *from, const Column *booleans, Selection *to)
{
	int count = from->count;
	int kept = 0;

	for (int i = 0; i < count; i++)
	{
		to->rows[kept] = from->rows[i];
		kept += DatumGetBool(booleans->values[i]);
	}
	to->count = kept;
}
