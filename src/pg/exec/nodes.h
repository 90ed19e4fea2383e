/*
 * nodes.h
 *	  The two plan nodes, as the planner sees them.  README explains them.
 */
#ifndef HLL_NODES_H
#define HLL_NODES_H

#include "pg/group/spec.h"

#include "nodes/extensible.h"

#define DIRECT_SCAN_NAME "HllDirectScan"
#define AGGREGATE_NODE_NAME "HllAggregate"

/*
 * Reads one heap.  Its target list is the input columns of the aggregate node
 * above it, from which only Append and Result nodes may part it.  With a Bitmap
 * Heap Scan as its custom plan, it reads that node's pages; the child has no
 * filter then, and custom_exprs holds its conditions to recheck.
 */
extern const CustomScanMethods direct_scan_methods;

/* Groups the output of its one custom plan, as its GroupingSpec says. */
extern const CustomScanMethods aggregate_node_methods;

#endif
