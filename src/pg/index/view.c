/*
 * view.c
 *	  Which of a region's summaries one snapshot may use: steps A to C of the README.
 */
#include "pg/index/view.h"

#include "access/visibilitymap.h"
#include "miscadmin.h"
#include "port/atomics.h"
#include "port/pg_bitutils.h"
#include "utils/rel.h"

#include "pg/index/heap.h"

/* The visibility map's layout, which visibilitymap.c keeps to itself. */
#define PAGES_PER_MAP_BYTE 4
#define PAGES_PER_MAP_PAGE                                                             \
	((uint32) (BLCKSZ - MAXALIGN(SizeOfPageHeaderData)) * PAGES_PER_MAP_BYTE)

static_assert(BITS_PER_HEAPBLOCK == 2 && VISIBILITYMAP_ALL_VISIBLE == 1,
			  "the visibility map's layout has changed");

/* Makes a view in the current context.  The snapshot must have been taken already. */
View *
view_create(Relation table, IndexMap *map, Snapshot snapshot,
			BufferAccessStrategy strategy)
{
	View *view = palloc0(sizeof(View));

	view->table = table;
	view->map = map;
	view->snapshot = snapshot;
	view->strategy = strategy;
	view->table_pages = RelationGetNumberOfBlocks(table);
	view->all_visible = palloc((Size) map->first.ranges_per_region * map->bitmap_size);
	return view;
}

/* Returns the all-visible bits of the four pages in a byte of the visibility map. */
static inline uint8
all_visible_bits(uint8 byte)
{
	byte &= 0x55;
	byte = (byte | byte >> 1) & 0x33;
	return (byte | byte >> 2) & 0x0f;
}

/*
 * Sets the bits of those pages that the visibility map calls all-visible.  A call for
 * each page would be half of a simple query's time.  So the server pins the map's page,
 * and whole bytes are read from it, with no lock, as the server's own function does.
 */
void
read_visibility(Relation table, uint64 first, uint32 count, uint8 *bits)
{
	Buffer buffer = InvalidBuffer;

	for (uint32 i = 0; i < count;)
	{
		BlockNumber block = (BlockNumber) first + i;
		bool is_all_visible = VM_ALL_VISIBLE(table, block, &buffer);
		uint32 place = block % PAGES_PER_MAP_PAGE;
		uint32 end = Min(count, i + PAGES_PER_MAP_PAGE - place);

		if (!BufferIsValid(buffer))
			break;
		if (i % 8 != 0 || place % PAGES_PER_MAP_BYTE != 0 || end - i < 8)
		{
			bits[i / 8] |= is_all_visible << i % 8;
			i++;
			continue;
		}

		const uint8 *bytes = (const uint8 *) PageGetContents(BufferGetPage(buffer)) +
							 place / PAGES_PER_MAP_BYTE;

		for (; i + 8 <= end; i += 8, bytes += 2)
			bits[i / 8] = all_visible_bits(bytes[0]) | all_visible_bits(bytes[1]) << 4;
	}
	if (BufferIsValid(buffer))
		ReleaseBuffer(buffer);
}

/* Makes a region the one in hand. */
void
view_region(View *view, uint32 region)
{
	IndexMap *map = view->map;

	CHECK_FOR_INTERRUPTS();
	view->region = region;
	memset(view->all_visible, 0,
		   (Size) map->first.ranges_per_region * map->bitmap_size);
	for (int slot = 0; slot < (int) map->first.ranges_per_region; slot++)
		read_visibility(view->table, range_start(map, region, slot),
						view_range_size(view, slot),
						view->all_visible + (Size) slot * map->bitmap_size);

	/* Only now: a vacuum ends a summary before it sets a bit. */
	pg_read_barrier();
	map_copy(map, region, &view->page);
}

/* Returns how many pages of a range are all-visible and trusted. */
uint32
view_quiet_pages(View *view, int slot)
{
	const uint8 *all_visible = view_all_visible(view, slot);
	const uint8 *trusted = map_trusted(view->map, &view->page, slot);
	uint32 count = 0;

	for (uint32 i = 0; i < view->map->bitmap_size; i++)
		count += pg_number_of_ones[all_visible[i] & trusted[i]];
	return count;
}

/* Makes the set of a range's held rows.  Returns false if its summary is gone. */
bool
view_held_rows(View *view, int slot, RowSet *held)
{
	*held = row_set_create(view->map);
	if (map_entry(&view->page, slot)->size == 0)
		return true;

	SummaryCopy *copy = summary_open(view->map, view->region, slot, &view->page);

	if (copy == NULL)
		return false;

	bool found = summary_add_rows(copy, &copy->whole, held);

	summary_close(copy);
	return found;
}

/* Returns false if the snapshot does not see all of a page's held rows. */
static bool
examine_page(View *view, int slot, uint32 page, RangeView *range)
{
	PageRows rows;

	if (page >= view_range_size(view, slot))
		return false;
	CHECK_FOR_INTERRUPTS();
	ReleaseBuffer(heap_find_rows(view->table, view_block(view, slot, page),
								 view->strategy, view->snapshot, &rows));
	view->pages_read++;
	for (int root = FirstOffsetNumber; root <= MaxHeapTuplesPerPage; root++)
	{
		bool is_held = row_set_has(&range->held, page, root);
		bool is_visible = rows.versions[root] != InvalidOffsetNumber;

		if (is_held && !is_visible)
			return false;
		if (is_visible && !is_held)
			bit_set(range->unsettled, page);
	}
	return true;
}

/*
 * Looks at the pages of a range that are not quiet.  Returns false if all of it must be
 * read from the heap.  A caller that will not count the held rows does not need them
 * to be visible.  The result is in the current context.
 */
bool
view_examine(View *view, int slot, bool needs_held_rows, RangeView *range)
{
	const IndexMap *map = view->map;

	range->is_all_quiet = view_quiet_pages(view, slot) == map->pages_per_range;
	if (range->is_all_quiet)
		return true;
	if (!view_held_rows(view, slot, &range->held))
		return false;
	range->unsettled = palloc0(map->bitmap_size);
	for (uint32 page = 0; page < map->pages_per_range; page++)
	{
		if (view_is_quiet(view, slot, page) || !bit_is_set(range->held.pages, page))
			continue;
		if (!needs_held_rows)
			bit_set(range->unsettled, page);
		else if (!examine_page(view, slot, page, range))
			return false;
	}
	return true;
}
