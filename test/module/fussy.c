/*
 * fussy.c
 *	  An aggregate that raises an error at any order of calls that nodeAgg.c does not
 *make, for test_foreign_aggregates.py.
 *
 * Its result is the sum of its values, or a digest of them in their order.  A state
 *takes rows or it takes states.  It is then serialized or finalized, once.
 */
#include "postgres.h"

#include "fmgr.h"
#include "utils/builtins.h"
#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#endif

PG_MODULE_MAGIC;

typedef enum Stage
{
	TAKING_ROWS,
	TAKING_STATES,
	IN_TRANSIT,
	USED_UP
} Stage;

typedef struct State
{
	Stage stage;
	int64 sum;
	uint64 digest;
} State;

static State *
state_at(FunctionCallInfo fcinfo, Stage stage)
{
	MemoryContext context;

	if (!AggCheckCallContext(fcinfo, &context))
		elog(ERROR, "fussy: not called by an aggregate");
	if (PG_ARGISNULL(0))
	{
		State *state = MemoryContextAllocZero(context, sizeof(State));

		state->stage = stage;
		return state;
	}

	State *state = (State *) PG_GETARG_POINTER(0);

	if (state->stage != stage)
		elog(ERROR, "fussy: a state at stage %d was taken for one at %d", state->stage,
			 stage);
	return state;
}

PG_FUNCTION_INFO_V1(fussy_step);
Datum
fussy_step(PG_FUNCTION_ARGS)
{
	State *state = state_at(fcinfo, TAKING_ROWS);

	state->sum += PG_GETARG_INT32(1);
	state->digest = state->digest * 31 + (uint64) PG_GETARG_INT32(1);
	PG_RETURN_POINTER(state);
}

PG_FUNCTION_INFO_V1(fussy_serialize);
Datum
fussy_serialize(PG_FUNCTION_ARGS)
{
	State *state = state_at(fcinfo, TAKING_ROWS);

	state->stage = USED_UP;
	PG_RETURN_TEXT_P(
		cstring_to_text_with_len((char *) &state->sum, sizeof(state->sum)));
}

PG_FUNCTION_INFO_V1(fussy_deserialize);
Datum
fussy_deserialize(PG_FUNCTION_ARGS)
{
	State *state = palloc0(sizeof(State));
	const bytea *bytes = PG_GETARG_BYTEA_PP(0);

	state->stage = IN_TRANSIT;
	memcpy(&state->sum, VARDATA_ANY(bytes), sizeof(state->sum));
	PG_RETURN_POINTER(state);
}

PG_FUNCTION_INFO_V1(fussy_combine);
Datum
fussy_combine(PG_FUNCTION_ARGS)
{
	State *state = state_at(fcinfo, TAKING_STATES);

	if (!PG_ARGISNULL(1))
	{
		State *other = (State *) PG_GETARG_POINTER(1);

		if (other->stage != IN_TRANSIT)
			elog(ERROR, "fussy: a state at stage %d was combined", other->stage);
		other->stage = USED_UP;
		state->sum += other->sum;
	}
	PG_RETURN_POINTER(state);
}

static const State *
use_up(FunctionCallInfo fcinfo)
{
	State *state = (State *) PG_GETARG_POINTER(0);

	if (state->stage == USED_UP)
		elog(ERROR, "fussy: a state was finalized after it was used up");
	state->stage = USED_UP;
	return state;
}

PG_FUNCTION_INFO_V1(fussy_sum);
Datum
fussy_sum(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(use_up(fcinfo)->sum);
}

PG_FUNCTION_INFO_V1(fussy_digest);
Datum
fussy_digest(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64((int64) use_up(fcinfo)->digest);
}
