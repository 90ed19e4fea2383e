/*
 * aggregate_sketch.c
 *	  Aggregates whose state is a sketch: those that add values, and the union.
 *
 * The state is the Sketch itself.  It is blank where the aggregate's own would be
 * NULL, and goes to the aggregate's final function as it is.
 */
#include "pg/group/calls.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"

#include "pg/group/hashing.h"
#include "pg/hash/recipe.h"

typedef struct SketchAggregate
{
	Aggregate base;
	AggregateCalls calls;
	Storage storage;
	Hasher **hashers; /* for each argument; NULL until the first row */
	Sketch empty;	  /* what a state starts as */
	bool expects_cells;
} SketchAggregate;

/* Sets the hashers and the shape.  That may fail, so it waits for a row. */
static pg_noinline void
learn_how_to_add(SketchAggregate *self)
{
	const Aggref *call = aggregate_spec_call(self->base.spec);
	Node *value = (Node *) aggregate_argument(call, 0);
	Recipe recipe = {classify_transition(self->calls.transition->flinfo->fn_oid,
										 self->calls.deserialize->flinfo->fn_oid),
					 exprType(value), call->inputcollid,
					 .context = self->calls.transition->flinfo->fn_mcxt};
	List *fields = self->base.spec->kind == AGGREGATE_ADD_FIELDS
					   ? castNode(RowExpr, value)->args
					   : NIL;
	Hasher **hashers = MemoryContextAlloc(recipe.context, Max(list_length(fields), 1) *
															  sizeof(Hasher *));
	Allocator allocator = context_allocator(state_memory(&self->base));
	NullableDatum parameters[FUNC_MAX_ARGS];
	ListCell *cell;

	for (int i = 1; i < list_length(call->args); i++)
		parameters[i - 1] = (NullableDatum){
			castNode(Const, aggregate_argument(call, i))->constvalue, false};
	recipe_resolve(&recipe, parameters, list_length(call->args) - 1);
	sketch_init(&self->empty, recipe.shape, &allocator);
	hashers[0] = recipe.hasher;
	foreach (cell, fields)
		hashers[foreach_current_index(cell)] = hasher_create(
			exprType(lfirst(cell)), exprCollation(lfirst(cell)), recipe.context);
	self->hashers = hashers;
}

static void
hash_value(Aggregate *aggregate, AggregateInput *input)
{
	SketchAggregate *self = (SketchAggregate *) aggregate;

	if (unlikely(self->hashers == NULL))
		learn_how_to_add(self);
	input->arguments[0] = hash_column(self->hashers[0], aggregate->host->work,
									  input->arguments[0], input->rows->count);
}

/* Reduces the fields to the hash of their row, without making the row. */
static void
hash_fields(Aggregate *aggregate, AggregateInput *input)
{
	SketchAggregate *self = (SketchAggregate *) aggregate;
	Workspace *work = aggregate->host->work;
	Column *chains = workspace_borrow_column(work);
	int count = input->rows->count;

	if (unlikely(self->hashers == NULL))
		learn_how_to_add(self);
	for (int i = 0; i < count; i++)
		chains->values[i] = ROW_CHAIN_START;
	for (int field = 0; field < list_length(aggregate->spec->arguments); field++)
	{
		const Column *hashes =
			hash_column(self->hashers[field], work, input->arguments[field], count);

		for (int i = 0; i < count; i++)
			chains->values[i] = chain_hash(chains->values[i], hashes->values[i],
										   column_is_null(hashes, i));
	}
	input->arguments[0] = chains;
}

/* Prefetches the place where sketch_add will write. */
static inline void
prefetch_sketch(const Sketch *sketch, uint64 hash)
{
	size_t offset =
		sketch->form == FORM_DENSE
			? hash & low_mask(sketch->shape.precision)
			: sketch->count *
				  (sketch->form == FORM_EXPLICIT ? sizeof(int64) : sizeof(Entry));

	if (sketch->data != NULL)
		__builtin_prefetch((char *) sketch->data + offset, 1);
}

static void
add_hashes(Aggregate *aggregate, const AggregateInput *input, const Destinations *to)
{
	const SketchAggregate *self = (SketchAggregate *) aggregate;
	const Column *column = input->arguments[0];
	const uint64 *hashes = (const uint64 *) column->values;
	int count = input->rows->count;
	bool has_nulls = column->has_nulls;

	if (to->all_same && !has_nulls)
	{
		Sketch *sketch = destination_state(aggregate, to, 0);

		if (sketch_is_blank(sketch))
			*sketch = self->empty;
		sketch_add_hashes(sketch, hashes, count);
		return;
	}
	for (int i = 0; i < count && to->scattered; i++)
		prefetch_sketch(destination_state(aggregate, to, i), hashes[i]);

	/* A store to a register could alias these, but not their copies. */
	const Aggregate here = {.offset = aggregate->offset};
	const Destinations groups = *to;

	for (int i = 0; i < count; i++)
	{
		Sketch *sketch = destination_state(&here, &groups, i);

		if (unlikely(sketch_is_blank(sketch)))
			*sketch = self->empty;
		if (!has_nulls || !column->nulls[i])
			sketch_add(sketch, hashes[i]);
	}
}

static inline Sketch *
ready_to_merge(const Aggregate *aggregate, Sketch *sketch)
{
	if (unlikely(sketch_is_blank(sketch)))
	{
		Allocator allocator = context_allocator(state_memory(aggregate));

		sketch_init_blank(sketch, &allocator);
	}
	return sketch;
}

/* Overflows the workspace if TOASTed sketches could start many large states at once. */
static void
weigh_sketches(Aggregate *aggregate, AggregateInput *input)
{
	Workspace *work = aggregate->host->work;
	const Column *column = input->arguments[0];
	Size bytes = 0;

	for (int i = 0; i < input->rows->count && aggregate->host->has_keys; i++)
	{
		if (!column_is_null(column, i) &&
			unlikely(needs_detoasting(column->values[i])) &&
			(bytes += detoasted_size(column->values[i])) >
				OVERFLOW_FACTOR * work->budget)
			workspace_overflow(work, i);
	}
}

/* Returns a value's bytes, or none if it is NULL or needs detoasting. */
static inline StoredValue
bytes_at_hand(const Column *column, int row)
{
	if (column_is_null(column, row) || needs_detoasting(column->values[row]))
		return (StoredValue){0};
	return (StoredValue){VARLENA_BYTES(DatumGetPointer(column->values[row]))};
}

static void
add_sketches(Aggregate *aggregate, const AggregateInput *input, const Destinations *to)
{
	const Column *column = input->arguments[0];
	int count = input->rows->count;
	StoredValue values[BATCH_ROWS];

	for (int i = 0; i < count; i++)
		values[i] = bytes_at_hand(column, i);
	for (int i = 0; i < count;)
	{
		Sketch *into = ready_to_merge(aggregate, destination_state(aggregate, to, i));
		size_t merged =
			to->all_same && into->form == FORM_DENSE && !shape_is_classic(into->shape)
				? compact_merge_lists(into, values + i, count - i)
				: 0;

		CHECK_FOR_INTERRUPTS();
		if (merged > 0)
		{
			i += (int) merged;
			continue;
		}
		if (i + 1 < count && values[i + 1].bytes != NULL)
			stored_prefetch(values[i + 1].bytes, values[i + 1].size);
		if (values[i].bytes != NULL)
			hll_merge_bytes(into, values[i].bytes, values[i].size);
		else if (!column_is_null(column, i))
			hll_merge_datum(into, column->values[i]);
		i++;
	}
}

static bytea *
pack_sketch(Aggregate *aggregate, void *state)
{
	return sketch_is_blank(state) ? NULL
								  : (bytea *) DatumGetPointer(hll_encode_state(state));
}

/*
 * A cell's sketch may have a higher precision than the result's, so that must be known.
 */
static void
expect_cells(Aggregate *aggregate)
{
	SketchAggregate *self = (SketchAggregate *) aggregate;

	if (self->hashers == NULL)
		learn_how_to_add(self);
	self->expects_cells = true;
}

/* Merges a sketch if it must be folded first.  Otherwise it returns false. */
static bool
merge_if_finer(const SketchAggregate *self, Sketch *into, const uint8 *bytes, Size size)
{
	Header header;
	Sketch finer;

	if (stored_header(bytes, size, &header).code != HLL_OK ||
		header.shape.precision <= self->empty.shape.precision)
		return false;
	sketch_init_blank(&finer, &current_allocator);
	hll_merge_bytes(&finer, bytes, size);
	(void) sketch_fold(&finer, self->empty.shape.precision);
	hll_merge_sketch(into, &finer);
	sketch_free(&finer);
	return true;
}

static void
merge_sketch(Aggregate *aggregate, void *state, const char *bytes, Size size)
{
	const SketchAggregate *self = (SketchAggregate *) aggregate;

	if (self->expects_cells && sketch_is_blank(state))
		*(Sketch *) state = self->empty;
	if (self->expects_cells && merge_if_finer(self, state, (const uint8 *) bytes, size))
		return;
	hll_merge_bytes(ready_to_merge(aggregate, state), (const uint8 *) bytes, size);
}

static NullableDatum
finish_sketch(Aggregate *aggregate, void *state, int call)
{
	return aggregate_call_final(
		&((SketchAggregate *) aggregate)->calls,
		(NullableDatum){PointerGetDatum(state), sketch_is_blank(state)}, call);
}

/* Makes an aggregate of one of this file's kinds, in the current context. */
Aggregate *
sketch_aggregate_create(const AggregateSpec *spec, const AggregateHost *host)
{
	static const AggregateMethods methods[] = {
		[AGGREGATE_ADD] = {hash_value, add_hashes, pack_sketch, merge_sketch,
						   finish_sketch, expect_cells},
		[AGGREGATE_ADD_FIELDS] = {hash_fields, add_hashes, pack_sketch, merge_sketch,
								  finish_sketch, NULL},
		[AGGREGATE_UNION] = {weigh_sketches, add_sketches, pack_sketch, merge_sketch,
							 finish_sketch, NULL},
	};
	SketchAggregate *self = palloc0(sizeof(SketchAggregate));

	Assert(aggregate_kinds[spec->kind].is_sketch);
	self->storage = spec->kind == AGGREGATE_UNION ? (Storage){-1, false}
												  : (Storage){sizeof(uint64), true};
	self->base = (Aggregate){&methods[spec->kind],
							 spec,
							 host,
							 sizeof(Sketch),
							 .argument_count = 1,
							 .argument_storage = &self->storage};
	aggregate_calls_init(&self->calls, spec, host);
	return &self->base;
}
