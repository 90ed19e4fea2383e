/*
 * equality.h
 *	  The equality functions that need not be called.
 */
#ifndef HLL_EQUALITY_H
#define HLL_EQUALITY_H

#include "pg/support/compat.h"

extern bool equality_compares_bytes(Oid function, Oid collation, int32 typmod);

#endif
