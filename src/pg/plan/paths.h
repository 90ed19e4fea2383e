/*
 * paths.h
 *	  Whole paths for an aggregation, and the steps that they are made of.
 */
#ifndef HLL_PATHS_H
#define HLL_PATHS_H

#include "pg/plan/tables.h"

/* paths.c */
extern Path *partial_path(const Request *request, const DirectTable *table, List *keys,
						  int workers);
extern Path *gather_path(const Request *request, Path *partial);
extern Path *finalize_path(const Request *request, Path *states);
extern List *paths_for_table(Request *request);

/* join.c */
extern List *paths_for_join(Request *request);

#endif
