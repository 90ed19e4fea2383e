/*
 * timeline.c
 *	  Learning the stretches of time over which an expression stays the same.
 *
 * Where every step is a clock's, one time tells its whole stretch.  Otherwise a stretch
 * grows from one time to another that proves to be on the same steps.  Nothing is ever
 * evaluated at a time that no row has, so there is no error that a row did not cause.
 */
#include "pg/group/timeline.h"

#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "utils/date.h"
#include "utils/datum.h"

#define FIRST_CAPACITY 8

typedef struct Clock
{
	int64 unit;
	pg_tz *zone;
} Clock;

/*
 * Compiles a rule, in the query's memory context.  It checks the right to call the
 * rule's functions.  They run too seldom to gain from the JIT.
 */
StretchProgram *
stretch_program_create(const StretchRule *rule, EState *estate)
{
	StretchProgram *program = palloc(sizeof(StretchProgram));
	List *types =
		list_make2(rule->time, rule->zone != NULL ? (Expr *) rule->zone : rule->time);
	int count = list_length(rule->steps);

	*program = (StretchProgram){rule,
								CreateExprContext(estate),
								ExecInitExpr(rule->expression, NULL),
								storage_of_type(exprType((Node *) rule->expression)),
								palloc(count * sizeof(ExprState *)),
								palloc(count * sizeof(Storage)),
								true};
	program->context->ecxt_outertuple = ExecStoreAllNullTuple(
		MakeSingleTupleTableSlot(ExecTypeFromExprList(types), &TTSOpsVirtual));
	for (int i = 0; i < count; i++)
	{
		const Step *step = list_nth(rule->steps, i);

		program->steps[i] = ExecInitExpr(step->value, NULL);
		program->step_storage[i] = storage_of_type(exprType((Node *) step->value));
		program->is_predictable &= step->has_clock && step->keeps_pace;
	}
	return program;
}

/* Sets the rule's inputs, and frees the results for the last ones. */
static void
set_inputs(const StretchProgram *program, NullableDatum time, NullableDatum zone)
{
	TupleTableSlot *slot = program->context->ecxt_outertuple;

	ResetExprContext(program->context);
	slot->tts_values[STRETCH_TIME - 1] = time.value;
	slot->tts_isnull[STRETCH_TIME - 1] = time.isnull;
	slot->tts_values[STRETCH_ZONE - 1] = zone.value;
	slot->tts_isnull[STRETCH_ZONE - 1] = zone.isnull;
}

static NullableDatum
evaluate(const StretchProgram *program, ExprState *expression)
{
	NullableDatum result;

	result.value =
		ExecEvalExprSwitchContext(expression, program->context, &result.isnull);
	return result.isnull ? NULL_DATUM : result;
}

static NullableDatum
copy_of(NullableDatum value, Storage storage)
{
	if (!value.isnull)
		value.value = datumCopy(value.value, storage.by_value, storage.length);
	return value;
}

/*
 * Evaluates the expression for one row, and copies the result to the current context.
 */
NullableDatum
stretch_program_run(const StretchProgram *program, NullableDatum time,
					NullableDatum zone)
{
	set_inputs(program, time, zone);
	return copy_of(evaluate(program, program->expression), program->result);
}

/* Evaluates an argument that does not read the time. */
static NullableDatum
evaluate_once(const StretchProgram *program, Expr *argument)
{
	return evaluate(program, ExecInitExpr(argument, NULL));
}

static Clock
find_clock(const StretchProgram *program, const Step *step)
{
	Clock clock = {step->unit, step->zone == SESSION_ZONE ? session_timezone : NULL};
	NullableDatum argument;

	if (step->unit_of != NULL)
	{
		argument = evaluate_once(program, step->unit_argument);
		clock.unit = argument.isnull ? NO_UNIT : step->unit_of(argument.value);
	}
	if (step->zone == NAMED_ZONE)
	{
		argument = evaluate_once(program, step->zone_name);
		clock.zone = argument.isnull ? NULL : clock_find_zone(argument.value);
	}
	if (step->zone != NO_ZONE && clock.zone == NULL)
		clock.unit = NO_UNIT;
	return clock;
}

/* Makes an empty timeline, which lives and grows in the current context. */
Timeline *
timeline_create(const StretchProgram *program, NullableDatum zone)
{
	const List *steps = program->rule->steps;
	Timeline *timeline = palloc(sizeof(Timeline));

	*timeline = (Timeline){program,
						   copy_of(zone, (Storage){-1, false}),
						   palloc(list_length(steps) * sizeof(Clock)),
						   CurrentMemoryContext,
						   palloc(FIRST_CAPACITY * sizeof(KnownStretch)),
						   .capacity = FIRST_CAPACITY};
	timeline->room = timeline->known;
	set_inputs(program, NULL_DATUM, zone);
	MemoryContextSwitchTo(program->context->ecxt_per_tuple_memory);
	for (int i = 0; i < list_length(steps); i++)
		timeline->clocks[i] = find_clock(program, list_nth(steps, i));
	MemoryContextSwitchTo(timeline->memory);
	return timeline;
}

/* Returns how many of the known stretches start at or before a time. */
static inline int
count_started(const Timeline *timeline, int64 time)
{
	const KnownStretch *known = timeline->known;
	int low = 0;

	if (timeline->count == 0)
		return 0;
	for (int left = timeline->count; left > 1; left -= left / 2)
		low += known[low + left / 2].stretch.first <= time ? left / 2 : 0;
	return low + (known[low].stretch.first <= time);
}

/* Returns the stretch that holds a time, or NULL, by searching them all. */
const KnownStretch *
timeline_search(Timeline *timeline, int64 time)
{
	int position = count_started(timeline, time) - 1;

	if (position < 0 || timeline->known[position].stretch.last < time)
		return NULL;
	timeline->recent = position;
	return &timeline->known[position];
}

/*
 * Evaluates a step for the inputs that are set.  A clock's is the start of its stretch,
 * and narrows *around to the times that keep it in there, if it keeps pace with them.
 */
static NullableDatum
evaluate_step(const Timeline *timeline, int number, int64 time, Stretch *around)
{
	const StretchProgram *program = timeline->program;
	const Step *step = list_nth(program->rule->steps, number);
	Clock clock = timeline->clocks[number];
	NullableDatum value = evaluate(program, program->steps[number]);

	if (!step->has_clock)
		return value;

	int64 shown = datum_get_integer(value.value,
									spare_bits(program->step_storage[number].length));
	Stretch stretch =
		clock_stretch(clock.zone, value.isnull ? NO_UNIT : clock.unit, shown);

	if (step->shuns_changes && clock_changed_lately(clock.zone, stretch))
		stretch = (Stretch){shown, shown};
	if (step->keeps_pace)
		*around = (Stretch){Max(around->first, time - (shown - stretch.first)),
							Min(around->last, time + (stretch.last - shown))};
	return (NullableDatum){Int64GetDatum(stretch.first), value.isnull};
}

/* Is it either infinity, as a timestamp or as a date? */
static bool
is_infinite(int64 time)
{
	return TIMESTAMP_NOT_FINITE(time) || time == DATEVAL_NOBEGIN ||
		   time == DATEVAL_NOEND;
}

/*
 * May a known stretch grow to take in a time whose steps have these values?  Arithmetic
 * can make NaN of both infinities, and of nothing between them.
 */
static bool
may_grow(const Timeline *timeline, int position, int64 time, const NullableDatum *steps)
{
	const StretchProgram *program = timeline->program;

	if (position < 0 || position >= timeline->count || is_infinite(time) ||
		is_infinite(timeline->known[position].stretch.first))
		return false;
	for (int i = 0; i < list_length(program->rule->steps); i++)
	{
		NullableDatum known = timeline->known[position].steps[i];

		if (known.isnull != steps[i].isnull ||
			(!known.isnull && !datum_image_eq(known.value, steps[i].value,
											  program->step_storage[i].by_value,
											  program->step_storage[i].length)))
			return false;
	}
	return true;
}

/*
 * Makes room for one more stretch, by moving the shorter side.  So falling times cost
 * no more than rising ones.
 */
static void
open_gap(Timeline *timeline, int position)
{
	int count = timeline->count++;
	bool moves_earlier = position < count / 2;

	if (moves_earlier ? timeline->known == timeline->room
					  : timeline->known + count == timeline->room + timeline->capacity)
	{
		KnownStretch *old_room = timeline->room;

		timeline->capacity = 2 * count + FIRST_CAPACITY;
		timeline->room = palloc(timeline->capacity * sizeof(KnownStretch));
		timeline->known = memcpy(timeline->room + (timeline->capacity - count) / 2,
								 timeline->known, count * sizeof(KnownStretch));
		pfree(old_room);
	}
	if (moves_earlier)
		timeline->known = memmove(timeline->known - 1, timeline->known,
								  position * sizeof(KnownStretch));
	else
		memmove(timeline->known + position + 1, timeline->known + position,
				(count - position) * sizeof(KnownStretch));
}

/*
 * Evaluates the expression for the inputs that are set, and puts its stretch in place.
 */
static void
insert_stretch(Timeline *timeline, int position, Stretch stretch,
			   const NullableDatum *steps)
{
	const StretchProgram *program = timeline->program;
	MemoryContext caller = MemoryContextSwitchTo(timeline->memory);
	KnownStretch known = {
		stretch, copy_of(evaluate(program, program->expression), program->result),
		NULL};
	int count = list_length(program->rule->steps);

	if (!program->is_predictable)
		known.steps = palloc(count * sizeof(NullableDatum));
	for (int i = 0; i < count && known.steps != NULL; i++)
		known.steps[i] = copy_of(steps[i], program->step_storage[i]);
	open_gap(timeline, position);
	timeline->known[position] = known;
	MemoryContextSwitchTo(caller);
}

/*
 * Learns the result at a row's time that timeline_find does not know, and returns it.
 */
const KnownStretch *
timeline_learn(Timeline *timeline, int64 time)
{
	const StretchProgram *program = timeline->program;
	int count = list_length(program->rule->steps);
	int position = count_started(timeline, time);
	KnownStretch *known = timeline->known;

	/* The gap between its neighbours. */
	Stretch around = {
		position > 0 ? known[position - 1].stretch.last + 1 : PG_INT64_MIN,
		position < timeline->count ? known[position].stretch.first - 1 : PG_INT64_MAX};

	Assert(stretch_holds(around, time));
	set_inputs(program, (NullableDatum){Int64GetDatum(time), false}, timeline->zone);

	NullableDatum *steps = MemoryContextAlloc(program->context->ecxt_per_tuple_memory,
											  count * sizeof(NullableDatum));

	for (int i = 0; i < count; i++)
		steps[i] = evaluate_step(timeline, i, time, &around);
	if (program->is_predictable)
		insert_stretch(timeline, position, around, NULL);
	else if (may_grow(timeline, position - 1, time, steps))
		known[--position].stretch.last = time;
	else if (may_grow(timeline, position, time, steps))
		known[position].stretch.first = time;
	else
		insert_stretch(timeline, position, (Stretch){time, time}, steps);
	timeline->recent = position;
	return &timeline->known[position];
}
