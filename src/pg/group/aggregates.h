/*
 * aggregates.h
 *	  The operations that every kind of aggregate has.
 *
 * A state lies inside its group, and is all zeros until it meets a row.  A packed
 * state is private to these operations: it goes to disk, between workers and through
 * joins, and is only ever read by the same aggregate of the same plan.
 */
#ifndef HLL_AGGREGATES_H
#define HLL_AGGREGATES_H

#include "pg/group/batch.h"
#include "pg/group/calls.h"
#include "pg/group/spec.h"

typedef struct Aggregate Aggregate;

/* An aggregate's share of a batch. */
typedef struct AggregateInput
{
	const Selection *rows;
	const Column **arguments; /* a value for each of those rows; unset if none */
} AggregateInput;

/* The groups that an input's rows belong to. */
typedef struct Destinations
{
	char *const *groups; /* for each row; only the first is set if all_same */
	bool all_same;
	bool scattered; /* over more memory than the CPU's cache holds? */
} Destinations;

typedef struct AggregateMethods
{
	/* Optional.  Replaces the arguments by ones that are cheaper to spill. */
	void (*reduce)(Aggregate *aggregate, AggregateInput *input);

	/* The input has a row, and is reduced. */
	void (*add)(Aggregate *aggregate, const AggregateInput *input,
				const Destinations *to);

	/* In the current context.  NULL if merging it would change nothing. */
	bytea *(*pack)(Aggregate *aggregate, void *state);

	/* The bytes have no alignment, and do not outlast the call. */
	void (*merge)(Aggregate *aggregate, void *state, const char *bytes, Size size);

	/* The result is in the current context, or in the state. */
	Datum (*finish)(Aggregate *aggregate, void *state, bool *is_null);
} AggregateMethods;

/* How a reduced argument is passed. */
typedef struct ArgumentType
{
	int16 length;
	bool by_value;
} ArgumentType;

/* What the aggregates of one node share. */
typedef struct AggregateHost
{
	Batch *batch;
	ExprContext *states; /* its per-tuple memory has the groups and all they own */
	bool finishes;
} AggregateHost;

/* Each kind starts with this.  Any method but "finish" may tidy the batch. */
struct Aggregate
{
	const AggregateMethods *methods;
	const AggregateSpec *spec;
	const AggregateHost *host;
	Size state_size;
	Size offset;		/* of the state in a group; set by the group's layout */
	int argument_count; /* once reduced */
	ArgumentType *argument_types;
};

/* Each allocates in the current context. */
extern Aggregate *sketch_aggregate_create(const AggregateSpec *spec,
										  const AggregateHost *host);
extern Aggregate *integer_aggregate_create(const AggregateSpec *spec,
										   const AggregateHost *host);
extern Aggregate *generic_aggregate_create(const AggregateSpec *spec,
										   const AggregateHost *host);

/* The state for row i of an input. */
static inline void *
destination_state(const Aggregate *aggregate, const Destinations *to, int i)
{
	return to->groups[to->all_same ? 0 : i] + aggregate->offset;
}

static inline MemoryContext
state_memory(const Aggregate *aggregate)
{
	return aggregate->host->states->ecxt_per_tuple_memory;
}

#endif
