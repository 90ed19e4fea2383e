/*
 * clock.h
 *	  Units of a local clock, and the stretches of time that lie within one.
 */
#ifndef HLL_CLOCK_H
#define HLL_CLOCK_H

#include "pg/support/compat.h"

#include "pgtime.h"

/* The unit, in microseconds, of whatever may change at any moment. */
#define NO_UNIT 1

/* Both ends belong to it. */
typedef struct Stretch
{
	int64 first;
	int64 last;
} Stretch;

extern int64 clock_unit_of_name(Datum name);
extern int64 clock_unit_of_field(Datum name);
extern int64 clock_unit_of_format(Datum format);
extern int64 clock_unit_of_stride(Datum interval);
extern pg_tz *clock_find_zone(Datum name);
extern Stretch clock_stretch(const pg_tz *zone, int64 unit, int64 time);
extern bool clock_changed_lately(const pg_tz *zone, Stretch stretch);

static inline bool
stretch_holds(Stretch stretch, int64 time)
{
	return (uint64) time - (uint64) stretch.first <=
		   (uint64) stretch.last - (uint64) stretch.first;
}

#endif
