/*
 * lookup.c
 *	  The plan node that joins: it reads the inner side into a hash table, and looks
 * each batch of the outer side up in that.
 */
#include "pg/exec/input/reader.h"

#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"

#include "pg/exec/explain.h"
#include "pg/exec/join/gate.h"
#include "pg/exec/nodes.h"

typedef enum Phase
{
	STARTING,
	READING_OUTER, /* the next outer batch is due */
	PROBING,
	ADDING_INNER, /* a right join's unmatched rows */
	FINISHED
} Phase;

/* The inner side's batch, with its columns numbered as in the scan tuple. */
typedef struct InnerBatch
{
	Batch batch;
	Batch *source;
	int outer_columns;
} InnerBatch;

/* Outer rows that are read back from a partition. */
typedef struct SpilledBatch
{
	Batch batch;
	RowFormat format;
	RowFormat cell_format; /* the same, but for CELL_COLUMN at its end */
	const int *places;
	StoredRow *rows[BATCH_ROWS];
	Column *columns; /* by their places */
} SpilledBatch;

typedef struct LookupState
{
	BatchNode base;
	PlanReader *readers[2]; /* by JoinSide */
	int outer_columns;
	FormulaHost host;
	List *filter; /* of Formula */
	Projection output;
	Gate *gate; /* NULL unless the outer side is an aggregation */

	/* The columns of the scan tuple that each side's stored rows have, and where. */
	List *stored_columns[2];
	int *places;

	Probe probe;
	Phase phase;
	bool inner_first;
	bool table_is_ready; /* is it the first pass's, from an earlier scan? */
	JoinCursor unmatched;
	InnerBatch inner;
	SpilledBatch spilled;
} LookupState;

static int
setting_of(const CustomScanState *node, LookupSetting which)
{
	return list_nth_int(private_integers((CustomScan *) node->ss.ps.plan), which);
}

static const Column *
inner_column(Batch *batch, int number)
{
	const InnerBatch *self = (InnerBatch *) batch;

	return self->source->column(self->source, number - self->outer_columns);
}

static const Column *
spilled_column(Batch *batch, int number)
{
	SpilledBatch *self = (SpilledBatch *) batch;
	int place =
		number == CELL_COLUMN ? self->format.column_count : self->places[number];

	stored_rows_read(batch->contents == CONTENTS_CELLS ? &self->cell_format
													   : &self->format,
					 place, self->rows, batch->count, &self->columns[place]);
	return &self->columns[place];
}

/*
 * Lays out one side's stored rows: "types" first, then the wanted columns of that side.
 * Returns all their types.
 */
static List *
choose_format(LookupState *state, JoinSide side, const List *types,
			  const Bitmapset *wanted, RowFormat *format)
{
	TupleDesc descriptor = state->base.node.ss.ss_ScanTupleSlot->tts_tupleDescriptor;
	List *all_types = list_copy(types);

	for (int number = -1; (number = bms_next_member(wanted, number)) >= 0;)
	{
		if ((number < state->outer_columns) != (side == OUTER_SIDE))
			continue;
		state->places[number] = list_length(all_types);
		state->stored_columns[side] = lappend_int(state->stored_columns[side], number);
		all_types = lappend_oid(all_types, TupleDescAttr(descriptor, number)->atttypid);
	}

	/* Outer rows share their tapes with cells, so both need the same alignment. */
	row_format_init(format, all_types,
					side == OUTER_SIDE ? MAXIMUM_ALIGNOF : ROW_ALIGNMENT);
	return all_types;
}

static void
begin_node(CustomScanState *node, EState *estate, int flags)
{
	LookupState *state = (LookupState *) node;
	Probe *probe = &state->probe;
	int gate_columns = setting_of(node, LOOKUP_GATE_COLUMNS);
	int column_count = node->ss.ss_ScanTupleSlot->tts_tupleDescriptor->natts;

	state->readers[OUTER_SIDE] = plan_reader_create(
		node, OUTER_SIDE, gate_columns > 0 ? CONTENTS_STATES : CONTENTS_ROWS, flags);
	state->readers[INNER_SIDE] =
		plan_reader_create(node, INNER_SIDE, CONTENTS_ROWS, flags);
	state->outer_columns =
		list_length(plan_reader_child(state->readers[OUTER_SIDE])->plan->targetlist);
	state->places = palloc(column_count * sizeof(int));
	formula_host_init(&state->host, &node->ss);
	projection_init(&state->output, node->ss.ps.plan->targetlist);
	probe->join_quals =
		formulas_compile(expressions_of(node, LOOKUP_JOIN_QUALS), &state->host);
	state->filter = formulas_compile(expressions_of(node, LOOKUP_FILTER), &state->host);

	/* An inner row's keys are computed once, and an outer row's again after a spill. */
	Bitmapset *after_keys = bms_union(state->host.columns, state->output.columns);

	join_keys_init(&probe->keys, expressions_of(node, LOOKUP_KEYS),
				   state->outer_columns, &state->host);
	(void) choose_format(state, INNER_SIDE, probe->keys.stored_types, after_keys,
						 &probe->inner_format);

	List *outer_types = choose_format(state, OUTER_SIDE, NIL,
									  bms_union(after_keys, state->host.columns),
									  &state->spilled.format);

	row_format_init(&state->spilled.cell_format, lappend_oid(outer_types, BYTEAOID),
					MAXIMUM_ALIGNOF);
	state->spilled.batch = (Batch){spilled_column, 0, CONTENTS_ROWS};
	state->spilled.places = state->places;
	state->spilled.columns =
		palloc(state->spilled.cell_format.column_count * sizeof(Column));

	probe->type = setting_of(node, LOOKUP_JOIN_TYPE);
	probe->single_match = setting_of(node, LOOKUP_SINGLE_MATCH);
	state->inner_first = setting_of(node, LOOKUP_INNER_FIRST);
	probe->key_work = workspace_create();
	probe->qual_work = workspace_create();
	join_table_init(&probe->table, &probe->inner_format);
	pairs_init(&probe->pairs, state->outer_columns, column_count, &probe->inner_format,
			   state->places);
	if (gate_columns > 0)
	{
		state->gate = join_gate_create(probe, gate_columns);
		aggregate_node_set_gate(plan_reader_child(state->readers[OUTER_SIDE]),
								state->gate);
	}
}

/*
 * Takes the next rows of key_work's batch in hand, with their keys.  False at its end.
 */
static bool
next_keys(Probe *probe, JoinSide side)
{
	Workspace *work = probe->key_work;
	MemoryContext caller = MemoryContextSwitchTo(work->value_memory);
	bool found;

	while ((found = workspace_next_round(work)))
	{
		join_keys_compute(&probe->keys, side, work);
		if (!work->overflowed)
			break;
	}
	MemoryContextSwitchTo(caller);
	return found;
}

/* Gives the rows in hand to the table, but for those whose NULL key rules them out. */
static void
store_rows(LookupState *state, JoinSide side)
{
	Probe *probe = &state->probe;
	const JoinKeys *keys = &probe->keys;
	Workspace *work = probe->key_work;
	bool is_inner = side == INNER_SIDE;
	bool are_cells = work->batch->contents == CONTENTS_CELLS;
	const RowFormat *format = is_inner	  ? &probe->inner_format
							  : are_cells ? &state->spilled.cell_format
										  : &state->spilled.format;
	bool keeps_unmatched = is_inner
							   ? probe->type == JOIN_RIGHT
							   : probe->type == JOIN_LEFT || probe->type == JOIN_ANTI;
	const Column **columns =
		MemoryContextAlloc(work->value_memory, format->column_count * sizeof(Column *));
	int count = is_inner ? list_length(keys->stored_types) : 0;
	Size sizes[BATCH_ROWS];
	ListCell *cell;

	Assert(work->batch->contents != CONTENTS_STATES);
	memcpy(columns, keys->columns, count * sizeof(Column *));
	foreach (cell, state->stored_columns[side])
		columns[count++] = workspace_input(work, lfirst_int(cell), &work->all);
	if (are_cells)
		columns[count] = workspace_input(work, CELL_COLUMN, &work->all);
	stored_rows_measure(format, columns, work->all.count, sizes);
	for (int row = 0; row < work->all.count; row++)
	{
		if (keys->has_null[row] && !keeps_unmatched)
			continue;

		/* Rows with NULL keys can go to any partition, and should not all go to one. */
		uint64 hash = keys->has_null[row] ? (work->round * BATCH_ROWS + row) *
												UINT64CONST(0x9e3779b97f4a7c15)
										  : keys->hashes[row];
		StoredRow *stored =
			join_table_reserve(&probe->table, hash, sizes[row], is_inner);

		stored_row_write(format, columns, row, stored, sizes[row]);
		stored->hash = hash;
		stored->is_cell = are_cells;
		stored->has_null_key = keys->has_null[row];
		join_table_added(&probe->table, stored, sizes[row], is_inner);
	}
}

static void
read_inner_side(LookupState *state)
{
	InnerBatch *inner = &state->inner;

	*inner = (InnerBatch){{inner_column, 0, CONTENTS_ROWS}, NULL, state->outer_columns};
	while ((inner->source = plan_reader_next(state->readers[INNER_SIDE])) != NULL)
	{
		Assert(inner->source->contents == CONTENTS_ROWS);
		inner->batch.count = inner->source->count;
		workspace_start(state->probe.key_work, &inner->batch);
		while (next_keys(&state->probe, INNER_SIDE))
			store_rows(state, INNER_SIDE);
	}
	join_table_seal(&state->probe.table);
	state->table_is_ready = !state->probe.table.has_split;
}

/* Returns the pass's next outer rows, or NULL at their end. */
static Batch *
read_outer_batch(LookupState *state)
{
	if (state->probe.table.current == NULL)
		return plan_reader_next(state->readers[OUTER_SIDE]);
	state->spilled.batch.count =
		join_table_read_outer(&state->probe.table, &state->spilled.format,
							  &state->spilled.cell_format, state->spilled.rows);
	if (state->spilled.batch.count == 0)
		return NULL;
	state->spilled.batch.contents =
		state->spilled.rows[0]->is_cell ? CONTENTS_CELLS : CONTENTS_ROWS;
	return &state->spilled.batch;
}

/*
 * Starts on an outer batch, or on what follows the pass's last one.  Returns the phase.
 */
static Phase
take_outer_batch(LookupState *state, Batch *batch)
{
	Probe *probe = &state->probe;

	if (batch == NULL)
	{
		state->unmatched = (JoinCursor){0};
		return ADDING_INNER;
	}
	workspace_start(probe->key_work, batch);
	probe->finished = true;
	if (probe->table.outputs == NULL)
		return PROBING;
	while (next_keys(probe, OUTER_SIDE))
		store_rows(state, OUTER_SIDE);
	return READING_OUTER;
}

/*
 * Reads the inner side, and returns the next phase.  As in the server's hash join, a
 * side is not read if the other one shows that the result is empty.
 */
static Phase
start_join(LookupState *state)
{
	const Probe *probe = &state->probe;
	bool inner_first =
		state->inner_first || state->gate != NULL || state->table_is_ready;
	Batch *batch = inner_first ? NULL : read_outer_batch(state);

	if (!inner_first && batch == NULL)
		return FINISHED;
	if (!state->table_is_ready)
		read_inner_side(state);
	if (!probe->table.has_split && probe->table.row_count == 0 &&
		probe->type != JOIN_LEFT && probe->type != JOIN_ANTI)
		return FINISHED;
	return inner_first ? READING_OUTER : take_outer_batch(state, batch);
}

/* Takes one step.  Returns true if that has made "pairs" some of the join's rows. */
static bool
advance(LookupState *state)
{
	Probe *probe = &state->probe;

	switch (state->phase)
	{
		case STARTING:
			state->phase = start_join(state);
			break;
		case READING_OUTER:
			state->phase = take_outer_batch(state, read_outer_batch(state));
			break;
		case PROBING:
			if (probe_next_pairs(probe))
				return true;
			if (next_keys(probe, OUTER_SIDE))
				probe_start(probe);
			else
				state->phase = READING_OUTER;
			break;
		case ADDING_INNER:
			if (probe->type == JOIN_RIGHT &&
				probe_unmatched_inner(probe, &state->unmatched))
				return true;
			state->phase =
				join_table_next_pass(&probe->table) ? READING_OUTER : FINISHED;
			break;
		case FINISHED:
			break;
	}
	return false;
}

static Batch *
next_batch(BatchNode *node)
{
	LookupState *state = (LookupState *) node;
	Probe *probe = &state->probe;

	while (state->phase != FINISHED)
	{
		if (!advance(state))
			continue;

		int by_filter = pairs_filter(&probe->pairs, state->filter, probe->qual_work);

		InstrCountFiltered1(state, probe->pairs_removed);
		InstrCountFiltered2(state, by_filter);
		probe->pairs_removed = 0;
		if (probe->pairs.batch.count > 0)
			return projection_of(&state->output, &probe->pairs.batch);
	}
	return NULL;
}

static void
end_node(CustomScanState *node)
{
	join_table_clear(&((LookupState *) node)->probe.table);
	end_children(node);
}

static void
rescan(CustomScanState *node)
{
	LookupState *state = (LookupState *) node;
	Probe *probe = &state->probe;
	PlanReader *inner = state->readers[INNER_SIDE];

	/* A right join has marked its rows. */
	if (probe->type == JOIN_RIGHT || plan_reader_is_stale(inner) ||
		expression_is_stale((Node *) probe->keys.inner_expressions,
							node->ss.ps.chgParam))
		state->table_is_ready = false;
	if (!state->table_is_ready)
	{
		join_table_clear(&probe->table);
		plan_reader_rescan(inner);
	}
	plan_reader_rescan(state->readers[OUTER_SIDE]);
	workspace_clear(probe->key_work);
	formulas_rescan(probe->key_work, node->ss.ps.chgParam);
	formulas_rescan(probe->qual_work, node->ss.ps.chgParam);
	if (state->gate != NULL)
		join_gate_forget(state->gate);
	state->phase = STARTING;
}

static void
explain_node(CustomScanState *node, List *ancestors, ExplainState *explain)
{
	static const char *const type_names[] = {[JOIN_INNER] = "Inner",
											 [JOIN_LEFT] = "Left",
											 [JOIN_RIGHT] = "Right",
											 [JOIN_SEMI] = "Semi",
											 [JOIN_ANTI] = "Anti"};
	const LookupState *state = (LookupState *) node;
	const JoinTable *table = &state->probe.table;
	Explainer explainer = {node, ancestors, explain};

	ExplainPropertyText("Join Type", type_names[state->probe.type], explain);
	explain_quals(&explainer, "Hash Cond", expressions_of(node, LOOKUP_KEYS));
	explain_quals(&explainer, "Join Filter", expressions_of(node, LOOKUP_JOIN_QUALS));
	explain_rows_removed(&explainer, "Rows Removed by Join Filter",
						 expressions_of(node, LOOKUP_JOIN_QUALS), 1);
	explain_quals(&explainer, "Filter", expressions_of(node, LOOKUP_FILTER));
	explain_rows_removed(&explainer, "Rows Removed by Filter",
						 expressions_of(node, LOOKUP_FILTER), 2);
	explain_formulas(&explainer, &state->host);
	explain_space(&explainer,
				  (SpaceUsage){table->peak_memory, table->store.disk_bytes});
}

static const CustomExecMethods exec_methods = {
	.CustomName = LOOKUP_NODE_NAME,
	.BeginCustomScan = begin_node,
	.ExecCustomScan = batch_node_execute,
	.EndCustomScan = end_node,
	.ReScanCustomScan = rescan,
	.ExplainCustomScan = explain_node,
};

static Node *
create_state(CustomScan *plan)
{
	return batch_node_create(sizeof(LookupState), &exec_methods, next_batch);
}

const CustomScanMethods lookup_node_methods = {
	.CustomName = LOOKUP_NODE_NAME,
	.CreateCustomScanState = create_state,
};
