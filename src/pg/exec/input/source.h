/*
 * source.h
 *	  The visible tuples of a heap: all of them, or those that an index names.
 */
#ifndef HLL_SOURCE_H
#define HLL_SOURCE_H

#include "pg/group/batch.h"

#include "access/relscan.h"
#include "executor/instrument.h"
#include "nodes/execnodes.h"

typedef struct Source Source;

extern Source *source_open(TableScanDesc scan, BitmapHeapScanState *bitmap);
extern bool source_next(Source *source, int limit, TupleRun *run);
extern void source_consume(Source *source, int count);

/* For EXPLAIN ANALYZE, where one tuple from a node stands for several. */
static inline void
count_more_rows(PlanState *node, int rows)
{
	if (node->instrument != NULL)
		node->instrument->tuplecount += rows;
}

#endif
