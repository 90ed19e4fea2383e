/*
 * stored_row.c
 *	  From columns to stored rows, and back.
 */
#include "pg/exec/join/stored_row.h"

#include "pg/exec/input/flat.h"

static_assert(MAXALIGN(offsetof(StoredRow, nulls)) >= HEADROOM_BYTES,
			  "values lack headroom");

/*
 * Lays out rows of these types, a list of OIDs, in the current context.  The rows get
 * at least the given alignment.
 */
void
row_format_init(RowFormat *format, const List *types, Size alignment)
{
	int count = list_length(types);
	Size size = offsetof(StoredRow, nulls) + count;

	Assert(alignment >= ROW_ALIGNMENT);
	*format =
		(RowFormat){count, palloc(count * sizeof(Storage)),
					.offsets = palloc(count * sizeof(Size)), .alignment = alignment};
	for (int i = 0; i < count; i++)
	{
		Storage storage = format->storage[i] = storage_of_type(list_nth_oid(types, i));
		Size length = storage.length > 0 ? (Size) storage.length : sizeof(uint32);

		format->offsets[i] = storage.length > 0 && !storage.by_value
								 ? MAXALIGN(size)
								 : TYPEALIGN(length, size);
		size = format->offsets[i] + length;
		format->alignment =
			Max(format->alignment, storage.by_value ? length : MAXIMUM_ALIGNOF);
		format->size_varies |= storage.length < 0;
	}
	format->fixed_size = format->size_varies ? INTALIGN(size) + sizeof(uint32)
											 : TYPEALIGN(format->alignment, size);
	format->null_row = palloc0(format->fixed_size);
	memset(format->null_row->nulls, true, count);
}

/* Finds the size of each row, given the format's columns. */
void
stored_rows_measure(const RowFormat *format, const Column *const *columns, int count,
					Size *sizes)
{
	for (int row = 0; row < count; row++)
		sizes[row] = format->fixed_size;
	if (!format->size_varies)
		return;
	for (int i = 0; i < format->column_count; i++)
	{
		int length = format->storage[i].length;

		for (int row = 0; row < count && length < 0; row++)
		{
			Datum value = columns[i]->values[row];

			if (!column_is_null(columns[i], row))
				sizes[row] =
					flat_align(sizes[row], value, length) + flat_size(value, length);
		}
	}
	for (int row = 0; row < count; row++)
	{
		sizes[row] = TYPEALIGN(format->alignment, sizes[row]);
		if (unlikely(sizes[row] > PG_UINT32_MAX))
			ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
					errmsg("row is too large to be joined"));
	}
}

/* Writes one row where there is room for its measured size.  Its hash is left at 0. */
void
stored_row_write(const RowFormat *format, const Column *const *columns, int row,
				 StoredRow *stored, Size size)
{
	char *bytes = (char *) stored;
	Size end = format->fixed_size;

	/* Padding may go to a file. */
	memset(bytes, 0, size);
	if (format->size_varies)
		((uint32 *) (bytes + end))[-1] = (uint32) size;
	for (int i = 0; i < format->column_count; i++)
	{
		Storage storage = format->storage[i];
		Datum value = columns[i]->values[row];
		char *place = bytes + format->offsets[i];

		if (column_is_null(columns[i], row))
			stored->nulls[i] = true;
		else if (storage.by_value)
			store_att_byval(place, value, storage.length);
		else if (storage.length > 0)
			memcpy(place, DatumGetPointer(value), storage.length);
		else
		{
			Size value_size = flat_size(value, storage.length);

			end = flat_align(end, value, storage.length);
			*(uint32 *) place = (uint32) end;
			flat_copy(bytes + end, value, storage.length, value_size);
			end += value_size;
		}
	}
	Assert(TYPEALIGN(format->alignment, end) == size);
}

static pg_attribute_always_inline void
read_column(Storage storage, Size offset, int number, StoredRow *const *rows, int count,
			Column *column)
{
	bool has_nulls = false;

	for (int i = 0; i < count; i++)
	{
		bool is_null = rows[i]->nulls[number];
		Datum value = stored_row_value(rows[i], storage, offset);

		column->values[i] = is_null ? 0 : value;
		column->nulls[i] = is_null;
		has_nulls |= is_null;
	}
	column->has_nulls = has_nulls;
	column->has_headroom = true;
}

/* Fills a column from one of the rows' own.  Its values may point into the rows. */
void
stored_rows_read(const RowFormat *format, int number, StoredRow *const *rows, int count,
				 Column *column)
{
	Storage storage = format->storage[number];
	Size offset = format->offsets[number];

	/* The usual types get their own copies of the loop. */
	if (storage.length < 0)
		read_column((Storage){-1, false}, offset, number, rows, count, column);
	else if (storage.by_value && storage.length == sizeof(int32))
		read_column((Storage){sizeof(int32), true}, offset, number, rows, count,
					column);
	else
		read_column(storage, offset, number, rows, count, column);
}
