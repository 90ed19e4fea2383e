/*
 * stored_row.h
 *	  Rows that a lookup keeps, in its hash table or on a tape.
 *
 * A row has no pointer into itself, so a copy of its bytes is the same row.
 */
#ifndef HLL_STORED_ROW_H
#define HLL_STORED_ROW_H

#include "pg/group/batch.h"

#include "nodes/pg_list.h"

/* Every row has at least this alignment, and has more only if its columns need it. */
#define ROW_ALIGNMENT 4

typedef uint64 RowHash pg_attribute_aligned(ROW_ALIGNMENT);

/* Where a row lies in its table, in half the room of a pointer.  0 is no row. */
typedef uint32 RowLink;

typedef struct StoredRow
{
	RowHash hash;
	RowLink next; /* in its bucket */
	bool has_null_key : 1;
	bool was_matched : 1;
	bool is_cell : 1;

	/*
	 * Then each column's value or, if its length varies, its offset.  If any varies,
	 * the row's size and those values follow.
	 */
	bool nulls[FLEXIBLE_ARRAY_MEMBER];
} StoredRow;

typedef struct RowFormat
{
	int column_count;
	Storage *storage;
	Size *offsets;
	Size alignment; /* of each row, and of its size */
	Size fixed_size;
	bool size_varies;
	StoredRow *null_row; /* what an outer join makes up */
} RowFormat;

extern void row_format_init(RowFormat *format, const List *types, Size alignment);
extern void stored_rows_measure(const RowFormat *format, const Column *const *columns,
								int count, Size *sizes);
extern void stored_row_write(const RowFormat *format, const Column *const *columns,
							 int row, StoredRow *stored, Size size);
extern void stored_rows_read(const RowFormat *format, int number,
							 StoredRow *const *rows, int count, Column *column);

/* Returns the bytes that a row takes, with its padding. */
static inline Size
stored_row_size(const RowFormat *format, const StoredRow *row)
{
	if (!format->size_varies)
		return format->fixed_size;
	return ((const uint32 *) ((const char *) row + format->fixed_size))[-1];
}

/*
 * Returns a value, of no use if it is NULL.  One passed by reference lies in the row.
 */
static inline Datum
stored_row_value(const StoredRow *row, Storage storage, Size offset)
{
	const char *place = (const char *) row + offset;

	if (storage.by_value)
		return fetch_att(place, true, storage.length);
	return PointerGetDatum(
		storage.length > 0 ? place : (const char *) row + *(const uint32 *) place);
}

#endif
