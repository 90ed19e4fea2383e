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
#define INDEX_SCAN_NAME "HllIndexScan"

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
 * Reads one heap through a sketch index, and gives batches of cells and of rows.  Its
 * scan tuple has columns of the table and expressions of the index, and its target list
 * has only those and constants.  The scan tuple also has any column of another table
 * that names a time test's zone, with no value.  custom_exprs has the IndexScanList
 * lists, and custom_private the IndexScanNumbers lists of integers.
 */
extern const CustomScanMethods index_scan_methods;

typedef enum IndexScanList
{
	INDEX_FILTER,
	INDEX_TIME_BOUNDS, /* those of its quals that compare the time with a fixed value */
	INDEX_TIME_TESTS   /* all else by which it, or a node above, tells times apart */
} IndexScanList;

typedef enum IndexScanNumbers
{
	INDEX_SETTINGS,	 /* by IndexScanSetting */
	INDEX_QUAL_USES, /* a QualUse for each qual */
	INDEX_POSITIONS, /* of each scan column in the index; -1 if cells lack it */
	INDEX_SKETCHES	 /* for each aggregate, the number of its counted column, or -1 */
} IndexScanNumbers;

typedef enum IndexScanSetting
{
	INDEX_OID,
	INDEX_PRECISION, /* the least that will do */
	INDEX_READS_TIME,
	INDEX_READS_DIMENSIONS
} IndexScanSetting;

/* What a qual is applied to.  Each includes those before it. */
typedef enum QualUse
{
	QUAL_FOR_ROWS, /* the index's predicate implies it */
	QUAL_FOR_CELLS,
	QUAL_FOR_KEYS /* it reads only dimensions, and can neither fail nor leak */
} QualUse;

#define QUAL_USES (QUAL_FOR_KEYS + 1)

/*
 * Joins its first custom plan, the outer side, to a hash table of its second, the inner
 * side.  Its scan tuple is their columns, in that order, and its target list has only
 * those and constants.  Its private integers are the LookupSettings, and
 * custom_exprs has the LookupList lists.
 */
extern const CustomScanMethods lookup_node_methods;

typedef enum LookupSetting
{
	LOOKUP_JOIN_TYPE,	 /* inner, left, right, semi or anti */
	LOOKUP_SINGLE_MATCH, /* is an outer row done with at its first match? */
	LOOKUP_INNER_FIRST,	 /* is the inner side read before any outer row? */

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

/*
 * Returns a node's integers.  They are a list within custom_private, as Citus takes the
 * first entry of any custom scan's for a node.
 */
static inline List *
private_integers(const CustomScan *plan)
{
	return linitial(plan->custom_private);
}

/* Returns one of the lists in a node's custom_exprs, by its kind's own numbering. */
static inline List *
expressions_of(const CustomScanState *node, int which)
{
	return list_nth(((CustomScan *) node->ss.ps.plan)->custom_exprs, which);
}

/* spec.c */
extern void grouping_spec_store(const GroupingSpec *spec, CustomScan *plan);
extern GroupingSpec *grouping_spec_load(const CustomScan *plan);
extern List *grouping_spec_outputs(const GroupingSpec *spec);
extern Expr *packed_state_expression(const AggregateSpec *aggregate);

#endif
