/*
 * bucket.h
 *	  What the planner needs to know about the time functions that have a loop.
 */
#ifndef HLL_BUCKET_H
#define HLL_BUCKET_H

#include "pg/support/compat.h"

#include "nodes/primnodes.h"

extern Expr *bucket_time_argument(Expr *expression);
extern double bucket_width(Expr *expression);

#endif
