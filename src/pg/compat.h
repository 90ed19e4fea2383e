/*
 * compat.h
 *	  Everything that differs between the PostgreSQL versions we build for.
 */
#ifndef HLL_COMPAT_H
#define HLL_COMPAT_H

#include "postgres.h"

#include "fmgr.h"

#if PG_VERSION_NUM < 140000
#error "hll needs PostgreSQL 14 or later"
#endif

/*
 * The direct scan leans on planner and heap internals, so it is built only for
 * the majors that it has been tested on.  -DHLL_DIRECT_SCAN=1 tries another.
 */
#ifndef HLL_DIRECT_SCAN
#define PG_MAJOR (PG_VERSION_NUM / 10000)
#define HLL_DIRECT_SCAN (PG_MAJOR == 15 || PG_MAJOR == 17 || PG_MAJOR == 18)
#endif

#if PG_VERSION_NUM < 150000
#define MarkGUCPrefixReserved(prefix) EmitWarningsOnPlaceholders(prefix)
#endif

#if PG_VERSION_NUM >= 160000
#include "nodes/miscnodes.h"
#include "varatt.h"
#define TUPLES_RETURNED(table_status) ((table_status)->counts.tuples_returned)
#else
extern void _PG_init(void);
#define TUPLES_RETURNED(table_status) ((table_status)->t_counts.t_tuples_returned)

/* Input functions can only throw. */
#define errsave(context, ...) ereport(ERROR, __VA_ARGS__)
#define DirectInputFunctionCallSafe(function, string, ioparam, typmod, context,        \
									result)                                            \
	(*(result) = DirectFunctionCall1(function, CStringGetDatum(string)), true)
#endif

#if PG_VERSION_NUM >= 170000
#define make_json_lexer(text) makeJsonLexContext(NULL, text, true)
#else
#define make_json_lexer(text) makeJsonLexContext(text, true)
#endif

#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#define HLL_MODULE_MAGIC PG_MODULE_MAGIC_EXT(.name = "hll", .version = "1.1")
#else
#define HLL_MODULE_MAGIC PG_MODULE_MAGIC
#endif

#endif
