/*
 * source.c
 *	  The visible tuples of a heap: all of them, or those that an index names.
 *
 * The server's own scan chooses each page, prunes it and decides which tuples are
 * visible, so snapshots, predicate locks, read-ahead and parallel block ranges are
 * as in an ordinary plan.  We ask it for a page's first tuple, take the rest from
 * its list of visible ones, and move it to the end of that list.
 *
 * The scan is kept one step ahead, so that the next tuples travel from memory while
 * these are worked on.
 */
#include "pg/exec/input/source.h"

#include "access/heapam.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/bufmgr.h"

#include "pg/support/internals.h"
#include "pg/support/prefetch.h"

/* Twice this many are pinned, which must leave room in a scan's ring of buffers. */
#define MAX_PAGES 4

typedef struct PinnedPages
{
	int page_count;
	Buffer buffers[MAX_PAGES];
	bool needs_recheck;
	int count;
	HeapTupleHeader tuples[BATCH_ROWS];
} PinnedPages;

struct Source
{
	HeapScanDesc scan;
	BitmapHeapScanState *bitmap;
	bool exhausted; /* the server's scans start again if asked past their end */
	Buffer last_buffer;
	PinnedPages *current;
	PinnedPages *ahead;
	int handed_out; /* of the current tuples */
	PinnedPages pages[2];
};

/*
 * The server's scan starts on a page by reading its line pointers, and then its tuples'
 * headers unless it can trust the all-visible flag.
 */
static void
prefetch_likely_next(Source *source, Buffer buffer, int tuples)
{
	bool reads_headers =
		source->bitmap != NULL || !PageIsAllVisible(BufferGetPage(buffer));
	Size size = reads_headers && tuples >= ENOUGH_ROWS
					? BLCKSZ
					: SizeOfPageHeaderData + tuples * sizeof(ItemIdData);

	prefetch_next_buffer(&source->last_buffer, buffer, size);
}

/* Takes the scan's visible tuples from number "first" on, and returns how many. */
static int
take_page(Source *source, HeapScanDesc scan, int first)
{
	PinnedPages *pages = source->ahead;
	Page page = BufferGetPage(scan->rs_cbuf);
	int count = (int) scan->rs_ntuples - first;
	HeapTupleHeader *tuples = pages->tuples + pages->count;

	Assert(count > 0 && pages->count + count <= BATCH_ROWS);
	prefetch_likely_next(source, scan->rs_cbuf, count);
	IncrBufferRefCount(scan->rs_cbuf);
	pages->buffers[pages->page_count++] = scan->rs_cbuf;
	for (int i = 0; i < count; i++)
		tuples[i] = (HeapTupleHeader) PageGetItem(
			page, PageGetItemId(page, scan->rs_vistuples[first + i]));
	pages->count += count;
	return count;
}

static bool
take_next_heap_page(Source *source)
{
	HeapScanDesc scan = source->scan;
	PgStat_TableStatus *statistics = scan->rs_base.rs_rd->pgstat_info;

	if (heap_getnext(&scan->rs_base, ForwardScanDirection) == NULL)
		return false;

	int skipped = take_page(source, scan, 0) - 1;

	scan->rs_cindex += skipped;
	if (statistics != NULL)
		TABLE_COUNT(statistics, tuples_returned) += skipped;
	return true;
}

static bool
take_next_bitmap_page(Source *source)
{
	ScanState *node = &source->bitmap->ss;
	PgStat_TableStatus *statistics = node->ss_currentRelation->pgstat_info;
	TupleTableSlot *slot = ExecProcNode(&node->ps);

	if (TupIsNull(slot))
		return false;

	/* Unlike a sequential scan's, its position is past the tuple that it returned. */
	HeapScanDesc scan = (HeapScanDesc) node->ss_currentScanDesc;
	int skipped = take_page(source, scan, (int) scan->rs_cindex - 1) - 1;

	source->ahead->needs_recheck |= BITMAP_NEEDS_RECHECK(source->bitmap);
	scan->rs_cindex += skipped;
	if (statistics != NULL)
		TABLE_COUNT(statistics, tuples_fetched) += skipped;
	count_more_rows(&node->ps, skipped);
	return true;
}

static void
read_ahead(Source *source)
{
	PinnedPages *ahead = source->ahead;

	ahead->page_count = ahead->count = 0;
	ahead->needs_recheck = false;
	while (!source->exhausted && ahead->count < ENOUGH_ROWS &&
		   ahead->page_count < MAX_PAGES)
		source->exhausted = source->bitmap != NULL ? !take_next_bitmap_page(source)
												   : !take_next_heap_page(source);
}

/*
 * Reads from a sequential heap scan, or else from a Bitmap Heap Scan with no
 * filter.  Either must be at its start.  Allocates in the current context.
 */
Source *
source_open(TableScanDesc scan, BitmapHeapScanState *bitmap)
{
	Source *source = palloc(sizeof(Source));

	Assert((scan == NULL) != (bitmap == NULL));
	if (scan != NULL && !(scan->rs_flags & SO_ALLOW_PAGEMODE))
		elog(ERROR, "a direct scan needs an MVCC snapshot");
	source->scan = (HeapScanDesc) scan;
	source->bitmap = bitmap;
	source->exhausted = false;
	source->last_buffer = InvalidBuffer;
	source->current = NULL;
	source->ahead = &source->pages[0];
	return source;
}

/*
 * Gives at most "limit" tuples, which are good until the next call.  Call until this
 * returns false, which releases the last pin, and in a memory context that outlasts the
 * scan.
 */
bool
source_next(Source *source, int limit, TupleRun *run)
{
	PinnedPages *current = source->current;

	CHECK_FOR_INTERRUPTS();
	if (unlikely(current == NULL))
	{
		current = &source->pages[1];
		current->page_count = current->count = source->handed_out = 0;
		read_ahead(source);
	}
	if (source->handed_out == current->count)
	{
		for (int i = 0; i < current->page_count; i++)
			ReleaseBuffer(current->buffers[i]);
		source->current = source->ahead;
		source->ahead = current;
		source->handed_out = 0;
		current = source->current;
		read_ahead(source);
	}
	*run = (TupleRun){
		.tuples = current->tuples + source->handed_out,
		.count = Min(current->count - source->handed_out, limit),
		.coming = source->ahead->tuples,
		.coming_count = source->handed_out == 0 ? source->ahead->count : 0,
		.needs_recheck = current->needs_recheck,
	};
	return run->count > 0;
}

/* Says how many of the last run's tuples were used.  The rest come again. */
void
source_consume(Source *source, int count)
{
	source->handed_out += count;
	Assert(count > 0 && source->handed_out <= source->current->count);
}
