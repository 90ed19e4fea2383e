/*
 * hook.h
 *	  What the rest of the extension calls in this folder.
 */
#ifndef HLL_SCAN_HOOK_H
#define HLL_SCAN_HOOK_H

#include "pg/compat.h"

#if HLL_DIRECT_SCAN
extern void direct_scan_install(void);
extern bytea *direct_toast_fetch(const bytea *external, size_t limit);
#else
#define direct_scan_install() ((void) 0)
#define direct_toast_fetch(external, limit) NULL
#endif

#endif
