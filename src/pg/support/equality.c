/*
 * equality.c
 *	  The one list of the types that are equal only when their bytes are.
 *
 * B-tree operator classes have a function that claims to say this.  But it is wrong for
 * char without a length, and for interval in any cluster made before late 2023.
 */
#include "pg/support/equality.h"

#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

/*
 * Does the function call two values equal exactly where their detoasted bytes are?
 * Integers of two widths count as such, once both are widened.  "typmod" is the one
 * that both values have, or -1.
 */
bool
equality_compares_bytes(Oid function, Oid collation, int32 typmod)
{
	switch (function)
	{
		case F_BOOLEQ:
		case F_BYTEAEQ:
		case F_CHAREQ:
		case F_DATE_EQ:
		case F_ENUM_EQ:
		case F_INT2EQ:
		case F_INT24EQ:
		case F_INT28EQ:
		case F_INT4EQ:
		case F_INT42EQ:
		case F_INT48EQ:
		case F_INT8EQ:
		case F_INT82EQ:
		case F_INT84EQ:
		case F_OIDEQ:
		case F_TIME_EQ:
		case F_TIMESTAMP_EQ:
		case F_TIMESTAMPTZ_EQ:
		case F_UUID_EQ:
			return true;
		case F_BPCHAREQ:
		case F_TEXTEQ:
			return (function == F_TEXTEQ || typmod >= 0) && OidIsValid(collation) &&
				   get_collation_isdeterministic(collation);
		default:
			return false;
	}
}
