/*
 * space.c
 *	  Finding blocks for the writer of a sketch index, and writing summaries to them.
 *
 * The free blocks are the gaps between all that the map points to.  Only the one writer
 * changes that, so what it works out at its start stays true.
 */
#include "pg/index/space.h"

#include "utils/rel.h"

#include "pg/index/pause.h"

typedef struct Blocks
{
	BlockNumber first;
	BlockNumber count;
} Blocks;

typedef struct BlockList
{
	Blocks *items;
	Size count;
	Size capacity;
} BlockList;

struct Space
{
	IndexMap *map;
	BlockList gaps; /* in order, and never adjacent; the last has no end */
};

static BlockList
list_create(void)
{
	return (BlockList){palloc(16 * sizeof(Blocks)), 0, 16};
}

static void
insert_at(BlockList *list, Size place, Blocks blocks)
{
	if (list->count == list->capacity)
	{
		list->capacity *= 2;
		list->items = repalloc_huge(list->items, list->capacity * sizeof(Blocks));
	}
	memmove(list->items + place + 1, list->items + place,
			(list->count++ - place) * sizeof(Blocks));
	list->items[place] = blocks;
}

static void
remove_at(BlockList *list, Size place)
{
	memmove(list->items + place, list->items + place + 1,
			(--list->count - place) * sizeof(Blocks));
}

static Blocks
blocks_of(const MapEntry *entry)
{
	return (Blocks){entry->first_block,
					(entry->size + PAGE_CAPACITY - 1) / PAGE_CAPACITY};
}

static int
compare_blocks(const void *first, const void *second)
{
	BlockNumber a = ((const Blocks *) first)->first;
	BlockNumber b = ((const Blocks *) second)->first;

	return (a > b) - (a < b);
}

static BlockList
list_used_blocks(IndexMap *map)
{
	BlockList used = list_create();
	MapPage page;

	insert_at(&used, 0, (Blocks){FIRST_BLOCK, 1});
	for (uint32 i = 0; i < map_directory_count(map); i++)
		insert_at(&used, used.count, (Blocks){map->first.directories[i], 1});
	for (uint32 region = 0; region < map->first.region_count; region++)
	{
		pause_for_vacuum();
		insert_at(&used, used.count, (Blocks){map_block(map, region), 1});
		map_copy(map, region, &page);
		for (int slot = REGION_SLOT; slot < (int) map->first.ranges_per_region; slot++)
		{
			if (map_entry(&page, slot)->size > 0)
				insert_at(&used, used.count, blocks_of(map_entry(&page, slot)));
		}
	}
	qsort(used.items, used.count, sizeof(Blocks), compare_blocks);
	return used;
}

/* Finds the free blocks.  The caller must be the index's writer. */
Space *
space_survey(IndexMap *map)
{
	Space *space = palloc(sizeof(Space));
	BlockList used = list_used_blocks(map);
	BlockNumber size = RelationGetNumberOfBlocks(map->file.index);
	BlockNumber end = 0;

	*space = (Space){map, list_create()};
	for (Size i = 0; i < used.count; i++)
	{
		Blocks next = used.items[i];

		if (next.first < end || (uint64) next.first + next.count > size)
			report_damage(map->file.index, next.first,
						  "The map uses a block twice, or one that the file lacks.");
		if (next.first > end)
			insert_at(&space->gaps, space->gaps.count, (Blocks){end, next.first - end});
		end = next.first + next.count;
	}
	insert_at(&space->gaps, space->gaps.count, (Blocks){end, MaxBlockNumber - end});
	pfree(used.items);
	return space;
}

/* Takes the first gap that fits.  Blocks beyond the file must be written in order. */
static BlockNumber
take_blocks(Space *space, BlockNumber count)
{
	for (Size i = 0; i < space->gaps.count; i++)
	{
		Blocks *gap = &space->gaps.items[i];
		BlockNumber first = gap->first;

		if (gap->count < count)
			continue;
		*gap = (Blocks){first + count, gap->count - count};
		if (gap->count == 0)
			remove_at(&space->gaps, i);
		return first;
	}
	ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			errmsg("cannot extend hll index \"%s\" beyond %u blocks",
				   RelationGetRelationName(space->map->file.index), MaxBlockNumber));
}

static BlockNumber
take_block(void *space)
{
	return take_blocks(space, 1);
}

/* Gives the next region a map page. */
void
space_add_region(Space *space)
{
	map_add_region(space->map, take_block, space);
}

/* Writes a summary, and returns the entry to publish.  NULL gives the entry for none.
 */
MapEntry
space_store(Space *space, const Draft *draft)
{
	if (draft == NULL)
		return (MapEntry){0};

	MapEntry entry = {map_take_stamp(space->map), .size = draft->bytes.len,
					  .tally = draft->tally};
	BlockNumber count = blocks_of(&entry).count;

	Assert(entry.size <= MAX_SUMMARY_SIZE);
	entry.first_block = take_blocks(space, count);
	for (uint32 i = 0, start = 0; i < count; i++, start += PAGE_CAPACITY)
	{
		pause_for_vacuum();
		page_write(&space->map->file,
				   (PageName){entry.first_block + i, PAGE_SUMMARY, entry.stamp},
				   draft->bytes.data + start, Min(entry.size - start, PAGE_CAPACITY));
	}
	return entry;
}

static void
join_with_next(BlockList *gaps, Size place)
{
	Blocks *gap = &gaps->items[place];

	if (place + 1 < gaps->count && gap->first + gap->count == gap[1].first)
	{
		gap->count += gap[1].count;
		remove_at(gaps, place + 1);
	}
}

/* Frees the blocks of a summary, if there is one.  The map must no longer have it. */
void
space_release(Space *space, const MapEntry *entry)
{
	BlockList *gaps = &space->gaps;
	Size place = 0;

	if (entry->size == 0)
		return;
	while (place < gaps->count && gaps->items[place].first < entry->first_block)
		place++;
	insert_at(gaps, place, blocks_of(entry));
	join_with_next(gaps, place);
	if (place > 0)
		join_with_next(gaps, place - 1);
}

static bool
is_wiped(PageFile *file, PageName name)
{
	Buffer buffer = page_pin(file, name.block);

	LockBuffer(buffer, BUFFER_LOCK_SHARE);

	bool is_empty = page_size_if_named(BufferGetPage(buffer), name) == 0;

	UnlockReleaseBuffer(buffer);
	return is_empty;
}

/* Erases the free blocks, so that no deleted row's hash lingers.  Returns their number.
 */
BlockNumber
space_wipe(Space *space)
{
	PageFile *file = &space->map->file;
	BlockNumber size = RelationGetNumberOfBlocks(file->index);
	BlockNumber count = 0;

	for (Size i = 0; i < space->gaps.count; i++)
	{
		Blocks gap = space->gaps.items[i];
		PageName name = {gap.first, PAGE_FREE, 0};

		for (; name.block < Min(gap.first + gap.count, size); name.block++, count++)
		{
			pause_for_vacuum();
			if (!is_wiped(file, name))
				page_write(file, name, NULL, 0);
		}
	}
	return count;
}
