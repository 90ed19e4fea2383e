/*
 * deform.c
 *	  Decoding heap tuples into columns, on demand.
 *
 * Finding a tuple's next attribute must wait for the length of the one before.
 * So this steps over one attribute in all tuples, whose steps can overlap, and
 * goes no further than it is asked to.  A run of fixed-width attributes with no
 * NULL in the batch takes no loop at all: it only adds to a shared offset.
 */
#include "pg/exec/input/deform.h"

#include "catalog/pg_type.h"

#include "engine/base.h"
#include "pg/support/prefetch.h"

#define WINDOW 8 /* attributes in a byte of a null bitmap */

typedef struct Attribute
{
	int16 length;
	uint8 alignment; /* in bytes */
	bool by_value;
	Column *column; /* NULL unless it is wanted; valid once the walk has passed it */
} Attribute;

struct Deformer
{
	Batch batch;
	TupleDesc descriptor;
	Attribute *attributes; /* up to the last that is wanted */
	int reach;			   /* about how many bytes of each tuple the last batch read */

	/* The next batch's tuples that have not been prefetched. */
	const HeapTupleHeader *coming;
	int coming_count;
	int steps; /* how many attributes the last batch decoded, each with a share */

	/* How far the tuples have been decoded. */
	int next;		/* the attribute that comes next, from 0 */
	int offset;		/* from every cursor to the end of the attribute before it */
	int alignment;	/* that every cursor is known to have */
	int shortest;	/* the fewest attributes in a tuple */
	bool has_nulls; /* in any attribute of any tuple */
	HeapTupleHeader *tuples;
	const char *cursors[BATCH_ROWS];

	/* For 8 attributes from "window" on, unless that is -1: a bit for each value. */
	int window;
	uint8 in_all;
	uint8 present[BATCH_ROWS];
};

static const Column *decode_column(Batch *batch, int number);

/*
 * Makes a deformer for these columns, in the current context.  It keeps the descriptor.
 */
Deformer *
deformer_create(TupleDesc descriptor, const Bitmapset *wanted)
{
	Deformer *walk = palloc(sizeof(Deformer));
	int count = bms_is_empty(wanted) ? 0 : bms_prev_member(wanted, -1) + 1;

	Assert(count <= descriptor->natts);
	walk->batch = (Batch){decode_column, 0, CONTENTS_ROWS};
	walk->descriptor = descriptor;
	walk->attributes = palloc(count * sizeof(Attribute));
	walk->reach = walk->next = 0;
	for (int i = 0; i < count; i++)
	{
		Form_pg_attribute form = TupleDescAttr(descriptor, i);

		walk->attributes[i] = (Attribute){
			.length = form->attlen,
			.alignment = (uint8) att_align_nominal(1, form->attalign),
			.by_value = form->attbyval,
			.column = bms_is_member(i, wanted) ? palloc(sizeof(Column)) : NULL,
		};
	}
	return walk;
}

/*
 * Returns a byte whose bit i is set if the tuple has a value for attribute "first" + i.
 * NULLs would defeat a branch, so a tuple with no bitmap has a byte of its data read,
 * and ignored.
 */
static inline uint8
presence_of(HeapTupleHeader tuple, int first, bool has_all_attributes)
{
	int stored =
		has_all_attributes ? WINDOW : (int) HeapTupleHeaderGetNatts(tuple) - first;
	uint8 no_nulls = (uint8) (!!(tuple->t_infomask & HEAP_HASNULL) - 1);

	if (stored <= 0)
		return 0;
	return (tuple->t_bits[first / WINDOW] | no_nulls) &
		   ((1 << Min(stored, WINDOW)) - 1);
}

HLL_INLINE void
load_window(Deformer *walk, int count, int first, bool has_all_attributes)
{
	const HeapTupleHeader *tuples = walk->tuples;
	uint8 in_all = PG_UINT8_MAX;

	for (int row = 0; row < count; row++)
		in_all &= walk->present[row] =
			presence_of(tuples[row], first, has_all_attributes);
	walk->in_all = in_all;
	walk->window = first;
}

/* Does every row store a value for the walk's next attribute? */
static inline bool
next_is_in_all_rows(Deformer *walk, int count)
{
	int first = walk->next / WINDOW * WINDOW;

	if (!walk->has_nulls && walk->next < walk->shortest)
		return true;
	if (walk->window != first && walk->shortest >= first + WINDOW)
		load_window(walk, count, first, true);
	else if (walk->window != first)
		load_window(walk, count, first, false);
	return walk->in_all >> (walk->next - first) & 1;
}

static inline void
prefetch_tuple(HeapTupleHeader tuple, int reach)
{
	const char *first = (const char *) &tuple->t_infomask2;
	const char *last = (const char *) tuple + reach - 1;

	__builtin_prefetch(first);
	__builtin_prefetch(last);
	for (first += CACHE_LINE; first < last; first += CACHE_LINE)
		__builtin_prefetch(first);
}

/*
 * Prefetches one of so many shares of the coming tuples.  A CPU can wait for only a few
 * lines at once, so it would stall if all were asked for together.
 */
static void
prefetch_share(Deformer *walk, int shares)
{
	int reach = Max(walk->reach, (int) SizeofHeapTupleHeader);
	int count = walk->coming_count / Max(shares, 1);

	for (int i = 0; i < count; i++)
		prefetch_tuple(walk->coming[i], reach);
	walk->coming += count;
	walk->coming_count -= count;
}

/* Returns the run's tuples as a batch.  Nothing is decoded yet. */
Batch *
deformer_start(Deformer *walk, const TupleRun *run)
{
	int shortest = MaxHeapAttributeNumber;
	uint16 flags = 0;
	const TupleRun now = *run;
	int count = now.count;

	Assert(count > 0 && count <= BATCH_ROWS);
	walk->steps = walk->next;
	walk->next = 0;
	walk->coming = now.coming;
	walk->coming_count = now.coming_count;
	prefetch_share(walk, walk->steps + 1);
	for (int row = 0; row < count; row++)
	{
		HeapTupleHeader tuple = now.tuples[row];

		shortest = Min(shortest, (int) HeapTupleHeaderGetNatts(tuple));
		flags |= tuple->t_infomask;
		walk->cursors[row] = (const char *) tuple + tuple->t_hoff;
	}
	walk->tuples = now.tuples;
	walk->offset = 0;
	walk->alignment = MAXIMUM_ALIGNOF;
	walk->shortest = shortest;
	walk->has_nulls = flags & HEAP_HASNULL;
	walk->window = -1;
	walk->batch.count = count;
	return &walk->batch;
}

/* The steps below cover the rows in "listed", or the first "count" if that is NULL. */
#define ROW(i) (listed != NULL ? listed[i] : (i))

HLL_INLINE void
align_cursors(Deformer *walk, const uint16 *listed, int count, int alignment,
			  int offset)
{
	for (int i = 0; i < count; i++)
		walk->cursors[ROW(i)] =
			(const char *) TYPEALIGN(alignment, walk->cursors[ROW(i)] + offset);
}

HLL_INLINE void
fetch_fixed(const Deformer *walk, const uint16 *listed, int count,
			const Attribute *attribute, int offset)
{
	const char *const *cursors = walk->cursors;
	Datum *values = attribute->column->values;

	if (!attribute->by_value)
	{
		for (int i = 0; i < count; i++)
			values[ROW(i)] = PointerGetDatum(cursors[ROW(i)] + offset);
	}
	else if (attribute->length == sizeof(Datum))
	{
		for (int i = 0; i < count; i++)
			values[ROW(i)] = *(const Datum *) (cursors[ROW(i)] + offset);
	}
	else if (attribute->length == sizeof(int32))
	{
		for (int i = 0; i < count; i++)
			values[ROW(i)] = Int32GetDatum(*(const int32 *) (cursors[ROW(i)] + offset));
	}
	else
	{
		for (int i = 0; i < count; i++)
			values[ROW(i)] =
				fetch_att(cursors[ROW(i)] + offset, true, attribute->length);
	}
}

/* Steps over a varlena, and notes where it is in "values", unless that is NULL. */
HLL_INLINE void
step_over_varlenas(Deformer *walk, const uint16 *listed, int count, int alignment,
				   int offset, Datum *values)
{
	for (int i = 0; i < count; i++)
	{
		const char *value = walk->cursors[ROW(i)] + offset;
		Size size = VARSIZE_1B(value);

		if (unlikely(!VARATT_IS_1B(value) || size == 0))
		{
			if (!VARATT_NOT_PAD_BYTE(value))
				value = (const char *) TYPEALIGN(alignment, value);
			size = VARSIZE_ANY(value);
		}
		if (values != NULL)
			values[ROW(i)] = PointerGetDatum(value);
		walk->cursors[ROW(i)] = value + size;
	}
}

/* Steps over an attribute that every row stores. */
static void
step_in_all_rows(Deformer *walk, int count, const Attribute *attribute)
{
	if (attribute->length < 0)
	{
		if (attribute->column != NULL)
			step_over_varlenas(walk, NULL, count, attribute->alignment, walk->offset,
							   attribute->column->values);
		else
			step_over_varlenas(walk, NULL, count, attribute->alignment, walk->offset,
							   NULL);
		walk->offset = 0;
		walk->alignment = 1;
		return;
	}
	if (attribute->alignment > walk->alignment)
	{
		align_cursors(walk, NULL, count, attribute->alignment, walk->offset);
		walk->offset = 0;
		walk->alignment = attribute->alignment;
	}
	walk->offset = (int) TYPEALIGN(attribute->alignment, walk->offset);
	if (attribute->column != NULL)
		fetch_fixed(walk, NULL, count, attribute, walk->offset);
	walk->offset += attribute->length;
}

/* Gives tuples from before the column was added the column's first default. */
static void
fill_missing(const Deformer *walk, int count, Column *column)
{
	bool is_null;
	Datum value = getmissingattr(walk->descriptor, walk->next + 1, &is_null);

	for (int row = 0; row < count && !is_null; row++)
	{
		if ((int) HeapTupleHeaderGetNatts(walk->tuples[row]) <= walk->next)
		{
			column->values[row] = value;
			column->nulls[row] = false;
			column->has_headroom = false;
		}
	}
}

static void
step_in_some_rows(Deformer *walk, int count, const Attribute *attribute)
{
	Column *column = attribute->column;
	int bit = walk->next % WINDOW;
	uint16 listed[BATCH_ROWS];
	int stored = 0;

	for (int row = 0; row < count; row++)
	{
		listed[stored] = (uint16) row;
		stored += walk->present[row] >> bit & 1;
	}
	if (column != NULL)
	{
		for (int row = 0; row < count; row++)
			column->nulls[row] = !(walk->present[row] >> bit & 1);
		memset(column->values, 0, count * sizeof(Datum));
		column->has_nulls = true;
		if (walk->next >= walk->shortest)
			fill_missing(walk, count, column);
	}
	if (stored == 0)
		return;
	if (walk->offset > 0)
		align_cursors(walk, NULL, count, 1, walk->offset);
	walk->offset = 0;
	walk->alignment = 1;
	if (attribute->length < 0)
	{
		step_over_varlenas(walk, listed, stored, attribute->alignment, 0,
						   column != NULL ? column->values : NULL);
		return;
	}
	align_cursors(walk, listed, stored, attribute->alignment, 0);
	if (column != NULL)
		fetch_fixed(walk, listed, stored, attribute, 0);
	align_cursors(walk, listed, stored, 1, attribute->length);
}

static const Column *
decode_column(Batch *batch, int number)
{
	Deformer *walk = (Deformer *) batch;
	int count = batch->count;

	Assert(count > 0 && walk->attributes[number].column != NULL);
	if (number < walk->next)
		return walk->attributes[number].column;
	for (; walk->next <= number; walk->next++)
	{
		Attribute *attribute = &walk->attributes[walk->next];

		Assert(attribute->length > 0 || attribute->length == -1);
		if (attribute->column != NULL)
		{
			attribute->column->has_nulls = false;
			attribute->column->has_headroom = true;
		}
		if (next_is_in_all_rows(walk, count))
			step_in_all_rows(walk, count, attribute);
		else
			step_in_some_rows(walk, count, attribute);
		prefetch_share(walk, walk->steps - walk->next);
	}
	walk->reach =
		(int) (walk->cursors[0] - (const char *) walk->tuples[0]) + walk->offset;
	return walk->attributes[number].column;
}

/* Drops the batch's other rows, so that their later attributes are never read. */
void
deformer_keep(Deformer *walk, const Selection *kept)
{
	if (kept->count == walk->batch.count)
		return;
	if (kept->count == 0)
		prefetch_share(walk, 1);
	for (int i = 0; i < kept->count; i++)
	{
		walk->tuples[i] = walk->tuples[kept->rows[i]];
		walk->cursors[i] = walk->cursors[kept->rows[i]];
	}
	for (int i = 0; i < walk->next; i++)
	{
		Column *column = walk->attributes[i].column;

		if (column != NULL)
			column_gather(column, column, kept->rows, kept->count);
	}
	walk->window = -1;
	walk->batch.count = kept->count;
}
