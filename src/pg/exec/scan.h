/*
 * scan.h
 *	  The direct scan: a plan node that reads one heap and aggregates it a page
 *	  at a time, as the partial step under PostgreSQL's Finalize Aggregate.
 *
 *		Finalize Aggregate
 *		  -> [Gather] -> [Append] -> Custom Scan (HllDirectScan)
 *
 *	query.c		is this a query that the scan fully understands?
 *	path.c		the planner hook, the paths and their costs
 *	plan.c		from a path to a plan node
 *	exec.c		the executor node, which drives the rest:
 *	pages.c		  visible tuples of a page -> columns
 *	filter.c	  the WHERE clause
 *	encode.c	  columns -> group keys and hashes
 *	groups.c	  groups and their sketches in memory
 *	spill.c		  the same in partitions, when there are many
 *	tape.c		  a partition's bytes, in memory or on disk
 *
 * toast.c is no part of the node, but reads heap pages too.
 *
 * The node's scan tuple (custom_scan_tlist) holds the table columns that it
 * reads, then the group keys that are not plain columns, then the partial
 * aggregates.  custom_exprs holds every group key, then each sketch's value.
 * custom_private says of each sketch whether its value is in an hll_hash_* call:
 * the executor must not ask the catalogs again, which may have changed.
 */
#ifndef HLL_SCAN_H
#define HLL_SCAN_H

#include "pg/compat.h"

#include "nodes/extensible.h"
#include "nodes/pathnodes.h"

#define DIRECT_SCAN_NAME "HllDirectScan"

/* One word has a null flag for each key. */
#define MAX_GROUP_KEYS 64

/* An aggregate that the scan can compute. */
typedef struct ScanAggregate
{
	Expr *value; /* NULL for count(*) */
	bool hashed; /* is there an hll_hash_* call around the value? */
} ScanAggregate;

/* A condition that the scan evaluates by itself. */
typedef struct SimpleClause
{
	Var *column;
	Expr *bound;  /* NULL for a null test, or a boolean column on its own */
	int strategy; /* of the B-tree comparison, with the column on the left */
	bool negated;
	bool null_test;
} SimpleClause;

/* query.c */
extern bool recognize_aggregate(Aggref *aggref, ScanAggregate *aggregate);
extern PathTarget *partial_target_for_query(PlannerInfo *root, RelOptInfo *grouped,
											Node *having);
extern bool can_scan_directly(PlannerInfo *root, RelOptInfo *rel);

/* filter.c */
extern bool recognize_clause(Expr *clause, SimpleClause *simple);

/* plan.c */
extern const CustomPathMethods direct_path_methods;
extern const CustomScanMethods direct_scan_methods;

/* exec.c */
extern Node *create_scan_state(CustomScan *plan);

#endif
