/*
 * summarize.c
 *	  The one loop that writes summaries, for the build, vacuum and hll_summarize.
 */
#include "pg/index/summarize.h"

#include "commands/progress.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "port/pg_bitutils.h"
#include "postmaster/autovacuum.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "pg/index/collector.h"
#include "pg/index/heap.h"
#include "pg/index/pause.h"
#include "pg/index/region.h"
#include "pg/index/space.h"
#include "pg/index/view.h"

/*
 * Inserts fill small gaps all over a table.  Vacuum would rebuild the whole index for
 * them, so it waits until a range would gain one page for every so many that it has.
 */
#define PAGES_PER_GAIN 64

typedef struct Summarizer
{
	Occasion occasion;
	Size memory;
	IndexMap *map;
	Space *space;
	View *view;
	RowSource *source;		   /* NULL until needed, as making it runs expressions */
	MemoryContext context;	   /* of all that */
	MemoryContext work_memory; /* reset for each summary */
	SummarizeResult result;
} Summarizer;

typedef enum PageOutcome
{
	PAGE_TAKEN,
	PAGE_DECLINED,
	PAGE_NOT_ALL_VISIBLE
} PageOutcome;

static Size
memory_limit(void)
{
	int kilobytes = MyBackendType == B_AUTOVAC_WORKER && autovacuum_work_mem != -1
						? autovacuum_work_mem
						: maintenance_work_mem;

	return Min((Size) kilobytes * 1024, MAX_SUMMARY_SIZE);
}

/* Has the range enough all-visible pages that were not tried? */
static bool
has_pages_to_gain(const Summarizer *self, int slot)
{
	View *view = self->view;
	bool is_vacuum = self->occasion == FOR_VACUUM;
	const uint8 *all_visible = view_all_visible(view, slot);
	const uint8 *tried = is_vacuum && !map_entry(&view->page, slot)->is_being_summarized
							 ? map_candidates(self->map, &view->page, slot)
							 : map_trusted(self->map, &view->page, slot);
	uint32 gain = 0;

	for (uint32 i = 0; i < self->map->bitmap_size; i++)
		gain += pg_number_of_ones[all_visible[i] & ~tried[i]];
	if (!is_vacuum ||
		range_start(self->map, view->region, slot + 1) >= view->table_pages)
		return gain > 0;
	return gain > view_quiet_pages(view, slot) / PAGES_PER_GAIN;
}

static bool
has_deleted_rows(const Summarizer *self, int slot)
{
	RangeView range;

	return map_entry(&self->view->page, slot)->size > 0 &&
		   !view_examine(self->view, slot, true, &range);
}

static PageOutcome
collect_rows(Summarizer *self, Collector *collector, uint32 page)
{
	RowSource *source = self->source;

	for (OffsetNumber root = FirstOffsetNumber; root <= source->rows.last_root; root++)
	{
		if (source->rows.versions[root] == InvalidOffsetNumber)
			continue;

		RowOutcome outcome = row_source_compute(source, root);

		if (outcome == ROW_CHANGED)
			return PAGE_NOT_ALL_VISIBLE;
		if (outcome == ROW_REJECTED)
			continue;

		MemoryContext caller = MemoryContextSwitchTo(source->row_memory);
		bool added = collector_add(collector, row_position(page, root), source->values,
								   source->nulls);

		MemoryContextSwitchTo(caller);
		if (!added)
			return PAGE_DECLINED;
	}
	return PAGE_TAKEN;
}

/* Collects the range's rows, and sets the bits of the pages that it tried and took. */
static void
collect_pages(Summarizer *self, int slot, Collector *collector, uint8 *tried,
			  uint8 *taken)
{
	SummarizeResult *result = &self->result;
	bool is_full = false;

	for (uint32 page = 0; page < view_range_size(self->view, slot); page++)
	{
		BlockNumber block = view_block(self->view, slot, page);
		PageOutcome outcome = PAGE_NOT_ALL_VISIBLE;

		pause_for_vacuum();
		if (is_full && bit_is_set(view_all_visible(self->view, slot), page))
			outcome = PAGE_DECLINED;
		else if (!is_full && row_source_take_page(self->source, block))
			outcome = collect_rows(self, collector, page);
		if (outcome == PAGE_DECLINED)
		{
			is_full |= collector_is_full(collector);
			result->no_memory_pages += is_full;
			result->long_value_pages += !is_full;
		}
		if (outcome != PAGE_NOT_ALL_VISIBLE)
			bit_set(tried, page);
		if (outcome == PAGE_TAKEN)
			bit_set(taken, page);
		else
		{
			collector_drop_from(collector, row_position(page, FirstOffsetNumber));
			result->first_missed = Min(result->first_missed, block);
		}
		if (self->occasion == FOR_BUILD)
			pgstat_progress_update_param(PROGRESS_SCAN_BLOCKS_DONE, (int64) block + 1);
	}
}

/* Step 1 of the README.  From here on, an insert leaves its mark. */
static void
nominate_pages(Summarizer *self, int slot)
{
	MapChange change = map_begin_change(self->map, self->view->region);

	memset(map_candidates(self->map, change.page, slot), 0xff, self->map->bitmap_size);
	map_entry(change.page, slot)->is_being_summarized = true;
	map_end_change(&change);
}

/* Step 4 of the README. */
static void
publish_range(Summarizer *self, int slot, MapEntry entry, const uint8 *tried,
			  const uint8 *taken)
{
	MapChange change = map_begin_change(self->map, self->view->region);
	MapEntry old_range = *map_entry(change.page, slot);
	MapEntry old_region = *map_entry(change.page, REGION_SLOT);
	uint8 *trusted = map_trusted(self->map, change.page, slot);
	uint8 *candidates = map_candidates(self->map, change.page, slot);

	*map_entry(change.page, slot) = entry;
	*map_entry(change.page, REGION_SLOT) = (MapEntry){0};
	for (uint32 i = 0; i < self->map->bitmap_size; i++)
	{
		uint8 before = trusted[i];

		trusted[i] = candidates[i] & taken[i];
		candidates[i] &= tried[i];
		self->result.added_pages += pg_number_of_ones[trusted[i] & ~before];
	}
	map_end_change(&change);
	space_release(self->space, &old_range);
	space_release(self->space, &old_region);
}

static void
summarize_range(Summarizer *self, int slot)
{
	Relation index = self->map->file.index;
	Collector *collector =
		collector_create(index, self->map->first.options, self->memory);
	uint8 *tried = palloc0(self->map->bitmap_size);
	uint8 *taken = palloc0(self->map->bitmap_size);

	if (self->source == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(self->context);

		self->source =
			row_source_create(self->view->table, index, self->view->strategy);
		MemoryContextSwitchTo(caller);
	}
	nominate_pages(self, slot);
	collect_pages(self, slot, collector, tried, taken);

	Draft *draft = collector_finish(collector);

	publish_range(self, slot, space_store(self->space, draft), tried, taken);
	if (draft != NULL && self->occasion == FOR_BUILD)
	{
		int column = collector_column_to_blame(collector, &draft->tally);

		if (column >= 0)
			self->result.blamed_rows[column] += draft->tally.rows;
	}
}

static void
publish_region(Summarizer *self, MapPage *page)
{
	uint32 region = self->view->region;
	MapEntry entry = space_store(
		self->space, region_summarize(self->map, region, page, self->memory, NULL));
	MapChange change = map_begin_change(self->map, region);

	*map_entry(change.page, REGION_SLOT) = entry;
	map_end_change(&change);
}

static void
summarize_region(Summarizer *self, uint32 region)
{
	IndexMap *map = self->map;
	View *view = self->view;
	MapPage page;

	if (region == map->first.region_count)
		space_add_region(self->space);
	view_region(view, region);
	for (int slot = 0; slot < (int) map->first.ranges_per_region; slot++)
	{
		pause_for_vacuum();
		if (has_pages_to_gain(self, slot) || has_deleted_rows(self, slot))
			summarize_range(self, slot);
		else if (view_range_size(view, slot) > 0)
			self->result.first_missed =
				Min(self->result.first_missed, view_block(view, slot, 0));
		MemoryContextReset(self->work_memory);
	}
	map_copy(map, region, &page);
	if (region_needs_summary(map, &page, self->memory))
		publish_region(self, &page);
	MemoryContextReset(self->work_memory);
	for (int slot = 0; slot < (int) map->first.ranges_per_region; slot++)
		self->result.rows += map_entry(&page, slot)->tally.rows;
	if (self->occasion == FOR_BUILD)
		pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE,
									 (int64) self->result.rows);
}

/*
 * Brings the summaries up to date with the all-visible pages.  The caller must have
 * locked out any other writer, and be the user that the index's expressions run as.
 */
SummarizeResult
index_summarize(Relation table, Relation index, Occasion occasion,
				BufferAccessStrategy strategy)
{
	MemoryContext context = AllocSetContextCreate(
		CurrentMemoryContext, "hll summarizer", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	Summarizer self = {occasion, memory_limit(), map_open(index), .context = context};

	/* The snapshot only tells which ranges are worth summarizing again. */
	self.view =
		view_create(table, self.map, SnapshotSelf,
					strategy != NULL ? strategy : GetAccessStrategy(BAS_BULKREAD));
	self.space = space_survey(self.map);
	self.work_memory =
		AllocSetContextCreate(context, "hll summary", ALLOCSET_DEFAULT_SIZES);
	self.result.table_pages = self.result.first_missed = self.view->table_pages;
	if (occasion == FOR_BUILD)
		pgstat_progress_update_param(PROGRESS_SCAN_BLOCKS_TOTAL,
									 self.view->table_pages);

	MemoryContextSwitchTo(self.work_memory);
	for (uint32 region = 0; region < regions_for(self.map, self.view->table_pages);
		 region++)
	{
		if (region == self.map->first.region_count && !map_can_grow(self.map))
		{
			self.result.first_missed =
				Min(self.result.first_missed, range_start(self.map, region, 0));
			break;
		}
		summarize_region(&self, region);
	}
	self.result.free_blocks = space_wipe(self.space);
	MemoryContextSwitchTo(caller);
	if (self.source != NULL)
		row_source_end(self.source);
	MemoryContextDelete(context);
	return self.result;
}
