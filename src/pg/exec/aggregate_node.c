/*
 * aggregate_node.c
 *	  The plan node that groups and aggregates.
 *
 * The first call reads all of its input.  Each call then returns one group.
 */
#include "pg/exec/aggregate_node.h"

#include "executor/executor.h"
#include "miscadmin.h"

#include "pg/exec/explain.h"
#include "pg/exec/input/reader.h"
#include "pg/exec/nodes.h"
#include "pg/exec/project_node.h"
#include "pg/group/cell.h"
#include "pg/group/grouper.h"

typedef struct AggregateNodeState
{
	CustomScanState node;
	PlanReader *input;
	const List
		*formulas; /* for the spec's inputs; NIL if those are the input's columns */
	Gate *gate;
	GroupingSpec *spec;
	GroupLayout *layout;
	Grouper *grouper;
	GroupedRows rows;
	Keys set_keys; /* room for the rows' keys, as a grouping set sees them */
	bool input_read;
} AggregateNodeState;

/* The first keys of the rows in hand, for a gate. */
typedef struct KeyBatch
{
	Batch batch;
	const Column **columns;
} KeyBatch;

static void
begin_node(CustomScanState *node, EState *estate, int flags)
{
	AggregateNodeState *state = (AggregateNodeState *) node;

	state->spec = grouping_spec_load((CustomScan *) node->ss.ps.plan);
	state->input = plan_reader_create(
		node, 0, state->spec->merges ? CONTENTS_STATES : CONTENTS_ROWS, flags);
	if (is_project_node(plan_reader_child(state->input)))
		state->formulas = project_node_formulas(plan_reader_child(state->input));
	state->layout = group_layout_create(state->spec, estate);
	state->grouper = grouper_create(state->layout, state->spec);
	grouped_rows_init(&state->rows, state->layout);
	if (state->spec->sets != NIL)
		state->set_keys = keys_allocate(&state->layout->keys, BATCH_ROWS);
}

/* Returns one of the spec's inputs, for a selection of the rows in hand. */
static inline const Column *
compute_input(const AggregateNodeState *state, int number, const Selection *rows)
{
	Workspace *work = state->layout->host.work;

	if (state->formulas == NIL)
		return workspace_input(work, number, rows);
	return formula_evaluate(list_nth(state->formulas, number), work, rows);
}

static const Column *
key_column(Batch *batch, int number)
{
	return ((KeyBatch *) batch)->columns[number];
}

/* Drops the rows in hand that the gate does not let through. */
static void
apply_gate(AggregateNodeState *state)
{
	Workspace *work = state->layout->host.work;
	KeyBatch keys = {{key_column, work->all.count, CONTENTS_ROWS},
					 palloc(state->gate->key_count * sizeof(Column *))};
	Selection kept;

	for (int i = 0; i < state->gate->key_count; i++)
		keys.columns[i] = compute_input(state, i, &work->all);
	if (work->overflowed)
		return;
	state->gate->filter(state->gate, &keys.batch, &kept);
	workspace_narrow(work, &kept);
}

static inline const Column *
compute_operand(const AggregateNodeState *state, int number, const Selection *rows)
{
	const GroupLayout *layout = state->layout;
	int first =
		layout->keys.column_count + (state->spec->merges ? layout->aggregate_count : 0);

	return compute_input(state, first + number, rows);
}

/* Returns the rows in hand that pass an aggregate's quals.  It may use "room". */
static inline const Selection *
apply_quals(const AggregateNodeState *state, const Aggregate *aggregate,
			Selection *room)
{
	const Selection *rows = &state->layout->host.work->all;
	ListCell *cell;

	foreach (cell, aggregate->spec->quals)
	{
		selection_keep_true(rows, compute_operand(state, lfirst_int(cell), rows), room);
		rows = room;
		if (rows->count == 0)
			break;
	}
	return rows;
}

/* Applies an aggregate's quals, and computes its arguments for the rows that pass. */
static void
compute_arguments(const AggregateNodeState *state, Aggregate *aggregate,
				  Selection *passed, AggregateInput *input)
{
	ListCell *cell;

	input->rows = apply_quals(state, aggregate, passed);
	if (input->rows->count == 0)
		return;
	foreach (cell, aggregate->spec->arguments)
		input->arguments[foreach_current_index(cell)] =
			compute_operand(state, lfirst_int(cell), input->rows);
	if (aggregate->methods->reduce != NULL && !state->layout->host.work->overflowed)
		aggregate->methods->reduce(aggregate, input);
}

/*
 * Returns an aggregate's packed state in each cell in hand; NULL where its quals fail.
 */
static const Column *
states_of_cells(const AggregateNodeState *state, int number, Selection *room)
{
	Workspace *work = state->layout->host.work;
	Aggregate *aggregate = state->layout->aggregates[number];
	const Selection *passed = apply_quals(state, aggregate, room);
	Column *states =
		column_fill(workspace_borrow_column(work), NULL_DATUM, work->all.count);

	if (passed->count == 0)
		return states;
	if (aggregate->methods->expect_cells != NULL)
		aggregate->methods->expect_cells(aggregate);

	const Column *cells = workspace_input(work, CELL_COLUMN, passed);

	for (int i = 0; i < passed->count; i++)
		column_set(states, passed->rows[i],
				   (NullableDatum){cell_state(cells->values[i], number), false});
	return states;
}

/*
 * Reduces the rows in hand to the node's GroupedRows, unless the workspace overflows.
 */
static void
compute_rows(AggregateNodeState *state, Contents contents)
{
	const GroupLayout *layout = state->layout;
	const Selection *all = &layout->host.work->all;
	GroupedRows *rows = &state->rows;

	Assert(contents != CONTENTS_STATES || state->spec->merges);
	rows->count = all->count;
	rows->contents = contents == CONTENTS_ROWS ? CONTENTS_ROWS : CONTENTS_STATES;
	rows->keys.has_values = false;
	for (int i = 0; i < layout->keys.column_count; i++)
		keys_encode(&layout->keys, i, compute_input(state, i, all), rows->count,
					&rows->keys);
	for (int i = 0; i < layout->aggregate_count; i++)
	{
		rows->inputs[i].rows = all;
		if (contents == CONTENTS_STATES)
			rows->inputs[i].arguments[0] =
				compute_input(state, layout->keys.column_count + i, all);
		else if (contents == CONTENTS_CELLS)
			rows->inputs[i].arguments[0] =
				states_of_cells(state, i, &rows->selections[i]);
		else
			compute_arguments(state, layout->aggregates[i], &rows->selections[i],
							  &rows->inputs[i]);
	}
}

/* Adds the node's GroupedRows to each grouping set, or only to those with no key. */
static void
add_to_sets(AggregateNodeState *state, bool only_totals)
{
	GroupedRows rows = state->rows;
	ListCell *cell;

	if (state->spec->sets == NIL && (!only_totals || state->spec->keys == NIL))
		grouper_add(state->grouper, &rows);
	foreach (cell, state->spec->sets)
	{
		const SetSpec *set = lfirst(cell);

		if (only_totals && set->keys != NIL)
			continue;
		keys_restrict(&state->layout->keys, state->rows.keys, rows.count, set->keys,
					  foreach_current_index(cell), &state->set_keys);
		rows.keys = state->set_keys;
		grouper_add(state->grouper, &rows);
	}
}

/* Makes the groups with no key, which have a result even if there is no row. */
static void
create_totals(AggregateNodeState *state)
{
	Workspace *work = state->layout->host.work;
	const Column *no_state = column_fill(workspace_borrow_column(work), NULL_DATUM, 1);
	GroupedRows *rows = &state->rows;

	rows->count = work->all.count = 1;
	rows->contents = CONTENTS_STATES;
	rows->keys.has_values = false;
	for (int i = 0; i < state->layout->aggregate_count; i++)
	{
		rows->inputs[i].rows = &work->all;
		rows->inputs[i].arguments[0] = no_state;
	}
	add_to_sets(state, true);
	workspace_clear(work);
}

static void
read_input(AggregateNodeState *state)
{
	Workspace *work = state->layout->host.work;
	MemoryContext caller = MemoryContextSwitchTo(work->value_memory);
	Batch *batch;

	grouper_clear(state->grouper);
	if (state->spec->finishes)
		create_totals(state);
	while ((batch = plan_reader_next(state->input)) != NULL)
	{
		workspace_start(work, batch);
		while (workspace_next_round(work))
		{
			if (state->gate != NULL)
				apply_gate(state);
			if (work->all.count == 0)
				continue;
			compute_rows(state, batch->contents);
			if (!work->overflowed)
				add_to_sets(state, false);
		}
	}
	MemoryContextSwitchTo(caller);
	state->input_read = true;
}

static inline void
append_attribute(TupleTableSlot *slot, int *position, NullableDatum value)
{
	slot->tts_values[*position] = value.value;
	slot->tts_isnull[(*position)++] = value.isnull;
}

/* Fills the scan tuple, with values in the group and in the current context. */
static void
store_group(const AggregateNodeState *state, char *group, TupleTableSlot *slot)
{
	const GroupLayout *layout = state->layout;
	Keys key = group_key(layout, group);
	int position = layout->keys.column_count;
	ListCell *cell;

	ExecClearTuple(slot);
	key_decode(&layout->keys, key, slot->tts_values, slot->tts_isnull);
	for (int i = 0; i < layout->aggregate_count; i++)
	{
		Aggregate *aggregate = layout->aggregates[i];
		void *own = group + aggregate->offset;

		if (!state->spec->finishes)
		{
			bytea *packed = aggregate->methods->pack(aggregate, own);

			append_attribute(slot, &position,
							 (NullableDatum){PointerGetDatum(packed), packed == NULL});
			continue;
		}
		for (int call = 0; call < list_length(aggregate->spec->calls); call++)
			append_attribute(slot, &position,
							 aggregate->methods->finish(aggregate, own, call));
	}
	if (state->spec->sets != NIL)
	{
		const SetSpec *set =
			list_nth(state->spec->sets, key_set_number(&layout->keys, key));

		foreach (cell, set->grouping_values)
			append_attribute(slot, &position,
							 (NullableDatum){Int32GetDatum(lfirst_int(cell)), false});
	}
	Assert(position == slot->tts_tupleDescriptor->natts);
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
	end_children(node);
}

/*
 * Keys and arguments belong to the child, so the groups hold while its parameters do.
 * As in the server, a total is computed anew, which a volatile function can tell.
 */
static void
rescan(CustomScanState *node)
{
	AggregateNodeState *state = (AggregateNodeState *) node;

	if (state->input_read && state->gate == NULL && state->spec->keys != NIL &&
		state->spec->sets == NIL && !plan_reader_is_stale(state->input) &&
		grouper_rewind(state->grouper))
		return;
	state->input_read = false;
	formulas_rescan(state->layout->host.work, node->ss.ps.chgParam);
	plan_reader_rescan(state->input);
}

static void
explain_node(CustomScanState *node, List *ancestors, ExplainState *explain)
{
	const AggregateNodeState *state = (AggregateNodeState *) node;
	const GroupingSpec *spec = state->spec;
	Explainer explainer = {node, ancestors, explain};
	List *keys = NIL;
	ListCell *cell;

	if (spec->merges || !spec->finishes)
		ExplainPropertyText("Step", spec->merges ? "Finalize" : "Partial", explain);
	foreach (cell, spec->keys)
	{
		const KeySpec *key = lfirst(cell);

		if (key->equality != KEY_CARRIED)
			keys = lappend(keys, key->expression);
	}
	explain_expressions(&explainer, "Group Key", keys);
	if (spec->sets != NIL)
		ExplainPropertyInteger("Grouping Sets", NULL, list_length(spec->sets), explain);
	explain_space(&explainer, grouper_usage(state->grouper));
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

/* Has the node put each row to the gate, before it computes anything else for it. */
void
aggregate_node_set_gate(PlanState *node, Gate *gate)
{
	if (!IsA(node, CustomScanState) ||
		((CustomScanState *) node)->methods != &exec_methods)
		elog(ERROR, "expected %s, but found node type %d", AGGREGATE_NODE_NAME,
			 (int) nodeTag(node));
	((AggregateNodeState *) node)->gate = gate;
}
