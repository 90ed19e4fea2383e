/*
 * aggregate_generic.c
 *	  Any other aggregate, through its own functions.
 *
 * The rules for NULLs and strict functions are those of CREATE AGGREGATE.
 */
#include "pg/group/aggregates.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/expandeddatum.h"
#include "utils/lsyscache.h"

typedef struct GenericState
{
	NullableDatum datum;
	bool started; /* until then, "datum" stands for the initial state */
} GenericState;

typedef struct GenericAggregate
{
	Aggregate base;
	AggregateCalls calls;
} GenericAggregate;

/* Makes "next" the state, in the states' memory, and frees the one before. */
static void
set_state(const GenericAggregate *self, GenericState *state, NullableDatum next)
{
	const AggregateCalls *calls = &self->calls;
	NullableDatum old = state->started ? state->datum : (NullableDatum){0, true};
	MemoryContext memory = state_memory(&self->base);

	state->started = true;
	state->datum = next;
	if (calls->state_by_value ||
		(!old.isnull && !next.isnull && old.value == next.value))
		return;
	if (!next.isnull &&
		!(DatumIsReadWriteExpandedObject(next.value, false, calls->state_length) &&
		  MemoryContextGetParent(DatumGetEOHP(next.value)->eoh_context) == memory))
	{
		MemoryContext caller = MemoryContextSwitchTo(memory);

		state->datum.value = datumCopy(next.value, false, calls->state_length);
		MemoryContextSwitchTo(caller);
	}
	if (DatumIsReadWriteExpandedObject(old.value, old.isnull, calls->state_length))
		DeleteExpandedObject(old.value);
	else if (!old.isnull)
		pfree(DatumGetPointer(old.value));
}

/* Calls the transition or combine function, whose other arguments are set. */
static void
advance(const GenericAggregate *self, GenericState *state, FunctionCallInfo call)
{
	for (int i = 1; i < call->nargs && call->flinfo->fn_strict; i++)
	{
		if (call->args[i].isnull)
			return;
	}
	if (!state->started && call->flinfo->fn_strict && self->calls.initial.isnull)
	{
		set_state(self, state, call->args[1]);
		return;
	}
	if (!state->started)
		set_state(self, state, self->calls.initial);
	call->args[0] = state->datum;
	set_state(self, state, call_function(call));
}

static void
add_rows(Aggregate *aggregate, const AggregateInput *input, const Destinations *to)
{
	const GenericAggregate *self = (GenericAggregate *) aggregate;
	FunctionCallInfo call = self->calls.transition;
	Batch *batch = aggregate->host->batch;
	MemoryContext caller = MemoryContextSwitchTo(batch->row_memory);

	for (int i = 0; i < input->rows->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		for (int j = 0; j < aggregate->argument_count; j++)
			call->args[j + 1] = (NullableDatum){input->arguments[j]->values[i],
												column_is_null(input->arguments[j], i)};
		advance(self, destination_state(aggregate, to, i), call);
		batch_tidy(batch);
	}
	MemoryContextSwitchTo(caller);
	ResetExprContext(((AggState *) call->context)->tmpcontext);
}

static bytea *
pack_generic(Aggregate *aggregate, void *pointer)
{
	const AggregateCalls *calls = &((GenericAggregate *) aggregate)->calls;
	const GenericState *state = pointer;
	NullableDatum datum = state->datum;
	bool by_value = calls->serialize == NULL && calls->state_by_value;
	int length = calls->serialize == NULL ? calls->state_length : -1;

	/* A state that is still NULL adds nothing, and would stop a strict combine. */
	if (!state->started || (datum.isnull && calls->initial.isnull &&
							!calls->transition->flinfo->fn_strict))
		return NULL;
	if (calls->serialize != NULL)
	{
		calls->serialize->args[0] = datum;
		datum = call_function(calls->serialize);
	}

	Size size =
		VARHDRSZ + datumEstimateSpace(datum.value, datum.isnull, by_value, length);
	bytea *packed = palloc(size);
	char *out = VARDATA(packed);

	SET_VARSIZE(packed, size);
	datumSerialize(datum.value, datum.isnull, by_value, length, &out);
	return packed;
}

static void
merge_generic(Aggregate *aggregate, void *pointer, const char *bytes, Size size)
{
	const GenericAggregate *self = (GenericAggregate *) aggregate;
	const AggregateCalls *calls = &self->calls;
	GenericState *state = pointer;
	Batch *batch = aggregate->host->batch;
	MemoryContext caller = MemoryContextSwitchTo(batch->row_memory);
	char *in = unconstify(char *, bytes);
	NullableDatum other;

	other.value = datumRestore(&in, &other.isnull);
	if (calls->deserialize != NULL)
	{
		calls->deserialize->args[0] = other;
		other = call_function(calls->deserialize);
	}

	/* The first state is taken as it is, unless only its own function can copy it. */
	if (!state->started && calls->deserialize == NULL)
		set_state(self, state, other);
	else
	{
		calls->combine->args[1] = other;
		advance(self, state, calls->combine);
	}
	MemoryContextSwitchTo(caller);
	batch_tidy(batch);
}

static Datum
finish_generic(Aggregate *aggregate, void *pointer, bool *is_null)
{
	const GenericAggregate *self = (GenericAggregate *) aggregate;
	GenericState *state = pointer;

	if (!state->started)
		set_state(self, state, self->calls.initial);
	return call_final(&self->calls, state->datum, is_null);
}

Aggregate *
generic_aggregate_create(const AggregateSpec *spec, const AggregateHost *host)
{
	static const AggregateMethods methods = {NULL, add_rows, pack_generic,
											 merge_generic, finish_generic};
	GenericAggregate *self = palloc0(sizeof(GenericAggregate));
	int count = list_length(spec->call->args);
	ArgumentType *types = palloc(count * sizeof(ArgumentType));

	for (int i = 0; i < count; i++)
		get_typlenbyval(exprType((Node *) aggregate_argument(spec->call, i)),
						&types[i].length, &types[i].by_value);
	self->base = (Aggregate){&methods,
							 spec,
							 host,
							 sizeof(GenericState),
							 .argument_count = count,
							 .argument_types = types};
	aggregate_calls_init(&self->calls, spec->call, host->states, host->finishes);
	return &self->base;
}
