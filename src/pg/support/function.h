/*
 * function.h
 *	  What the SQL functions share for their arguments and results.
 */
#ifndef HLL_FUNCTION_H
#define HLL_FUNCTION_H

#include "pg/support/compat.h"

/* postgresql-hll's catalog names a C function for each number of arguments. */
#define DEFINE_ALIAS(name, function)                                                   \
	PG_FUNCTION_INFO_V1(name);                                                         \
	Datum name(PG_FUNCTION_ARGS)                                                       \
	{                                                                                  \
		return function(fcinfo);                                                       \
	}

extern Oid argument_type(FunctionCallInfo fcinfo, int argument);
extern const void *find_named(const char *kind, const text *wanted, const void *table,
							  size_t count, size_t entry_size);

#define FIND_NAMED(kind, wanted, table)                                                \
	find_named(kind, wanted, table, lengthof(table), sizeof((table)[0]))

extern int64 count_to_int64(double count);
extern Datum result_record(FunctionCallInfo fcinfo, Datum *values);

#endif
