/*
 * space.h
 *	  Finding blocks for the writer of a sketch index, and writing summaries to them.
 */
#ifndef HLL_INDEX_SPACE_H
#define HLL_INDEX_SPACE_H

#include "pg/index/map.h"

typedef struct Space Space;

extern Space *space_survey(IndexMap *map);
extern void space_add_region(Space *space);
extern MapEntry space_store(Space *space, const Draft *draft);
extern void space_release(Space *space, const MapEntry *entry);
extern BlockNumber space_wipe(Space *space);

#endif
