/*
 * mistakes.h
 *	  Warnings for calls of our aggregates that run, but count the wrong thing.
 */
#ifndef HLL_MISTAKES_H
#define HLL_MISTAKES_H

#include "pg/support/compat.h"

#include "nodes/execnodes.h"
#include "nodes/pathnodes.h"

extern void warn_of_mistakes_in_aggregates(PlannerInfo *root);
extern void warn_of_mistakes_in_window(const WindowAggState *window);

#endif
