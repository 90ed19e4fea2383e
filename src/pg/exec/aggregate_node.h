/*
 * aggregate_node.h
 *	  The aggregate node, as a join above it sees it.
 */
#ifndef HLL_AGGREGATE_NODE_H
#define HLL_AGGREGATE_NODE_H

#include "pg/group/batch.h"

#include "nodes/execnodes.h"

/* Lets only those rows be aggregated whose groups the join above will keep. */
typedef struct Gate
{
	int key_count;

	/* Selects those rows, from a batch of the node's first keys. */
	void (*filter)(struct Gate *gate, Batch *keys, Selection *kept);
} Gate;

extern void aggregate_node_set_gate(PlanState *node, Gate *gate);

#endif
