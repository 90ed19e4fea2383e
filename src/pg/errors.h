/*
 * errors.h
 *	  The errors that more than one function raises.
 */
#ifndef HLL_ERRORS_H
#define HLL_ERRORS_H

#include "pg/compat.h"

#include "engine/shape.h"

extern const char *origin_name(Shape shape);
extern char *describe_shape(Shape shape);

/* With a soft-error context, on PostgreSQL 16 or later, this returns. */
extern void report_bad_sketch(Status status, struct Node *escontext);
extern void report_merge_mismatch(Shape first, Shape second);
extern void report_unknown_name(const char *kind, const char *name, const char *known);
extern void check_precision(int precision);

static inline void
check_stored(Status status)
{
	if (unlikely(status.code != HLL_OK))
		report_bad_sketch(status, NULL);
}

#endif
