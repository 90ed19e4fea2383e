/*
 * reader.h
 *	  Reading a table, in one snapshot, as a sketch index's cells and the remaining
 * rows.
 *
 *		reader = index_reader_create(table, index, snapshot, &question);
 *		for (region = 0; region < index_reader_region_count(reader); region++)
 *		{
 *			index_reader_start_region(reader, region);
 *			while ((piece = index_reader_next(reader)) != NULL)
 *				use it;
 *		}
 *		index_reader_end(reader);
 *
 * Each visible row that the index's predicate accepts is in exactly one piece, unless
 * the question's callbacks ruled it out.  Pieces from the heap have other rows too, so
 * they need all of the query's conditions, the predicate among them.  Cells need the
 * conditions on time and dimensions.  Regions may be read in any order, again, or by
 * different processes with one snapshot.
 */
#ifndef HLL_INDEX_READER_H
#define HLL_INDEX_READER_H

#include "pg/index/definition.h"

#include "storage/block.h"
#include "storage/buf.h"
#include "storage/off.h"
#include "utils/snapshot.h"

#include "format/summary.h"

typedef enum SpanVerdict
{
	SPAN_EXCLUDED, /* no row with such a time passes the conditions */
	SPAN_UNIFORM,  /* nothing in the query tells any two such times apart */
	SPAN_MIXED	   /* always a safe answer */
} SpanVerdict;

/* The callbacks run with no buffer locked, in a short-lived context, and may raise. */
typedef struct IndexQuestion
{
	bool needs_dimensions;
	uint32 needed_sketches; /* bit n is for IndexColumns.counted[n] */

	/*
	 * Judges the times from "least" to "greatest", both included.  They are both NULL,
	 * both the same infinity, or both finite.  Leave it NULL if the query does not read
	 * the time.
	 */
	SpanVerdict (*judge_span)(void *argument, NullableDatum least,
							  NullableDatum greatest);

	/*
	 * Optional: clears wanted[n] if no row with key n passes the conditions.  The keys
	 * are as in IndexPiece.  Some may be of rows that the snapshot does not see, or
	 * that the time excludes, so call only what cannot raise or leak.
	 */
	void (*filter_keys)(void *argument, const NullableDatum *keys, int count,
						bool *wanted);
	void *argument;
} IndexQuestion;

typedef enum PieceKind
{
	PIECE_CELLS,
	PIECE_PAGES, /* the caller reads all visible rows of these pages, as a scan does */
	PIECE_ROWS	 /* some visible rows of one page */
} PieceKind;

/* A piece, and all that it points to, is good until the reader is called again. */
typedef struct IndexPiece
{
	PieceKind kind;
	int count; /* of cells, pages or rows; at least 1, and with no upper limit */

	/* PIECE_CELLS.  Each cell stands for at least one row that the snapshot sees. */
	NullableDatum time;		 /* the least of a uniform span; NULL with no judge_span */
	const int64 *row_counts; /* for each cell */

	/*
	 * Cell c's sketch of counted column n is sketches[c * counted_count + n], if it was
	 * needed.  It is compact, at the index's precision, and empty if all values were
	 * NULL.  Its page's CRC has been checked.
	 */
	const StoredValue *sketches;

	/*
	 * If dimensions are needed, cell c's dimension n is keys[key_numbers[c] *
	 * dimension_count + n].  Values are aligned, and varlenas have four-byte headers.
	 * The pieces of one summary share their keys.
	 */
	const uint32 *key_numbers;
	const NullableDatum *keys;
	int key_count;

	/* PIECE_PAGES and PIECE_ROWS */
	BlockNumber block; /* the first, or the only one */

	/* PIECE_ROWS */
	Buffer buffer; /* pinned by the reader, and not locked */
	const OffsetNumber *offsets;
} IndexPiece;

/* What a reader has done since it was created. */
typedef struct IndexReadCounts
{
	int64 summaries;  /* that gave cells */
	int64 cells;	  /* given out */
	int64 heap_pages; /* read by the reader, or left to the caller */
} IndexReadCounts;

/* For costing.  It is from a sample of the map and of the visibility map. */
typedef struct IndexEstimate
{
	IndexOptions options;	   /* those in force, from the first page */
	double pages[LEVEL_COUNT]; /* that the level would spare a query now */
	double cells[LEVEL_COUNT]; /* in their ranges, or in regions that stand for those */
	double bytes[LEVEL_COUNT]; /* of those cells */
} IndexEstimate;

typedef struct IndexReader IndexReader;

/*
 * The index must be valid, and both relations locked.  Where summaries cannot be used,
 * as in most serializable transactions, all pieces are PIECE_PAGES, and predicate locks
 * are the caller's to take.  The table's size is measured here.
 */
extern IndexReader *index_reader_create(Relation table, Relation index,
										Snapshot snapshot,
										const IndexQuestion *question);
extern IndexOptions index_reader_options(const IndexReader *reader);
extern uint32 index_reader_region_count(const IndexReader *reader);
extern bool index_reader_expects_one_summary(IndexReader *reader, uint32 region);
extern void index_reader_start_region(IndexReader *reader, uint32 region);
extern const IndexPiece *index_reader_next(IndexReader *reader);
extern IndexReadCounts index_reader_counts(const IndexReader *reader);
extern void index_reader_end(IndexReader *reader);

extern bool index_serves_snapshot(Relation table, Snapshot snapshot);

/* estimate.c */
extern IndexEstimate index_estimate(Relation index);

#endif
