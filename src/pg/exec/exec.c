/*
 * exec.c
 *	  The direct scan's executor node.
 *
 * The first call reads the whole table, or in a parallel query this process's
 * share of it.  Each call then returns one group.
 */
#include "pg/exec/encode.h"

#if HLL_DIRECT_SCAN

#include "access/tableam.h"
#include "commands/explain.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "utils/ruleutils.h"

typedef struct DirectScanState
{
	CustomScanState node;
	PageReader *reader;
	Filter *filter;
	Encoder *encoder;
	Grouper *grouper;
	Batch batch;
	bool table_read;
} DirectScanState;

static void
begin_scan(CustomScanState *node, EState *estate, int flags)
{
	DirectScanState *state = (DirectScanState *) node;
	List *columns = NIL;
	ListCell *cell;

	foreach (cell, ((CustomScan *) node->ss.ps.plan)->custom_scan_tlist)
	{
		if (IsA(lfirst_node(TargetEntry, cell)->expr, Var))
			columns = lappend(columns, lfirst_node(TargetEntry, cell)->expr);
	}
	state->batch.column_count = list_length(columns);
	state->reader = page_reader_create(node->ss.ss_currentRelation, columns);
	state->filter = filter_create(&node->ss);
	state->encoder = encoder_create(node, list_length(columns));
	state->grouper = grouper_create(encoder_layout(state->encoder));
}

static void
read_table(DirectScanState *state)
{
	ScanState *scan = &state->node.ss;
	Batch *batch = &state->batch;

	if (scan->ss_currentScanDesc == NULL)
		scan->ss_currentScanDesc = table_beginscan(
			scan->ss_currentRelation, scan->ps.state->es_snapshot, 0, NULL);

	batch->columns = palloc0(batch->column_count * sizeof(Column));
	filter_restart(state->filter);
	grouper_start(state->grouper, scan->ss_currentRelation, scan->ps.plan->plan_rows);
	page_reader_start(state->reader, scan->ss_currentScanDesc);
	while (page_reader_next(state->reader, batch))
	{
		filter_batch(state->filter, batch);
		if (batch->rows > 0)
			grouper_add(state->grouper, encode_batch(state->encoder, batch));
	}
	pfree(batch->columns);
	encoder_release(state->encoder);
	state->table_read = true;
}

static TupleTableSlot *
next_group(CustomScanState *node)
{
	DirectScanState *state = (DirectScanState *) node;
	ExprContext *context = node->ss.ps.ps_ExprContext;
	TupleTableSlot *slot = node->ss.ss_ScanTupleSlot;
	MemoryContext caller = MemoryContextSwitchTo(context->ecxt_per_query_memory);

	CHECK_FOR_INTERRUPTS();
	ResetExprContext(context);

	/* The slot stays valid throughout, and its values are written in place. */
	context->ecxt_scantuple = slot;
	if (TTS_EMPTY(slot))
		ExecStoreAllNullTuple(slot);
	if (!state->table_read)
		read_table(state);

	ScanGroup *group = grouper_next(state->grouper);

	MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	if (group != NULL)
		store_group(state->encoder, group, slot);
	MemoryContextSwitchTo(caller);
	if (group == NULL)
		return NULL;
	return node->ss.ps.ps_ProjInfo != NULL ? ExecProject(node->ss.ps.ps_ProjInfo)
										   : slot;
}

static void
end_scan(CustomScanState *node)
{
	grouper_clear(((DirectScanState *) node)->grouper);
	if (node->ss.ss_currentScanDesc != NULL)
		table_endscan(node->ss.ss_currentScanDesc);
}

static void
rescan(CustomScanState *node)
{
	((DirectScanState *) node)->table_read = false;
	if (node->ss.ss_currentScanDesc != NULL)
		table_rescan(node->ss.ss_currentScanDesc, NULL);
	ExecScanReScan(&node->ss);
}

static Size
estimate_shared_memory(CustomScanState *node, ParallelContext *parallel)
{
	return table_parallelscan_estimate(node->ss.ss_currentRelation,
									   node->ss.ps.state->es_snapshot);
}

static void
join_parallel_scan(CustomScanState *node, shm_toc *toc, void *shared)
{
	node->ss.ss_currentScanDesc =
		table_beginscan_parallel(node->ss.ss_currentRelation, shared);
}

static void
start_parallel_scan(CustomScanState *node, ParallelContext *parallel, void *shared)
{
	table_parallelscan_initialize(node->ss.ss_currentRelation, shared,
								  node->ss.ps.state->es_snapshot);
	join_parallel_scan(node, NULL, shared);
}

static void
restart_parallel_scan(CustomScanState *node, ParallelContext *parallel, void *shared)
{
	table_parallelscan_reinitialize(node->ss.ss_currentRelation, shared);
}

/* Memory and disk are this process's, and leave out any workers'. */
static void
explain_scan(CustomScanState *node, List *ancestors, ExplainState *explain)
{
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	List *context =
		set_deparse_context_plan(explain->deparse_cxt, &plan->scan.plan, ancestors);
	List *keys = NIL;
	Size memory;
	uint64 disk;

	for (int i = 0; i < plan_key_count(plan); i++)
		keys = lappend(keys, deparse_expression(list_nth(plan->custom_exprs, i),
												context, explain->verbose, false));
	if (keys != NIL)
		ExplainPropertyList("Group Key", keys, explain);

	grouper_usage(((DirectScanState *) node)->grouper, &memory, &disk);
	if (explain->analyze && memory > 0)
		ExplainPropertyUInteger("Memory Usage", "kB", (memory + 1023) / 1024, explain);
	if (explain->analyze && disk > 0)
		ExplainPropertyUInteger("Disk Usage", "kB", (disk + 1023) / 1024, explain);
}

static const CustomExecMethods exec_methods = {
	.CustomName = DIRECT_SCAN_NAME,
	.BeginCustomScan = begin_scan,
	.ExecCustomScan = next_group,
	.EndCustomScan = end_scan,
	.ReScanCustomScan = rescan,
	.EstimateDSMCustomScan = estimate_shared_memory,
	.InitializeDSMCustomScan = start_parallel_scan,
	.ReInitializeDSMCustomScan = restart_parallel_scan,
	.InitializeWorkerCustomScan = join_parallel_scan,
	.ExplainCustomScan = explain_scan,
};

Node *
create_scan_state(CustomScan *plan)
{
	DirectScanState *state =
		(DirectScanState *) newNode(sizeof(DirectScanState), T_CustomScanState);

	state->node.methods = &exec_methods;
	return (Node *) state;
}

#endif
