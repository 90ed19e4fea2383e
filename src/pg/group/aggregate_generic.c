/*
 * aggregate_generic.c
 *	  Any other aggregate, through its own functions.
 *
 * The rules for NULLs and strict functions are those of CREATE AGGREGATE.  Unless its
 * kind may be split, a state takes either rows or other states, and is then packed or
 * finished once.  The grouper and the planner see to that.
 */
#include "pg/group/calls.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/expandeddatum.h"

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
	NullableDatum old = state->started ? state->datum : NULL_DATUM;
	MemoryContext memory = state_memory(&self->base);

	state->started = true;
	state->datum = next;
	if (calls->state.by_value ||
		(!old.isnull && !next.isnull && old.value == next.value))
		return;
	if (!next.isnull &&
		!(DatumIsReadWriteExpandedObject(next.value, false, calls->state.length) &&
		  MemoryContextGetParent(DatumGetEOHP(next.value)->eoh_context) == memory))
	{
		MemoryContext caller = MemoryContextSwitchTo(memory);

		state->datum.value = datumCopy(next.value, false, calls->state.length);
		MemoryContextSwitchTo(caller);
	}
	if (DatumIsReadWriteExpandedObject(old.value, old.isnull, calls->state.length))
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
	set_state(self, state, aggregate_call(call));
}

static void
add_rows(Aggregate *aggregate, const AggregateInput *input, const Destinations *to)
{
	const GenericAggregate *self = (GenericAggregate *) aggregate;
	FunctionCallInfo call = self->calls.transition;
	Workspace *work = aggregate->host->work;
	MemoryContext caller = MemoryContextSwitchTo(work->row_memory);

	Assert(!aggregate->host->merges ||
		   aggregate_kinds[aggregate->spec->kind].may_split);
	for (int i = 0; i < input->rows->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		for (int j = 0; j < aggregate->argument_count; j++)
			call->args[j + 1] = column_get(input->arguments[j], i);
		advance(self, destination_state(aggregate, to, i), call);
		workspace_tidy(work);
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
	bool by_value = calls->serialize == NULL && calls->state.by_value;
	int length = calls->serialize == NULL ? calls->state.length : -1;

	/* A state that is still NULL adds nothing, and would stop a strict combine. */
	if (!state->started || (datum.isnull && calls->initial.isnull &&
							!calls->transition->flinfo->fn_strict))
		return NULL;
	if (calls->serialize != NULL)
	{
		calls->serialize->args[0] = datum;
		datum = aggregate_call(calls->serialize);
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
	Workspace *work = aggregate->host->work;
	MemoryContext caller = MemoryContextSwitchTo(work->row_memory);
	char *in = unconstify(char *, bytes);
	NullableDatum other;

	other.value = datumRestore(&in, &other.isnull);
	if (calls->deserialize != NULL)
	{
		calls->deserialize->args[0] = other;
		other = aggregate_call(calls->deserialize);
	}

	calls->combine->args[1] = other;
	advance(self, state, calls->combine);
	ResetExprContext(((AggState *) calls->combine->context)->tmpcontext);
	MemoryContextSwitchTo(caller);
	workspace_tidy(work);
}

static NullableDatum
finish_generic(Aggregate *aggregate, void *pointer, int call)
{
	const GenericAggregate *self = (GenericAggregate *) aggregate;
	GenericState *state = pointer;

	if (!state->started)
		set_state(self, state, self->calls.initial);
	return aggregate_call_final(&self->calls, state->datum, call);
}

/* Makes an aggregate of one of this file's kinds, in the current context. */
Aggregate *
generic_aggregate_create(const AggregateSpec *spec, const AggregateHost *host)
{
	static const AggregateMethods methods = {
		NULL, add_rows, pack_generic, merge_generic, finish_generic, NULL};
	GenericAggregate *self = palloc0(sizeof(GenericAggregate));
	int count = list_length(aggregate_spec_call(spec)->args);
	Storage *types = palloc(count * sizeof(Storage));

	for (int i = 0; i < count; i++)
		types[i] = storage_of_type(
			exprType((Node *) aggregate_argument(aggregate_spec_call(spec), i)));
	self->base = (Aggregate){&methods,
							 spec,
							 host,
							 sizeof(GenericState),
							 .argument_count = count,
							 .argument_storage = types};
	aggregate_calls_init(&self->calls, spec, host);
	return &self->base;
}
