/*
 * map.h
 *	  The first page of a sketch index, its directory, and the map of its summaries.
 */
#ifndef HLL_INDEX_MAP_H
#define HLL_INDEX_MAP_H

#include "pg/index/definition.h"
#include "pg/index/draft.h"
#include "pg/index/page.h"

#define FIRST_BLOCK 0
#define MAX_RANGES_PER_REGION 32

/* No summary is larger, since no writer uses more memory than this. */
#define MAX_SUMMARY_SIZE ((uint32) 256 << 20)

#define FIRST_PAGE_FIXED_SIZE 40
#define MAX_DIRECTORIES ((PAGE_CAPACITY - FIRST_PAGE_FIXED_SIZE) / sizeof(BlockNumber))

typedef struct FirstPage
{
	uint32 version;
	uint8 has_time;
	uint8 dimension_count;
	uint8 counted_count;
	uint8 reserved;
	IndexOptions options;
	uint64 last_stamp;
	uint32 region_count; /* that have a map page */
	uint32 ranges_per_region;
	BlockNumber directories[MAX_DIRECTORIES]; /* only those in use are stored */
} FirstPage;

/* Where a range's or a region's summary is.  All is zero if it has none. */
typedef struct MapEntry
{
	uint64 stamp;
	BlockNumber first_block;
	uint32 size;
	Tally tally;
	uint32 is_being_summarized;
} MapEntry;

/* A map page has an entry for the region, one for each range, and then their bits. */
#define REGION_SLOT (-1)

typedef union MapPage
{
	MapEntry entries[MAX_RANGES_PER_REGION + 1];
	uint8 bytes[PAGE_CAPACITY];
} MapPage;

/* An open index. */
typedef struct IndexMap
{
	PageFile file;
	IndexColumns columns;
	FirstPage first; /* as it was when last read */
	uint32 pages_per_range;
	uint32 pages_per_region;
	uint32 bitmap_size; /* in bytes, for the pages of a range */

	/* Map pages never move. */
	uint32 recent_region;
	BlockNumber recent_block; /* or InvalidBlockNumber */
} IndexMap;

/* A map page that is locked for a change. */
typedef struct MapChange
{
	MapPage *page;
	Buffer buffer;
	Page image;
	GenericXLogState *record;
} MapChange;

extern void map_create(Relation index, ForkNumber fork);
extern IndexMap *map_open(Relation index);
extern BlockNumber map_block(IndexMap *map, uint32 region);
extern void map_copy(IndexMap *map, uint32 region, MapPage *page);
extern MapChange map_begin_change(IndexMap *map, uint32 region);
extern void map_end_change(MapChange *change);
extern void map_distrust(IndexMap *map, BlockNumber table_block);

/* For the writer */
extern uint64 map_take_stamp(IndexMap *map);
extern uint32 map_directory_count(const IndexMap *map);
extern bool map_can_grow(const IndexMap *map);
extern void map_add_region(IndexMap *map, BlockNumber (*allocate_block)(void *argument),
						   void *argument);

static inline MapEntry *
map_entry(MapPage *page, int slot)
{
	return &page->entries[slot + 1];
}

static inline uint8 *
map_trusted(const IndexMap *map, MapPage *page, int slot)
{
	return page->bytes + (map->first.ranges_per_region + 1) * sizeof(MapEntry) +
		   (Size) slot * 2 * map->bitmap_size;
}

static inline uint8 *
map_candidates(const IndexMap *map, MapPage *page, int slot)
{
	return map_trusted(map, page, slot) + map->bitmap_size;
}

/* Returns the table's first block in a range.  It may lie beyond any table's end. */
static inline uint64
range_start(const IndexMap *map, uint32 region, int slot)
{
	return (uint64) region * map->pages_per_region +
		   (uint64) slot * map->pages_per_range;
}

static inline uint32
regions_for(const IndexMap *map, BlockNumber table_pages)
{
	return ((uint64) table_pages + map->pages_per_region - 1) / map->pages_per_region;
}

static inline bool
bit_is_set(const uint8 *bits, uint32 number)
{
	return (bits[number / 8] >> number % 8 & 1) != 0;
}

static inline void
bit_set(uint8 *bits, uint32 number)
{
	bits[number / 8] |= 1 << number % 8;
}

#endif
