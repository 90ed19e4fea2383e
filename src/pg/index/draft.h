/*
 * draft.h
 *	  A summary that is being written in memory.
 */
#ifndef HLL_INDEX_DRAFT_H
#define HLL_INDEX_DRAFT_H

#include "pg/support/compat.h"

#include "lib/stringinfo.h"

#include "format/summary.h"

/* The map keeps these beside a summary's address. */
typedef struct Tally
{
	uint32 rows;
	uint32 cells[LEVEL_COUNT]; /* 0 for a level that was left out */
	uint32 bytes[LEVEL_COUNT]; /* of the cells */
} Tally;

typedef struct Draft
{
	StringInfoData bytes;
	Tally tally; /* the caller sets its rows and cells */
	SummaryHeader header;

	/* Of the list of cells in hand */
	StringInfoData entries;
	uint32 list_start;
	uint32 next_key;
} Draft;

extern Draft *draft_create(uint32 part_count);
extern void append_varint(StringInfo bytes, uint64 value);
extern void draft_add_key(Draft *draft, StoredValue key);
extern void draft_start_list(Draft *draft);
extern void draft_start_cell(Draft *draft, uint32 key, uint32 rows);
extern void draft_add_sketch(Draft *draft, Sketch *sketch);
extern CellList draft_end_list(Draft *draft, Level level);
extern void draft_set_part(Draft *draft, uint32 number, const Part *part);

/* Returns the extent of what was appended since the draft had this size. */
static inline Extent
draft_since(const Draft *draft, uint32 start)
{
	return (Extent) {start, draft->bytes.len - start};
}

static inline bool
level_is_worth_keeping(uint32 cells, uint32 rows)
{
	return cells <= 256 || cells <= rows / 2;
}

#endif
