/*
 * check.c
 *	  Comparing a sketch index with its table.
 *
 * It is a reader like any other, so it blocks nobody and runs on a standby.  It checks
 * what a query would rely on: that a quiet page has just its held rows, and that a
 * summary whose rows are all visible is what those rows give, byte for byte.
 */
#include "pg/index/check.h"

#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "pg/index/collector.h"
#include "pg/index/heap.h"
#include "pg/index/region.h"
#include "pg/index/view.h"

static void
report_difference(const View *view, const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
			errmsg("hll index \"%s\" does not match table \"%s\"",
				   RelationGetRelationName(view->map->file.index),
				   RelationGetRelationName(view->table)),
			errdetail("%s", detail), errhint("Rebuild the index with REINDEX."));
}

/* Collects a page's held rows.  Returns false if some are not visible. */
static bool
check_page(View *view, RowSource *source, int slot, uint32 page, const RowSet *held,
		   Collector *collector)
{
	BlockNumber block = view_block(view, slot, page);
	bool is_quiet = view_is_quiet(view, slot, page);
	bool is_complete = true;

	CHECK_FOR_INTERRUPTS();
	row_source_read_page(source, block, view->snapshot);
	for (int root = FirstOffsetNumber; root <= MaxHeapTuplesPerPage; root++)
	{
		bool is_held = row_set_has(held, page, root);
		bool is_visible = source->rows.versions[root] != InvalidOffsetNumber;

		if (!is_quiet && !(is_held && is_visible))
		{
			is_complete &= !is_held;
			continue;
		}

		bool belongs = is_visible && row_source_compute(source, root) == ROW_INDEXED;

		if (belongs && is_held)
		{
			MemoryContext caller = MemoryContextSwitchTo(source->row_memory);

			belongs = collector_add(collector, row_position(page, root), source->values,
									source->nulls);
			MemoryContextSwitchTo(caller);
		}
		if (belongs && !is_held)
			report_difference(view,
							  psprintf("The index lacks row (%u,%d).", block, root));
		if (is_held && !belongs)
			report_difference(
				view, psprintf("The index should not count row (%u,%d).", block, root));
	}
	return is_complete;
}

/* Reads all of a summary, and compares it with what it should be, if that is known. */
static void
compare_summary(View *view, int slot, const Draft *expected)
{
	const MapEntry *entry = map_entry(&view->page, slot);
	SummaryCopy *copy = summary_open(view->map, view->region, slot, &view->page);

	if (copy == NULL || !summary_fetch(copy, (Extent){0, entry->size}) ||
		expected == NULL)
		return;
	if ((uint32) expected->bytes.len != entry->size ||
		memcmp(expected->bytes.data, copy->bytes, entry->size) != 0 ||
		memcmp(&expected->tally, &entry->tally, sizeof(Tally)) != 0)
		report_difference(
			view,
			psprintf("The summary of the %s that starts at block %u is wrong.",
					 slot == REGION_SLOT ? "ranges in the region" : "range",
					 (BlockNumber) range_start(view->map, view->region, Max(slot, 0))));
}

static void
check_range(View *view, RowSource *source, int slot)
{
	IndexMap *map = view->map;
	const MapEntry *entry = map_entry(&view->page, slot);
	Collector *collector =
		collector_create_like(map->file.index, map->first.options, &entry->tally);
	bool is_complete = true;
	RowSet held;

	if (!view_held_rows(view, slot, &held))
		return;
	for (uint32 page = 0; page < map->pages_per_range; page++)
	{
		if (page >= view_range_size(view, slot))
			is_complete &= !bit_is_set(held.pages, page);
		else if (bit_is_set(held.pages, page) || view_is_quiet(view, slot, page))
			is_complete &= check_page(view, source, slot, page, &held, collector);
	}
	if (entry->size == 0)
		return;

	Draft *expected = is_complete ? collector_finish(collector) : NULL;

	if (is_complete && expected == NULL)
		report_damage(map->file.index, entry->first_block, "A summary has no rows.");
	compare_summary(view, slot, expected);
}

static void
check_region_summary(View *view)
{
	IndexMap *map = view->map;
	const MapEntry *entry = map_entry(&view->page, REGION_SLOT);
	uint64 rows = 0;

	for (int slot = 0; slot < (int) map->first.ranges_per_region; slot++)
		rows += map_entry(&view->page, slot)->tally.rows;
	if (rows == 0 || rows != entry->tally.rows)
		report_damage(map->file.index, entry->first_block,
					  "A region's summary has other rows than its ranges.");
	compare_summary(view, REGION_SLOT,
					region_summarize(map, view->region, &view->page, MaxAllocHugeSize,
									 &entry->tally));
}

/* Raises an error if the index is damaged, or would mislead this MVCC snapshot. */
void
index_check(Relation table, Relation index, Snapshot snapshot)
{
	IndexMap *map = map_open(index);
	View *view = view_create(table, map, snapshot, GetAccessStrategy(BAS_BULKREAD));
	RowSource *source = row_source_create(table, index, view->strategy);
	MemoryContext memory = AllocSetContextCreate(CurrentMemoryContext, "hll check",
												 ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(memory);

	for (uint32 region = 0; region < map->first.region_count; region++)
	{
		view_region(view, region);
		for (int slot = 0; slot < (int) map->first.ranges_per_region; slot++)
		{
			check_range(view, source, slot);
			MemoryContextReset(memory);
		}
		if (map_entry(&view->page, REGION_SLOT)->size > 0)
			check_region_summary(view);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(memory);
	row_source_end(source);
}
