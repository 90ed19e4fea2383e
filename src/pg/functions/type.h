/*
 * type.h
 *	  The modifiers of the type hll.
 */
#ifndef HLL_TYPE_H
#define HLL_TYPE_H

#include "pg/support/datum.h"

extern Shape shape_from_typmod(int32 typmod);

#endif
