/*
 * workspace.c
 *	  Taking a batch's rows in rounds that fit in memory.
 */
#include "pg/group/workspace.h"

#include "miscadmin.h"

/* Nothing is known yet of how much memory a row takes. */
#define FIRST_ROW_LIMIT 8

/* The share of work_mem that one round should take. */
#define MEMORY_SHARE 8

/* Makes a workspace with no rows, in the current memory context. */
Workspace *
workspace_create(void)
{
	Workspace *work = palloc0(sizeof(Workspace));

	selection_fill(&work->all, 0, BATCH_ROWS);
	work->all.count = 0;
	work->row_limit = FIRST_ROW_LIMIT;
	work->budget =
		(Size) work_mem * 1024 / MEMORY_SHARE + (Size) 2 * ALLOCSET_DEFAULT_INITSIZE;
	work->memory = CurrentMemoryContext;
	work->value_memory =
		AllocSetContextCreate(work->memory, "hll batch", ALLOCSET_DEFAULT_SIZES);
	work->row_memory =
		AllocSetContextCreate(work->memory, "hll row", ALLOCSET_DEFAULT_SIZES);
	return work;
}

/*
 * Ends a round: frees its values and takes back its columns.  The memory that its rows
 * took sets the size of the next one.
 */
void
workspace_clear(Workspace *work)
{
	Size used = work->value_memory->mem_allocated + work->other_bytes;

	if (unlikely(work->overflowed))
		work->end = work->first;
	else if (unlikely(used > work->budget))
		work->row_limit = Max((int) (work->all.count * work->budget / used), 1);
	else if (work->all.count > 0 && used <= work->budget / 2)
		work->row_limit = Min(2 * work->row_limit, BATCH_ROWS);
	if (!work->value_memory->isReset)
		MemoryContextReset(work->value_memory);
	work->all.count = work->columns_lent = 0;
	work->other_bytes = 0;
	work->overflowed = work->is_narrowed = false;
	work->round++;
}

/* Ends any round, and takes the batch's next rows.  Returns false if it has no more. */
bool
workspace_next_round(Workspace *work)
{
	if (work->all.count > 0 || work->is_narrowed)
		workspace_clear(work);
	work->first = work->end;
	work->end = Min(work->first + work->row_limit, work->batch->count);
	work->all.count = work->end - work->first;
	return work->all.count > 0;
}

/*
 * Drops the other rows in hand.  Columns that were computed before are of no more use.
 */
void
workspace_narrow(Workspace *work, const Selection *kept)
{
	Assert(!work->is_narrowed);
	if (kept->count == work->all.count)
		return;
	for (int i = 0; i < kept->count; i++)
		work->narrowed.rows[i] = (uint16) (work->first + kept->rows[i]);
	work->is_narrowed = true;
	work->all.count = kept->count;
}

/* Gives the round up, unless it has one row.  About "rows_done" rows would have fit. */
void
workspace_overflow(Workspace *work, int rows_done)
{
	if (work->end - work->first <= 1 || work->overflowed)
		return;
	work->overflowed = true;
	work->row_limit = Max(Min(rows_done, (work->end - work->first) / 2), 1);
}

/* Returns a column with no NULL yet, which is the caller's until the round ends. */
Column *
workspace_borrow_column(Workspace *work)
{
	if (unlikely(work->columns_lent == list_length(work->pool)))
	{
		MemoryContext caller = MemoryContextSwitchTo(work->memory);

		work->pool = lappend(work->pool, palloc(sizeof(Column)));
		MemoryContextSwitchTo(caller);
	}

	Column *column = list_nth(work->pool, work->columns_lent++);

	column->has_nulls = false;
	column->has_headroom = false;
	return column;
}

/* Returns the selected rows of a column that has "count". */
const Column *
workspace_select(Workspace *work, const Column *column, int count,
				 const Selection *rows)
{
	if (rows->count == count)
		return column;

	Column *selected = workspace_borrow_column(work);

	column_gather(selected, column, rows->rows, rows->count);
	return selected;
}

/* Returns a column of the batch, for a selection of the rows in hand. */
const Column *
workspace_input(Workspace *work, int number, const Selection *rows)
{
	const Column *column = work->batch->column(work->batch, number);
	uint16 listed[BATCH_ROWS];

	if (likely(work->first == 0 && !work->is_narrowed))
		return workspace_select(work, column, work->all.count, rows);
	for (int i = 0; i < rows->count; i++)
		listed[i] = work->is_narrowed ? work->narrowed.rows[rows->rows[i]]
									  : (uint16) (work->first + rows->rows[i]);

	Column *selected = workspace_borrow_column(work);

	column_gather(selected, column, listed, rows->count);
	return selected;
}
