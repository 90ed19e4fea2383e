/*
 * toast.h
 *	  Fetching a TOASTed sketch from where the one before it ended.
 */
#ifndef HLL_TOAST_H
#define HLL_TOAST_H

#include "pg/support/compat.h"

#if HLL_FAST_PATHS
extern bytea *direct_toast_fetch(const bytea *external, size_t limit);
#else
#define direct_toast_fetch(external, limit) NULL
#endif

#endif
