/*
 * reader.c
 *	  The adapter from a plan's tuples to batches, and the hand-over from batch nodes.
 */
#include "pg/exec/input/reader.h"

#include "executor/executor.h"

#include "pg/exec/expr/formula.h"
#include "pg/exec/input/flat.h"
#include "pg/exec/nodes.h"
#include "pg/support/expression.h"

/* Copied values share blocks of this size.  A batch ends when it has filled a few. */
#define BLOCK_BYTES 8192
#define BATCH_BYTES ((Size) 8 * BLOCK_BYTES)

struct PlanReader
{
	Batch copies; /* of the plan's own tuples */
	Column *columns;
	Storage *storage;
	int column_count;
	MemoryContext memory; /* of the copies' values */
	char *block;
	Size block_used;
	Size block_size;
	Size copied_bytes;

	PlanState *parent;
	PlanState *child;
	Workspace *filter_work; /* NULL until the batch nodes have been found */
	Batch *handed_over;
	bool finished;
};

static const Column *
copied_column(Batch *batch, int number)
{
	return &((PlanReader *) batch)->columns[number];
}

/*
 * Initializes one of the parent's custom plans, and makes a reader for it.  "contents"
 * is what that plan's own tuples hold.  The parent must end the plan.
 */
PlanReader *
plan_reader_create(CustomScanState *parent, int child, Contents contents, int flags)
{
	PlanReader *reader = palloc0(sizeof(PlanReader));
	Plan *plan = list_nth(((CustomScan *) parent->ss.ps.plan)->custom_plans, child);

	Assert(list_length(parent->custom_ps) == child);
	reader->copies = (Batch){copied_column, 0, contents};
	reader->column_count = list_length(plan->targetlist);
	reader->parent = &parent->ss.ps;
	reader->child = ExecInitNode(plan, parent->ss.ps.state, flags & ~EXEC_FLAG_REWIND);
	parent->custom_ps = lappend(parent->custom_ps, reader->child);
	return reader;
}

/* Returns the plan that it reads. */
PlanState *
plan_reader_child(const PlanReader *reader)
{
	return reader->child;
}

/* Tells a batch node who reads it, and through which nodes, from the bottom up. */
static void
attach_node(PlanReader *reader, BatchNode *node, List *conduits)
{
	node->reader = reader;
	node->filter_work = reader->filter_work;
	node->conduits = conduits;
	for (int i = 1; i < list_length(conduits); i++)
	{
		const PlanState *conduit = list_nth(conduits, i);

		if (conduit->qual != NULL)
			elog(ERROR, "%s is under a node that filters rows",
				 node->node.methods->CustomName);
		if (conduit->ps_ProjInfo == NULL)
			continue;
		node->projections = lappend(node->projections, palloc(sizeof(Projection)));
		projection_init(llast(node->projections), conduit->plan->targetlist);
	}
}

/* Finds the batch nodes in a plan that are this reader's. */
static void
attach(PlanReader *reader, PlanState *plan, List *conduits)
{
	const CustomScanState *custom = (CustomScanState *) plan;
	ListCell *cell;

	conduits = lcons(plan, list_copy(conduits));
	if (IsA(plan, AppendState))
	{
		for (int i = 0; i < ((AppendState *) plan)->as_nplans; i++)
			attach(reader, ((AppendState *) plan)->appendplans[i], conduits);
	}
	else if (IsA(plan, SubqueryScanState))
		attach(reader, ((SubqueryScanState *) plan)->subplan, conduits);
	else if (IsA(plan, ResultState) && outerPlanState(plan) != NULL)
		attach(reader, outerPlanState(plan), conduits);
	else if (IsA(plan, CustomScanState) &&
			 custom->methods->ExecCustomScan == batch_node_execute)
		attach_node(reader, (BatchNode *) plan, conduits);
	else if (IsA(plan, CustomScanState) &&
			 ((CustomScan *) plan->plan)->methods != &aggregate_node_methods)
	{
		foreach (cell, custom->custom_ps)
			attach(reader, lfirst(cell), conduits);
	}
}

/* Makes the columns, when the first tuple comes.  Many plans give none. */
static void
prepare_to_copy(PlanReader *reader, TupleDesc descriptor)
{
	Assert(descriptor->natts >= reader->column_count);
	reader->columns = palloc0(reader->column_count * sizeof(Column));
	reader->storage = palloc(reader->column_count * sizeof(Storage));
	reader->memory =
		AllocSetContextCreate(CurrentMemoryContext, "hll tuples", 2 * BATCH_BYTES,
							  2 * BATCH_BYTES, 2 * BATCH_BYTES);
	for (int i = 0; i < reader->column_count; i++)
	{
		reader->storage[i] = (Storage){TupleDescAttr(descriptor, i)->attlen,
									   TupleDescAttr(descriptor, i)->attbyval};
		reader->columns[i].has_headroom = true;
	}
}

static void
clear_copies(PlanReader *reader)
{
	if (reader->copies.count == 0)
		return;
	MemoryContextReset(reader->memory);
	reader->block_used = reader->block_size = reader->copied_bytes = 0;
	reader->copies.count = 0;
	for (int i = 0; i < reader->column_count; i++)
		reader->columns[i].has_nulls = false;
}

static inline Datum
copy_value(PlanReader *reader, Datum value, int length)
{
	Size size = flat_size(value, length);
	Size start = flat_align(reader->block_used, value, length);

	if (unlikely(start + size > reader->block_size))
	{
		start = HEADROOM_BYTES;
		reader->block_size = Max(start + size, BLOCK_BYTES);
		reader->block = memset(
			MemoryContextAllocHuge(reader->memory, reader->block_size), 0, start);
		reader->copied_bytes += reader->block_size;
	}
	flat_copy(reader->block + start, value, length, size);
	reader->block_used = start + size;
	return PointerGetDatum(reader->block + start);
}

static inline void
copy_tuple(PlanReader *reader, TupleTableSlot *slot)
{
	int row = reader->copies.count++;

	if (unlikely(reader->memory == NULL))
		prepare_to_copy(reader, slot->tts_tupleDescriptor);
	slot_getsomeattrs(slot, reader->column_count);
	for (int i = 0; i < reader->column_count; i++)
	{
		NullableDatum value = {slot->tts_values[i], slot->tts_isnull[i]};

		if (!reader->storage[i].by_value && !value.isnull)
			value.value = copy_value(reader, value.value, reader->storage[i].length);
		column_set(&reader->columns[i], row, value);
	}
}

/* Returns the plan's next rows, in its order, or NULL from the end on. */
Batch *
plan_reader_next(PlanReader *reader)
{
	MemoryContext caller = MemoryContextSwitchTo(reader->parent->state->es_query_cxt);
	Batch *batch = &reader->copies;

	/* In a worker, another extension's node may make its children this late. */
	if (unlikely(reader->filter_work == NULL))
	{
		reader->filter_work = workspace_create();
		attach(reader, reader->child, NIL);
	}
	clear_copies(reader);
	while (reader->handed_over == NULL && !reader->finished &&
		   batch->count < BATCH_ROWS && reader->copied_bytes < BATCH_BYTES)
	{
		TupleTableSlot *slot = ExecProcNode(reader->child);

		if (TupIsNull(slot))
			reader->finished = true;
		else if (reader->handed_over == NULL)
			copy_tuple(reader, slot);
	}

	/* Tuples that came before a node's batch go first. */
	if (batch->count == 0)
	{
		batch = reader->handed_over;
		reader->handed_over = NULL;
	}
	MemoryContextSwitchTo(caller);
	return batch;
}

/* During the parent's rescan: might the plan give other rows than it did? */
bool
plan_reader_is_stale(const PlanReader *reader)
{
	return reader->child->chgParam != NULL ||
		   bms_overlap(reader->parent->chgParam, reader->child->plan->allParam);
}

/* Starts the plan again, during the parent's rescan. */
void
plan_reader_rescan(PlanReader *reader)
{
	reader->handed_over = NULL;
	reader->finished = false;
	if (reader->filter_work != NULL)
		formulas_rescan(reader->filter_work, reader->parent->chgParam);
	rescan_child(reader->parent, reader->child);
}

/* Rescans a child, as the executor does for an ordinary node's and not for ours. */
void
rescan_child(const PlanState *parent, PlanState *child)
{
	if (parent->chgParam != NULL)
		UpdateChangedParamSet(child, parent->chgParam);
	if (child->chgParam == NULL)
		ExecReScan(child);
}

/* Ends a node's custom plans. */
void
end_children(CustomScanState *node)
{
	ListCell *cell;

	foreach (cell, node->custom_ps)
		ExecEndNode(lfirst(cell));
}

/* Makes the state of a batch node, whose methods must have batch_node_execute. */
Node *
batch_node_create(Size size, const CustomExecMethods *methods,
				  Batch *(*next)(BatchNode *node))
{
	BatchNode *node = (BatchNode *) newNode(size, T_CustomScanState);

	Assert(methods->ExecCustomScan == batch_node_execute);
	node->node.methods = methods;
	node->next = next;
	return (Node *) node;
}

/* Hands the node's next batch to its reader, and returns a tuple that says so. */
TupleTableSlot *
batch_node_execute(CustomScanState *node)
{
	BatchNode *self = (BatchNode *) node;
	TupleTableSlot *signal = node->ss.ps.ps_ResultTupleSlot;
	ListCell *cell;

	if (self->reader == NULL)
		elog(ERROR, "%s has no node to read its batches", node->methods->CustomName);
	Assert(self->reader->handed_over == NULL);

	Batch *batch = self->next(self);

	if (batch == NULL)
		return NULL;
	Assert(batch->count > 0);
	foreach (cell, self->projections)
		batch = projection_of(lfirst(cell), batch);
	self->reader->handed_over = batch;
	foreach (cell, node->ss.ps.instrument != NULL ? self->conduits : NIL)
		count_more_rows(lfirst(cell), batch->count - 1);
	return TTS_EMPTY(signal) ? ExecStoreAllNullTuple(signal) : signal;
}

static const Column *
projected_column(Batch *batch, int number)
{
	const Projection *self = (Projection *) batch;

	if (unlikely(number == CELL_COLUMN))
		return self->source->column(self->source, number);
	if (unlikely(self->numbers[number] < 0))
		return self->constants[number];
	return self->source->column(self->source, self->numbers[number]);
}

/* Prepares for a target list, in the current context. */
void
projection_init(Projection *projection, const List *target_list)
{
	ListCell *cell;

	*projection =
		(Projection){.batch.column = projected_column,
					 .numbers = palloc(list_length(target_list) * sizeof(int)),
					 .constants = palloc(list_length(target_list) * sizeof(Column *))};
	foreach (cell, target_list)
	{
		Expr *entry = lfirst_node(TargetEntry, cell)->expr;
		int position = foreach_current_index(cell);

		entry = without_relabeling(entry);
		projection->numbers[position] =
			IsA(entry, Const) ? -1 : castNode(Var, entry)->varattno - 1;
		if (IsA(entry, Const))
			projection->constants[position] =
				column_fill(palloc(sizeof(Column)),
							(NullableDatum){((Const *) entry)->constvalue,
											((Const *) entry)->constisnull},
							BATCH_ROWS);
		else
			projection->columns =
				bms_add_member(projection->columns, projection->numbers[position]);
	}
}

/* Returns the target list's columns for the rows of a batch. */
Batch *
projection_of(Projection *projection, Batch *source)
{
	projection->source = source;
	projection->batch.count = source->count;
	projection->batch.contents = source->contents;
	return &projection->batch;
}
