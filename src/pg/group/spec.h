/*
 * spec.h
 *	  An aggregation: its keys, its aggregates and its grouping sets.
 *
 * The planner decides everything here once.  The executor does not ask the
 * catalogs the same questions again, as their answers may have changed.
 */
#ifndef HLL_SPEC_H
#define HLL_SPEC_H

#include "pg/support/compat.h"

#include "nodes/primnodes.h"

/* When two values of a key belong to one group. */
typedef enum KeyEquality
{
	KEY_BY_BYTES,	 /* their detoasted bytes are equal */
	KEY_BY_OPERATOR, /* a hashable operator says so */
	KEY_CARRIED		 /* always: the group shows the first value that it met */
} KeyEquality;

typedef struct KeySpec
{
	Expr *expression;
	KeyEquality equality;
	Oid equals; /* the operator that the query groups by, if it does */
} KeySpec;

/* Each is a row of aggregate_kinds. */
typedef enum AggregateKind
{
	AGGREGATE_ADD,		  /* adds its argument to a sketch */
	AGGREGATE_ADD_FIELDS, /* the same for a row, whose fields are the arguments */
	AGGREGATE_UNION,	  /* merges its argument into a sketch */
	AGGREGATE_COUNT,	  /* counts rows, and has no argument */
	AGGREGATE_SUM,		  /* sum or avg of integers */
	AGGREGATE_MIN,		  /* this and the next, of integers or points in time */
	AGGREGATE_MAX,
	AGGREGATE_EXACT,  /* one of the server's, whose states combine to the same result */
	AGGREGATE_GENERIC /* any other */
} AggregateKind;

/* One state.  The integer lists hold numbers of operands, from 0. */
typedef struct AggregateSpec
{
	List *calls; /* of Aggref: those that differ only in their final function */
	AggregateKind kind;
	List *quals;	 /* booleans that a row must pass, in this order */
	List *arguments; /* computed only for the rows that pass */
} AggregateSpec;

typedef struct SetSpec
{
	List *keys;			   /* numbers of the keys that it groups by, from 0 */
	List *grouping_values; /* the result of each GROUPING() call */
} SetSpec;

/*
 * The node's inputs are the keys; then, if it merges, a packed state per aggregate;
 * and then the operands.  Its scan tuple is the keys; then each call's result, or a
 * packed state per aggregate; and then the GROUPING() calls.
 */
typedef struct GroupingSpec
{
	List *keys;			  /* of KeySpec */
	List *aggregates;	  /* of AggregateSpec */
	List *grouping_calls; /* of GroupingFunc */
	List *sets;			  /* of SetSpec; NIL for a plain GROUP BY */
	bool merges;		  /* does its input have batches of packed states? */
	bool finishes;		  /* is its output results, rather than packed states? */
	int likely_rows;	  /* the planner's estimates, for one process */
	int likely_groups;
} GroupingSpec;

/* Returns one of the calls, all of which have the same arguments. */
static inline Aggref *
aggregate_spec_call(const AggregateSpec *spec)
{
	return linitial_node(Aggref, spec->calls);
}

static inline Expr *
aggregate_argument(const Aggref *call, int position)
{
	return list_nth_node(TargetEntry, call->args, position)->expr;
}

#endif
