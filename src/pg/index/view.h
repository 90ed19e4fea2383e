/*
 * view.h
 *	  Which of a region's summaries one snapshot may use: steps A to C of the README.
 */
#ifndef HLL_INDEX_VIEW_H
#define HLL_INDEX_VIEW_H

#include "pg/index/copy.h"

#include "utils/snapshot.h"

typedef struct View
{
	Relation table;
	IndexMap *map;
	Snapshot snapshot;
	BufferAccessStrategy strategy;
	BlockNumber table_pages;
	int64 pages_read;

	/* The region in hand */
	uint32 region;
	MapPage page;
	uint8 *all_visible; /* a bitmap for each range */
} View;

/* What is known of a range that was examined. */
typedef struct RangeView
{
	bool is_all_quiet; /* if so, the rest is not set */
	RowSet held;
	uint8 *unsettled; /* pages with held rows, on which the snapshot may see others */
} RangeView;

extern View *view_create(Relation table, IndexMap *map, Snapshot snapshot,
						 BufferAccessStrategy strategy);
extern void view_region(View *view, uint32 region);
extern uint32 view_quiet_pages(View *view, int slot);
extern bool view_held_rows(View *view, int slot, RowSet *held);
extern bool view_examine(View *view, int slot, bool needs_held_rows, RangeView *range);
extern void read_visibility(Relation table, uint64 first, uint32 count, uint8 *bits);

static inline const uint8 *
view_all_visible(const View *view, int slot)
{
	return view->all_visible + (Size) slot * view->map->bitmap_size;
}

static inline bool
view_is_quiet(View *view, int slot, uint32 page)
{
	return bit_is_set(view_all_visible(view, slot), page) &&
		   bit_is_set(map_trusted(view->map, &view->page, slot), page);
}

/* Returns how many pages of a range the table has. */
static inline uint32
view_range_size(const View *view, int slot)
{
	uint64 start = range_start(view->map, view->region, slot);

	return start < view->table_pages
			   ? Min(view->table_pages - start, view->map->pages_per_range)
			   : 0;
}

/* Returns the table's block for one of those pages. */
static inline BlockNumber
view_block(const View *view, int slot, uint32 page)
{
	Assert(page < view_range_size(view, slot));
	return (BlockNumber) range_start(view->map, view->region, slot) + page;
}

#endif
