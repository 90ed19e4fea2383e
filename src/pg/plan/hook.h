/*
 * hook.h
 *	  How the direct scan joins the planner.
 */
#ifndef HLL_HOOK_H
#define HLL_HOOK_H

#include "pg/support/compat.h"

extern void direct_scan_install(void);
extern void direct_scan_take_last_turn(void);

#endif
