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
 *
 * An Index Scan is not read by the page.  It is the planned scan, so it rechecks and
 * marks dead entries as it always does.  Its tuples are left in their pages if they
 * come many to a page, and are copied if not.
 */
#include "pg/exec/input/source.h"

#include "access/genam.h"
#include "access/heapam.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/bufmgr.h"

#include "pg/exec/input/reader.h"
#include "pg/support/internals.h"
#include "pg/support/prefetch.h"

/* Twice this many are pinned, which must leave room in a scan's ring of buffers. */
#define MAX_PAGES 4

/* Room for an Index Scan's tuples.  It stops while the largest would still fit. */
#define COPY_BYTES ((Size) 3 * BLCKSZ)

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
	IndexScanState *index;
	ScanDirection direction; /* of that */
	bool exhausted; /* the server's scans start again if asked past their end */
	bool started;
	Buffer last_buffer;
	bool in_order; /* is the page after that one likely to come next? */
	PinnedPages *current;
	PinnedPages *ahead;
	PinnedPages pages[2];
	char *copies;
};

/*
 * Prefetches what the server's scan will read of the next page: its line pointers, and
 * its tuples' headers unless it can trust the all-visible flag.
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

static void
keep_pinned(PinnedPages *pages, Buffer buffer)
{
	Assert(pages->page_count < MAX_PAGES);
	IncrBufferRefCount(buffer);
	pages->buffers[pages->page_count++] = buffer;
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
	keep_pinned(pages, scan->rs_cbuf);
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

	if (heap_getnext(&scan->rs_base, ForwardScanDirection) == NULL)
		return false;

	PgStat_TableStatus *statistics = scan->rs_base.rs_rd->pgstat_info;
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
	TupleTableSlot *slot = ExecProcNode(&node->ps);

	if (TupIsNull(slot))
		return false;

	/* The server attaches this only when it first counts something. */
	PgStat_TableStatus *statistics = node->ss_currentRelation->pgstat_info;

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

	Assert(ahead->page_count == 0 && ahead->count == 0);
	while (!source->exhausted && ahead->count < ENOUGH_ROWS &&
		   ahead->page_count < MAX_PAGES)
		source->exhausted = source->bitmap != NULL ? !take_next_bitmap_page(source)
												   : !take_next_heap_page(source);
}

static void
release_pages(PinnedPages *pages)
{
	for (int i = 0; i < pages->page_count; i++)
		ReleaseBuffer(pages->buffers[i]);
	pages->page_count = pages->count = 0;
	pages->needs_recheck = false;
}

/*
 * Moves the Index Scan to its next tuple, or returns false.  Once the node has begun
 * its scan of the index, this goes on with that as the node would, without the
 * executor's calls in between.  Under EXPLAIN ANALYZE the node does it all, to count
 * and time it.
 */
static inline bool
next_index_tuple(Source *source)
{
	IndexScanState *node = source->index;
	ExprContext *context = node->ss.ps.ps_ExprContext;
	TupleTableSlot *slot = node->ss.ss_ScanTupleSlot;

	if (!source->started || node->ss.ps.instrument != NULL)
	{
		source->started = true;
		slot = ExecProcNode(&node->ss.ps);
		return !TupIsNull(slot);
	}
	while (index_getnext_slot(node->iss_ScanDesc, source->direction, slot))
	{
		if (!node->iss_ScanDesc->xs_recheck)
			return true;
		context->ecxt_scantuple = slot;
		if (ExecQualAndReset(node->indexqualorig, context))
			return true;
		CHECK_FOR_INTERRUPTS();
	}
	return false;
}

static void
take_index_tuples(Source *source)
{
	ScanState *node = &source->index->ss;
	PinnedPages *run = source->current;
	Buffer pinned = InvalidBuffer;
	Size used = 0;

	while (!source->exhausted && run->count < BATCH_ROWS && used + BLCKSZ <= COPY_BYTES)
	{
		source->exhausted = !next_index_tuple(source);
		if (source->exhausted)
			break;

		const BufferHeapTupleTableSlot *found =
			(BufferHeapTupleTableSlot *) node->ss_ScanTupleSlot;
		HeapTuple tuple = found->base.tuple;

		Assert(TTS_IS_BUFFERTUPLE(node->ss_ScanTupleSlot) && tuple->t_len <= BLCKSZ);
		if (found->buffer != source->last_buffer)
			source->in_order = prefetch_next_buffer(
				&source->last_buffer, found->buffer,
				((PageHeader) BufferGetPage(found->buffer))->pd_lower);
		if (source->in_order)
			prefetch_bytes((char *) tuple->t_data + BLCKSZ, tuple->t_len);
		if (found->buffer != pinned && run->page_count < MAX_PAGES)
			keep_pinned(run, pinned = found->buffer);
		if (found->buffer == pinned)
		{
			run->tuples[run->count++] = tuple->t_data;
			continue;
		}
		run->tuples[run->count++] =
			memcpy(source->copies + used, tuple->t_data, tuple->t_len);

		/* If pins alone made a fair batch, they will make the next one too. */
		if (used == 0 && run->count > ENOUGH_ROWS)
			break;
		used += MAXALIGN(tuple->t_len);
	}
}

/*
 * Starts to read a sequential heap scan; or else a child, which is a Bitmap Heap Scan
 * or an Index Scan with no filter.  Either must be at its start.  Allocates in the
 * current context.
 */
Source *
source_open(TableScanDesc scan, ScanState *child)
{
	Source *source = palloc0(sizeof(Source));

	Assert((scan == NULL) != (child == NULL));
	if (scan != NULL && !(scan->rs_flags & SO_ALLOW_PAGEMODE))
		elog(ERROR, "a direct scan needs an MVCC snapshot");
	source->scan = (HeapScanDesc) scan;
	source->current = &source->pages[0];
	source->ahead = &source->pages[1];
	if (child == NULL || !IsA(child, IndexScanState))
		source->bitmap = castNode(BitmapHeapScanState, child);
	else
	{
		source->index = (IndexScanState *) child;
		source->direction =
			ScanDirectionIsBackward(((IndexScan *) child->ps.plan)->indexorderdir)
				? BackwardScanDirection
				: ForwardScanDirection;
		Assert(source->index->iss_NumOrderByKeys == 0);
		source->copies = palloc(COPY_BYTES);
	}
	return source;
}

/*
 * Gives the next tuples, which are good until the next call, or returns false at the
 * end.  Call it in a memory context that outlasts the scan.
 */
bool
source_next(Source *source, TupleRun *run)
{
	PinnedPages *done = source->current;

	CHECK_FOR_INTERRUPTS();
	release_pages(done);
	if (source->index != NULL)
		take_index_tuples(source);
	else
	{
		if (unlikely(!source->started))
			read_ahead(source);
		source->started = true;
		source->current = source->ahead;
		source->ahead = done;
		read_ahead(source);
	}
	*run = (TupleRun){source->current->tuples, source->current->count,
					  source->ahead->tuples, source->ahead->count,
					  source->current->needs_recheck};
	return run->count > 0;
}

/* Releases its pins, wherever it has got to. */
void
source_close(Source *source)
{
	release_pages(source->current);
	release_pages(source->ahead);
}
