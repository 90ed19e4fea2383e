/*
 * stretch.h
 *	  Finding out over which stretches of time an expression cannot change.
 *
 * Tools spell a time bucket in many ways, but all pass the time through some step: a
 * unit of the clock, or a rounding.  What comes before the step only rises or only
 * falls with the time.  So if two times are on the same step, all times between them
 * are, and whatever is computed from the step is the same for them.
 *
 * "Time" is a timestamp, a date or an integer, such as milliseconds since 1970.
 */
#ifndef HLL_STRETCH_H
#define HLL_STRETCH_H

#include "pg/group/clock.h"

#include "nodes/primnodes.h"

/* In a rule's expressions, these attributes of the outer tuple stand for its inputs. */
#define STRETCH_TIME 1
#define STRETCH_ZONE 2

typedef enum ZoneSource
{
	NO_ZONE,
	SESSION_ZONE,
	NAMED_ZONE
} ZoneSource;

/* One of the places where the time passes a step. */
typedef struct Step
{
	/*
	 * With no clock, this is the step itself.  Otherwise it is a time, and the step is
	 * the stretch of the clock that it lies in.
	 */
	Expr *value;
	bool has_clock;
	bool
		keeps_pace; /* does "value" only add to the time, while the other steps hold? */

	int64 (*unit_of)(Datum argument); /* NULL if "unit" is known */
	Expr *unit_argument;
	int64 unit;
	ZoneSource zone;
	Expr *zone_name;
	bool shuns_changes; /* is it no step soon after a change of the zone's offset? */
} Step;

/* The expression is the same for any two times at which all of the steps are. */
typedef struct StretchRule
{
	Expr *expression;
	Expr *time;	  /* what it is a function of... */
	Var *zone;	  /* ...besides this column, which names a zone; or NULL */
	List *steps;  /* of Step; never empty */
	double width; /* about how much time shares a result; 1 if that is not known */
} StretchRule;

extern StretchRule *stretch_rule_of(Expr *expression);

#endif
