/*
 * clock.c
 *	  Units of a local clock, and the stretches of time that lie within one.
 *
 * This does no calendar arithmetic.  A stretch lies within a single unit of the clock,
 * at most a day, and has a single offset from UTC.  It may be shorter than the true
 * bucket, never longer.  Units are in microseconds, and rough for a month or more.
 */
#include "pg/group/clock.h"

#include "parser/scansup.h"
#include "utils/builtins.h"
#include "utils/datetime.h"

/* Within about 4,500 years of 2000, nothing below overflows or is out of range. */
#define ORDINARY_TIME (INT64CONST(1) << 57)

static char *
lower_case(Datum string)
{
	char *result = TextDatumGetCString(string);

	for (char *next = result; *next != '\0'; next++)
		*next = (char) pg_ascii_tolower((unsigned char) *next);
	return result;
}

/* Returns the unit that date_trunc takes the name for. */
int64
clock_unit_of_name(Datum name)
{
	int unit;

	if (DecodeUnits(0, lower_case(name), &unit) != UNITS)
		return NO_UNIT;
	switch (unit)
	{
		case DTK_MILLISEC:
			return 1000;
		case DTK_SECOND:
			return USECS_PER_SEC;
		case DTK_MINUTE:
			return USECS_PER_MINUTE;
		case DTK_HOUR:
			return USECS_PER_HOUR;
		case DTK_DAY:
			return USECS_PER_DAY;
		case DTK_WEEK:
			return 7 * USECS_PER_DAY;
		case DTK_MONTH:
			return 30 * USECS_PER_DAY;
		case DTK_QUARTER:
			return 91 * USECS_PER_DAY;
		case DTK_YEAR:
		case DTK_DECADE:
		case DTK_CENTURY:
			return 365 * USECS_PER_DAY;
		default:
			return NO_UNIT;
	}
}

/* Returns the unit within which a field of "extract" stays the same. */
int64
clock_unit_of_field(Datum name)
{
	const char *field = lower_case(name);
	int64 unit = clock_unit_of_name(name);

	if (strcmp(field, "dow") == 0 || strcmp(field, "isodow") == 0 ||
		strcmp(field, "doy") == 0 || strcmp(field, "isoyear") == 0)
		return USECS_PER_DAY;

	/* The seconds come with their fraction. */
	return unit >= USECS_PER_MINUTE ? unit : NO_UNIT;
}

/*
 * Returns a unit within which to_char gives the same text.  Letters that only look like
 * a pattern make it shorter than it need be.
 */
int64
clock_unit_of_format(Datum format)
{
	static const struct
	{
		const char *pattern;
		int64 unit;
	} patterns[] = {
		{"us", NO_UNIT},		{"ms", NO_UNIT},		  {"ff", NO_UNIT},
		{"ss", USECS_PER_SEC},	{"mi", USECS_PER_MINUTE}, {"hh", USECS_PER_HOUR},
		{"am", USECS_PER_HOUR}, {"pm", USECS_PER_HOUR},	  {".m.", USECS_PER_HOUR},
	};
	const char *string = lower_case(format);

	for (size_t i = 0; i < lengthof(patterns); i++)
	{
		if (strstr(string, patterns[i].pattern) != NULL)
			return patterns[i].unit;
	}
	return USECS_PER_DAY;
}

/* Returns about how long an interval is. */
int64
clock_unit_of_stride(Datum interval)
{
	const Interval *stride = DatumGetIntervalP(interval);
	double length =
		((double) stride->month * DAYS_PER_MONTH + stride->day) * USECS_PER_DAY +
		(double) stride->time;

	return length >= 1 && length < ORDINARY_TIME ? (int64) length : NO_UNIT;
}

/*
 * Returns the zone that AT TIME ZONE takes the name for.  It is NULL for what may be an
 * abbreviation, which comes before zones and has rules of its own; and for a zone with
 * leap seconds, whose days are not all whole numbers of minutes.
 */
pg_tz *
clock_find_zone(Datum name)
{
	char *string = TextDatumGetCString(name);
	pg_tz *zone = strchr(string, '/') != NULL || pg_strcasecmp(string, "UTC") == 0
					  ? pg_tzset(string)
					  : NULL;

	return zone != NULL && pg_tz_acceptable(zone) ? zone : NULL;
}

static int64
floor_remainder(int64 value, int64 divisor)
{
	int64 remainder = value % divisor;

	return remainder < 0 ? remainder + divisor : remainder;
}

/*
 * Returns the first change of the zone's offset after "time", and the offset until
 * then.
 */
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

/*
 * Returns the stretch around a time, by a zone's clock, or by its own if that is NULL.
 */
Stretch
clock_stretch(const pg_tz *zone, int64 unit, int64 time)
{
	int64 offset = 0;

	if (unit == NO_UNIT || time <= -ORDINARY_TIME || time >= ORDINARY_TIME)
		return (Stretch){time, time};
	unit = Min(unit, USECS_PER_DAY);
	Assert(USECS_PER_DAY % unit == 0);

	int64 change = zone != NULL ? next_change(zone, time, &offset) : PG_INT64_MAX;
	int64 first = time - floor_remainder(time + offset, unit);
	int64 end = Min(first + unit, change);

	while (zone != NULL && (change = next_change(zone, first, &offset)) <= time)
		first = change;
	return (Stretch){first, end - 1};
}

/* Did the zone's offset change in the two days before a stretch from clock_stretch? */
bool
clock_changed_lately(const pg_tz *zone, Stretch stretch)
{
	int64 offset;

	return stretch.first == stretch.last ||
		   next_change(zone, stretch.first - 2 * USECS_PER_DAY, &offset) <=
			   stretch.first;
}
