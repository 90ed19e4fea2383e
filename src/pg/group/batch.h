/*
 * batch.h
 *	  Some rows of an input, as plain columns.
 */
#ifndef HLL_BATCH_H
#define HLL_BATCH_H

#include "pg/support/compat.h"

#include "access/htup_details.h"

/* A batch from a heap takes whole pages until it has this many rows. */
#define ENOUGH_ROWS 32
#define BATCH_ROWS ((int) MaxHeapTuplesPerPage + ENOUGH_ROWS)

/* What Column.has_headroom promises.  A tuple's header alone is longer. */
#define HEADROOM_BYTES 16

/* Row numbers, in ascending order. */
typedef struct Selection
{
	int count;
	uint16 rows[BATCH_ROWS];
} Selection;

/* A value for each row of some selection, without gaps.  A NULL's value is 0. */
typedef struct Column
{
	Datum values[BATCH_ROWS];
	bool nulls[BATCH_ROWS]; /* valid only if has_nulls */
	bool has_nulls;
	bool has_headroom; /* may the bytes just before each value be read? */
} Column;

/* What a row of a batch stands for. */
typedef enum Contents
{
	CONTENTS_ROWS,	 /* itself */
	CONTENTS_STATES, /* many rows, which were aggregated into packed states */
	CONTENTS_CELLS	 /* many rows, to which no FILTER was applied yet: see cell.h */
} Contents;

/* The number of one more column, which only a batch of cells has. */
#define CELL_COLUMN (-1)

/* A batch and its columns are good until its input is asked for the next one. */
typedef struct Batch
{
	/* Returns a column, numbered from 0.  An input may decode it only now. */
	const Column *(*column)(struct Batch *batch, int number);
	int count;
	Contents contents;
} Batch;

/* How the values of a type are passed. */
typedef struct Storage
{
	int16 length;
	bool by_value;
} Storage;

extern Storage storage_of_type(Oid type);
extern void selection_fill(Selection *selection, int first, int count);
extern void selection_keep_true(const Selection *from, const Column *booleans,
								Selection *to);
extern void column_gather(Column *to, const Column *from, const uint16 *rows,
						  int count);
extern void column_copy_nulls(Column *to, const Column *from, int count);
extern Column *column_fill(Column *column, NullableDatum value, int count);

#define NULL_DATUM ((NullableDatum) {0, true})

static inline bool
column_is_null(const Column *column, int row)
{
	return column->has_nulls && column->nulls[row];
}

static inline NullableDatum
column_get(const Column *column, int row)
{
	return (NullableDatum) {column->values[row], column_is_null(column, row)};
}

/* Sets a value.  Use it for every row of the column, or for none. */
static inline void
column_set(Column *column, int row, NullableDatum value)
{
	column->values[row] = value.isnull ? 0 : value.value;
	column->nulls[row] = value.isnull;
	column->has_nulls |= value.isnull;
}

/*
 * Returns how many bits of a Datum lie beyond a type's length.  They may be anything.
 */
static inline int
spare_bits(int length)
{
	return 64 - 8 * length;
}

static inline int64
datum_get_integer(Datum value, int spare)
{
	return (int64) ((uint64) value << spare) >> spare;
}

#endif
