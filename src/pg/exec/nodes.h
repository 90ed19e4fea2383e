/*
 * nodes.h
 *	  The plan nodes, as the planner sees them.  README explains them.
 *
 * All but HllAggregate give batches, not tuples.  Between such a node and the one of
 * ours that reads it, only nodes may stand that filter and compute nothing, such as an
 * Append.
 */
#ifndef HLL_NODES_H
#define HLL_NODES_H

#include "pg/group/spec.h"

#include "nodes/extensible.h"

#define AGGREGATE_NODE_NAME "HllAggregate"
#define PROJECT_NODE_NAME "HllProject"
#define LOOKUP_NODE_NAME "HllLookup"
#define DIRECT_SCAN_NAME "HllDirectScan"

/*
 * Groups the output of its one custom plan, as its GroupingSpec says.  The spec's
 * inputs are that plan's expressions if it is an HllProject, and otherwise its columns.
 */
extern const CustomScanMethods aggregate_node_methods;

/*
 * Holds expressions, in custom_exprs, for the aggregate node just above it.  Its scan
 * tuple is the columns of its one custom plan.
 */
extern const CustomScanMethods project_node_methods;

/*
 * Reads one heap.  Its target list has only columns and constants.  With a Bitmap Heap
 * Scan or an Index Scan as its custom plan, it reads that node's tuples, and that has
 * no filter.  custom_exprs has these lists:
 */
extern const CustomScanMethods direct_scan_methods;

typedef enum DirectScanList
{
	SCAN_RECHECK, /* a bitmap's index quals */
	SCAN_FILTER
} DirectScanList;

/*
 * Joins its first custom plan, the outer side, to a hash table of its second, the inner
 * side.  Its scan tuple is their columns, in that order, and its target list has only
 * those and constants.  custom_private is a list of the LookupSetting integers, and
 * custom_exprs has the LookupList lists.
 */
extern const CustomScanMethods lookup_node_methods;

typedef enum LookupSetting
{
	LOOKUP_JOIN_TYPE,	 /* inner, left, right, semi or anti */
	LOOKUP_SINGLE_MATCH, /* is an outer row done with at its first match? */

	/*
	 * If not 0, there are no keys, and the outer side is an aggregate node that gives
	 * packed states.  The join quals read only so many of its first columns, which are
	 * passed by value.
	 */
	LOOKUP_GATE_COLUMNS
} LookupSetting;

#define MAX_GATE_KEYS 4

typedef enum LookupList
{
	LOOKUP_KEYS,	   /* strict, hashable operators between the two sides */
	LOOKUP_JOIN_QUALS, /* what else a match must pass */
	LOOKUP_FILTER	   /* what an outer join's rows must pass afterwards */
} LookupList;

/* spec.c */
extern void grouping_spec_store(const GroupingSpec *spec, CustomScan *plan);
extern GroupingSpec *grouping_spec_load(const CustomScan *plan);
extern List *grouping_spec_outputs(const GroupingSpec *spec);
extern Expr *packed_state_expression(const AggregateSpec *aggregate);

#endif
