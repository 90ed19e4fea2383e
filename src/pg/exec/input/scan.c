/*
 * scan.c
 *	  The direct scan: a plan node that fills batches from one heap, and filters them.
 */
#include "pg/exec/input/reader.h"

#include "access/tableam.h"
#include "executor/executor.h"

#include "pg/exec/explain.h"
#include "pg/exec/input/deform.h"
#include "pg/exec/nodes.h"
#include "pg/support/internals.h"

typedef struct DirectScanState
{
	BatchNode base;
	ScanState *child; /* NULL to read the whole heap */
	FormulaHost host;
	List *recheck; /* of Formula */
	List *filter;
	Projection output;

	/* While the scan is under way.  A table may have many partitions that are not. */
	MemoryContext memory;
	Source *source;
	Deformer *deformer;
	bool finished;
} DirectScanState;

static void
begin_scan(CustomScanState *node, EState *estate, int flags)
{
	DirectScanState *state = (DirectScanState *) node;
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;

	if (plan->custom_plans != NIL)
	{
		state->child =
			(ScanState *) ExecInitNode(linitial(plan->custom_plans), estate, flags);
		node->custom_ps = list_make1(state->child);
	}
	formula_host_init(&state->host, &node->ss);
	state->recheck = formulas_compile(expressions_of(node, SCAN_RECHECK), &state->host);
	state->filter = formulas_compile(expressions_of(node, SCAN_FILTER), &state->host);
	projection_init(&state->output, plan->scan.plan.targetlist);
}

static void
start_reading(DirectScanState *state)
{
	ScanState *scan = &state->base.node.ss;

	if (state->child == NULL && scan->ss_currentScanDesc == NULL)
		scan->ss_currentScanDesc =
			table_beginscan(scan->ss_currentRelation, scan->ps.state->es_snapshot, 0,
							NULL HEAP_SCAN_FLAGS(scan));
	state->memory = AllocSetContextCreate(scan->ps.state->es_query_cxt, "hll scan",
										  ALLOCSET_DEFAULT_SIZES);

	MemoryContext caller = MemoryContextSwitchTo(state->memory);

	state->source = source_open(scan->ss_currentScanDesc, state->child);
	state->deformer =
		deformer_create(RelationGetDescr(scan->ss_currentRelation),
						bms_union(state->host.columns, state->output.columns));
	MemoryContextSwitchTo(caller);
}

static void
stop_reading(DirectScanState *state)
{
	if (state->source == NULL)
		return;
	source_close(state->source);
	state->source = NULL;
	MemoryContextDelete(state->memory);
}

/* Applies each qual in turn to the rows that are left.  Returns how many it removed. */
static int
apply_quals(DirectScanState *state, const List *quals, Batch *batch)
{
	int before = batch->count;
	Selection kept;

	for (int i = 0; i < list_length(quals) && batch->count > 0; i++)
	{
		formula_filter(list_nth(quals, i), state->base.filter_work, batch, &kept);
		deformer_keep(state->deformer, &kept);
	}
	return before - batch->count;
}

static Batch *
next_batch(BatchNode *node)
{
	DirectScanState *state = (DirectScanState *) node;
	TupleRun run;

	if (state->finished)
		return NULL;
	if (state->source == NULL)
		start_reading(state);
	while (source_next(state->source, &run))
	{
		Batch *batch = deformer_start(state->deformer, &run);
		int by_recheck =
			run.needs_recheck ? apply_quals(state, state->recheck, batch) : 0;
		int by_filter = apply_quals(state, state->filter, batch);

		InstrCountFiltered1(state, by_filter);
		InstrCountFiltered2(state, by_recheck);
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
	stop_reading((DirectScanState *) node);
	end_children(node);
	if (node->ss.ss_currentScanDesc != NULL)
		table_endscan(node->ss.ss_currentScanDesc);
}

static void
rescan(CustomScanState *node)
{
	DirectScanState *state = (DirectScanState *) node;

	stop_reading(state);
	state->finished = false;
	if (state->child != NULL)
		rescan_child(&node->ss.ps, &state->child->ps);
	if (node->ss.ss_currentScanDesc != NULL)
		table_rescan(node->ss.ss_currentScanDesc, NULL);
}

static void
explain_scan(CustomScanState *node, List *ancestors, ExplainState *explain)
{
	Explainer explainer = {node, ancestors, explain};

	explain_rows_removed(&explainer, "Rows Removed by Index Recheck",
						 expressions_of(node, SCAN_RECHECK), 2);
	explain_quals(&explainer, "Filter", expressions_of(node, SCAN_FILTER));
	explain_rows_removed(&explainer, "Rows Removed by Filter",
						 expressions_of(node, SCAN_FILTER), 1);
	explain_formulas(&explainer, &((DirectScanState *) node)->host);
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
	node->ss.ss_currentScanDesc = table_beginscan_parallel(
		node->ss.ss_currentRelation, shared HEAP_SCAN_FLAGS(&node->ss));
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

static const CustomExecMethods exec_methods = {
	.CustomName = DIRECT_SCAN_NAME,
	.BeginCustomScan = begin_scan,
	.ExecCustomScan = batch_node_execute,
	.EndCustomScan = end_scan,
	.ReScanCustomScan = rescan,
	.EstimateDSMCustomScan = estimate_shared_memory,
	.InitializeDSMCustomScan = start_parallel_scan,
	.ReInitializeDSMCustomScan = restart_parallel_scan,
	.InitializeWorkerCustomScan = join_parallel_scan,
	.ExplainCustomScan = explain_scan,
};

static Node *
create_state(CustomScan *plan)
{
	return batch_node_create(sizeof(DirectScanState), &exec_methods, next_batch);
}

const CustomScanMethods direct_scan_methods = {
	.CustomName = DIRECT_SCAN_NAME,
	.CreateCustomScanState = create_state,
};
