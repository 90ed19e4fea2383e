/*
 * bucket.c
 *	  Any expression that stays the same for stretches of time, as a loop.
 *
 * The server evaluates it about once per stretch, and a timeline remembers the result.
 * Rows mostly arrive in time order, so the last row's stretch usually answers.  If rows
 * turn out to share few stretches, the loop leaves them to the server for a while.
 */
#include "pg/exec/expr/formula.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"

#include "engine/hash.h"
#include "pg/group/timeline.h"

/* What has been learnt is dropped at this size. */
#define MEMORY_BYTES ((Size) 2 * 1024 * 1024)

/* More than there are zones.  The table is never over half full. */
#define ZONE_SLOTS 2048

/* Whether learning pays is judged after this many lessons... */
#define TRIAL_LESSONS 2048

/*
 * ...and if not, this many rows are left to the server, or twice as many as last time.
 */
#define FIRST_REST 32768

/* What a Bucket prepares. */
typedef struct Calendar
{
	MemoryContext memory; /* of the timelines, and so of results */
	uint64 round;		  /* the last in which results were given out */
	Timeline **timelines; /* by the hash of the zone's name; the last one is for NULL */
	int zone_count;

	int64 rows; /* in this trial */
	int lessons;
	int64 rest;
	int64 rest_left;
} Calendar;

typedef struct Bucket
{
	Formula formula;
	StretchProgram *program;
	Formula *time;
	Formula *zone; /* NULL unless a column names it */
	int spare;
} Bucket;

/* The rows that are being evaluated. */
typedef struct BucketRows
{
	const Bucket *bucket;
	Calendar *calendar;
	const Column *times;
	const Column *zones;
	int count;
} BucketRows;

static void
forget_timelines(const Bucket *self, Calendar *calendar)
{
	MemoryContextReset(calendar->memory);
	calendar->timelines = MemoryContextAllocZero(
		calendar->memory,
		(self->zone != NULL ? ZONE_SLOTS + 1 : 1) * sizeof(Timeline *));
	calendar->zone_count = 0;
}

static void *
prepare_bucket(Formula *formula)
{
	Calendar *calendar = palloc0(sizeof(Calendar));

	calendar->memory = AllocSetContextCreate(
		CurrentMemoryContext, "hll timelines", ALLOCSET_DEFAULT_MINSIZE,
		ALLOCSET_DEFAULT_INITSIZE, MEMORY_BYTES / 8);
	calendar->rest = FIRST_REST;
	forget_timelines((Bucket *) formula, calendar);
	return calendar;
}

static inline bool
calendar_is_full(const Calendar *calendar)
{
	return calendar->memory->mem_allocated > MEMORY_BYTES ||
		   calendar->zone_count >= ZONE_SLOTS / 2;
}

/*
 * Returns the slot that has a zone's timeline, or else the free one where it belongs.
 */
static inline Timeline **
find_zone_slot(const Calendar *calendar, Datum zone)
{
	const char *name = DatumGetPointer(zone);
	Size size = VARSIZE_ANY(name);

	for (uint64 position = hash_string(name, size);; position++)
	{
		Timeline **slot = &calendar->timelines[position % ZONE_SLOTS];
		const char *known = *slot != NULL ? DatumGetPointer((*slot)->zone.value) : NULL;

		if (known == NULL ||
			(VARSIZE_ANY(known) == size && memcmp(known, name, size) == 0))
			return slot;
	}
}

static inline NullableDatum
zone_of_row(const BucketRows *rows, int row)
{
	return rows->zones != NULL ? column_get(rows->zones, row) : NULL_DATUM;
}

static inline int64
time_of_row(const BucketRows *rows, int row)
{
	return datum_get_integer(rows->times->values[row], rows->bucket->spare);
}

/* Returns the timeline of a row's zone, or NULL if there is no room to start one. */
static inline Timeline *
timeline_of_row(const BucketRows *rows, int row)
{
	Calendar *calendar = rows->calendar;
	NullableDatum zone = zone_of_row(rows, row);
	Timeline **slot = !zone.isnull
						  ? find_zone_slot(calendar, zone.value)
						  : &calendar->timelines[rows->zones != NULL ? ZONE_SLOTS : 0];

	if (unlikely(*slot == NULL) && !calendar_is_full(calendar))
	{
		MemoryContext caller = MemoryContextSwitchTo(calendar->memory);

		*slot = timeline_create(rows->bucket->program, zone);
		calendar->zone_count++;
		MemoryContextSwitchTo(caller);
	}
	return *slot;
}

/* Returns a row's stretch, and learns it if it must.  It is NULL if that cannot be. */
static const KnownStretch *
stretch_of_row(const BucketRows *rows, int row)
{
	Timeline *timeline =
		column_is_null(rows->times, row) ? NULL : timeline_of_row(rows, row);
	const KnownStretch *known =
		timeline != NULL ? timeline_find(timeline, time_of_row(rows, row)) : NULL;

	if (known != NULL || timeline == NULL || calendar_is_full(rows->calendar))
		return known;
	CHECK_FOR_INTERRUPTS();
	rows->calendar->lessons++;
	return timeline_learn(timeline, time_of_row(rows, row));
}

/*
 * Returns the stretch of a row whose time is new, or NULL.  Where a stretch must be
 * seen to grow, later rows go first, by bisection: one of them usually carries it past.
 */
static pg_noinline const KnownStretch *
learn_row(const BucketRows *rows, Timeline *timeline, int row)
{
	const KnownStretch *known = NULL;

	for (int later = rows->count - 1;
		 later > row && known == NULL && !timeline->program->is_predictable;
		 later = (row + later) / 2)
	{
		(void) stretch_of_row(rows, later);
		known = timeline_find(timeline, time_of_row(rows, row));
	}
	return known != NULL ? known : stretch_of_row(rows, row);
}

/* Has the server evaluate one row. */
static pg_noinline NullableDatum
run_row(const BucketRows *rows, Workspace *work, int row)
{
	CHECK_FOR_INTERRUPTS();
	if (!workspace_has_room(work, row))
		return NULL_DATUM;
	return stretch_program_run(rows->bucket->program, column_get(rows->times, row),
							   zone_of_row(rows, row));
}

/*
 * Gives the result to the rows from "row" on that lie in a stretch.  Returns the next.
 */
static inline int
fill_run(const BucketRows *rows, const KnownStretch *known, int row, Column *result)
{
	const Datum *times = rows->times->values;
	Stretch stretch = known->stretch;
	Datum value = known->result.value;
	int spare = rows->bucket->spare;
	int count = rows->count;

	if (rows->zones != NULL || rows->times->has_nulls || known->result.isnull)
		return row;
	for (; row < count && stretch_holds(stretch, datum_get_integer(times[row], spare));
		 row++)
	{
		result->values[row] = value;
		result->nulls[row] = false;
	}
	return row;
}

static void
look_up_rows(const BucketRows *rows, Workspace *work, Column *result)
{
	for (int row = 0; row < rows->count;)
	{
		Timeline *timeline =
			column_is_null(rows->times, row) ? NULL : timeline_of_row(rows, row);
		const KnownStretch *known =
			timeline != NULL ? timeline_find(timeline, time_of_row(rows, row)) : NULL;

		if (unlikely(known == NULL) && timeline != NULL)
			known = learn_row(rows, timeline, row);
		column_set(result, row,
				   known != NULL ? known->result : run_row(rows, work, row));
		row = known != NULL ? fill_run(rows, known, row + 1, result) : row + 1;
	}
}

/* Starts a rest if the last lessons served too few rows. */
static void
judge_trial(Calendar *calendar, int rows)
{
	calendar->rows += rows;
	if (calendar->lessons < TRIAL_LESSONS)
		return;
	if (calendar->rows < (int64) 2 * calendar->lessons)
	{
		calendar->rest_left = calendar->rest;
		calendar->rest *= 2;
	}
	calendar->rows = calendar->lessons = 0;
}

static const Column *
evaluate_bucket(Formula *formula, Workspace *work, const Selection *selected)
{
	const Bucket *self = (Bucket *) formula;
	Calendar *calendar = formula_prepared(formula, work);
	BucketRows rows = {self, calendar, formula_evaluate(self->time, work, selected),
					   NULL, selected->count};
	Column *result = workspace_borrow_column(work);

	if (self->zone != NULL)
		rows.zones = formula_evaluate(self->zone, work, selected);
	if (work->overflowed)
		return column_fill(result, NULL_DATUM, rows.count);
	if (unlikely(calendar_is_full(calendar)) && calendar->round != work->round)
		forget_timelines(self, calendar);
	calendar->round = work->round;
	if (likely(calendar->rest_left <= 0))
	{
		look_up_rows(&rows, work, result);
		judge_trial(calendar, rows.count);
		return result;
	}
	for (int row = 0; row < rows.count; row++)
		column_set(result, row, run_row(&rows, work, row));
	calendar->rest_left -= rows.count;
	return result;
}

/* Compiles an expression that has a StretchRule. */
Formula *
bucket_compile(Expr *expression, FormulaHost *host)
{
	const StretchRule *rule = stretch_rule_of(expression);

	if (rule == NULL)
		return NULL;

	Bucket *self = palloc0(sizeof(Bucket));

	self->formula =
		(Formula){evaluate_bucket, prepare_bucket, .fixed_part = rule->expression};
	self->program = stretch_program_create(rule, host->node->ps.state);
	self->time = formula_compile(rule->time, host);
	self->spare = spare_bits(get_typlen(exprType((Node *) rule->time)));
	if (rule->zone != NULL)
		self->zone = formula_compile((Expr *) rule->zone, host);
	return &self->formula;
}
