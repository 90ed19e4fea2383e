/*
 * bucket.c
 *	  date_trunc, date_bin, AT TIME ZONE and casts between dates and timestamps.
 *
 * This does no calendar arithmetic.  It calls the server's function, and works out
 * a stretch of time around the argument in which the result must be the same: one
 * that lies within a single unit of the local clock, at most a day, and has a single
 * offset from UTC.  A stretch may be shorter than the true bucket, never longer.
 *
 * Rows mostly arrive in time order, so the last stretch usually answers.  A small
 * table of older ones serves the rest.
 */
#include "pg/exec/expr/bucket.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/scansup.h"
#include "utils/builtins.h"
#include "utils/datetime.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "pg/exec/expr/formula.h"

#define MAX_ARGUMENTS 3
#define REMEMBERED 1024

/* Within about 4,500 years of 2000, nothing below overflows or is out of range. */
#define ORDINARY_TIME (INT64CONST(1) << 57)

/* Where the function's result changes. */
typedef enum Steps
{
	AT_EACH_VALUE,
	AT_EACH_DAY,
	AT_EACH_UNIT,	/* which argument 0 names */
	AT_EACH_STRIDE, /* of argument 0's length */
	WITH_THE_CLOCK	/* it is the argument plus the offset from UTC */
} Steps;

/* Whose clock that is, if not that of the zone that an argument names. */
#define NO_ZONE (-1)
#define SESSION_ZONE (-2)

typedef struct TimeFunction
{
	Oid function;
	int time; /* the argument that varies */
	Steps steps;
	int zone;
} TimeFunction;

static const TimeFunction time_functions[] = {
	{F_DATE_TRUNC_TEXT_TIMESTAMP, 1, AT_EACH_UNIT, NO_ZONE},
	{F_DATE_TRUNC_TEXT_TIMESTAMPTZ, 1, AT_EACH_UNIT, SESSION_ZONE},
	{F_DATE_TRUNC_TEXT_TIMESTAMPTZ_TEXT, 1, AT_EACH_UNIT, 2},
	{F_DATE_BIN_INTERVAL_TIMESTAMP_TIMESTAMP, 1, AT_EACH_STRIDE, NO_ZONE},
	{F_DATE_BIN_INTERVAL_TIMESTAMPTZ_TIMESTAMPTZ, 1, AT_EACH_STRIDE, NO_ZONE},
	{F_DATE_TIMESTAMP, 0, AT_EACH_DAY, NO_ZONE},
	{F_DATE_TIMESTAMPTZ, 0, AT_EACH_DAY, SESSION_ZONE},
	{F_TIMESTAMP_DATE, 0, AT_EACH_VALUE, NO_ZONE},
	{F_TIMESTAMPTZ_DATE, 0, AT_EACH_VALUE, NO_ZONE},
	{F_TIMEZONE_TEXT_TIMESTAMPTZ, 1, WITH_THE_CLOCK, 0},
};

/* All zeros holds no time. */
typedef struct Stretch
{
	uint64 start;
	uint64 length;
	uint64 result; /* less the argument, for WITH_THE_CLOCK */
} Stretch;

typedef struct Bucket
{
	Formula formula;
	const TimeFunction *function;
	Formula *time;
	int spare;
	FixedValue fixed[MAX_ARGUMENTS];
	FunctionCallInfo call;
	uint64 slope_mask; /* all ones for WITH_THE_CLOCK */

	bool always_null;
	int64 unit; /* the longest stretch; 1 if nothing is known */
	pg_tz *zone;
	int64 phase; /* of the first stretch, so that each has a place of its own */
	Stretch last;
	Stretch *older; /* made when time first goes back */
} Bucket;

static const TimeFunction *
find_time_function(Expr *expression)
{
	const FuncExpr *call = (FuncExpr *) expression;

	for (size_t i = 0; i < lengthof(time_functions) && IsA(expression, FuncExpr); i++)
	{
		if (time_functions[i].function != call->funcid)
			continue;
		for (int j = 0; j < list_length(call->args); j++)
		{
			if (j != time_functions[i].time &&
				contain_var_clause(list_nth(call->args, j)))
				return NULL;
		}
		return &time_functions[i];
	}
	return NULL;
}

/* In microseconds, roughly for a month or more; 1 for a name that is no unit. */
static int64
unit_length(Datum name)
{
	static const struct
	{
		int unit;
		int64 length;
	} units[] = {
		{DTK_MILLISEC, 1000},
		{DTK_SECOND, USECS_PER_SEC},
		{DTK_MINUTE, USECS_PER_MINUTE},
		{DTK_HOUR, USECS_PER_HOUR},
		{DTK_DAY, USECS_PER_DAY},
		{DTK_WEEK, 7 * USECS_PER_DAY},
		{DTK_MONTH, 30 * USECS_PER_DAY},
		{DTK_QUARTER, 91 * USECS_PER_DAY},
		{DTK_YEAR, 365 * USECS_PER_DAY},
	};
	char *string = TextDatumGetCString(name);
	int unit;

	if (DecodeUnits(0,
					downcase_truncate_identifier(string, (int) strlen(string), false),
					&unit) != UNITS)
		return 1;
	for (size_t i = 0; i < lengthof(units); i++)
	{
		if (units[i].unit == unit)
			return units[i].length;
	}
	return 1;
}

/* How far apart the function's results are, given its first argument. */
static int64
step_length(Steps steps, Datum first_argument)
{
	if (steps == AT_EACH_UNIT)
		return unit_length(first_argument);
	if (steps != AT_EACH_STRIDE)
		return steps == AT_EACH_VALUE ? 1 : USECS_PER_DAY;

	const Interval *stride = DatumGetIntervalP(first_argument);
	double length = (double) stride->day * USECS_PER_DAY + (double) stride->time;

	if (length < 1 || length > ORDINARY_TIME || stride->day < 0 || stride->time < 0)
		return 1;
	return stride->day * USECS_PER_DAY + stride->time;
}

/* The time that a call of one of these functions works on; NULL for anything else. */
Expr *
bucket_time_argument(Expr *expression)
{
	const TimeFunction *function = find_time_function(expression);

	return function != NULL ? list_nth(((FuncExpr *) expression)->args, function->time)
							: NULL;
}

/* For such a call: the microseconds that it lumps together, or 1 if none are known. */
double
bucket_width(Expr *expression)
{
	Steps steps = find_time_function(expression)->steps;
	const Const *first = linitial(((FuncExpr *) expression)->args);

	if (steps == AT_EACH_DAY)
		return USECS_PER_DAY;
	if (steps == WITH_THE_CLOCK || !IsA(first, Const) || first->constisnull)
		return 1;
	return (double) step_length(steps, first->constvalue);
}

/*
 * NULL for an abbreviation, which comes before zones and has rules of its own; and for
 * a zone with leap seconds, whose days are not all whole numbers of minutes.
 */
static pg_tz *
find_zone(Datum name)
{
	char *string = TextDatumGetCString(name);
	pg_tz *zone = strchr(string, '/') != NULL || pg_strcasecmp(string, "UTC") == 0
					  ? pg_tzset(string)
					  : NULL;

	return zone != NULL && pg_tz_acceptable(zone) ? zone : NULL;
}

static void
prepare_bucket(Formula *formula, Batch *batch)
{
	Bucket *self = (Bucket *) formula;
	const TimeFunction *function = self->function;
	NullableDatum *arguments = self->call->args;

	self->last = (Stretch){0};
	self->older = NULL;
	self->always_null = false;
	for (int i = 0; i < self->call->nargs; i++)
	{
		if (i != function->time)
			arguments[i].value = fixed_value_get(&self->fixed[i], &arguments[i].isnull);
		self->always_null |= arguments[i].isnull;
	}
	if (self->always_null)
		return;
	self->unit = step_length(function->steps, arguments[0].value);
	if (function->steps == AT_EACH_UNIT)
		self->unit = Min(self->unit, USECS_PER_DAY);
	self->zone = function->zone == SESSION_ZONE ? session_timezone
				 : function->zone == NO_ZONE
					 ? NULL
					 : find_zone(arguments[function->zone].value);
	if (function->zone != NO_ZONE && self->zone == NULL)
		self->unit = 1;
}

static int64
floor_remainder(int64 value, int64 divisor)
{
	int64 remainder = value % divisor;

	return remainder < 0 ? remainder + divisor : remainder;
}

/* The first change of the zone's offset after "time", and the offset until then. */
static int64
next_change(const pg_tz *zone, int64 time, int64 *offset)
{
	int64 epochs_apart =
		(int64) (POSTGRES_EPOCH_JDATE - UNIX_EPOCH_JDATE) * SECS_PER_DAY;
	pg_time_t seconds =
		(time - floor_remainder(time, USECS_PER_SEC)) / USECS_PER_SEC + epochs_apart;
	pg_time_t change;
	long before = 0;
	long after;
	int unused;
	int found = pg_next_dst_boundary(&seconds, &before, &unused, &change, &after,
									 &unused, zone);

	if (found < 0)
		elog(ERROR, "could not find the time zone's next transition");
	*offset = before * USECS_PER_SEC;
	return found == 0 ? PG_INT64_MAX : (change - epochs_apart) * USECS_PER_SEC;
}

/* Widens [*start, *end), which holds only "time", as far as is safe. */
static void
find_stretch(const Bucket *self, int64 time, int64 result, int64 *start, int64 *end)
{
	int64 offset = 0;
	int64 change = PG_INT64_MAX;

	if (self->function->steps == AT_EACH_STRIDE)
	{
		int64 origin = DatumGetInt64(self->call->args[2].value);

		/* Old servers put a time on a bin's edge, before the origin, a bin too low. */
		if (origin > -ORDINARY_TIME && origin < ORDINARY_TIME)
		{
			*start = Min(*start, result + 1);
			*end = Max(*end, result + self->unit);
		}
		return;
	}
	if (self->zone != NULL)
		change = next_change(self->zone, time, &offset);
	*start = time - floor_remainder(time + offset, self->unit);
	*end = Min(*start + self->unit, change);
	while (self->zone != NULL &&
		   (change = next_change(self->zone, *start, &offset)) <= time)
		*start = change;
}

static Stretch
compute_stretch(Bucket *self, int64 time)
{
	self->call->args[self->function->time].value = (Datum) time;
	self->call->isnull = false;

	int64 result = (int64) FunctionCallInvoke(self->call);
	int64 start = time;
	int64 end = (int64) ((uint64) time + 1);

	if (self->call->isnull)
		elog(ERROR, "function %u returned NULL", self->function->function);
	if (self->unit > 1 && time > -ORDINARY_TIME && time < ORDINARY_TIME)
		find_stretch(self, time, result, &start, &end);
	return (Stretch){start, (uint64) end - (uint64) start,
					 (uint64) result - ((uint64) time & self->slope_mask)};
}

static inline bool
stretch_holds(Stretch stretch, int64 time)
{
	return (uint64) time - stretch.start < stretch.length;
}

static pg_noinline Stretch
change_stretch(Bucket *self, Batch *batch, int64 time)
{
	if (self->older == NULL)
	{
		if (self->last.length == 0 || time > (int64) self->last.start)
			return self->last = compute_stretch(self, time);
		self->older =
			MemoryContextAllocZero(batch->scan_memory, REMEMBERED * sizeof(Stretch));
		self->phase = (int64) (self->last.start + self->last.length);
	}

	/* From far enough back that times are positive, in whole units. */
	uint64 distance = (uint64) time - (uint64) self->phase +
					  (uint64) (4 * ORDINARY_TIME / self->unit * self->unit);
	Stretch *place = &self->older[distance / (uint64) self->unit % REMEMBERED];

	if (!stretch_holds(*place, time))
		*place = compute_stretch(self, time);
	return self->last = *place;
}

static const Column *
evaluate_bucket(Formula *formula, Batch *batch, const Selection *rows)
{
	Bucket *self = (Bucket *) formula;
	const Column *times = formula_evaluate(self->time, batch, rows);
	Column *result = batch_borrow_column(batch);
	Stretch stretch = self->last;
	uint64 slope_mask = self->slope_mask;
	int spare = self->spare;
	int count = rows->count;

	if (self->always_null)
		return column_fill_with_nulls(result, count);
	for (int i = 0; i < count; i++)
	{
		int64 time = datum_get_integer(times->values[i], spare);

		if (unlikely(!stretch_holds(stretch, time)) && !column_is_null(times, i))
			stretch = change_stretch(self, batch, time);
		result->values[i] = stretch.result + ((uint64) time & slope_mask);
	}
	column_copy_nulls(result, times, count);
	return result;
}

Formula *
bucket_compile(Expr *expression, const FormulaHost *host)
{
	const TimeFunction *function = find_time_function(expression);
	const FuncExpr *call = (FuncExpr *) expression;

	if (function == NULL)
		return NULL;

	Bucket *self = palloc0(sizeof(Bucket));
	FmgrInfo *info = palloc(sizeof(FmgrInfo));
	Expr *time = list_nth(call->args, function->time);

	self->formula = (Formula){.evaluate = evaluate_bucket, .prepare = prepare_bucket};
	self->function = function;
	self->time = formula_compile(time, host);
	self->spare = spare_bits(get_typlen(exprType((Node *) time)));
	self->slope_mask = function->steps == WITH_THE_CLOCK ? PG_UINT64_MAX : 0;
	self->call = palloc0(SizeForFunctionCallInfo(MAX_ARGUMENTS));
	fmgr_info(call->funcid, info);
	InitFunctionCallInfoData(*self->call, info, (short) list_length(call->args),
							 call->inputcollid, NULL, NULL);
	for (int i = 0; i < list_length(call->args); i++)
	{
		if (i != function->time)
			self->fixed[i] = fixed_value_compile(list_nth(call->args, i), host);
	}
	return &self->formula;
}
