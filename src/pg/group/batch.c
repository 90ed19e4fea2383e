/*
 * batch.c
 *	  The loops that move values between columns.
 */
#include "pg/group/batch.h"

#include "utils/lsyscache.h"

/* Looks up how a type's values are passed. */
Storage
storage_of_type(Oid type)
{
	Storage storage;

	get_typlenbyval(type, &storage.length, &storage.by_value);
	return storage;
}

/* Selects "count" rows in a run, from "first" on. */
void
selection_fill(Selection *selection, int first, int count)
{
	Assert(first + count <= BATCH_ROWS);
	selection->count = count;
	for (int i = 0; i < count; i++)
		selection->rows[i] = (uint16) (first + i);
}

/* Keeps the rows of "from" whose boolean is true.  "to" may be "from". */
void
selection_keep_true(const Selection *from, const Column *booleans, Selection *to)
{
	int count = from->count;
	int kept = 0;

	for (int i = 0; i < count; i++)
	{
		Assert(!column_is_null(booleans, i) || booleans->values[i] == 0);
		to->rows[kept] = from->rows[i];
		kept += DatumGetBool(booleans->values[i]);
	}
	to->count = kept;
}

/* Copies the listed rows of a column.  If they strictly ascend, "to" may be "from". */
void
column_gather(Column *to, const Column *from, const uint16 *rows, int count)
{
	bool has_nulls = from->has_nulls;

	for (int i = 0; i < count; i++)
		to->values[i] = from->values[rows[i]];
	for (int i = 0; i < count && has_nulls; i++)
		to->nulls[i] = from->nulls[rows[i]];
	to->has_nulls = has_nulls;
	to->has_headroom = from->has_headroom;
}

/* Makes a strict function's result NULL wherever its argument is. */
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

/* Gives the first "count" rows one value, and returns the column. */
Column *
column_fill(Column *column, NullableDatum value, int count)
{
	for (int i = 0; i < count; i++)
		column->values[i] = value.isnull ? 0 : value.value;
	memset(column->nulls, value.isnull, count);
	column->has_nulls = value.isnull;
	column->has_headroom = false;
	return column;
}
