/*
 * grouper.h
 *	  Grouping within hash_mem.
 *
 * However it spills, a Grouper returns each group exactly once, with every row of it
 * taken in the order given.  That is what lets one node finish the aggregates.
 */
#ifndef HLL_GROUPER_H
#define HLL_GROUPER_H

#include "pg/group/groups.h"
#include "pg/group/tape.h"

typedef struct Grouper Grouper;

extern Grouper *grouper_create(const GroupLayout *layout, const GroupingSpec *spec);
extern void grouper_clear(Grouper *grouper);
extern void grouper_add(Grouper *grouper, const GroupedRows *rows);
extern char *grouper_next(Grouper *grouper, GroupedRows *room);
extern bool grouper_rewind(Grouper *grouper);
extern SpaceUsage grouper_usage(const Grouper *grouper);

#endif
