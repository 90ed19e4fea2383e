/*
 * scan.c
 *	  The direct scan: a plan node that fills batches from one heap, and filters them.
 */
#include "pg/exec/input/scan.h"

#include "access/tableam.h"
#include "executor/executor.h"

#include "pg/exec/nodes.h"
#include "pg/exec/input/source.h"
#include "pg/support/internals.h"

typedef struct DirectScanState
{
	CustomScanState node;
	BitmapHeapScanState *bitmap; /* NULL to read the whole heap */
	Deformer *deformer;
	List *recheck; /* of Formula */
	List *filter;
	Formula **outputs;
	Batch *batch;
	List *conduits; /* this node, and those between it and the aggregate node */
	Source *source; /* while the scan is under way */
	bool finished;
} DirectScanState;

static const CustomExecMethods exec_methods;

static List *
compile_all(List *expressions, const FormulaHost *host)
{
	List *formulas = NIL;
	ListCell *cell;

	foreach (cell, expressions)
		formulas = lappend(formulas, formula_compile(lfirst(cell), host));
	return formulas;
}

static void
begin_scan(CustomScanState *node, EState *estate, int flags)
{
	DirectScanState *state = (DirectScanState *) node;
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	List *targets = plan->scan.plan.targetlist;
	FormulaHost host = {&node->ss,
						deformer_create(RelationGetDescr(node->ss.ss_currentRelation))};
	ListCell *cell;

	if (plan->custom_plans != NIL)
	{
		state->bitmap =
			castNode(BitmapHeapScanState,
					 ExecInitNode(linitial(plan->custom_plans), estate, flags));
		node->custom_ps = list_make1(state->bitmap);
	}
	state->deformer = host.deformer;
	state->recheck = compile_all(plan->custom_exprs, &host);
	state->filter = compile_all(plan->scan.plan.qual, &host);
	state->outputs = palloc(list_length(targets) * sizeof(Formula *));
	foreach (cell, targets)
		state->outputs[foreach_current_index(cell)] =
			formula_compile(lfirst_node(TargetEntry, cell)->expr, &host);

	/* Both slots stay valid throughout.  Formulas write in the first one. */
	node->ss.ps.ps_ExprContext->ecxt_scantuple =
		ExecStoreAllNullTuple(node->ss.ss_ScanTupleSlot);
	ExecStoreAllNullTuple(node->ss.ps.ps_ResultTupleSlot);
}

static void
attach(PlanState *plan, Batch *batch, List *conduits)
{
	conduits = lappend(list_copy(conduits), plan);
	if (IsA(plan, AppendState))
	{
		for (int i = 0; i < ((AppendState *) plan)->as_nplans; i++)
			attach(((AppendState *) plan)->appendplans[i], batch, conduits);
	}
	else if (IsA(plan, ResultState) && outerPlanState(plan) != NULL)
		attach(outerPlanState(plan), batch, conduits);
	else if (IsA(plan, CustomScanState) &&
			 ((CustomScanState *) plan)->methods == &exec_methods)
	{
		((DirectScanState *) plan)->batch = batch;
		((DirectScanState *) plan)->conduits = conduits;
	}
	else
		elog(ERROR, "unexpected node type under %s: %d", AGGREGATE_NODE_NAME,
			 (int) nodeTag(plan));
}

void
direct_scans_attach(PlanState *plan, Batch *batch)
{
	attach(plan, batch, NIL);
}

static void
start_reading(DirectScanState *state)
{
	ScanState *scan = &state->node.ss;

	if (state->batch == NULL)
		elog(ERROR, "%s is not under %s", DIRECT_SCAN_NAME, AGGREGATE_NODE_NAME);
	if (state->bitmap == NULL && scan->ss_currentScanDesc == NULL)
		scan->ss_currentScanDesc =
			table_beginscan(scan->ss_currentRelation, scan->ps.state->es_snapshot, 0,
							NULL HEAP_SCAN_FLAGS(scan));
	batch_start_scan(state->batch);

	MemoryContext caller = MemoryContextSwitchTo(state->batch->scan_memory);

	state->source = source_open(scan->ss_currentScanDesc, state->bitmap);
	MemoryContextSwitchTo(caller);
}

/* In the executor's order, and each only on the rows that passed those before. */
static void
apply_conditions(List *conditions, Batch *batch)
{
	Selection kept;
	ListCell *cell;

	foreach (cell, conditions)
	{
		if (batch->all.count == 0)
			break;
		select_true(&batch->all, formula_evaluate(lfirst(cell), batch, &batch->all),
					&kept);
		deform_keep(batch, &kept);
	}
}

/* Returns false at the end of the table.  The batch may be left with no rows. */
static bool
fill_batch(DirectScanState *state)
{
	Batch *batch = state->batch;
	TupleRun run;

	if (!source_next(state->source, batch->row_limit, &run))
		return false;

	MemoryContext caller = MemoryContextSwitchTo(batch->batch_memory);

	deform_start(batch, state->deformer, &run);
	source_consume(state->source, batch->rows_read);
	if (run.needs_recheck)
		apply_conditions(state->recheck, batch);
	apply_conditions(state->filter, batch);
	InstrCountFiltered1(state, batch->rows_read - batch->all.count);
	MemoryContextSwitchTo(caller);
	return true;
}

static TupleTableSlot *
next_batch(CustomScanState *node)
{
	DirectScanState *state = (DirectScanState *) node;
	ListCell *cell;

	if (state->finished)
		return NULL;
	if (state->source == NULL)
		start_reading(state);

	Batch *batch = state->batch;

	Assert(batch->all.count == 0);
	while (fill_batch(state))
	{
		if (batch->all.count > 0)
		{
			batch->outputs = state->outputs;
			foreach (cell, state->conduits)
				count_more_rows(lfirst(cell), batch->all.count - 1);
			return node->ss.ps.ps_ResultTupleSlot;
		}
		batch_clear(batch, 0);
	}
	state->source = NULL;
	state->finished = true;
	return NULL;
}

static void
end_scan(CustomScanState *node)
{
	ExecEndNode((PlanState *) ((DirectScanState *) node)->bitmap);
	if (node->ss.ss_currentScanDesc != NULL)
		table_endscan(node->ss.ss_currentScanDesc);
}

static void
rescan(CustomScanState *node)
{
	DirectScanState *state = (DirectScanState *) node;

	Assert(state->source == NULL);
	state->finished = false;
	if (state->bitmap != NULL)
		rescan_child(&node->ss.ps, &state->bitmap->ss.ps);
	if (node->ss.ss_currentScanDesc != NULL)
		table_rescan(node->ss.ss_currentScanDesc, NULL);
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
	.ExecCustomScan = next_batch,
	.EndCustomScan = end_scan,
	.ReScanCustomScan = rescan,
	.EstimateDSMCustomScan = estimate_shared_memory,
	.InitializeDSMCustomScan = start_parallel_scan,
	.ReInitializeDSMCustomScan = restart_parallel_scan,
	.InitializeWorkerCustomScan = join_parallel_scan,
};

static Node *
create_state(CustomScan *plan)
{
	DirectScanState *state =
		(DirectScanState *) newNode(sizeof(DirectScanState), T_CustomScanState);

	state->node.methods = &exec_methods;
	return (Node *) state;
}

const CustomScanMethods direct_scan_methods = {
	.CustomName = DIRECT_SCAN_NAME,
	.CreateCustomScanState = create_state,
};
