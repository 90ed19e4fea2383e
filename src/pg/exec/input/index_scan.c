/*
 * index_scan.c
 *	  The plan node that reads a table as a sketch index's cells, and the other rows.
 *
 * The index's reader decides which is which, for the snapshot.  This node tells it
 * which times the query can tell apart, and applies the query's conditions to both.
 */
#include "pg/exec/input/reader.h"

#include "access/genam.h"
#include "access/heapam.h"
#include "access/tableam.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "pg/exec/explain.h"
#include "pg/exec/input/cells.h"
#include "pg/exec/input/index_rows.h"
#include "pg/exec/input/slices.h"
#include "pg/exec/nodes.h"

/* What lasts only while the scan is under way. */
typedef struct Reading
{
	MemoryContext memory;
	IndexQuestion question;
	IndexReader *reader; /* NULL if all rows must come from the heap */
	List *regions;		 /* their numbers, in the order of reading */
	int next_region;
	const IndexPiece *piece; /* NULL between regions */
	int used;				 /* of the piece's cells */
	Source *pages;			 /* while the heap is being scanned */
	CellBatch *cells;
	RowBatch *rows;
	HeapTupleHeader tuples[BATCH_ROWS];
} Reading;

typedef struct SketchScanState
{
	BatchNode base;
	Relation index; /* NULL under a plain EXPLAIN */
	FormulaHost host;
	List *quals[QUAL_USES]; /* of Formula: those with at least that QualUse */
	SliceJudge *judge;
	Projection output;

	Reading *reading;
	bool finished;
	IndexReadCounts counts; /* of the readings that have ended */
} SketchScanState;

static List *
numbers_of(const CustomScanState *node, IndexScanNumbers which)
{
	return list_nth(((CustomScan *) node->ss.ps.plan)->custom_private, which);
}

static int
setting_of(const CustomScanState *node, IndexScanSetting which)
{
	return list_nth_int(numbers_of(node, INDEX_SETTINGS), which);
}

static void
begin_scan(CustomScanState *node, EState *estate, int flags)
{
	SketchScanState *state = (SketchScanState *) node;
	ListCell *qual;
	ListCell *use;

	formula_host_init(&state->host, &node->ss);
	forboth (qual, expressions_of(node, INDEX_FILTER), use,
			 numbers_of(node, INDEX_QUAL_USES))
	{
		Formula *formula = formula_compile(lfirst(qual), &state->host);

		for (int i = 0; i <= lfirst_int(use); i++)
			state->quals[i] = lappend(state->quals[i], formula);
	}
	projection_init(&state->output, node->ss.ps.plan->targetlist);
	if (flags & EXEC_FLAG_EXPLAIN_ONLY)
		return;
	state->index = index_open((Oid) setting_of(node, INDEX_OID), AccessShareLock);
	if (setting_of(node, INDEX_READS_TIME))
		state->judge =
			slice_judge_create(expressions_of(node, INDEX_TIME_BOUNDS),
							   expressions_of(node, INDEX_TIME_TESTS), &state->host);
}

/* Applies each of some quals in turn to the rows or cells that are left. */
static void
apply_quals(SketchScanState *state, QualUse use, Batch *batch)
{
	const List *quals = state->quals[use];
	Selection kept;

	for (int i = 0; i < list_length(quals) && batch->count > 0; i++)
	{
		formula_filter(list_nth(quals, i), state->base.filter_work, batch, &kept);
		if (use == QUAL_FOR_ROWS)
			row_batch_keep(state->reading->rows, &kept);
		else
			cell_batch_keep(state->reading->cells, &kept);
	}
}

static SpanVerdict
judge_span(void *argument, NullableDatum least, NullableDatum greatest)
{
	SketchScanState *state = argument;

	if (least.isnull)
		return SPAN_UNIFORM;

	Stretch span = {DatumGetInt64(least.value), DatumGetInt64(greatest.value)};

	return slice_is_excluded(state->judge, span)  ? SPAN_EXCLUDED
		   : slice_is_instant(state->judge, span) ? SPAN_UNIFORM
												  : SPAN_MIXED;
}

static void
filter_keys(void *argument, const NullableDatum *keys, int count, bool *wanted)
{
	SketchScanState *state = argument;
	CellBatch *cells = state->reading->cells;

	for (int first = 0; first < count; first += BATCH_ROWS)
	{
		int end = Min(first + BATCH_ROWS, count);
		Batch *batch = cell_batch_of_keys(cells, keys, first, end - first);
		int row = 0;

		apply_quals(state, QUAL_FOR_KEYS, batch);
		for (int key = first; key < end; key++)
		{
			if (row < batch->count && cell_batch_number(cells, row) == key)
				row++;
			else
				wanted[key] = false;
		}
	}
}

static IndexQuestion
question_of(SketchScanState *state)
{
	const CustomScanState *node = &state->base.node;
	IndexQuestion question = {
		.needs_dimensions = setting_of(node, INDEX_READS_DIMENSIONS),
		.judge_span = state->judge != NULL ? judge_span : NULL,
		.filter_keys = state->quals[QUAL_FOR_KEYS] != NIL ? filter_keys : NULL,
		.argument = state};
	ListCell *cell;

	foreach (cell, numbers_of(node, INDEX_SKETCHES))
	{
		if (lfirst_int(cell) >= 0)
			question.needed_sketches |= (uint32) 1 << lfirst_int(cell);
	}
	return question;
}

/*
 * Starts on some of the heap's pages; on all if "count" is InvalidBlockNumber.  The
 * server's scan takes the predicate locks.
 */
static void
start_pages(SketchScanState *state, BlockNumber first, BlockNumber count)
{
	ScanState *node = &state->base.node.ss;

	if (node->ss_currentScanDesc == NULL)
		node->ss_currentScanDesc =
			table_beginscan_strat(node->ss_currentRelation, node->ps.state->es_snapshot,
								  0, NULL, true, false);
	else
		table_rescan(node->ss_currentScanDesc, NULL);
	heap_setscanlimits(node->ss_currentScanDesc, first, count);
	if (count == InvalidBlockNumber)
		state->counts.heap_pages +=
			((HeapScanDesc) node->ss_currentScanDesc)->rs_nblocks;

	MemoryContext caller = MemoryContextSwitchTo(state->reading->memory);

	state->reading->pages = source_open(node->ss_currentScanDesc, NULL);
	MemoryContextSwitchTo(caller);
}

static void
stop_pages(Reading *reading)
{
	source_close(reading->pages);
	pfree(reading->pages);
	reading->pages = NULL;
}

/* Returns a reader, or NULL if the index cannot serve this execution of the plan. */
static IndexReader *
open_reader(SketchScanState *state)
{
	const CustomScanState *node = &state->base.node;
	Relation table = node->ss.ss_currentRelation;
	Snapshot snapshot = node->ss.ps.state->es_snapshot;

	/* A concurrent DROP or REINDEX may have given the index up since it was planned. */
	if (!state->index->rd_index->indisvalid || !index_serves_snapshot(table, snapshot))
		return NULL;

	IndexReader *reader =
		index_reader_create(table, state->index, snapshot, &state->reading->question);

	/* REINDEX may have lowered it. */
	if (index_reader_options(reader).precision >= setting_of(node, INDEX_PRECISION))
		return reader;
	index_reader_end(reader);
	return NULL;
}

/*
 * Puts the regions with the largest cells first.  Those soon make a sketch dense, and
 * it then takes small cells and rows without sorting them.
 */
static List *
order_regions(IndexReader *reader)
{
	List *coarse = NIL;
	List *fine = NIL;

	for (uint32 region = 0; region < index_reader_region_count(reader); region++)
	{
		List **list =
			index_reader_expects_one_summary(reader, region) ? &coarse : &fine;

		CHECK_FOR_INTERRUPTS();
		*list = lappend_int(*list, (int) region);
	}
	return list_concat(coarse, fine);
}

static void
start_reading(SketchScanState *state)
{
	const CustomScanState *node = &state->base.node;
	const List *positions = numbers_of(node, INDEX_POSITIONS);
	IndexColumns roles = index_columns(state->index);
	MemoryContext memory = AllocSetContextCreate(
		node->ss.ps.state->es_query_cxt, "hll index scan", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(memory);
	Reading *reading = state->reading = palloc0(sizeof(Reading));

	reading->memory = memory;
	reading->question = question_of(state);
	reading->cells = cell_batch_create(&reading->question, &roles, positions,
									   numbers_of(node, INDEX_SKETCHES));
	reading->rows = row_batch_create(&node->ss, state->index, positions);
	reading->reader = open_reader(state);
	if (reading->reader != NULL)
		reading->regions = order_regions(reading->reader);
	MemoryContextSwitchTo(caller);
	if (reading->reader == NULL)
		start_pages(state, 0, InvalidBlockNumber);
}

static IndexReadCounts
counts_so_far(const SketchScanState *state)
{
	IndexReadCounts past = state->counts;

	if (state->reading == NULL || state->reading->reader == NULL)
		return past;

	IndexReadCounts now = index_reader_counts(state->reading->reader);

	return (IndexReadCounts){past.summaries + now.summaries, past.cells + now.cells,
							 past.heap_pages + now.heap_pages};
}

static void
stop_reading(SketchScanState *state)
{
	Reading *reading = state->reading;

	if (reading == NULL)
		return;
	state->counts = counts_so_far(state);
	if (reading->pages != NULL)
		stop_pages(reading);
	if (reading->reader != NULL)
		index_reader_end(reading->reader);
	state->reading = NULL;
	MemoryContextDelete(reading->memory);
}

/* Moves to the reader's next piece.  Returns false at the end. */
static bool
next_piece(Reading *reading)
{
	if (reading->reader == NULL)
		return false;
	reading->used = 0;
	if (reading->piece != NULL)
		reading->piece = index_reader_next(reading->reader);
	while (reading->piece == NULL &&
		   reading->next_region < list_length(reading->regions))
	{
		CHECK_FOR_INTERRUPTS();
		index_reader_start_region(
			reading->reader, list_nth_int(reading->regions, reading->next_region++));
		reading->piece = index_reader_next(reading->reader);
	}
	return reading->piece != NULL;
}

static Batch *
rows_of_piece(Reading *reading)
{
	const IndexPiece *piece = reading->piece;
	Page page = BufferGetPage(piece->buffer);

	Assert(piece->count <= BATCH_ROWS);
	for (int i = 0; i < piece->count; i++)
		reading->tuples[i] =
			(HeapTupleHeader) PageGetItem(page, PageGetItemId(page, piece->offsets[i]));
	return row_batch_start(
		reading->rows, (TupleRun){.tuples = reading->tuples, .count = piece->count});
}

/* Returns the next cells or rows, before any qual; or NULL at the end. */
static Batch *
read_batch(SketchScanState *state)
{
	Reading *reading = state->reading;
	TupleRun run;

	for (;;)
	{
		const IndexPiece *piece = reading->piece;

		CHECK_FOR_INTERRUPTS();
		if (reading->pages != NULL)
		{
			if (source_next(reading->pages, &run))
				return row_batch_start(reading->rows, run);
			stop_pages(reading);
		}
		else if (piece != NULL && piece->kind == PIECE_CELLS &&
				 reading->used < piece->count)
		{
			Batch *batch = cell_batch_of_cells(reading->cells, piece, reading->used);

			reading->used += batch->count;
			return batch;
		}
		if (!next_piece(reading))
			return NULL;
		if (reading->piece->kind == PIECE_ROWS)
			return rows_of_piece(reading);
		if (reading->piece->kind == PIECE_PAGES)
			start_pages(state, reading->piece->block, reading->piece->count);
	}
}

static Batch *
next_batch(BatchNode *node)
{
	SketchScanState *state = (SketchScanState *) node;
	Batch *batch;

	if (state->finished)
		return NULL;
	if (state->reading == NULL)
		start_reading(state);
	while ((batch = read_batch(state)) != NULL)
	{
		apply_quals(state,
					batch->contents == CONTENTS_CELLS ? QUAL_FOR_CELLS : QUAL_FOR_ROWS,
					batch);
		if (batch->count > 0)
			return projection_of(&state->output, batch);
	}
	stop_reading(state);
	state->finished = true;
	return NULL;
}

static void
end_scan(CustomScanState *node)
{
	SketchScanState *state = (SketchScanState *) node;

	stop_reading(state);
	if (node->ss.ss_currentScanDesc != NULL)
		table_endscan(node->ss.ss_currentScanDesc);
	if (state->index != NULL)
		index_close(state->index, NoLock);
}

static void
rescan(CustomScanState *node)
{
	SketchScanState *state = (SketchScanState *) node;

	stop_reading(state);
	state->finished = false;
	if (state->judge != NULL)
		slice_judge_forget(state->judge);
}

static void
explain_scan(CustomScanState *node, List *ancestors, ExplainState *explain)
{
	const SketchScanState *state = (SketchScanState *) node;
	Explainer explainer = {node, ancestors, explain};
	IndexReadCounts counts = counts_so_far(state);
	const char *name = get_rel_name((Oid) setting_of(node, INDEX_OID));

	ExplainPropertyText("Index Name",
						explain->format == EXPLAIN_FORMAT_TEXT ? quote_identifier(name)
															   : name,
						explain);
	explain_quals(&explainer, "Filter", expressions_of(node, INDEX_FILTER));
	explain_formulas(&explainer, &state->host);
	if (!explain->analyze)
		return;
	ExplainPropertyInteger("Summaries Used", NULL, counts.summaries, explain);
	ExplainPropertyInteger("Cells Read", NULL, counts.cells, explain);
	ExplainPropertyInteger("Heap Pages Read", NULL, counts.heap_pages, explain);
}

static const CustomExecMethods exec_methods = {
	.CustomName = INDEX_SCAN_NAME,
	.BeginCustomScan = begin_scan,
	.ExecCustomScan = batch_node_execute,
	.EndCustomScan = end_scan,
	.ReScanCustomScan = rescan,
	.ExplainCustomScan = explain_scan,
};

static Node *
create_state(CustomScan *plan)
{
	return batch_node_create(sizeof(SketchScanState), &exec_methods, next_batch);
}

const CustomScanMethods index_scan_methods = {
	.CustomName = INDEX_SCAN_NAME,
	.CreateCustomScanState = create_state,
};
