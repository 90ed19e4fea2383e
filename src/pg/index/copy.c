/*
 * copy.c
 *	  Copying a summary out of the index, as far as it is needed.
 */
#include "pg/index/copy.h"

#include "miscadmin.h"

/* Only if the map has moved on may a summary's page be something else. */
static void
check_gone(const SummaryCopy *copy, BlockNumber block)
{
	MapPage page;

	map_copy(copy->map, copy->region, &page);
	if (map_entry(&page, copy->slot)->stamp == copy->entry.stamp)
		report_damage(copy->map->file.index, block,
					  "The page is not of the summary that the map says.");
}

/* Makes some of the bytes valid. */
bool
summary_fetch(SummaryCopy *copy, Extent extent)
{
	const MapEntry *entry = &copy->entry;

	Assert((uint64) extent.start + extent.size <= entry->size);
	if (extent.size == 0)
		return true;
	for (uint32 i = extent.start / PAGE_CAPACITY;
		 i <= (extent.start + extent.size - 1) / PAGE_CAPACITY; i++)
	{
		if (copy->has_page[i])
			continue;

		PageName name = {entry->first_block + i, PAGE_SUMMARY, entry->stamp};
		uint32 start = i * PAGE_CAPACITY;
		uint32 size = Min(entry->size - start, PAGE_CAPACITY);

		CHECK_FOR_INTERRUPTS();
		if (page_copy(&copy->map->file, name, copy->bytes + start, size) != (int) size)
		{
			check_gone(copy, name.block);
			return false;
		}
		copy->has_page[i] = true;
	}
	return true;
}

/* Reads one of the header.part_count parts. */
bool
summary_part(SummaryCopy *copy, uint32 number, Part *part)
{
	Extent extent = {summary_part_start(number), SUMMARY_PART_SIZE};

	Assert(number < copy->header.part_count);
	if (!summary_fetch(copy, extent))
		return false;
	summary_check(
		copy, summary_read_part(copy->bytes + extent.start, copy->entry.size, part));
	return true;
}

/* Starts on the summary that a copy of a map page has an address for. */
SummaryCopy *
summary_open(IndexMap *map, uint32 region, int slot, MapPage *page)
{
	SummaryCopy *copy = palloc(sizeof(SummaryCopy));
	uint32 size = map_entry(page, slot)->size;

	Assert(size > 0);
	*copy = (SummaryCopy){map,			region,
						  slot,			*map_entry(page, slot),
						  palloc(size), .has_page = palloc0(size / PAGE_CAPACITY + 1)};
	if (summary_fetch(copy, (Extent){0, Min(size, SUMMARY_HEADER_SIZE)}))
	{
		summary_check(copy, summary_read_header(copy->bytes, size, &copy->header));
		if (summary_part(copy, 0, &copy->whole))
			return copy;
	}
	summary_close(copy);
	return NULL;
}

/* Frees the copy. */
void
summary_close(SummaryCopy *copy)
{
	pfree(copy->bytes);
	pfree(copy->has_page);
	pfree(copy);
}

/* Starts a cursor over one of a part's lists of cells.  Their sketches are not fetched.
 */
bool
summary_cells(SummaryCopy *copy, const Part *part, bool by_key, CellCursor *cursor)
{
	const CellList *list = by_key ? &part->by_key : &part->total;

	*cursor = (CellCursor){summary_reader(copy, list->entries), list->sketches,
						   .key_count = by_key ? copy->header.key_count : 1,
						   .sketch_count = copy->map->columns.counted_count};
	return summary_fetch(copy, list->entries);
}

/* Returns an empty set, in the current context. */
RowSet
row_set_create(const IndexMap *map)
{
	return (RowSet){palloc0((Size) map->bitmap_size * MaxHeapTuplesPerPage),
					palloc0(map->bitmap_size)};
}

/* Sets the bits from "first" to "last", both included. */
static inline void
set_bits(uint8 *bits, uint32 first, uint32 last)
{
	uint8 from_first = (uint8) (0xff << first % 8);
	uint8 to_last = 0xff >> (7 - last % 8);

	if (first / 8 == last / 8)
	{
		bits[first / 8] |= from_first & to_last;
		return;
	}
	bits[first / 8] |= from_first;
	memset(bits + first / 8 + 1, 0xff, last / 8 - first / 8 - 1);
	bits[last / 8] |= to_last;
}

/* Adds the rows of a part to a set. */
bool
summary_add_rows(SummaryCopy *copy, const Part *part, RowSet *rows)
{
	uint32 position_count = copy->map->pages_per_range * MaxHeapTuplesPerPage;
	Reader runs = summary_reader(copy, part->rows);
	Run run = {0};

	if (!summary_fetch(copy, part->rows))
		return false;
	while (runs.left > 0)
	{
		summary_check(copy, summary_read_run(&runs, position_count, &run));

		uint32 last = run.first + run.count - 1;

		set_bits(rows->positions, run.first, last);
		set_bits(rows->pages, run.first / MaxHeapTuplesPerPage,
				 last / MaxHeapTuplesPerPage);
	}
	return true;
}
