/*
 * groups.c
 *	  The hash table of a direct scan's groups.
 *
 * With many groups, a row misses the cache three times: on its slot, its group
 * and its sketch's list.  A batch takes each step for all its rows before the
 * next, so that the misses overlap.  Rows in a run of equal keys share a lookup.
 */
#include "pg/exec/groups.h"

#if HLL_DIRECT_SCAN

#include "pg/datum.h"

#define FIRST_SLOTS 16
#define CHUNK_BYTES 8192

typedef struct Slot
{
	uint32 hash;
	uint32 group; /* its number plus one; 0 in a free slot */
} Slot;

struct GroupTable
{
	const GroupLayout *layout;
	MemoryContext context;
	Allocator allocator;
	Slot *slots;
	uint32 mask;
	uint32 size;

	/* Groups lie in chunks, in the order that they were first seen. */
	Size group_bytes;
	int chunk_bits;
	char **chunks;
};

/* A table with this many slots is at most half full. */
static void
allocate_slots(GroupTable *table, Size slots)
{
	Size chunk_list_bytes = ((slots / 2 >> table->chunk_bits) + 1) * sizeof(char *);

	if (slots > PG_UINT32_MAX)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("too many groups in memory"),
				errhint("Lower work_mem, so that groups spill to disk."));
	table->slots = MemoryContextAllocExtended(table->context, slots * sizeof(Slot),
											  MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	table->mask = (uint32) (slots - 1);
	table->chunks = table->chunks == NULL
						? MemoryContextAlloc(table->context, chunk_list_bytes)
						: repalloc_huge(table->chunks, chunk_list_bytes);
}

GroupTable *
group_table_create(const GroupLayout *layout, MemoryContext context)
{
	GroupTable *table = MemoryContextAllocZero(context, sizeof(GroupTable));

	table->layout = layout;
	table->context = context;
	table->allocator = context_allocator(context);
	table->group_bytes =
		MAXALIGN(offsetof(ScanGroup, sketches) + layout->sketch_count * sizeof(Sketch) +
				 layout->key_words * sizeof(uint64));
	while (table->group_bytes << (table->chunk_bits + 1) <= CHUNK_BYTES)
		table->chunk_bits++;
	allocate_slots(table, FIRST_SLOTS);
	return table;
}

uint32
group_table_size(const GroupTable *table)
{
	return table->size;
}

ScanGroup *
group_table_nth(const GroupTable *table, uint32 number)
{
	return (ScanGroup *) (table->chunks[number >> table->chunk_bits] +
						  (number & low_mask(table->chunk_bits)) * table->group_bytes);
}

/* The first slot from "position" on that is free or has this hash. */
static inline Slot *
probe(const GroupTable *table, uint32 hash, uint32 position)
{
	Slot *slot = &table->slots[position & table->mask];

	while (slot->group != 0 && slot->hash != hash)
		slot = &table->slots[++position & table->mask];
	return slot;
}

static Slot *
free_slot(const GroupTable *table, uint32 hash)
{
	uint32 position = hash;

	while (table->slots[position & table->mask].group != 0)
		position++;
	return &table->slots[position & table->mask];
}

static void
grow(GroupTable *table)
{
	Slot *old_slots = table->slots;
	Size old_count = (Size) table->mask + 1;

	allocate_slots(table, 2 * old_count);
	for (Size i = 0; i < old_count; i++)
	{
		if (old_slots[i].group != 0)
			*free_slot(table, old_slots[i].hash) = old_slots[i];
	}
	pfree(old_slots);
}

static ScanGroup *
create_group(GroupTable *table, const uint64 *key, uint32 hash)
{
	const GroupLayout *layout = table->layout;

	if (table->size > table->mask / 2)
		grow(table);
	if ((table->size & low_mask(table->chunk_bits)) == 0)
		table->chunks[table->size >> table->chunk_bits] =
			MemoryContextAlloc(table->context, table->group_bytes << table->chunk_bits);

	ScanGroup *group = group_table_nth(table, table->size++);

	*free_slot(table, hash) = (Slot){hash, table->size};
	group->rows = 0;
	for (int i = 0; i < layout->sketch_count; i++)
		sketch_init(&group->sketches[i], layout->shapes[i], &table->allocator);
	memcpy(group_key(layout, group), key, layout->key_words * sizeof(uint64));
	return group;
}

static inline bool
keys_equal(const uint64 *first, const uint64 *second, int words)
{
	uint64 difference = 0;

	for (int i = 0; i < words; i++)
		difference |= first[i] ^ second[i];
	return difference == 0;
}

HLL_INLINE ScanGroup *
find_or_create(GroupTable *table, const uint64 *key, int words, uint32 hash)
{
	for (Slot *slot = probe(table, hash, hash); slot->group != 0;
		 slot = probe(table, hash, (uint32) (slot - table->slots) + 1))
	{
		ScanGroup *group = group_table_nth(table, slot->group - 1);

		if (keys_equal(group_key(table->layout, group), key, words))
			return group;
	}
	return create_group(table, key, hash);
}

/* Spilling partitions by the top bits of the key's hash, so slots take others. */
static inline uint32
slot_hash(const uint64 *key, int words)
{
	uint64 hash = hash_key(key, words);

	return (uint32) (hash ^ hash >> 32);
}

/* Creates the group if it is new. */
ScanGroup *
group_table_find(GroupTable *table, const uint64 *key)
{
	return find_or_create(table, key, table->layout->key_words,
						  slot_hash(key, table->layout->key_words));
}

static inline void
add_run(Sketch *sketch, const HashColumn *input, int first, int end)
{
	if (!input->has_nulls && end - first > 1)
	{
		sketch_add_hashes(sketch, input->hashes + first, end - first);
		return;
	}
	for (int row = first; row < end; row++)
	{
		if (!input->has_nulls || !input->nulls[row])
			sketch_add(sketch, input->hashes[row]);
	}
}

/* Where sketch_add will write. */
static inline void
prefetch_sketch(const Sketch *sketch, uint64 hash)
{
	size_t offset =
		sketch->form == FORM_DENSE
			? hash & low_mask(sketch->shape.precision)
			: sketch->count *
				  (sketch->form == FORM_EXPLICIT ? sizeof(int64) : sizeof(Entry));

	if (sketch->data != NULL)
		__builtin_prefetch((char *) sketch->data + offset, 1);
}

HLL_INLINE void
add_batch(GroupTable *table, const HashedBatch *batch, int words)
{
	int starts[BATCH_ROWS + 1];
	uint32 hashes[BATCH_ROWS];
	ScanGroup *groups[BATCH_ROWS];
	int runs = 1;

	starts[0] = 0;
	for (int row = 1; row < batch->rows && words > 0; row++)
	{
		const uint64 *key = batch->keys + (size_t) row * words;

		starts[runs] = row;
		runs += !keys_equal(key, key - words, words);
	}
	starts[runs] = batch->rows;

	for (int run = 0; run < runs; run++)
	{
		hashes[run] = slot_hash(batch->keys + (size_t) starts[run] * words, words);
		__builtin_prefetch(&table->slots[hashes[run] & table->mask]);
	}
	for (int run = 0; run < runs; run++)
	{
		const Slot *slot = probe(table, hashes[run], hashes[run]);

		if (slot->group != 0)
		{
			ScanGroup *group = group_table_nth(table, slot->group - 1);

			__builtin_prefetch(group, 1);
			__builtin_prefetch((char *) group + table->group_bytes - 1);
		}
	}
	for (int run = 0; run < runs; run++)
	{
		groups[run] = find_or_create(table, batch->keys + (size_t) starts[run] * words,
									 words, hashes[run]);
		groups[run]->rows += starts[run + 1] - starts[run];
		prefetch_sketch(&groups[run]->sketches[0],
						batch->inputs[0].hashes[starts[run]]);
	}
	for (int i = 0; i < table->layout->sketch_count; i++)
	{
		for (int run = 0; run < runs; run++)
			add_run(&groups[run]->sketches[i], &batch->inputs[i], starts[run],
					starts[run + 1]);
	}
}

/* The batch must have a row.  The usual sizes of key get their own copies. */
void
group_table_add(GroupTable *table, const HashedBatch *batch)
{
	if (table->layout->key_words == 1)
		add_batch(table, batch, 1);
	else if (table->layout->key_words == 2)
		add_batch(table, batch, 2);
	else
		add_batch(table, batch, table->layout->key_words);
}

#endif
