/*
 * reader.c
 *	  Reading a table, in one snapshot, as a sketch index's cells and the remaining
 * rows.
 *
 * The coarsest summary that answers is used: a region's, a range's, or its slices.  All
 * that can go wrong with one is found out before any of it is given out.
 */
#include "pg/index/reader.h"

#include "miscadmin.h"
#include "pgstat.h"
#include "storage/predicate.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "pg/index/cells.h"
#include "pg/index/heap.h"
#include "pg/index/view.h"

/* What is to be read from the heap, of the range in hand. */
typedef struct Remainder
{
	bool is_everything;
	RangeView range;
	bool has_cut_rows;
	RowSet cut_rows; /* held, but in slices whose cells do not answer */
} Remainder;

struct IndexReader
{
	IndexQuestion question;
	View *view;
	bool serves_snapshot;
	IndexReadCounts counts;
	MemoryContext memory;
	MemoryContext region_memory;
	MemoryContext summary_memory;

	/*
	 * The region in hand.  If it is uniform, its own cells stand for its ranges, which
	 * have all been examined.  If it is mixed, each range is judged by itself.
	 */
	SpanVerdict verdict;
	RangeView ranges[MAX_RANGES_PER_REGION];

	List *cell_pieces;
	int next_cell_piece;

	int slot;
	Remainder remainder;
	uint32 next_page;
	uint32 end_page;

	IndexPiece pages; /* whole pages that have been passed, and not given out */
	IndexPiece piece;
	OffsetNumber offsets[MaxHeapTuplesPerPage];
};

/* May summaries be used at all, for this table and snapshot? */
bool
index_serves_snapshot(Relation table, Snapshot snapshot)
{
#if PG_VERSION_NUM < 170000
	if (old_snapshot_threshold >= 0)
		return false;
#endif
	return IsMVCCSnapshot(snapshot) &&
		   !CheckForSerializableConflictOutNeeded(table, snapshot);
}

/* Makes a reader in a child of the current context.  See reader.h. */
IndexReader *
index_reader_create(Relation table, Relation index, Snapshot snapshot,
					const IndexQuestion *question)
{
	MemoryContext memory = AllocSetContextCreate(
		CurrentMemoryContext, "hll index reader", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(memory);
	IndexReader *reader = palloc0(sizeof(IndexReader));

	Assert(is_sketch_index(index) && index->rd_index->indisvalid);
	reader->question = *question;
	reader->view = view_create(table, map_open(index), snapshot, NULL);
	reader->question.needs_dimensions &= reader->view->map->columns.dimension_count > 0;
	reader->serves_snapshot = index_serves_snapshot(table, snapshot);
	reader->memory = memory;
	reader->region_memory =
		AllocSetContextCreate(memory, "hll region", ALLOCSET_DEFAULT_SIZES);
	reader->summary_memory =
		AllocSetContextCreate(memory, "hll summary", ALLOCSET_DEFAULT_SIZES);
	reader->slot = MAX_RANGES_PER_REGION;
	MemoryContextSwitchTo(caller);
	if (reader->serves_snapshot)
		pgstat_count_index_scan(index);
	return reader;
}

/* Returns the options that the index was built with. */
IndexOptions
index_reader_options(const IndexReader *reader)
{
	return reader->view->map->first.options;
}

/* Returns how many regions the table had when the reader was made. */
uint32
index_reader_region_count(const IndexReader *reader)
{
	return regions_for(reader->view->map, reader->view->table_pages);
}

/* Returns what the reader has done. */
IndexReadCounts
index_reader_counts(const IndexReader *reader)
{
	IndexReadCounts counts = reader->counts;

	counts.heap_pages += reader->view->pages_read;
	return counts;
}

static void
release_piece(IndexReader *reader)
{
	if (BufferIsValid(reader->piece.buffer))
		ReleaseBuffer(reader->piece.buffer);
	reader->piece.buffer = InvalidBuffer;
}

/* Frees the reader, at any point. */
void
index_reader_end(IndexReader *reader)
{
	release_piece(reader);
	MemoryContextDelete(reader->memory);
}

static void
forget_summary(IndexReader *reader)
{
	reader->cell_pieces = NIL;
	reader->next_cell_piece = 0;
	MemoryContextReset(reader->summary_memory);
}

static CellChoice
open_summary(IndexReader *reader, int slot)
{
	View *view = reader->view;

	return (CellChoice){.question = &reader->question,
						.copy =
							summary_open(view->map, view->region, slot, &view->page)};
}

static void
accept_cells(IndexReader *reader, const CellChoice *choice)
{
	reader->cell_pieces = choice->pieces;
	reader->counts.summaries += choice->pieces != NIL;
}

/* Does the snapshot see every row that the region's summary holds? */
static bool
examine_ranges(IndexReader *reader)
{
	MemoryContext caller = MemoryContextSwitchTo(reader->region_memory);
	bool is_usable = true;

	for (int slot = 0;
		 slot < (int) reader->view->map->first.ranges_per_region && is_usable; slot++)
		is_usable = view_examine(reader->view, slot, true, &reader->ranges[slot]);
	MemoryContextSwitchTo(caller);
	return is_usable;
}

/* Uses the region's own summary, if it answers. */
static SpanVerdict
plan_region(IndexReader *reader)
{
	if (map_entry(&reader->view->page, REGION_SLOT)->size == 0)
		return SPAN_MIXED;

	CellChoice choice = open_summary(reader, REGION_SLOT);

	if (choice.copy == NULL)
		return SPAN_MIXED;

	const Part *whole = &choice.copy->whole;
	SpanVerdict verdict = question_judge(&reader->question, whole);

	if (verdict != SPAN_UNIFORM)
		return verdict;
	if (!part_has_cells(whole, &reader->question) || !examine_ranges(reader) ||
		!cells_add_part(&choice, whole))
		return SPAN_MIXED;
	accept_cells(reader, &choice);
	return SPAN_UNIFORM;
}

/* Is a region likely to be answered by its own summary?  No answer rests on this. */
bool
index_reader_expects_one_summary(IndexReader *reader, uint32 region)
{
	IndexMap *map = reader->view->map;
	MapPage page;

	map_copy(map, region, &page);
	if (map_entry(&page, REGION_SLOT)->size == 0)
		return false;

	MemoryContext caller = MemoryContextSwitchTo(reader->summary_memory);
	SummaryCopy *copy = summary_open(map, region, REGION_SLOT, &page);
	bool answers = copy != NULL && part_has_cells(&copy->whole, &reader->question) &&
				   question_judge(&reader->question, &copy->whole) == SPAN_UNIFORM;

	if (copy != NULL)
		summary_close(copy);
	MemoryContextSwitchTo(caller);
	return answers;
}

/* Makes index_reader_next give the pieces of a region, from the first. */
void
index_reader_start_region(IndexReader *reader, uint32 region)
{
	release_piece(reader);
	forget_summary(reader);
	MemoryContextReset(reader->region_memory);
	reader->slot = -1;
	reader->next_page = reader->end_page = 0;
	reader->pages.count = 0;
	reader->view->region = region;
	if (!reader->serves_snapshot)
		return;

	MemoryContext caller = MemoryContextSwitchTo(reader->summary_memory);

	view_region(reader->view, region);
	reader->verdict = plan_region(reader);
	MemoryContextSwitchTo(caller);
}

/* Chooses cells or the heap for each slice.  Returns false if that gains nothing. */
static bool
plan_slices(IndexReader *reader, CellChoice *choice)
{
	SummaryCopy *copy = choice->copy;
	Remainder *remainder = &reader->remainder;
	bool spares_rows = false;
	Part slice;

	for (uint32 i = 1; i < copy->header.part_count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (!summary_part(copy, i, &slice))
			return false;

		SpanVerdict verdict = question_judge(&reader->question, &slice);

		if (verdict == SPAN_EXCLUDED)
			spares_rows = true;
		else if (verdict == SPAN_UNIFORM && part_has_cells(&slice, &reader->question))
		{
			spares_rows = true;
			if (!cells_add_part(choice, &slice))
				return false;
		}
		else
		{
			if (!remainder->has_cut_rows)
				remainder->cut_rows = row_set_create(copy->map);
			remainder->has_cut_rows = true;
			if (!summary_add_rows(copy, &slice, &remainder->cut_rows))
				return false;
		}
	}
	return spares_rows;
}

/* Chooses the cells of the range in hand.  Returns false if it is all for the heap. */
static bool
plan_range(IndexReader *reader)
{
	View *view = reader->view;
	RangeView *range = &reader->remainder.range;

	if (reader->verdict == SPAN_UNIFORM)
	{
		*range = reader->ranges[reader->slot];
		return true;
	}
	if (reader->verdict == SPAN_EXCLUDED ||
		map_entry(&view->page, reader->slot)->size == 0)
		return view_examine(view, reader->slot, false, range);

	CellChoice choice = open_summary(reader, reader->slot);

	if (choice.copy == NULL)
		return false;

	const Part *whole = &choice.copy->whole;
	SpanVerdict verdict = question_judge(&reader->question, whole);

	if (verdict == SPAN_EXCLUDED)
		return view_examine(view, reader->slot, false, range);
	if (verdict == SPAN_UNIFORM && !part_has_cells(whole, &reader->question))
		return false;
	if (!view_examine(view, reader->slot, true, range) ||
		!(verdict == SPAN_UNIFORM ? cells_add_part(&choice, whole)
								  : plan_slices(reader, &choice)))
		return false;
	accept_cells(reader, &choice);
	return true;
}

/* Moves on to the region's next range.  Returns false if the table has none. */
static bool
start_next_range(IndexReader *reader)
{
	View *view = reader->view;
	Remainder *remainder = &reader->remainder;

	if (reader->slot + 1 >= (int) view->map->first.ranges_per_region ||
		view_range_size(view, reader->slot + 1) == 0)
		return false;
	CHECK_FOR_INTERRUPTS();
	forget_summary(reader);
	reader->slot++;
	*remainder = (Remainder){0};

	MemoryContext caller = MemoryContextSwitchTo(reader->summary_memory);

	remainder->is_everything = !reader->serves_snapshot || !plan_range(reader);
	MemoryContextSwitchTo(caller);
	reader->next_page = 0;
	reader->end_page = remainder->is_everything || !remainder->range.is_all_quiet ||
							   remainder->has_cut_rows
						   ? view_range_size(view, reader->slot)
						   : 0;
	return true;
}

/*
 * Is a page to be read in full, since nothing that was given out holds any of its rows?
 */
static bool
is_left_whole(IndexReader *reader, uint32 page)
{
	const Remainder *remainder = &reader->remainder;

	return remainder->is_everything ||
		   (!view_is_quiet(reader->view, reader->slot, page) &&
			!bit_is_set(remainder->range.held.pages, page));
}

/*
 * Makes a piece of a page's rows that are cut or not held.  Returns false if none is.
 */
static bool
read_remaining_rows(IndexReader *reader, uint32 page)
{
	View *view = reader->view;
	const Remainder *remainder = &reader->remainder;
	const RangeView *range = &remainder->range;
	bool has_cut =
		remainder->has_cut_rows && bit_is_set(remainder->cut_rows.pages, page);
	bool has_new = !range->is_all_quiet && bit_is_set(range->unsettled, page);
	IndexPiece *piece = &reader->piece;
	PageRows rows;

	if (!has_cut && !has_new)
		return false;
	CHECK_FOR_INTERRUPTS();
	*piece = (IndexPiece){.kind = PIECE_ROWS,
						  .block = view_block(view, reader->slot, page),
						  .offsets = reader->offsets};
	piece->buffer = heap_find_rows(view->table, piece->block, view->strategy,
								   view->snapshot, &rows);
	reader->counts.heap_pages++;
	for (OffsetNumber root = FirstOffsetNumber; root <= rows.last_root; root++)
	{
		if (rows.versions[root] != InvalidOffsetNumber &&
			((has_cut && row_set_has(&remainder->cut_rows, page, root)) ||
			 (has_new && !row_set_has(&range->held, page, root))))
			reader->offsets[piece->count++] = rows.versions[root];
	}
	if (piece->count == 0)
		release_piece(reader);
	return piece->count > 0;
}

static const IndexPiece *
give_whole_pages(IndexReader *reader)
{
	reader->piece = reader->pages;
	reader->counts.heap_pages += reader->pages.count;
	reader->pages.count = 0;
	return &reader->piece;
}

/* Returns the next piece from the heap for the range in hand, or NULL. */
static const IndexPiece *
next_heap_piece(IndexReader *reader)
{
	IndexPiece *pages = &reader->pages;

	while (reader->next_page < reader->end_page)
	{
		uint32 page = reader->next_page;
		BlockNumber block = view_block(reader->view, reader->slot, page);

		if (!is_left_whole(reader, page))
		{
			if (read_remaining_rows(reader, reader->next_page++))
				return &reader->piece;
			continue;
		}
		if (pages->count == 0)
			*pages = (IndexPiece){.kind = PIECE_PAGES, .block = block};
		else if (pages->block + pages->count != block)
			return give_whole_pages(reader);
		pages->count++;
		reader->next_page++;
	}
	return NULL;
}

/* Returns the region's next piece, or NULL from its end on, when nothing is pinned. */
const IndexPiece *
index_reader_next(IndexReader *reader)
{
	release_piece(reader);
	do
	{
		const IndexPiece *piece;

		if (reader->next_cell_piece < list_length(reader->cell_pieces))
		{
			piece = list_nth(reader->cell_pieces, reader->next_cell_piece++);
			reader->counts.cells += piece->count;
			return piece;
		}
		if ((piece = next_heap_piece(reader)) != NULL)
			return piece;
	} while (start_next_range(reader));
	return reader->pages.count > 0 ? give_whole_pages(reader) : NULL;
}
