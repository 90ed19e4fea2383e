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

/* The Makefile makes it 0 for a server whose private fields were not checked. */
#ifndef HLL_FAST_PATHS
#define HLL_FAST_PATHS 1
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

/*
 * Before 16, a walker's parameters are declared as "()", which in C23 means that
 * there are none.  These cast it, as later servers' own macros do.
 */
#if PG_VERSION_NUM < 160000
#include "nodes/nodeFuncs.h"
#define AS_WALKER(function) ((bool (*)(void))(void (*)(void))(function))
#define AS_MUTATOR(function) ((Node * (*) (void) )(void (*)(void))(function))
#define expression_tree_walker(node, walker, ...)                                      \
	expression_tree_walker(node, AS_WALKER(walker), __VA_ARGS__)
#define query_tree_walker(node, walker, ...)                                           \
	query_tree_walker(node, AS_WALKER(walker), __VA_ARGS__)
#define range_table_walker(node, walker, ...)                                          \
	range_table_walker(node, AS_WALKER(walker), __VA_ARGS__)
#define range_table_entry_walker(node, walker, ...)                                    \
	range_table_entry_walker(node, AS_WALKER(walker), __VA_ARGS__)
#define expression_tree_mutator(node, mutator, ...)                                    \
	expression_tree_mutator(node, AS_MUTATOR(mutator), __VA_ARGS__)
#define query_tree_mutator(node, mutator, ...)                                         \
	query_tree_mutator(node, AS_MUTATOR(mutator), __VA_ARGS__)
#define range_table_mutator(node, mutator, ...)                                        \
	range_table_mutator(node, AS_MUTATOR(mutator), __VA_ARGS__)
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

/* What an ExecutorRun hook takes after the query. */
#if PG_VERSION_NUM >= 180000
#define EXECUTOR_RUN_PARAMETERS ScanDirection direction, uint64 count
#define EXECUTOR_RUN_ARGUMENTS direction, count
#else
#define EXECUTOR_RUN_PARAMETERS ScanDirection direction, uint64 count, bool once
#define EXECUTOR_RUN_ARGUMENTS direction, count, once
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

#endif
