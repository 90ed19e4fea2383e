/*
 * errors.h
 *	  The errors that more than one function raises.
 */
#ifndef HLL_ERRORS_H
#define HLL_ERRORS_H

#include "pg/compat.h"

#include "engine/shape.h"

extern char *describe_shape(Shape shape);

extern int bad_sketch_sqlstate(Status status);

/* With a soft-error context, on PostgreSQL 16 or later, this returns. */
extern void report_bad_sketch(Status status, struct Node *escontext);
extern void report_merge_mismatch(Shape first, Shape second);
extern void report_bad_precision(int precision, const char *hint);
extern void check_precision(int precision);

extern const void *find_named(const char *kind, const text *wanted, const void *table,
							  size_t count, size_t entry_size);

#define FIND_NAMED(kind, wanted, table)                                                \
	find_named(kind, wanted, table, lengthof(table), sizeof((table)[0]))

static inline void
check_stored(Status status)
{
	if (unlikely(status.code != HLL_OK))
		report_bad_sketch(status, NULL);
}

#endif
