/*
 * groups.h
 *	  A direct scan's groups and their sketches, in memory and on disk.
 */
#ifndef HLL_SCAN_GROUPS_H
#define HLL_SCAN_GROUPS_H

#include "pg/exec/pages.h"

#include "engine/sketch.h"

/* One sketch's input for a batch. */
typedef struct HashColumn
{
	bool has_nulls;
	bool nulls[BATCH_ROWS]; /* valid only if has_nulls */
	uint64 hashes[BATCH_ROWS];
} HashColumn;

/* Rows reduced to what grouping needs.  Keys are equal if their words are. */
typedef struct HashedBatch
{
	int rows;
	uint64 *keys; /* key_words for each row */
	HashColumn *inputs;
} HashedBatch;

typedef struct GroupLayout
{
	int key_words;
	int sketch_count;
	Shape *shapes;
} GroupLayout;

/* A group's key words follow its sketches. */
typedef struct ScanGroup
{
	int64 rows;
	Sketch sketches[FLEXIBLE_ARRAY_MEMBER];
} ScanGroup;

typedef struct GroupTable GroupTable;
typedef struct Grouper Grouper;

static inline uint64 *
group_key(const GroupLayout *layout, ScanGroup *group)
{
	return (uint64 *) (group->sketches + layout->sketch_count);
}

static inline uint64
hash_key(const uint64 *key, int words)
{
	uint64 hash = 0;

	for (int i = 0; i < words; i++)
	{
		hash = (hash ^ key[i]) * UINT64CONST(0x9e3779b97f4a7c15);
		hash ^= hash >> 32;
	}
	return hash * UINT64CONST(0xd6e8feb86659fd93);
}

/* groups.c: a hash table, all of it in the given memory context */
extern GroupTable *group_table_create(const GroupLayout *layout, MemoryContext context);
extern void group_table_add(GroupTable *table, const HashedBatch *batch);
extern ScanGroup *group_table_find(GroupTable *table, const uint64 *key);
extern uint32 group_table_size(const GroupTable *table);
extern ScanGroup *group_table_nth(const GroupTable *table, uint32 number);

/* spill.c: the same within hash_mem.  Each group comes out exactly once. */
extern Grouper *grouper_create(const GroupLayout *layout);
extern void grouper_start(Grouper *grouper, Relation relation, double likely_groups);
extern void grouper_clear(Grouper *grouper);
extern void grouper_add(Grouper *grouper, const HashedBatch *batch);
extern ScanGroup *grouper_next(Grouper *grouper);
extern void grouper_usage(const Grouper *grouper, Size *peak_memory,
						  uint64 *disk_bytes);
extern void hashed_batch_init(HashedBatch *batch, const GroupLayout *layout);

#endif
