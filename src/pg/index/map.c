/*
 * map.c
 *	  The first page of a sketch index, its directory, and the map of its summaries.
 */
#include "pg/index/map.h"

#include "access/xloginsert.h"
#include "miscadmin.h"
#include "utils/rel.h"

#define FORMAT_VERSION 1
#define REGIONS_PER_DIRECTORY (PAGE_CAPACITY / sizeof(BlockNumber))
#define FIRST_PAGE_NAME ((PageName){FIRST_BLOCK, PAGE_FIRST, 0})
#define NOT_A_MAP_PAGE "The page is not the map page that it should be."

static_assert(offsetof(FirstPage, directories) == FIRST_PAGE_FIXED_SIZE &&
				  sizeof(MapEntry) == 56 && sizeof(PageLabel) == 16,
			  "the stored structs must have no padding");

static uint32
bitmap_size(int32 pages_per_range)
{
	return (pages_per_range + 7) / 8;
}

static uint32
ranges_per_region(int32 pages_per_range)
{
	return Min((PAGE_CAPACITY - sizeof(MapEntry)) /
				   (sizeof(MapEntry) + (Size) 2 * bitmap_size(pages_per_range)),
			   MAX_RANGES_PER_REGION);
}

static uint32
map_page_size(const IndexMap *map)
{
	return sizeof(MapEntry) + map->first.ranges_per_region *
								  (sizeof(MapEntry) + (Size) 2 * map->bitmap_size);
}

/* Returns how many of first.directories are in use. */
uint32
map_directory_count(const IndexMap *map)
{
	return ((uint64) map->first.region_count + REGIONS_PER_DIRECTORY - 1) /
		   REGIONS_PER_DIRECTORY;
}

static uint32
first_page_size(const IndexMap *map)
{
	return FIRST_PAGE_FIXED_SIZE + map_directory_count(map) * sizeof(BlockNumber);
}

/* Writes the first page into an empty fork, with the catalog's options. */
void
map_create(Relation index, ForkNumber fork)
{
	IndexColumns columns = index_columns(index);
	IndexOptions options = index_declared_options(index);
	FirstPage first = {FORMAT_VERSION,
					   columns.time >= 0,
					   columns.dimension_count,
					   columns.counted_count,
					   .options = options,
					   .ranges_per_region = ranges_per_region(options.pages_per_range)};

	if (RelationGetNumberOfBlocksInFork(index, fork) != 0)
		elog(ERROR, "index \"%s\" already contains data",
			 RelationGetRelationName(index));
	if (fork == MAIN_FORKNUM)
	{
		page_write(&(PageFile){.index = index}, FIRST_PAGE_NAME, &first,
				   FIRST_PAGE_FIXED_SIZE);
		return;
	}

	/* An unlogged index's first state is logged, which generic WAL would not do. */
	Buffer buffer = ReadBufferExtended(index, fork, P_NEW, RBM_NORMAL, NULL);

	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	START_CRIT_SECTION();
	page_fill(BufferGetPage(buffer), FIRST_PAGE_NAME, &first, FIRST_PAGE_FIXED_SIZE);
	MarkBufferDirty(buffer);
	log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
}

static bool
first_page_is_sound(const IndexMap *map, uint32 size)
{
	const FirstPage *first = &map->first;
	IndexOptions options = first->options;

	return size >= FIRST_PAGE_FIXED_SIZE && size == first_page_size(map) &&
		   first->has_time == (map->columns.time >= 0) &&
		   first->dimension_count == map->columns.dimension_count &&
		   first->counted_count == map->columns.counted_count && first->reserved == 0 &&
		   options.grain > 0 && precision_is_valid(options.precision) &&
		   options.pages_per_range >= 1 &&
		   options.pages_per_range <= MAX_PAGES_PER_RANGE &&
		   first->ranges_per_region == ranges_per_region(options.pages_per_range);
}

static void
read_first_page(IndexMap *map)
{
	Relation index = map->file.index;
	int size = page_copy(&map->file, FIRST_PAGE_NAME, &map->first, sizeof(FirstPage));

	if (size < (int) sizeof(map->first.version))
		report_damage(index, FIRST_BLOCK, "The page is not an hll index's first page.");
	if (map->first.version != FORMAT_VERSION)
		ereport(
			ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("hll index \"%s\" has format version %u, which is unknown",
				   RelationGetRelationName(index), map->first.version),
			errhint(
				"Install the release of hll that built it, or rebuild it with REINDEX."));
	if (!first_page_is_sound(map, size))
		report_damage(index, FIRST_BLOCK, "The first page's fields are impossible.");
	map->pages_per_range = map->first.options.pages_per_range;
	map->pages_per_region = map->pages_per_range * map->first.ranges_per_region;
	map->bitmap_size = bitmap_size(map->first.options.pages_per_range);
}

/* Reads and checks the first page.  The result is in the current context. */
IndexMap *
map_open(Relation index)
{
	IndexMap *map = palloc(sizeof(IndexMap));

	map->file = (PageFile){.index = index};
	map->columns = index_columns(index);
	map->recent_block = InvalidBlockNumber;
	read_first_page(map);
	return map;
}

static PageName
directory_name(const IndexMap *map, uint32 region)
{
	uint32 number = region / REGIONS_PER_DIRECTORY;

	return (PageName){map->first.directories[number], PAGE_DIRECTORY, number};
}

/* Copies the directory page that lists a region. */
static void
copy_directory(IndexMap *map, uint32 region, BlockNumber *blocks)
{
	PageName name = directory_name(map, region);
	int size = page_copy(&map->file, name, blocks,
						 REGIONS_PER_DIRECTORY * sizeof(BlockNumber));

	if (size < (int) ((region % REGIONS_PER_DIRECTORY + 1) * sizeof(BlockNumber)))
		report_damage(map->file.index, name.block,
					  "The page is not the directory page that it should be.");
}

/* Returns the block of a region's map page, which must exist. */
BlockNumber
map_block(IndexMap *map, uint32 region)
{
	Assert(region < map->first.region_count);
	if (map->recent_block == InvalidBlockNumber || map->recent_region != region)
	{
		BlockNumber blocks[REGIONS_PER_DIRECTORY];

		copy_directory(map, region, blocks);
		map->recent_region = region;
		map->recent_block = blocks[region % REGIONS_PER_DIRECTORY];
	}
	return map->recent_block;
}

static PageName
map_page_name(IndexMap *map, uint32 region)
{
	return (PageName){map_block(map, region), PAGE_MAP, region};
}

/* Copies a region's map page.  A region that has none gets zeros, which mean the same.
 */
void
map_copy(IndexMap *map, uint32 region, MapPage *page)
{
	if (region >= map->first.region_count)
	{
		memset(page, 0, map_page_size(map));
		return;
	}

	PageName name = map_page_name(map, region);

	if (page_copy(&map->file, name, page, sizeof(MapPage)) != (int) map_page_size(map))
		report_damage(map->file.index, name.block, NOT_A_MAP_PAGE);
	for (int slot = REGION_SLOT; slot < (int) map->first.ranges_per_region; slot++)
	{
		const MapEntry *entry = map_entry(page, slot);

		if (entry->size > MAX_SUMMARY_SIZE ||
			entry->first_block > MaxBlockNumber - MAX_SUMMARY_SIZE / PAGE_CAPACITY - 1)
			report_damage(map->file.index, name.block, "An address is impossible.");
	}
}

static Buffer
lock_map_page(IndexMap *map, uint32 region, bool exclusively)
{
	PageName name = map_page_name(map, region);
	Buffer buffer = page_pin(&map->file, name.block);

	LockBuffer(buffer, exclusively ? BUFFER_LOCK_EXCLUSIVE : BUFFER_LOCK_SHARE);
	if (page_size_if_named(BufferGetPage(buffer), name) != (int) map_page_size(map))
		report_damage(map->file.index, name.block, NOT_A_MAP_PAGE);
	return buffer;
}

/* Locks a map page, and returns an image of it to change. */
MapChange
map_begin_change(IndexMap *map, uint32 region)
{
	MapChange change = {.buffer = lock_map_page(map, region, true)};

	/* A new CRC must not cover up old damage. */
	page_check_crc(map->file.index, BufferGetPage(change.buffer),
				   BufferGetBlockNumber(change.buffer));
	change.record = GenericXLogStart(map->file.index);
	change.image = GenericXLogRegisterBuffer(change.record, change.buffer, 0);
	change.page = page_contents(change.image);
	return change;
}

/* Makes the change, in one WAL record, and unlocks the page. */
void
map_end_change(MapChange *change)
{
	page_seal(change->image, BufferGetBlockNumber(change->buffer));
	GenericXLogFinish(change->record);
	UnlockReleaseBuffer(change->buffer);
}

/* Clears both bits of one of the table's pages.  It writes only if one was set. */
void
map_distrust(IndexMap *map, BlockNumber table_block)
{
	uint32 region = table_block / map->pages_per_region;
	int slot = (int) (table_block % map->pages_per_region / map->pages_per_range);
	uint32 bit = table_block % map->pages_per_range;

	/* The map may have grown since the last row, and nothing would have told us. */
	if (region >= map->first.region_count)
		read_first_page(map);
	if (region >= map->first.region_count)
		return;

	Buffer buffer = lock_map_page(map, region, false);
	MapPage *page = page_contents(BufferGetPage(buffer));
	bool is_set = bit_is_set(map_trusted(map, page, slot), bit) ||
				  bit_is_set(map_candidates(map, page, slot), bit);

	UnlockReleaseBuffer(buffer);
	if (!is_set)
		return;

	MapChange change = map_begin_change(map, region);

	map_trusted(map, change.page, slot)[bit / 8] &= ~(1 << bit % 8);
	map_candidates(map, change.page, slot)[bit / 8] &= ~(1 << bit % 8);
	map_end_change(&change);
}

static void
write_first_page(IndexMap *map)
{
	page_write(&map->file, FIRST_PAGE_NAME, &map->first, first_page_size(map));
}

/* Returns a stamp that was never used, having logged that it now is. */
uint64
map_take_stamp(IndexMap *map)
{
	map->first.last_stamp++;
	write_first_page(map);
	return map->first.last_stamp;
}

/* Is there room for another region?  What lies beyond the last is never summarized. */
bool
map_can_grow(const IndexMap *map)
{
	return map->first.region_count < MAX_DIRECTORIES * REGIONS_PER_DIRECTORY;
}

/* Gives the next region a map page.  It exists once the first page counts it. */
void
map_add_region(IndexMap *map, BlockNumber (*allocate_block)(void *argument),
			   void *argument)
{
	uint32 region = map->first.region_count;
	uint32 place = region % REGIONS_PER_DIRECTORY;
	BlockNumber blocks[REGIONS_PER_DIRECTORY];
	MapPage empty;

	Assert(map_can_grow(map));
	if (place > 0)
		copy_directory(map, region - 1, blocks);
	blocks[place] = allocate_block(argument);
	map_copy(map, region, &empty);
	page_write(&map->file, (PageName){blocks[place], PAGE_MAP, region}, &empty,
			   map_page_size(map));
	if (place == 0)
		map->first.directories[region / REGIONS_PER_DIRECTORY] =
			allocate_block(argument);
	page_write(&map->file, directory_name(map, region), blocks,
			   (place + 1) * sizeof(BlockNumber));
	map->first.region_count++;
	write_first_page(map);
}
