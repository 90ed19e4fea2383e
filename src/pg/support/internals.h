/*
 * internals.h
 *	  What differs between PostgreSQL versions in the planner's and the executor's
 *	  internals, which only the fast paths use.
 */
#ifndef HLL_INTERNALS_H
#define HLL_INTERNALS_H

#include "pg/support/compat.h"

#include "rewrite/rewriteManip.h"

/* Does an Append run a foreign scan synchronously if its path is under a projection? */
#define PROJECTION_PREVENTS_ASYNC (PG_VERSION_NUM < 150000)

#if PG_VERSION_NUM >= 160000
#define TABLE_COUNT(status, name) ((status)->counts.name)
#define JOIN_IS_RIGHT_ANTI(type) ((type) == JOIN_RIGHT_ANTI)
#define BEFORE_OUTER_JOINS(root, node)                                                 \
	remove_nulling_relids(node, (root)->outer_join_rels, NULL)
#else
#define TABLE_COUNT(status, name) ((status)->t_counts.t_##name)
#define JOIN_IS_RIGHT_ANTI(type) false
#define BEFORE_OUTER_JOINS(root, node) (node)
#endif

#if PG_VERSION_NUM >= 180000
#define BITMAP_NEEDS_RECHECK(node) ((node)->recheck)
#define JOIN_IS_RIGHT_SEMI(type) ((type) == JOIN_RIGHT_SEMI)
#define MERGE_SORTS_WHOLE_OUTER(path)                                                  \
	((path)->outersortkeys != NIL && (path)->outer_presorted_keys == 0)
#define COPY_DISABLED_NODES(to, from) ((to)->disabled_nodes = (from)->disabled_nodes)

/* A query's outputs say that grouping sets may blank their columns. */
#define BEFORE_GROUPING_SETS(root, node)                                               \
	((root)->parse->hasGroupRTE && (root)->parse->groupingSets != NIL                  \
		 ? remove_nulling_relids(node, bms_make_singleton((root)->group_rtindex),      \
								 NULL)                                                 \
		 : (node))
#else
#define BITMAP_NEEDS_RECHECK(node) ((node)->tbmres->recheck)
#define JOIN_IS_RIGHT_SEMI(type) false
#define MERGE_SORTS_WHOLE_OUTER(path) ((path)->outersortkeys != NIL)
#define COPY_DISABLED_NODES(to, from) ((void) 0)
#define BEFORE_GROUPING_SETS(root, node) (node)
#endif

#if PG_VERSION_NUM >= 190000
/* A side that is made unique is a relation of its own, all of whose paths are. */
#define PATH_DROPS_DUPLICATES_OF_ITS_RELATION(path) false
#define HEAP_SCAN_FLAGS(node)                                                          \
	, ScanRelIsReadOnly(node) ? SO_HINT_REL_READ_ONLY : SO_NONE
#define CREATE_APPEND_PATH(root, rel, paths, partial_paths, workers, aware)            \
	create_append_path(root, rel, (AppendPathInput) {paths, partial_paths, NIL}, NIL,  \
					   NULL, workers, aware, -1)
#else
#define PATH_DROPS_DUPLICATES_OF_ITS_RELATION(path) IsA(path, UniquePath)
#define HEAP_SCAN_FLAGS(node)
#define CREATE_APPEND_PATH(root, rel, paths, partial_paths, workers, aware)            \
	create_append_path(root, rel, paths, partial_paths, NIL, NULL, workers, aware, -1)
#endif

#endif
