/*
 * region.c
 *	  From the summaries of a region's ranges to its own.
 *
 * The ranges' cells are gathered by key, still encoded, and then merged a key at a
 * time.
 */
#include "pg/index/region.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "pg/index/copy.h"
#include "pg/index/dictionary.h"
#include "pg/support/datum.h"

/* The gathered cells may take this part of the memory.  The rest is for the result. */
#define INPUT_SHARE 4

/* A copy of a range's cell. */
typedef struct Cell
{
	struct Cell *next; /* with the same key */
	BlockNumber block; /* of its summary */
	uint32 rows;
	uint32 sizes[FLEXIBLE_ARRAY_MEMBER]; /* of the sketches, which follow */
} Cell;

typedef struct Gathering
{
	IndexMap *map;
	TimeSpan span;
	Cell *totals;

	Dictionary *keys; /* NULL if the level is left out; its memory has the lists too */
	Cell **lists;	  /* by key number */
	uint32 list_count;
	uint32 cell_count;
} Gathering;

/* Is a summary missing that would save reading several, and fit the memory? */
bool
region_needs_summary(const IndexMap *map, MapPage *page, Size memory)
{
	Size bytes = (Size) 1 << map->first.options.precision;
	int count = 0;

	for (int slot = 0; slot < (int) map->first.ranges_per_region; slot++)
	{
		count += map_entry(page, slot)->size > 0;
		bytes += map_entry(page, slot)->tally.bytes[LEVEL_TOTAL];
	}
	return map_entry(page, REGION_SLOT)->size == 0 && count > 1 &&
		   bytes <= memory / INPUT_SHARE;
}

/* Copies the cursor's next cell.  Returns NULL if the summary is gone. */
static Cell *
copy_cell(SummaryCopy *copy, CellCursor *cursor, MemoryContext memory, uint32 *key)
{
	Extent sketches[INDEX_MAX_KEYS];
	Extent all = cursor->sketches;
	int64 rows;

	summary_check(copy, summary_read_cell(cursor, key, &rows, sketches));
	all.size -= cursor->sketches.size;
	if (!summary_fetch(copy, all))
		return NULL;

	Cell *cell = MemoryContextAlloc(memory, offsetof(Cell, sizes) +
												cursor->sketch_count * sizeof(uint32) +
												all.size);

	cell->block = copy->entry.first_block;
	cell->rows = (uint32) rows;
	for (int i = 0; i < cursor->sketch_count; i++)
		cell->sizes[i] = sketches[i].size;
	memcpy(cell->sizes + cursor->sketch_count, copy->bytes + all.start, all.size);
	return cell;
}

/* Returns the region's number for each of a summary's keys, which must be fetched. */
static uint32 *
number_keys(Gathering *gathering, const SummaryCopy *copy)
{
	uint32 *numbers = palloc((Size) copy->header.key_count * sizeof(uint32));
	Reader keys = summary_reader(copy, copy->header.keys);

	for (uint32 i = 0; i < copy->header.key_count; i++)
	{
		const uint8 *start = keys.next;
		StoredValue value;

		for (int n = 0; n < gathering->map->columns.dimension_count; n++)
			summary_check(copy, summary_read_value(&keys, -1, &value));
		numbers[i] = dictionary_number(gathering->keys, start, keys.next - start);
	}
	gathering->lists =
		repalloc_huge(gathering->lists, gathering->keys->count * sizeof(Cell *));
	while (gathering->list_count < gathering->keys->count)
		gathering->lists[gathering->list_count++] = NULL;
	return numbers;
}

static bool
gather_keys(Gathering *gathering, SummaryCopy *copy, Size limit)
{
	CellCursor cursor;

	if (!summary_fetch(copy, copy->header.keys) ||
		!summary_cells(copy, &copy->whole, true, &cursor))
		return false;

	MemoryContext memory = gathering->keys->memory;
	uint32 *numbers = number_keys(gathering, copy);

	while (cursor.entries.left > 0 && gathering->keys != NULL)
	{
		uint32 key;
		Cell *cell = copy_cell(copy, &cursor, memory, &key);

		if (cell == NULL)
			return false;
		cell->next = gathering->lists[numbers[key]];
		gathering->lists[numbers[key]] = cell;
		gathering->cell_count++;
		if (MemoryContextMemAllocated(memory, false) > limit)
			gathering->keys = NULL;
	}
	pfree(numbers);
	return true;
}

/* Returns false if the summary is gone. */
static bool
gather(Gathering *gathering, SummaryCopy *copy, Size limit)
{
	CellCursor cursor;
	uint32 key;
	Cell *total = summary_cells(copy, &copy->whole, false, &cursor)
					  ? copy_cell(copy, &cursor, CurrentMemoryContext, &key)
					  : NULL;

	if (total == NULL)
		return false;
	gathering->span = gathering->totals == NULL
						  ? copy->whole.span
						  : time_span_union(gathering->span, copy->whole.span);
	total->next = gathering->totals;
	gathering->totals = total;

	/* A level must have the rows of every range. */
	if (copy->whole.by_key.entries.size == 0)
		gathering->keys = NULL;
	return gathering->keys == NULL || gather_keys(gathering, copy, limit);
}

/* Writes the union of a list of cells, and returns its row count. */
static uint32
write_union(const IndexMap *map, Draft *draft, uint32 key, const Cell *list)
{
	int sketch_count = map->columns.counted_count;
	Shape shape = compact_shape(ORIGIN_NATIVE, map->first.options.precision);
	uint64 rows = 0;

	CHECK_FOR_INTERRUPTS();
	for (const Cell *cell = list; cell != NULL; cell = cell->next)
	{
		if ((rows += cell->rows) > UINT32_MAX)
			report_damage(map->file.index, cell->block, "A cell has too many rows.");
	}
	draft_start_cell(draft, key, (uint32) rows);
	for (int column = 0; column < sketch_count; column++)
	{
		Sketch sketch;

		sketch_init(&sketch, shape, &current_allocator);
		for (const Cell *cell = list; cell != NULL; cell = cell->next)
		{
			const uint8 *bytes = (const uint8 *) (cell->sizes + sketch_count);

			for (int i = 0; i < column; i++)
				bytes += cell->sizes[i];
			check_intact(map->file.index, cell->block,
						 compact_merge(&sketch, bytes, cell->sizes[column]));
		}
		draft_add_sketch(draft, &sketch);
	}
	return (uint32) rows;
}

static Draft *
write_summary(const Gathering *gathering)
{
	const Dictionary *keys = gathering->keys;
	uint32 key_count = keys != NULL ? keys->count : 0;
	const uint32 *order = keys != NULL ? dictionary_sorted(keys) : NULL;
	Draft *draft = draft_create(1);
	Part part = {.span = gathering->span};

	for (uint32 i = 0; i < key_count; i++)
		draft_add_key(draft, keys->words[order[i]]);
	draft_start_list(draft);
	draft->tally.rows = write_union(gathering->map, draft, 0, gathering->totals);
	draft->tally.cells[LEVEL_TOTAL] = 1;
	part.total = draft_end_list(draft, LEVEL_TOTAL);
	if (key_count > 0)
	{
		draft_start_list(draft);
		for (uint32 i = 0; i < key_count; i++)
		{
			if (gathering->lists[order[i]] == NULL)
				report_damage(gathering->map->file.index, gathering->totals->block,
							  "A key in this summary's region has no cell.");
			write_union(gathering->map, draft, i, gathering->lists[order[i]]);
		}
		draft->tally.cells[LEVEL_KEYS] = key_count;
		part.by_key = draft_end_list(draft, LEVEL_KEYS);
	}
	draft_set_part(draft, 0, &part);
	return draft;
}

/*
 * Returns the union of the ranges' summaries on a copy of a map page.  Returns NULL if
 * one is gone, or there is none.  A model, if given, dictates the levels.
 */
Draft *
region_summarize(IndexMap *map, uint32 region, MapPage *page, Size memory,
				 const Tally *model)
{
	Gathering gathering = {.map = map};

	if (model == NULL || model->cells[LEVEL_KEYS] > 0)
	{
		gathering.keys = dictionary_create();
		gathering.lists = MemoryContextAlloc(gathering.keys->memory, sizeof(Cell *));
	}
	for (int slot = 0; slot < (int) map->first.ranges_per_region; slot++)
	{
		if (map_entry(page, slot)->size == 0)
			continue;

		SummaryCopy *copy = summary_open(map, region, slot, page);

		if (copy == NULL || !gather(&gathering, copy, memory / INPUT_SHARE))
			return NULL;
		summary_close(copy);
	}
	if (model == NULL && gathering.keys != NULL &&
		!level_is_worth_keeping(gathering.keys->count, gathering.cell_count))
		gathering.keys = NULL;
	return gathering.totals != NULL ? write_summary(&gathering) : NULL;
}
