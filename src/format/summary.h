/*
 * summary.h
 *	  The bytes of one summary in a sketch index.
 *
 * A summary starts with a header and a table of parts.  The first part is all of its
 * rows, and the others are slices of time.  Everything else is found through extents,
 * so a reader need only have the bytes that it asks for.  Every function here checks
 * what it reads.  docs/formats.md specifies the format.
 */
#ifndef HLL_SUMMARY_H
#define HLL_SUMMARY_H

#include "format/reader.h"
#include "format/stored.h"

/* What a summary has a cell for. */
typedef enum Level
{
	LEVEL_TOTAL,
	LEVEL_KEYS,
	LEVEL_SLICES,
	LEVEL_SLICE_KEYS
} Level;

#define LEVEL_COUNT 4

#define SUMMARY_HEADER_SIZE 16
#define SUMMARY_PART_SIZE 60

/* Some of a summary's bytes. */
typedef struct Extent
{
	uint32_t start;
	uint32_t size;
} Extent;

typedef struct SummaryHeader
{
	uint32_t part_count;
	uint32_t key_count;
	Extent keys;
} SummaryHeader;

typedef enum Times
{
	TIMES_NULL,	   /* or the index has no time */
	TIMES_BETWEEN, /* all finite, or all one infinity */
	TIMES_VARIOUS
} Times;

typedef struct TimeSpan
{
	Times times;
	int64_t least; /* both are 0 unless the times are TIMES_BETWEEN */
	int64_t greatest;
} TimeSpan;

/* The entries are empty if the level was left out. */
typedef struct CellList
{
	Extent entries;
	Extent sketches;
} CellList;

typedef struct Part
{
	TimeSpan span;
	Extent rows; /* empty in a region's summary */
	CellList total;
	CellList by_key;
} Part;

/* Consecutive positions, each of which is a page of the range and a line pointer. */
typedef struct Run
{
	uint32_t first;
	uint32_t count;
} Run;

typedef struct CellCursor
{
	Reader entries; /* there is another cell while any bytes are left */
	Extent sketches;
	uint32_t next_key;
	uint32_t key_count;
	int sketch_count;
} CellCursor;

extern Status summary_read_header(const uint8_t *bytes, uint32_t summary_size,
								  SummaryHeader *header);
extern Status summary_read_part(const uint8_t *bytes, uint32_t summary_size,
								Part *part);
extern Status summary_read_run(Reader *rows, uint32_t position_count, Run *run);
extern Status summary_read_value(Reader *keys, int length, StoredValue *value);
extern Status summary_read_cell(CellCursor *cursor, uint32_t *key, int64_t *rows,
								Extent *sketches);

extern void summary_write_header(uint8_t *out, const SummaryHeader *header);
extern void summary_write_part(uint8_t *out, const Part *part);

extern TimeSpan time_span_union(TimeSpan a, TimeSpan b);

static inline uint32_t
summary_part_start(uint32_t part)
{
	return SUMMARY_HEADER_SIZE + part * SUMMARY_PART_SIZE;
}

#endif
