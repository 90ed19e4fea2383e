/*
 * toast.h
 *	  Fetching a TOASTed sketch from where the one before it ended.
 */
#ifndef HLL_TOAST_H
#define HLL_TOAST_H

#include "pg/support/compat.h"

extern bytea *direct_toast_fetch(const bytea *external, size_t limit);

#endif
