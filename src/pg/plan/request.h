/*
 * request.h
 *	  One aggregation that the planner wants paths for, and the steps that make them.
 *
 * Every step accepts only what it knows, so a construct that is new to it gets the
 * ordinary plan.  A step that declines leaves its reason in the request.
 */
#ifndef HLL_REQUEST_H
#define HLL_REQUEST_H

#include "pg/group/spec.h"

#include "nodes/pathnodes.h"

#include "pg/support/internals.h"

/*
 * What a row or an operator costs in a loop over a batch, beside its cost in the
 * executor.  "make bench" measures a third or less.
 */
#define BATCH_COST_SHARE 0.3

typedef struct Request
{
	PlannerInfo *root;
	RelOptInfo *input;
	RelOptInfo *output;
	List *having;

	/* From understand_query. */
	GroupingSpec spec; /* its keys, aggregates, indicators and sets */
	List *operands;	   /* the expressions that the aggregates' numbers refer to */

	const char *refusal; /* a sentence for the user */
} Request;

#define NO_ROW_MATCHES "The planner has proved that no row matches."

/* Returns false, for the caller to pass on. */
static inline bool
refuse(Request *request, const char *reason)
{
	request->refusal = reason;
	return false;
}

/* query.c */
extern bool understand_query(Request *request);
extern bool query_is_volatile(const PlannerInfo *root);
extern bool check_expression(Request *request, Node *expression);
extern List *append_key(List *keys, KeySpec key);
extern List *key_inputs(const Request *request, const List *keys);
extern PathTarget *target_of(const Request *request, List *expressions);

/* aggregates.c */
extern bool query_has_sketch(const PlannerInfo *root);
extern bool understand_aggregate(Request *request, Aggref *call);
extern bool hashes_natively(const PlannerInfo *root, const Aggref *call);
extern Oid transition_function(const PlannerInfo *root, const Aggref *call);

/* failure.c */
extern bool expression_may_fail(Node *expression);
extern bool aggregate_may_fail(const PlannerInfo *root, const AggregateSpec *aggregate);

/* estimate.c */
extern double estimate_groups(PlannerInfo *root, List *keys, double rows,
							  bool *guessed);

#endif
