/*
 * aggregate_integer.c
 *	  count, and sum, avg, min and max of integers and points in time, as loops.
 */
#include "pg/group/aggregates.h"

#include <stdckdint.h>

#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/numeric.h"

#include "engine/base.h"

/* count(*) has only the first field, and min and max the first two. */
typedef struct IntegerState
{
	int64 count;
	int64 value;   /* the extreme, or the sum as far as it fits */
	int64 carries; /* how many times 2^64 the sum has beyond that */
} IntegerState;

typedef struct IntegerAggregate
{
	Aggregate base;
	Storage storage;
} IntegerAggregate;

/* Takes in "count" rows, whose sum or extreme is "value". */
HLL_INLINE void
accumulate(AggregateKind kind, IntegerState *state, int64 count, int64 value)
{
	if (kind == AGGREGATE_MIN)
		state->value = state->count == 0 || value < state->value ? value : state->value;
	else if (kind == AGGREGATE_MAX)
		state->value = state->count == 0 || value > state->value ? value : state->value;
	else if (kind != AGGREGATE_COUNT &&
			 unlikely(ckd_add(&state->value, state->value, value)))
		state->carries += value < 0 ? -1 : 1;
	state->count += count;
}

HLL_INLINE void
add_values(AggregateKind kind, const Aggregate *aggregate, const AggregateInput *input,
		   const Destinations *to)
{
	const Column *column = input->arguments[0];
	const Aggregate here = {.offset = aggregate->offset};
	int spare = spare_bits(aggregate->argument_storage[0].length);
	int count = input->rows->count;

	for (int i = 0; i < count; i++)
	{
		if (!column_is_null(column, i))
			accumulate(kind, destination_state(&here, to, i), 1,
					   datum_get_integer(column->values[i], spare));
	}
}

static void
add_integers(Aggregate *aggregate, const AggregateInput *input, const Destinations *to)
{
	AggregateKind kind = aggregate->spec->kind;
	int count = input->rows->count;

	if (kind == AGGREGATE_MIN)
		add_values(AGGREGATE_MIN, aggregate, input, to);
	else if (kind == AGGREGATE_MAX)
		add_values(AGGREGATE_MAX, aggregate, input, to);
	else if (kind != AGGREGATE_COUNT)
		add_values(AGGREGATE_SUM, aggregate, input, to);
	else if (to->all_same)
		*(int64 *) destination_state(aggregate, to, 0) += count;
	else
	{
		for (int i = 0; i < count; i++)
			++*(int64 *) destination_state(aggregate, to, i);
	}
}

static bytea *
pack_integers(Aggregate *aggregate, void *state)
{
	if (*(int64 *) state == 0)
		return NULL;
	return (bytea *) cstring_to_text_with_len(state, (int) aggregate->state_size);
}

static void
merge_integers(Aggregate *aggregate, void *state, const char *bytes, Size size)
{
	IntegerState mine = {0};
	IntegerState other = {0};

	Assert(size == aggregate->state_size);
	memcpy(&mine, state, size);
	memcpy(&other, bytes, size);
	accumulate(aggregate->spec->kind, &mine, other.count, other.value);
	mine.carries += other.carries;
	memcpy(state, &mine, size);
}

static Datum
numeric_of(int64 value)
{
	return NumericGetDatum(int64_to_numeric(value));
}

static Datum
exact_sum(const IntegerState *state)
{
	if (state->carries == 0)
		return numeric_of(state->value);

	Datum root = numeric_of(INT64CONST(1) << 32);
	Datum carried = DirectFunctionCall2(numeric_mul, numeric_of(state->carries),
										DirectFunctionCall2(numeric_mul, root, root));

	return DirectFunctionCall2(numeric_add, carried, numeric_of(state->value));
}

static NullableDatum
finish_integers(Aggregate *aggregate, void *state, int number)
{
	const Aggref *call = list_nth(aggregate->spec->calls, number);
	IntegerState whole = {0};
	Datum result;

	memcpy(&whole, state, aggregate->state_size);
	if (aggregate->spec->kind == AGGREGATE_COUNT)
		result = Int64GetDatum(whole.count);
	else if (whole.count == 0)
		return NULL_DATUM;
	else if (call->aggfnoid == F_AVG_INT2 || call->aggfnoid == F_AVG_INT4 ||
			 call->aggfnoid == F_AVG_INT8)
		result = DirectFunctionCall2(numeric_div, exact_sum(&whole),
									 numeric_of(whole.count));
	else
		result = call->aggtype == NUMERICOID ? exact_sum(&whole) : (Datum) whole.value;
	return (NullableDatum){result, false};
}

/* Makes an aggregate of one of this file's kinds, in the current context. */
Aggregate *
integer_aggregate_create(const AggregateSpec *spec, const AggregateHost *host)
{
	static const AggregateMethods methods = {
		NULL, add_integers, pack_integers, merge_integers, finish_integers, NULL};
	IntegerAggregate *self = palloc0(sizeof(IntegerAggregate));

	self->base = (Aggregate){&methods, spec, host, offsetof(IntegerState, value),
							 .argument_storage = &self->storage};
	if (spec->kind == AGGREGATE_COUNT)
		return &self->base;
	self->base.state_size = spec->kind == AGGREGATE_MIN || spec->kind == AGGREGATE_MAX
								? offsetof(IntegerState, carries)
								: sizeof(IntegerState);
	self->base.argument_count = 1;
	self->storage = storage_of_type(
		exprType((Node *) aggregate_argument(aggregate_spec_call(spec), 0)));
	return &self->base;
}
