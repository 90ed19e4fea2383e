/*
 * estimate.c
 *	  How much of its table a sketch index covers: roughly for the planner, and exactly.
 */
#include "pg/index/check.h"

#include "access/relation.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "pg/index/reader.h"
#include "pg/index/view.h"

/* An estimate reads at most so many map pages, and about so many pages' visibility. */
#define SAMPLED_REGIONS 32
#define SAMPLED_PAGES 16384

typedef struct Sample
{
	IndexEstimate sums;
	uint32 range_step; /* visibility is read for one range in so many */
	uint32 ranges;	   /* that have trusted pages */
	double pages_seen;
	double pages_spoiled; /* in ranges where a trusted page is not all-visible */
} Sample;

/* An insert clears the trusted bit, so this finds deletes and updates. */
static bool
has_changed_page(Relation table, const IndexMap *map, uint64 start,
				 const uint8 *trusted)
{
	uint8 all_visible[MAX_PAGES_PER_RANGE / 8] = {0};

	read_visibility(table, start, map->pages_per_range, all_visible);
	for (uint32 i = 0; i < map->bitmap_size; i++)
	{
		if ((trusted[i] & ~all_visible[i]) != 0)
			return true;
	}
	return false;
}

static void
add_level(IndexEstimate *sums, const Tally *tally, int level)
{
	sums->cells[level] += tally->cells[level];
	sums->bytes[level] += tally->bytes[level];
}

static void
sample_region(Sample *sample, Relation table, IndexMap *map, uint32 region)
{
	IndexEstimate *sums = &sample->sums;
	MapPage page;

	map_copy(map, region, &page);

	const Tally *whole = &map_entry(&page, REGION_SLOT)->tally;

	for (int level = 0; level < LEVEL_COUNT; level++)
		add_level(sums, whole, level);
	for (int slot = 0; slot < (int) map->first.ranges_per_region; slot++)
	{
		const Tally *tally = &map_entry(&page, slot)->tally;
		const uint8 *trusted = map_trusted(map, &page, slot);
		double pages =
			(double) pg_popcount((const char *) trusted, (int) map->bitmap_size);

		for (int level = 0; level < LEVEL_COUNT; level++)
		{
			if (tally->cells[level] > 0 || tally->rows == 0)
				sums->pages[level] += pages;
			if (whole->cells[level] == 0)
				add_level(sums, tally, level);
		}
		if (pages > 0 && sample->ranges++ % sample->range_step == 0)
		{
			sample->pages_seen += pages;
			if (has_changed_page(table, map, range_start(map, region, slot), trusted))
				sample->pages_spoiled += pages;
		}
	}
}

/* Returns what the index would spare a query, and at what cost.  Lock its table first.
 */
IndexEstimate
index_estimate(Relation index)
{
	Relation table = relation_open(index->rd_index->indrelid, NoLock);
	IndexMap *map = map_open(index);
	uint32 regions = map->first.region_count;
	uint32 count = Min(regions, SAMPLED_REGIONS);
	Sample sample = {.sums.options = map->first.options,
					 .range_step = count * map->pages_per_region / SAMPLED_PAGES + 1};

	for (uint32 i = 0; i < count; i++)
		sample_region(&sample, table, map, (uint64) i * regions / count);

	IndexEstimate estimate = sample.sums;
	double scale = (double) regions / Max(count, 1) *
				   (1 - sample.pages_spoiled / Max(sample.pages_seen, 1));

	for (int level = 0; level < LEVEL_COUNT; level++)
	{
		estimate.pages[level] *= scale;
		estimate.cells[level] *= scale;
		estimate.bytes[level] *= scale;
	}
	pfree(map);
	relation_close(table, NoLock);
	return estimate;
}

/* Adds an index's figures, as a query with this MVCC snapshot would find them. */
void
index_add_coverage(Relation table, Relation index, Snapshot snapshot,
				   IndexCoverage *total)
{
	total->table_pages += RelationGetNumberOfBlocks(table);
	total->bytes += (int64) RelationGetNumberOfBlocks(index) * BLCKSZ;
	if (!index->rd_index->indisvalid)
		return;

	IndexMap *map = map_open(index);
	View *view = view_create(table, map, snapshot, NULL);
	MemoryContext memory = AllocSetContextCreate(CurrentMemoryContext, "hll range",
												 ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(memory);
	RangeView range;

	for (uint32 region = 0; region < map->first.region_count; region++)
	{
		view_region(view, region);
		for (int slot = REGION_SLOT; slot < (int) map->first.ranges_per_region; slot++)
		{
			for (int level = 0; level < LEVEL_COUNT; level++)
				total->cells += map_entry(&view->page, slot)->tally.cells[level];
			if (slot != REGION_SLOT && view_examine(view, slot, true, &range))
				total->summarized_pages += view_quiet_pages(view, slot);
			MemoryContextReset(memory);
		}
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(memory);
}
