/*
 * method.h
 *	  The access method's callbacks that have files of their own.
 */
#ifndef HLL_INDEX_METHOD_H
#define HLL_INDEX_METHOD_H

#include "pg/support/compat.h"

#include "access/amapi.h"
#include "access/genam.h"
#include "nodes/execnodes.h"

/* build.c */
extern IndexBuildResult *sketch_index_build(Relation table, Relation index,
											IndexInfo *info);
extern void sketch_index_build_empty(Relation index);

/* upkeep.c */
extern bool sketch_index_insert(Relation index, Datum *values, bool *nulls,
								ItemPointer row, Relation table,
								IndexUniqueCheck uniqueness, bool is_unchanged,
								IndexInfo *info);
extern IndexBulkDeleteResult *sketch_index_bulk_delete(IndexVacuumInfo *info,
													   IndexBulkDeleteResult *result,
													   IndexBulkDeleteCallback is_dead,
													   void *argument);
extern IndexBulkDeleteResult *sketch_index_clean_up(IndexVacuumInfo *info,
													IndexBulkDeleteResult *result);

#endif
