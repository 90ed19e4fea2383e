/*
 * aggregate_node.c
 *	  The plan node that groups and aggregates.
 *
 * The first call reads all of its input.  Each call then returns one group.
 */
#include "pg/exec/nodes.h"

#include "commands/explain.h"
#include "miscadmin.h"
#include "utils/ruleutils.h"

#include "pg/exec/input/scan.h"
#include "pg/group/grouper.h"

typedef struct AggregateNodeState
{
	CustomScanState node;
	PlanState *child;
	GroupingSpec *spec;
	GroupLayout layout;
	Grouper *grouper;
	GroupedRows rows;
	Keys set_key;		 /* room for one key, as a grouping set sees it */
	PackedState *states; /* room for one group's */
	bool input_read;
} AggregateNodeState;

static void
begin_node(CustomScanState *node, EState *estate, int flags)
{
	AggregateNodeState *state = (AggregateNodeState *) node;
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	GroupLayout *layout = &state->layout;

	state->child =
		ExecInitNode(linitial(plan->custom_plans), estate, flags & ~EXEC_FLAG_REWIND);
	node->custom_ps = list_make1(state->child);
	state->spec = grouping_spec_load(plan);
	group_layout_init(layout, state->spec, estate);
	grouped_rows_init(&state->rows, layout);
	state->grouper = grouper_create(layout, state->spec);
	state->set_key = keys_allocate(&layout->keys, 1);
	state->states = palloc(layout->aggregate_count * sizeof(PackedState));
	if (!state->spec->merges)
		direct_scans_attach(state->child, layout->host.batch);
}

static void
gather_input(const GroupLayout *layout, Aggregate *aggregate, Selection *passed,
			 AggregateInput *input)
{
	Batch *batch = layout->host.batch;
	int first = layout->keys.column_count;
	ListCell *cell;

	input->rows = &batch->all;
	foreach (cell, aggregate->spec->conditions)
	{
		select_true(input->rows,
					batch_output(batch, first + lfirst_int(cell), input->rows), passed);
		input->rows = passed;
		if (passed->count == 0)
			return;
	}
	foreach (cell, aggregate->spec->arguments)
		input->arguments[foreach_current_index(cell)] =
			batch_output(batch, first + lfirst_int(cell), input->rows);
	if (aggregate->methods->reduce != NULL)
		aggregate->methods->reduce(aggregate, input);
}

static void
add_batch(AggregateNodeState *state)
{
	const GroupLayout *layout = &state->layout;
	Batch *batch = layout->host.batch;
	GroupedRows *rows = &state->rows;

	rows->count = batch->all.count;
	rows->keys.has_values = false;
	for (int i = 0; i < layout->keys.column_count; i++)
		keys_encode(&layout->keys, i, batch_output(batch, i, &batch->all), rows->count,
					&rows->keys);
	for (int i = 0; i < layout->aggregate_count; i++)
		gather_input(layout, layout->aggregates[i], &rows->selections[i],
					 &rows->inputs[i]);
	grouper_add(state->grouper, rows);
}

static void
merge_into_set(AggregateNodeState *state, int number)
{
	const SetSpec *set = list_nth(state->spec->sets, number);

	key_restrict(&state->layout.keys, state->rows.keys, set->keys, number,
				 &state->set_key);
	grouper_merge(state->grouper, state->set_key, state->states);
}

static void
merge_row(AggregateNodeState *state, TupleTableSlot *slot)
{
	const GroupLayout *layout = &state->layout;
	Column *column = batch_borrow_column(layout->host.batch);
	int key_count = layout->keys.column_count;

	slot_getallattrs(slot);
	state->rows.keys.has_values = false;
	for (int i = 0; i < key_count; i++)
	{
		column->has_nulls = column->nulls[0] = slot->tts_isnull[i];
		column->values[0] = slot->tts_isnull[i] ? 0 : slot->tts_values[i];
		keys_encode(&layout->keys, i, column, 1, &state->rows.keys);
	}
	for (int i = 0; i < layout->aggregate_count; i++)
		state->states[i] =
			packed_state_of(slot->tts_isnull[key_count + i]
								? NULL
								: DatumGetByteaPP(slot->tts_values[key_count + i]));
	if (state->spec->sets == NIL)
		grouper_merge(state->grouper, state->rows.keys, state->states);
	for (int i = 0; i < list_length(state->spec->sets); i++)
		merge_into_set(state, i);
	batch_clear(layout->host.batch, 0);
}

/* With no key to group by, there is a result even if there is no row. */
static void
create_totals(AggregateNodeState *state)
{
	ListCell *cell;

	memset(state->states, 0, state->layout.aggregate_count * sizeof(PackedState));
	state->rows.keys.has_values = false;
	if (state->spec->sets == NIL && state->spec->keys == NIL)
		grouper_merge(state->grouper, state->rows.keys, state->states);
	foreach (cell, state->spec->sets)
	{
		if (((SetSpec *) lfirst(cell))->keys == NIL)
			merge_into_set(state, foreach_current_index(cell));
	}
}

static void
read_input(AggregateNodeState *state)
{
	MemoryContext query_memory = state->node.ss.ps.state->es_query_cxt;
	MemoryContext caller = MemoryContextSwitchTo(query_memory);

	grouper_clear(state->grouper);
	if (state->spec->finishes)
		create_totals(state);
	for (;;)
	{
		TupleTableSlot *slot = ExecProcNode(state->child);

		if (TupIsNull(slot))
			break;
		MemoryContextSwitchTo(state->layout.host.batch->batch_memory);
		if (state->spec->merges)
			merge_row(state, slot);
		else
			add_batch(state);
		MemoryContextSwitchTo(query_memory);
	}
	MemoryContextSwitchTo(caller);
	state->input_read = true;
}

/* Fills the scan tuple, with values in the group and in the current context. */
static void
store_group(const AggregateNodeState *state, char *group, TupleTableSlot *slot)
{
	const GroupLayout *layout = &state->layout;
	Keys key = group_key(layout, group);
	Datum *value = slot->tts_values + layout->keys.column_count;
	bool *is_null = slot->tts_isnull + layout->keys.column_count;
	ListCell *cell;

	ExecClearTuple(slot);
	key_decode(&layout->keys, key, slot->tts_values, slot->tts_isnull);
	for (int i = 0; i < layout->aggregate_count; i++, value++, is_null++)
	{
		Aggregate *aggregate = layout->aggregates[i];

		if (state->spec->finishes)
			*value = aggregate->methods->finish(aggregate, group + aggregate->offset,
												is_null);
		else
		{
			*value = PointerGetDatum(
				aggregate->methods->pack(aggregate, group + aggregate->offset));
			*is_null = *value == 0;
		}
	}
	if (state->spec->sets != NIL)
	{
		const SetSpec *set =
			list_nth(state->spec->sets, key_set_number(&layout->keys, key));

		foreach (cell, set->indicators)
		{
			*value++ = Int32GetDatum(lfirst_int(cell));
			*is_null++ = false;
		}
	}
	ExecStoreVirtualTuple(slot);
}

static TupleTableSlot *
next_group(CustomScanState *node)
{
	AggregateNodeState *state = (AggregateNodeState *) node;
	ExprContext *context = node->ss.ps.ps_ExprContext;
	TupleTableSlot *slot = context->ecxt_scantuple = node->ss.ss_ScanTupleSlot;
	char *group;

	if (!state->input_read)
		read_input(state);
	while ((group = grouper_next(state->grouper, &state->rows)) != NULL)
	{
		CHECK_FOR_INTERRUPTS();
		ResetExprContext(context);

		MemoryContext caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);

		store_group(state, group, slot);
		MemoryContextSwitchTo(caller);
		if (ExecQual(node->ss.ps.qual, context))
			return node->ss.ps.ps_ProjInfo != NULL
					   ? ExecProject(node->ss.ps.ps_ProjInfo)
					   : slot;
		InstrCountFiltered1(node, 1);
	}
	return NULL;
}

static void
end_node(CustomScanState *node)
{
	grouper_clear(((AggregateNodeState *) node)->grouper);
	ExecEndNode(((AggregateNodeState *) node)->child);
}

/*
 * Keys and arguments are all computed below, so the groups still hold unless a
 * parameter of the child has changed.
 */
static void
rescan(CustomScanState *node)
{
	AggregateNodeState *state = (AggregateNodeState *) node;

	if (state->input_read &&
		!bms_overlap(node->ss.ps.chgParam, state->child->plan->allParam) &&
		state->child->chgParam == NULL && grouper_rewind(state->grouper))
		return;
	state->input_read = false;
	rescan_child(&node->ss.ps, state->child);
}

/* Memory and disk are this process's, and leave out any workers'. */
static void
explain_node(CustomScanState *node, List *ancestors, ExplainState *explain)
{
	const AggregateNodeState *state = (AggregateNodeState *) node;
	const GroupingSpec *spec = state->spec;
	GrouperUsage usage = grouper_usage(state->grouper);
	List *context =
		set_deparse_context_plan(explain->deparse_cxt, node->ss.ps.plan, ancestors);
	bool qualify = explain->verbose || list_length(explain->rtable) > 1;
	List *keys = NIL;
	ListCell *cell;

	if (spec->merges || !spec->finishes)
		ExplainPropertyText("Step", spec->merges ? "Finalize" : "Partial", explain);
	foreach (cell, spec->keys)
	{
		const KeySpec *key = lfirst(cell);

		if (key->equality != KEY_CARRIED)
			keys = lappend(keys, deparse_expression((Node *) key->expression, context,
													qualify, true));
	}
	if (keys != NIL)
		ExplainPropertyList("Group Key", keys, explain);
	if (spec->sets != NIL)
		ExplainPropertyInteger("Grouping Sets", NULL, list_length(spec->sets), explain);
	if (explain->analyze && usage.peak_memory > 0)
		ExplainPropertyUInteger("Memory Usage", "kB", (usage.peak_memory + 1023) / 1024,
								explain);
	if (explain->analyze && usage.disk_bytes > 0)
		ExplainPropertyUInteger("Disk Usage", "kB", (usage.disk_bytes + 1023) / 1024,
								explain);
}

static const CustomExecMethods exec_methods = {
	.CustomName = AGGREGATE_NODE_NAME,
	.BeginCustomScan = begin_node,
	.ExecCustomScan = next_group,
	.EndCustomScan = end_node,
	.ReScanCustomScan = rescan,
	.ExplainCustomScan = explain_node,
};

static Node *
create_state(CustomScan *plan)
{
	AggregateNodeState *state =
		(AggregateNodeState *) newNode(sizeof(AggregateNodeState), T_CustomScanState);

	state->node.methods = &exec_methods;
	return (Node *) state;
}

const CustomScanMethods aggregate_node_methods = {
	.CustomName = AGGREGATE_NODE_NAME,
	.CreateCustomScanState = create_state,
};
