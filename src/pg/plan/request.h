/*
 * request.h
 *	  One aggregation that the planner wants paths for, and what is known of it.
 *
 * Every step accepts only what it knows.  An aggregation that is new to it gets the
 * ordinary plan, and an input that is new to it runs as planned.  Either way it leaves
 * its reason in the request.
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

/* What the nodes above a scan need of its cells, in terms of the query's own tables. */
typedef struct CellDemand
{
	List *arguments;   /* what each aggregate counts; NULL if that is rows */
	List *expressions; /* all else that they compute: keys, FILTERs and join quals */
	List *computed;	   /* the parts of those that the input has as columns */
	List **wanted;	   /* an index adds the parts that it needs to be among those */
} CellDemand;

typedef struct Request
{
	PlannerInfo *root;
	RelOptInfo *input;
	RelOptInfo *output;
	List *having;

	/* From request_analyze. */
	GroupingSpec spec;	 /* its keys, aggregates, GROUPING() calls and sets */
	List *operands;		 /* the expressions that the aggregates' numbers refer to */
	bool keys_are_given; /* does one return a set, so that the input computes them? */

	bool for_workers; /* is the path that is being made to run under a Gather? */
	List *reasons;	  /* of String: sentences for the user */

	bool considers_indexes;
	CellDemand *cells;	 /* NULL unless the path that is being made may give cells */
	List *index_reasons; /* like "reasons", for sketch indexes */
} Request;

/* query.c */
extern bool request_analyze(Request *request);
extern List *key_specs_append(List *keys, KeySpec key);
extern List *key_expressions(const Request *request, const List *keys);

/* aggregates.c */
extern bool query_has_sketch(const PlannerInfo *root);
extern bool request_add_aggregate(Request *request, Aggref *call);
extern bool aggregate_takes_cells(const PlannerInfo *root,
								  const AggregateSpec *aggregate);
extern Cost aggregate_cost_per_row(PlannerInfo *root, const AggregateSpec *aggregate);

/* expressions.c */
extern bool request_refuse(Request *request, const char *reason);
extern bool expression_is_volatile(const PlannerInfo *root, Node *expression);
extern List *columns_of(const PlannerInfo *root, const List *expressions);
extern List *plain_expressions(const PlannerInfo *root, const List *expressions);
extern bool columns_include(const PlannerInfo *root, const List *columns,
							const List *wanted);
extern bool are_plain_columns(const List *columns);
extern bool expressions_keep_nulls(const List *expressions);
extern List *quals_in_order(PlannerInfo *root, const List *quals);
extern PathTarget *path_target_of(PlannerInfo *root, List *expressions);
extern List *target_list_of(const List *expressions);

/* group_count.c */
extern double estimate_group_count(PlannerInfo *root, List *keys, double rows,
								   bool *guessed);

#endif
