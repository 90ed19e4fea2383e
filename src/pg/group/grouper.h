/*
 * grouper.h
 *	  Grouping within hash_mem.
 *
 * However it spills, a Grouper returns each group exactly once, with every row of it
 * taken in the order given.  That is what lets one node finish the aggregates.
 */
#ifndef HLL_SPILL_H
#define HLL_SPILL_H

#include "pg/group/groups.h"

typedef struct Grouper Grouper;

typedef struct GrouperUsage
{
	Size peak_memory;
	uint64 disk_bytes;
} GrouperUsage;

extern Grouper *grouper_create(const GroupLayout *layout, const GroupingSpec *spec);
extern void grouper_clear(Grouper *grouper);
extern void grouper_add(Grouper *grouper, const GroupedRows *rows);
extern void grouper_merge(Grouper *grouper, Keys key, const PackedState *states);
extern char *grouper_next(Grouper *grouper, GroupedRows *room);
extern bool grouper_rewind(Grouper *grouper);
extern GrouperUsage grouper_usage(const Grouper *grouper);

#endif
