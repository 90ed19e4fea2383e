/*
 * preload.h
 *	  Taking the server's hooks only after every preloaded library has had its turn.
 */
#ifndef HLL_PRELOAD_H
#define HLL_PRELOAD_H

#include "pg/support/compat.h"

extern void run_after_preloading(void (*callback)(void));

#endif
