/*
 * pages.c
 *	  Reading a heap into columns, a page at a time.
 *
 * The heap's own scan chooses each page, prunes it and decides which tuples are
 * visible, so snapshots, predicate locks and parallel block ranges are as in a
 * sequential scan.  We ask it for a page's first tuple, and take the rest from
 * its list of visible ones.
 *
 * The scan is kept one page ahead, so that the next page's tuples travel from
 * memory while this page's are worked on.
 */
#include "pg/exec/pages.h"

#if HLL_DIRECT_SCAN

#include "access/heapam.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/bufmgr.h"

#define CACHE_LINE 64

/* A pinned page, and its visible tuples. */
typedef struct VisiblePage
{
	Buffer buffer;
	int count;
	HeapTupleHeader tuples[BATCH_ROWS];
} VisiblePage;

typedef struct Attribute
{
	int16 length;
	char alignment;
	bool by_value;
	int offset; /* in a tuple with no NULL before it; -1 if that varies */
	int column; /* in the batch; -1 if it is not wanted */
} Attribute;

struct PageReader
{
	TupleDesc descriptor;
	Attribute *attributes; /* up to the last wanted one */
	int attribute_count;
	bool fixed_offsets;
	int prefetch_offset; /* from the start of a tuple to its last wanted column */
	HeapScanDesc scan;
	VisiblePage pages[2];
	VisiblePage *current;
	VisiblePage *ahead;
};

/* "columns" are Vars of the relation. */
PageReader *
page_reader_create(Relation relation, List *columns)
{
	PageReader *reader = palloc0(sizeof(PageReader));
	ListCell *cell;
	int offset = 0;

	reader->descriptor = RelationGetDescr(relation);
	foreach (cell, columns)
		reader->attribute_count =
			Max(reader->attribute_count, lfirst_node(Var, cell)->varattno);
	reader->attributes = palloc(reader->attribute_count * sizeof(Attribute));

	for (int i = 0; i < reader->attribute_count; i++)
	{
		Form_pg_attribute form = TupleDescAttr(reader->descriptor, i);
		int aligned = (int) att_align_nominal(offset, form->attalign);

		/* A varlena is padded or not according to its header. */
		offset = offset < 0 || (form->attlen < 0 && aligned != offset) ? -1 : aligned;
		reader->attributes[i] =
			(Attribute){form->attlen, form->attalign, form->attbyval, offset, -1};
		reader->fixed_offsets = offset >= 0;
		reader->prefetch_offset =
			Max(reader->prefetch_offset, offset + abs(form->attlen) - 1);
		offset = offset < 0 || form->attlen < 0 ? -1 : offset + form->attlen;
	}
	reader->prefetch_offset += MAXALIGN(SizeofHeapTupleHeader);
	foreach (cell, columns)
		reader->attributes[lfirst_node(Var, cell)->varattno - 1].column =
			foreach_current_index(cell);
	return reader;
}

/*
 * The heap scan starts on a page by reading its line pointers.  Pages that were
 * loaded in order lie in order, and a wrong guess costs next to nothing.
 */
static void
prefetch_likely_next(Buffer buffer, int tuples)
{
	Size size = SizeOfPageHeaderData + tuples * sizeof(ItemIdData);

	if (BufferIsLocal(buffer) || buffer >= NBuffers)
		return;
	for (Size offset = 0; offset < size; offset += CACHE_LINE)
		__builtin_prefetch((char *) BufferGetBlock(buffer + 1) + offset);
}

/* Moves the heap scan on, to the next page with a visible tuple. */
static void
read_ahead(PageReader *reader)
{
	HeapScanDesc scan = reader->scan;
	VisiblePage *ahead = reader->ahead;

	ahead->count = 0;
	if (heap_getnext(&scan->rs_base, ForwardScanDirection) == NULL)
		return;

	Page page = BufferGetPage(scan->rs_cbuf);
	Relation relation = scan->rs_base.rs_rd;

	prefetch_likely_next(scan->rs_cbuf, (int) scan->rs_ntuples);
	ahead->buffer = scan->rs_cbuf;
	ahead->count = (int) scan->rs_ntuples;
	IncrBufferRefCount(ahead->buffer);
	for (int i = 0; i < ahead->count; i++)
		ahead->tuples[i] = (HeapTupleHeader) PageGetItem(
			page, PageGetItemId(page, scan->rs_vistuples[i]));

	/* As if the scan had returned them all. */
	scan->rs_cindex = scan->rs_ntuples - 1;
	if (relation->pgstat_info != NULL)
		TUPLES_RETURNED(relation->pgstat_info) += ahead->count - 1;
}

void
page_reader_start(PageReader *reader, TableScanDesc scan)
{
	if (!(scan->rs_flags & SO_ALLOW_PAGEMODE))
		elog(ERROR, "a direct scan needs an MVCC snapshot");
	reader->scan = (HeapScanDesc) scan;
	reader->current = &reader->pages[0];
	reader->ahead = &reader->pages[1];
	reader->current->count = 0;
	read_ahead(reader);
}

static inline void
prefetch_tuple(const PageReader *reader, int row)
{
	const char *tuple = (const char *) reader->ahead->tuples[row];

	__builtin_prefetch(tuple + offsetof(HeapTupleHeaderData, t_infomask2));
	__builtin_prefetch(tuple + reader->prefetch_offset);
}

/* Are the first "count" attributes all stored, and none of them NULL? */
static inline bool
has_leading_attributes(HeapTupleHeader tuple, int count)
{
	if (HeapTupleHeaderGetNatts(tuple) < count)
		return false;
	if (!(tuple->t_infomask & HEAP_HASNULL))
		return true;
	for (int i = 0; i < count; i += 8)
	{
		if (~tuple->t_bits[i / 8] & ((1 << Min(count - i, 8)) - 1))
			return false;
	}
	return true;
}

static void
fetch_column(const Attribute *attribute, const char *const *data, int rows,
			 Datum *values)
{
	int offset = attribute->offset;

	if (!attribute->by_value)
	{
		for (int row = 0; row < rows; row++)
			values[row] = PointerGetDatum(data[row] + offset);
	}
	else if (attribute->length == sizeof(Datum))
	{
		for (int row = 0; row < rows; row++)
			values[row] = *(const Datum *) (data[row] + offset);
	}
	else if (attribute->length == sizeof(int32))
	{
		for (int row = 0; row < rows; row++)
			values[row] = Int32GetDatum(*(const int32 *) (data[row] + offset));
	}
	else
	{
		for (int row = 0; row < rows; row++)
			values[row] = fetch_att(data[row] + offset, true, attribute->length);
	}
}

/* The general way, for NULLs, variable offsets and columns added with a default. */
static void
deform_tuple(const PageReader *reader, HeapTupleHeader tuple, Batch *batch, int row)
{
	const char *data = (const char *) tuple + tuple->t_hoff;
	bool has_nulls = tuple->t_infomask & HEAP_HASNULL;
	int stored = HeapTupleHeaderGetNatts(tuple);
	uintptr_t offset = 0;

	for (int i = 0; i < reader->attribute_count; i++)
	{
		const Attribute *attribute = &reader->attributes[i];
		bool is_null = true;
		Datum value = 0;

		if (i >= stored)
			value = getmissingattr(reader->descriptor, i + 1, &is_null);
		else if (!has_nulls || !att_isnull(i, tuple->t_bits))
		{
			offset = att_align_pointer(offset, attribute->alignment, attribute->length,
									   data + offset);
			value = fetch_att(data + offset, attribute->by_value, attribute->length);
			offset = att_addlength_pointer(offset, attribute->length, data + offset);
			is_null = false;
		}
		if (attribute->column >= 0)
		{
			Column *column = &batch->columns[attribute->column];

			column->values[row] = value;
			column->nulls[row] = is_null;
			column->has_nulls |= is_null;
		}
	}
}

static void
deform_page(const PageReader *reader, Batch *batch)
{
	static const char zeros[BLCKSZ] pg_attribute_aligned(MAXIMUM_ALIGNOF);
	const VisiblePage *page = reader->current;
	const char *data[BATCH_ROWS];
	int irregular[BATCH_ROWS];
	int irregular_count = 0;
	int rows = page->count;
	int ahead = reader->ahead->count;

	for (int row = 0; row < rows; row++)
	{
		HeapTupleHeader tuple = page->tuples[row];

		if (row < ahead)
			prefetch_tuple(reader, row);
		data[row] = (const char *) tuple + tuple->t_hoff;
		if (!reader->fixed_offsets ||
			!has_leading_attributes(tuple, reader->attribute_count))
		{
			/* The loops below must not read beyond a short tuple. */
			data[row] = zeros;
			irregular[irregular_count++] = row;
		}
	}
	for (int row = rows; row < ahead; row++)
		prefetch_tuple(reader, row);

	for (int i = 0; i < reader->attribute_count; i++)
	{
		const Attribute *attribute = &reader->attributes[i];

		if (attribute->column < 0)
			continue;

		Column *column = &batch->columns[attribute->column];

		if (column->has_nulls)
			memset(column->nulls, false, sizeof(column->nulls));
		column->has_nulls = false;
		if (irregular_count < rows)
			fetch_column(attribute, data, rows, column->values);
	}
	for (int i = 0; i < irregular_count; i++)
		deform_tuple(reader, page->tuples[irregular[i]], batch, irregular[i]);
	batch->rows = rows;
}

/*
 * The batch points into the page, and is good until the next call.  Call until
 * this returns false, which releases the last pin.
 */
bool
page_reader_next(PageReader *reader, Batch *batch)
{
	VisiblePage *finished = reader->current;

	CHECK_FOR_INTERRUPTS();
	if (finished->count > 0)
		ReleaseBuffer(finished->buffer);
	reader->current = reader->ahead;
	reader->ahead = finished;
	if (reader->current->count == 0)
		return false;
	read_ahead(reader);
	deform_page(reader, batch);
	return true;
}

#endif
