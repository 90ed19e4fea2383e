/*
 * aggregates.h
 *	  The kinds of aggregate, and the operations that each has.
 *
 * A state lies inside its group, and is all zeros until it meets a row.  A packed
 * state is private to these operations: it goes to disk, between workers and through
 * joins, and is only ever read by the same aggregate of the same plan.
 */
#ifndef HLL_AGGREGATES_H
#define HLL_AGGREGATES_H

#include "pg/group/spec.h"
#include "pg/group/workspace.h"

#include "nodes/execnodes.h"

typedef struct Aggregate Aggregate;

/* An aggregate's share of the rows in hand.  Packed states are its one argument. */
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
	/*
	 * Optional.  Replaces the arguments by ones that are cheaper to spill.  It may
	 * overflow the workspace.
	 */
	void (*reduce)(Aggregate *aggregate, AggregateInput *input);

	/* Takes in rows, of which there is at least one.  They are reduced. */
	void (*add)(Aggregate *aggregate, const AggregateInput *input,
				const Destinations *to);

	/* Packs a state, in the current context.  NULL stands for one with no rows. */
	bytea *(*pack)(Aggregate *aggregate, void *state);

	/* Takes in a packed state.  Its bytes have no alignment, and may not be kept. */
	void (*merge)(Aggregate *aggregate, void *state, const char *bytes, Size size);

	/*
	 * Returns the result of one of the calls, in the current context or in the state.
	 */
	NullableDatum (*finish)(Aggregate *aggregate, void *state, int call);

	/* Optional.  Prepares for states that come from an index's cells. */
	void (*expect_cells)(Aggregate *aggregate);
} AggregateMethods;

/* What the aggregates of one node share. */
typedef struct AggregateHost
{
	Workspace *work;
	ExprContext *states; /* its per-tuple memory has the groups and all they own */
	bool has_keys;
	bool merges; /* as in the GroupingSpec */
	bool finishes;
} AggregateHost;

/* Each kind starts with this.  Any method but "finish" may tidy the workspace. */
struct Aggregate
{
	const AggregateMethods *methods;
	const AggregateSpec *spec;
	const AggregateHost *host;
	Size state_size;
	Size offset;		/* of the state in a group; set by the group's layout */
	int argument_count; /* once reduced */
	Storage *argument_storage;
};

/* Makes an aggregate, in the current context. */
typedef Aggregate *AggregateCreator(const AggregateSpec *spec,
									const AggregateHost *host);

typedef struct AggregateKindInfo
{
	AggregateCreator *create;
	bool is_sketch;
	bool is_loop; /* does it take a row for much less than a function call? */

	/*
	 * Is it known to give the same result however its rows are ordered, and shared
	 * among states?  Then a state may also take rows after states, and be finished
	 * twice.  Any other kind sees only the sequences of calls that nodeAgg.c makes.
	 */
	bool may_split;
} AggregateKindInfo;

extern const AggregateKindInfo aggregate_kinds[];
extern bool aggregates_may_split(const List *aggregates);

extern AggregateCreator sketch_aggregate_create;
extern AggregateCreator integer_aggregate_create;
extern AggregateCreator generic_aggregate_create;

/* Returns the state for row i of an input. */
static inline void *
destination_state(const Aggregate *aggregate, const Destinations *to, int i)
{
	/* NOLINTNEXTLINE(clang-analyzer-core.NullPointerArithm): each row has a group */
	return to->groups[to->all_same ? 0 : i] + aggregate->offset;
}

static inline MemoryContext
state_memory(const Aggregate *aggregate)
{
	return aggregate->host->states->ecxt_per_tuple_memory;
}

#endif
