/*
 * copy.h
 *	  Copying a summary out of the index, as far as it is needed.
 *
 * Its blocks may be reused at any moment.  So each function here may find it gone, and
 * returns false or NULL.  That cannot happen to the writer.  Damage raises an error.
 */
#ifndef HLL_INDEX_COPY_H
#define HLL_INDEX_COPY_H

#include "pg/index/map.h"

#include "access/htup_details.h"

typedef struct SummaryCopy
{
	IndexMap *map;
	uint32 region;
	int slot;
	MapEntry entry;
	uint8 *bytes; /* only what was fetched is valid */
	bool *has_page;
	SummaryHeader header;
	Part whole; /* the first part */
} SummaryCopy;

/* Rows of a range, by their pages and roots. */
typedef struct RowSet
{
	uint8 *positions;
	uint8 *pages; /* that have any */
} RowSet;

extern SummaryCopy *summary_open(IndexMap *map, uint32 region, int slot, MapPage *page);
extern void summary_close(SummaryCopy *copy);
extern bool summary_fetch(SummaryCopy *copy, Extent extent);
extern bool summary_part(SummaryCopy *copy, uint32 number, Part *part);
extern bool summary_cells(SummaryCopy *copy, const Part *part, bool by_key,
						  CellCursor *cursor);
extern bool summary_add_rows(SummaryCopy *copy, const Part *part, RowSet *rows);
extern RowSet row_set_create(const IndexMap *map);

static inline void
summary_check(const SummaryCopy *copy, Status status)
{
	check_intact(copy->map->file.index, copy->entry.first_block, status);
}

/* The extent must have been fetched. */
static inline Reader
summary_reader(const SummaryCopy *copy, Extent extent)
{
	return reader_of(copy->bytes + extent.start, extent.size);
}

/* "page" counts from the start of the range. */
static inline uint32
row_position(uint32 page, OffsetNumber root)
{
	return page * MaxHeapTuplesPerPage + root - FirstOffsetNumber;
}

static inline bool
row_set_has(const RowSet *rows, uint32 page, OffsetNumber root)
{
	return bit_is_set(rows->positions, row_position(page, root));
}

#endif
