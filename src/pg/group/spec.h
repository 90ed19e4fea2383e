/*
 * spec.h
 *	  What the planner tells the executor about an aggregation.
 *
 * The planner decides everything here once.  The executor does not ask the
 * catalogs the same questions again, as their answers may have changed.
 */
#ifndef HLL_SPEC_H
#define HLL_SPEC_H

#include "pg/support/compat.h"

#include "nodes/plannodes.h"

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
	Oid equals; /* for KEY_BY_OPERATOR */
} KeySpec;

typedef enum AggregateKind
{
	AGGREGATE_ADD,		  /* adds its argument to a sketch */
	AGGREGATE_ADD_FIELDS, /* the same for a row, whose fields are the arguments */
	AGGREGATE_UNION,	  /* merges its argument into a sketch */
	AGGREGATE_COUNT,	  /* counts rows, and has no argument */
	AGGREGATE_SUM,		  /* this and the next three, of integers or points in time */
	AGGREGATE_AVG,
	AGGREGATE_MIN,
	AGGREGATE_MAX,
	AGGREGATE_GENERIC /* any other, through its own functions */
} AggregateKind;

static inline bool
kind_is_sketch(AggregateKind kind)
{
	return kind == AGGREGATE_ADD || kind == AGGREGATE_ADD_FIELDS ||
		   kind == AGGREGATE_UNION;
}

/* The lists hold numbers of input columns, from 0 for the first after the keys. */
typedef struct AggregateSpec
{
	Aggref *call;
	AggregateKind kind;
	List *conditions; /* booleans that a row must pass, in this order */
	List *arguments;  /* read only for the rows that pass */
} AggregateSpec;

typedef struct SetSpec
{
	List *keys;		  /* numbers of the keys that it groups by, from 0 */
	List *indicators; /* the value of each GROUPING() call */
} SetSpec;

/*
 * Key i is input column i.  A node that merges has one packed state for each
 * aggregate after the keys, in place of conditions and arguments.  Its scan tuple
 * is the keys, the aggregates and the indicators, in that order.
 */
typedef struct GroupingSpec
{
	List *keys;		  /* of KeySpec */
	List *aggregates; /* of AggregateSpec */
	List *indicators; /* of GroupingFunc */
	List *sets;		  /* of SetSpec; NIL for a plain GROUP BY, and unless it merges */
	bool merges;	  /* is its input packed states, rather than a table's rows? */
	bool finishes;	  /* is its output results, rather than packed states? */
	int likely_rows;  /* the planner's estimates, for one process */
	int likely_groups;
} GroupingSpec;

static inline Expr *
aggregate_argument(const Aggref *call, int position)
{
	return list_nth_node(TargetEntry, call->args, position)->expr;
}

/* Fills custom_scan_tlist and custom_private, which copyObject can handle. */
extern void grouping_spec_store(const GroupingSpec *spec, CustomScan *plan);

/* The inverse.  The result points into the plan. */
extern GroupingSpec *grouping_spec_load(const CustomScan *plan);

/* The expressions of the node's scan tuple. */
extern List *grouping_spec_outputs(const GroupingSpec *spec);

/* Stands for an aggregate's packed state in a target list; its type is bytea. */
extern Expr *packed_state_expression(const Aggref *call);

#endif
