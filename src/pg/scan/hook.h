/*
 * hook.h
 *	  The direct scan's one entry point.
 */
#ifndef HLL_SCAN_HOOK_H
#define HLL_SCAN_HOOK_H

extern void direct_scan_install(void);

#endif
