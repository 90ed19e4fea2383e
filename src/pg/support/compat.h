/*
 * compat.h
 *	  What differs between the PostgreSQL versions we build for.
 */
#ifndef HLL_COMPAT_H
#define HLL_COMPAT_H

#include "postgres.h"

#include "fmgr.h"

#if PG_VERSION_NUM < 140000
#error "hll needs PostgreSQL 14 or later"
#endif

/*
 * The direct scan leans on planner and heap internals, and keeps 64-bit values in a
 * Datum.  It is offered only on servers like those that it has been tested on.
 * -DHLL_DIRECT_SCAN=1 tries another.
 */
#ifndef HLL_DIRECT_SCAN
#define HLL_DIRECT_SCAN (PG_VERSION_NUM < 200000 && SIZEOF_VOID_P == 8)
#endif

#if PG_VERSION_NUM < 150000
#define MarkGUCPrefixReserved(prefix) EmitWarningsOnPlaceholders(prefix)
#endif

#if PG_VERSION_NUM >= 160000
#include "nodes/miscnodes.h"
#include "varatt.h"
#define FUNCTION_ACLCHECK(function, role, mode)                                        \
	object_aclcheck(ProcedureRelationId, function, role, mode)
#else
#define FUNCTION_ACLCHECK pg_proc_aclcheck

/* Our symbols are hidden, as on later servers, so those that SQL names need a mark. */
#undef PGDLLEXPORT
#define PGDLLEXPORT __attribute__((visibility("default")))
#undef PG_FUNCTION_INFO_V1
#define PG_FUNCTION_INFO_V1(name)                                                      \
	extern PGDLLEXPORT Datum name(PG_FUNCTION_ARGS);                                   \
	extern PGDLLEXPORT const Pg_finfo_record *pg_finfo_##name(void);                   \
	const Pg_finfo_record *pg_finfo_##name(void)                                       \
	{                                                                                  \
		static const Pg_finfo_record version_1 = {1};                                  \
		return &version_1;                                                             \
	}                                                                                  \
	extern int no_such_variable
extern PGDLLEXPORT void _PG_init(void);

/* Input functions can only throw. */
#define errsave(context, ...) ereport(ERROR, __VA_ARGS__)
#define DirectInputFunctionCallSafe(function, string, ioparam, typmod, context,        \
									result)                                            \
	(*(result) = DirectFunctionCall1(function, CStringGetDatum(string)), true)
#endif

/* What a planner hook takes after the query. */
#if PG_VERSION_NUM >= 190000
#define PLANNER_PARAMETERS                                                             \
	const char *query_string, int options, ParamListInfo parameters,                   \
		struct ExplainState *explain
#define PLANNER_ARGUMENTS query_string, options, parameters, explain
#define CacheIdentifier SysCacheIdentifier
#else
#define PLANNER_PARAMETERS                                                             \
	const char *query_string, int options, ParamListInfo parameters
#define PLANNER_ARGUMENTS query_string, options, parameters
typedef int CacheIdentifier;
#endif

#if PG_VERSION_NUM >= 170000
#define make_json_lexer(text) makeJsonLexContext(NULL, text, true)
#else
#define make_json_lexer(text) makeJsonLexContext(text, true)
#endif

#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#define HLL_MODULE_MAGIC PG_MODULE_MAGIC_EXT(.name = "hll", .version = "1.2")
#else
#define HLL_MODULE_MAGIC PG_MODULE_MAGIC
#endif

/* The planner's and the executor's internals, which only the direct scan uses. */
#if PG_VERSION_NUM >= 160000
#define TABLE_COUNT(status, name) ((status)->counts.name)
#else
#define TABLE_COUNT(status, name) ((status)->t_counts.t_##name)
#endif

#if PG_VERSION_NUM >= 180000
#define BITMAP_NEEDS_RECHECK(node) ((node)->recheck)
#define COPY_DISABLED_NODES(to, from) ((to)->disabled_nodes = (from)->disabled_nodes)

/* A query's outputs say that grouping sets may blank their columns. */
#define BEFORE_GROUPING_SETS(root, node)                                               \
	((root)->parse->hasGroupRTE && (root)->parse->groupingSets != NIL                  \
		 ? remove_nulling_relids(node, bms_make_singleton((root)->group_rtindex),      \
								 NULL)                                                 \
		 : (node))
#else
#define BITMAP_NEEDS_RECHECK(node) ((node)->tbmres->recheck)
#define COPY_DISABLED_NODES(to, from) ((void) 0)
#define BEFORE_GROUPING_SETS(root, node) (node)
#endif

#if PG_VERSION_NUM >= 190000
#define HEAP_SCAN_FLAGS(node)                                                          \
	, ScanRelIsReadOnly(node) ? SO_HINT_REL_READ_ONLY : SO_NONE
#define CREATE_MATERIAL_PATH(child) create_material_path((child)->parent, child, true)
#define CREATE_APPEND_PATH(root, rel, paths, partial_paths, workers, aware)            \
	create_append_path(root, rel, (AppendPathInput){paths, partial_paths, NIL}, NIL,   \
					   NULL, workers, aware, -1)
#else
#define HEAP_SCAN_FLAGS(node)
#define CREATE_MATERIAL_PATH(child) create_material_path((child)->parent, child)
#define CREATE_APPEND_PATH(root, rel, paths, partial_paths, workers, aware)            \
	create_append_path(root, rel, paths, partial_paths, NIL, NULL, workers, aware, -1)
#endif

#endif
