/*
 * zones.h
 *	  The time zones that a column of a table names.
 */
#ifndef HLL_ZONES_H
#define HLL_ZONES_H

#include "pg/support/compat.h"

#include "nodes/execnodes.h"

extern bool find_zones(const Var *column, EState *estate, List **names);

#endif
