/*
 * source.h
 *	  The visible tuples of a heap: all of them, or those that an index names.
 */
#ifndef HLL_SOURCE_H
#define HLL_SOURCE_H

#include "pg/group/batch.h"

#include "access/relscan.h"
#include "nodes/execnodes.h"

/* Some tuples, in pinned pages or copied. */
typedef struct TupleRun
{
	HeapTupleHeader *tuples; /* the taker may overwrite these entries */
	int count;
	const HeapTupleHeader *coming; /* later ones, which are worth prefetching */
	int coming_count;
	bool needs_recheck; /* might some fail a bitmap's index quals? */
} TupleRun;

typedef struct Source Source;

extern Source *source_open(TableScanDesc scan, ScanState *child);
extern bool source_next(Source *source, TupleRun *run);
extern void source_close(Source *source);

#endif
