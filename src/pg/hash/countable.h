/*
 * countable.h
 *	  What a plan that hashes an expression depends on.
 */
#ifndef HLL_COUNTABLE_H
#define HLL_COUNTABLE_H

#include "pg/support/compat.h"

#include "nodes/pg_list.h"

extern List *row_types_within(Node *value);

#endif
