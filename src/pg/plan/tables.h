/*
 * tables.h
 *	  The tables that can be read directly, and the paths that do so.
 */
#ifndef HLL_TABLES_H
#define HLL_TABLES_H

#include "pg/plan/request.h"

typedef struct DirectHeap
{
	RelOptInfo *rel;
	Path *model;  /* the server's scan, whose pages we are to read */
	Path *bitmap; /* the indexes that name those; NULL for all pages */
	bool guessed; /* is their number a guess? */
} DirectHeap;

/* One heap, or those of a partitioned or inherited table. */
typedef struct DirectTable
{
	RelOptInfo *rel;
	List *heaps; /* of DirectHeap; never empty */
} DirectTable;

/* tables.c */
extern bool understand_table(Request *request, RelOptInfo *rel, DirectTable *table);
extern bool collect_scans(const PlannerInfo *root, const RelOptInfo *rel, Path *path,
						  List **scanned);

/* scan_path.c */
extern int table_workers(const DirectTable *table);
extern Path *table_scan_path(const Request *request, const DirectTable *table,
							 List *columns, int workers);

#endif
