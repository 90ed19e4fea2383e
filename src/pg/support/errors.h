/*
 * errors.h
 *	  The errors that more than one function raises.
 */
#ifndef HLL_ERRORS_H
#define HLL_ERRORS_H

#include "pg/support/compat.h"

#include "engine/shape.h"

extern char *describe_shape(Shape shape);

extern int bad_sketch_sqlstate(Status status);

/* These throw. */
[[noreturn]] extern void report_bad_sketch(Status status);
[[noreturn]] extern void report_merge_mismatch(Shape first, Shape second);
[[noreturn]] extern void report_bad_precision(int precision, const char *hint);

extern void check_precision(int precision);

#endif
