/*
 * reader.h
 *	  Reading any plan as batches.
 *
 * A plan's tuples are copied into batches.  But a batch node somewhere in it hands its
 * own batch over, and returns a tuple of NULLs that only says so.  That tuple passes
 * through the server's Append like any other, so partitions are pruned and shared among
 * workers as usual, and one Append can have leaves of both kinds.
 */
#ifndef HLL_INPUT_READER_H
#define HLL_INPUT_READER_H

#include "pg/group/workspace.h"

#include "executor/instrument.h"
#include "nodes/extensible.h"

typedef struct PlanReader PlanReader;

/* Each plan node that gives batches starts with this. */
typedef struct BatchNode
{
	CustomScanState node;

	/* Returns a batch with at least one row, or NULL from the end on. */
	Batch *(*next)(struct BatchNode *node);

	/* Set by the reader, before it asks for a batch. */
	PlanReader *reader;
	Workspace *filter_work; /* shared by all of the reader's nodes, for their quals */
	List *conduits;			/* this node, and those between it and the reader */
	List *projections;		/* those of the nodes between, from the bottom up */
} BatchNode;

/* A node's target list of columns and constants, as a batch. */
typedef struct Projection
{
	Batch batch;
	Batch *source;
	int *numbers; /* of the source's column, or -1 for a constant */
	Column **constants;
	Bitmapset *columns; /* those of the source that it has */
} Projection;

extern PlanReader *plan_reader_create(CustomScanState *parent, int child,
									  Contents contents, int flags);
extern PlanState *plan_reader_child(const PlanReader *reader);
extern Batch *plan_reader_next(PlanReader *reader);
extern void plan_reader_rescan(PlanReader *reader);
extern bool plan_reader_is_stale(const PlanReader *reader);

extern Node *batch_node_create(Size size, const CustomExecMethods *methods,
							   Batch *(*next)(BatchNode *node));
extern TupleTableSlot *batch_node_execute(CustomScanState *node);
extern void end_children(CustomScanState *node);
extern void rescan_child(const PlanState *parent, PlanState *child);

extern void projection_init(Projection *projection, const List *target_list);
extern Batch *projection_of(Projection *projection, Batch *source);

/* Tells EXPLAIN ANALYZE that one tuple from a node stands for more. */
static inline void
count_more_rows(PlanState *node, int rows)
{
	if (node->instrument != NULL)
		node->instrument->tuplecount += rows;
}

#endif
