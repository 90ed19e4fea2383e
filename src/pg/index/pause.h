/*
 * pause.h
 *	  What the writer's long loops call.
 */
#ifndef HLL_INDEX_PAUSE_H
#define HLL_INDEX_PAUSE_H

#include "pg/support/compat.h"

#include "commands/vacuum.h"

/* Checks for interrupts and, in a vacuum with a cost limit, keeps to it. */
static inline void
pause_for_vacuum(void)
{
#if PG_VERSION_NUM >= 180000
	vacuum_delay_point(false);
#else
	vacuum_delay_point();
#endif
}

#endif
