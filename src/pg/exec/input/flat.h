/*
 * flat.h
 *	  Copying a value that is passed by reference into memory of the caller's.
 */
#ifndef HLL_FLAT_H
#define HLL_FLAT_H

#include "pg/support/compat.h"

#include "utils/datum.h"
#include "utils/expandeddatum.h"

static inline bool
is_expanded(Datum value, int length)
{
	return length == -1 &&
		   unlikely(VARATT_IS_EXTERNAL_EXPANDED(DatumGetPointer(value)));
}

/* Returns the size of the copy.  A compressed or TOASTed value stays so. */
static inline Size
flat_size(Datum value, int length)
{
	if (is_expanded(value, length))
		return EOH_get_flat_size(DatumGetEOHP(value));
	return length == -1 ? VARSIZE_ANY(DatumGetPointer(value))
		   : length > 0 ? (Size) length
						: datumGetSize(value, false, length);
}

/* Returns the first offset from "offset" on where the copy may start. */
static inline Size
flat_align(Size offset, Datum value, int length)
{
	return length == -1 && VARATT_IS_1B(DatumGetPointer(value)) &&
				   !is_expanded(value, length)
			   ? offset
			   : MAXALIGN(offset);
}

static inline void
flat_copy(char *to, Datum value, int length, Size size)
{
	if (is_expanded(value, length))
		EOH_flatten_into(DatumGetEOHP(value), to, size);
	else
		memcpy(to, DatumGetPointer(value), size);
}

#endif
