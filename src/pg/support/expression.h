/*
 * expression.h
 *	  Small questions about expressions and their types.
 */
#ifndef HLL_EXPRESSION_H
#define HLL_EXPRESSION_H

#include "postgres.h"

#include "access/stratnum.h"
#include "catalog/pg_type.h"
#include "nodes/primnodes.h"

/* Returns what lies under any casts that change no byte. */
static inline Expr *
without_relabeling(const Expr *expression)
{
	while (IsA(expression, RelabelType))
		expression = ((const RelabelType *) expression)->arg;
	return (Expr *) expression;
}

/* Is it smallint, integer or bigint? */
static inline bool
type_is_integer(Oid type)
{
	return type == INT2OID || type == INT4OID || type == INT8OID;
}

/* Does a B-tree strategy hold for a value that is below, at or above a bound, by sign?
 */
static inline bool
order_passes(int strategy, int order)
{
	return order < 0   ? strategy < BTEqualStrategyNumber
		   : order > 0 ? strategy > BTEqualStrategyNumber
					   : strategy != BTLessStrategyNumber &&
							 strategy != BTGreaterStrategyNumber;
}

#endif
