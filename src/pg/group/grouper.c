/*
 * grouper.c
 *	  Keeping groups within hash_mem, and if possible in the cache.
 *
 * When the table outgrows hash_mem, its groups are written to partitions, chosen
 * by the hash of the key, and it starts again empty.  If the table was doing little
 * to reduce its input, the rest of that goes straight to the partitions.  Each
 * partition is then read back as an input of its own, and may be split in turn.
 *
 * Many small groups are faster to build that way even when they would fit, since
 * a partition's table stays in the CPU's cache.  So if the planner and the first rows
 * agree that there are many, and all of the rows would fit in memory, it splits
 * early, and keeps the partitions there.
 *
 * The server's way, to keep the groups in memory and spill only the rows of others,
 * will not do for sketches: they go on growing.
 */
#include "pg/group/grouper.h"

#include "miscadmin.h"

#include "engine/bits.h"
#include "pg/group/record.h"

/* Small partitions stay in the cache, and malloc keeps their memory for the next. */
#define MAX_PARTITION_BITS 7

/* A type's own hash function gives no more to partition by. */
#define KEY_HASH_BITS 32

/* Rows a group, below which it is faster to spill rows than to fill the table again. */
#define USEFUL_REDUCTION 64

/* A table of this size splits early if most rows still start a group. */
#define CACHED_TABLE_BYTES ((Size) 4 * 1024 * 1024)

/* With fewer, splitting early gains little, and takes more memory than they do. */
#define MANY_GROUPS 100000

/* The tape has the groups, then the rows. */
typedef struct Partition
{
	int used_bits; /* of the key's hash, by the splits that made it */
	int64 groups;
	Tape tape;
} Partition;

struct Grouper
{
	const GroupLayout *layout;
	TapeStore store; /* its context has all else that belongs to partitions */
	Size memory_limit;
	int partition_bits;
	bool expects_many;
	PackedState *states; /* room for one group's, on their way out */
	PackedState *read_states;

	/* The input being read: the node's, or a partition. */
	GroupTable *table;
	Size table_bytes;
	int64 rows_in_table;
	int used_bits;
	Partition *outputs; /* NULL unless it has split */
	bool may_split_early;
	bool bypass_table;
	uint32 emitted;

	bool has_split;
	List *waiting; /* of Partition */
	Size peak_memory;
};

/* The rest of hash_mem is for the table of the partition being read. */
static Size
room_for_partitions(const Grouper *grouper)
{
	return grouper->memory_limit / 4 * 3;
}

/* In the query's memory context.  Clear it before its first input. */
Grouper *
grouper_create(const GroupLayout *layout, const GroupingSpec *spec)
{
	Grouper *grouper = palloc0(sizeof(Grouper));
	Size limit = get_hash_memory_limit();
	Size block_size = ALLOCSET_DEFAULT_MAXSIZE;

	/* Blocks must be small beside the limit, and so must the tapes' buffers. */
	while (block_size > limit / 16 && block_size > (Size) ALLOCSET_DEFAULT_INITSIZE)
		block_size /= 2;
	grouper->partition_bits = Min(ceil_log2(limit / BLCKSZ) / 2, MAX_PARTITION_BITS);
	grouper->layout = layout;
	grouper->memory_limit = limit;
	grouper->store.context = AllocSetContextCreate(
		CurrentMemoryContext, "hll partitions", ALLOCSET_DEFAULT_MINSIZE,
		ALLOCSET_SMALL_INITSIZE, block_size);
	grouper->states = palloc(layout->aggregate_count * sizeof(PackedState));
	grouper->read_states = palloc(layout->aggregate_count * sizeof(PackedState));
	grouper->expects_many =
		!spec->merges && spec->likely_groups >= MANY_GROUPS &&
		spec->likely_rows * record_row_size(layout) + CACHED_TABLE_BYTES <=
			room_for_partitions(grouper);
	return grouper;
}

static void
clear_table(Grouper *grouper)
{
	grouper->table = group_table_create(grouper->layout);
	grouper->table_bytes = 0;
	grouper->rows_in_table = 0;
	grouper->emitted = 0;
}

/* Drops all groups and files, and makes ready for a new input. */
void
grouper_clear(Grouper *grouper)
{
	ListCell *cell;

	Assert(grouper->outputs == NULL);
	foreach (cell, grouper->waiting)
		tape_close(&((Partition *) lfirst(cell))->tape);
	grouper->waiting = NIL;
	MemoryContextReset(grouper->store.context);
	grouper->store.held_bytes = 0;
	grouper->used_bits = 0;
	grouper->has_split = false;
	grouper->may_split_early = grouper->expects_many;
	clear_table(grouper);
}

static inline Partition *
partition_of(const Grouper *grouper, Keys key)
{
	uint64 unused_bits = key_hash(key.words, grouper->layout->keys.words)
						 << grouper->used_bits;

	return &grouper->outputs[unused_bits >> (64 - grouper->partition_bits)];
}

static void
write_group(Grouper *grouper, Keys key, const PackedState *states)
{
	Partition *partition = partition_of(grouper, key);

	partition->groups++;
	record_write_group(&grouper->store, &partition->tape, grouper->layout, key, states);
}

static void
write_table(Grouper *grouper)
{
	const GroupLayout *layout = grouper->layout;
	MemoryContext caller = MemoryContextSwitchTo(layout->host.batch->row_memory);

	if (grouper->outputs == NULL)
		grouper->outputs = MemoryContextAllocZero(
			grouper->store.context, sizeof(Partition) << grouper->partition_bits);
	for (uint32 number = 0; number < group_table_size(grouper->table); number++)
	{
		char *group = group_table_nth(grouper->table, number);

		for (int i = 0; i < layout->aggregate_count; i++)
		{
			Aggregate *aggregate = layout->aggregates[i];

			grouper->states[i] = packed_state_of(
				aggregate->methods->pack(aggregate, group + aggregate->offset));
		}
		write_group(grouper, group_key(layout, group), grouper->states);
		batch_tidy(layout->host.batch);
	}
	MemoryContextSwitchTo(caller);
	grouper->has_split = true;
	clear_table(grouper);
}

/* After the table took "rows" more.  Returns how many bytes it grew by. */
static Size
split_if_full(Grouper *grouper, int rows)
{
	Size table_bytes = MemoryContextMemAllocated(
		grouper->layout->host.states->ecxt_per_tuple_memory, true);
	Size growth = table_bytes - Min(grouper->table_bytes, table_bytes);
	Size memory = table_bytes + grouper->store.held_bytes;
	int64 groups = group_table_size(grouper->table);

	grouper->table_bytes = table_bytes;
	grouper->rows_in_table += rows;
	grouper->peak_memory = Max(grouper->peak_memory, memory);

	/* Splitting cannot help one group, or keys whose hashes are used up. */
	if (groups <= 1 || grouper->used_bits >= KEY_HASH_BITS)
		return growth;
	if (grouper->may_split_early && table_bytes > CACHED_TABLE_BYTES &&
		grouper->rows_in_table < 2 * groups)
		grouper->store.held_limit = room_for_partitions(grouper);
	else if (memory <= grouper->memory_limit)
		return growth;
	grouper->may_split_early = false;
	grouper->bypass_table = grouper->rows_in_table < USEFUL_REDUCTION * groups;
	write_table(grouper);
	return growth;
}

/* Takes the rows of the layout's batch, and clears that. */
void
grouper_add(Grouper *grouper, const GroupedRows *rows)
{
	const GroupLayout *layout = grouper->layout;
	Tape *tapes[BATCH_ROWS];
	Size growth = 0;

	if (!grouper->bypass_table)
	{
		group_table_add(grouper->table, rows);
		growth = split_if_full(grouper, rows->count);
	}
	else
	{
		for (int row = 0; row < rows->count; row++)
			tapes[row] =
				&partition_of(grouper, key_of_row(&layout->keys, rows->keys, row))
					 ->tape;
		record_write_rows(&grouper->store, tapes, layout, rows);
	}
	batch_clear(layout->host.batch, growth);
}

/* Takes part of a group.  In one input, all of these must come before any row. */
void
grouper_merge(Grouper *grouper, Keys key, const PackedState *states)
{
	CHECK_FOR_INTERRUPTS();
	if (grouper->bypass_table)
		write_group(grouper, key, states);
	else
	{
		group_table_merge(grouper->table, key, states);
		(void) split_if_full(grouper, 1);
	}
}

/* Once part of an input is in partitions, all of it goes there. */
static void
finish_input(Grouper *grouper)
{
	if (grouper->outputs == NULL)
		return;
	write_table(grouper);

	MemoryContext caller = MemoryContextSwitchTo(grouper->store.context);

	for (int i = 0; i < 1 << grouper->partition_bits; i++)
	{
		Partition *partition = palloc(sizeof(Partition));

		*partition = grouper->outputs[i];
		partition->used_bits = grouper->used_bits + grouper->partition_bits;
		grouper->waiting = lappend(grouper->waiting, partition);
	}
	MemoryContextSwitchTo(caller);
	pfree(grouper->outputs);
	grouper->outputs = NULL;
	grouper->bypass_table = false;

	/* A partition that splits again does so for want of memory. */
	grouper->store.held_limit = 0;
}

static void
read_next_partition(Grouper *grouper, GroupedRows *room)
{
	const GroupLayout *layout = grouper->layout;
	Batch *batch = layout->host.batch;
	Partition *partition = llast(grouper->waiting);
	MemoryContext caller = MemoryContextSwitchTo(batch->batch_memory);

	grouper->waiting = list_delete_last(grouper->waiting);
	grouper->used_bits = partition->used_bits;
	clear_table(grouper);
	tape_rewind(&partition->tape);
	for (int64 i = 0; i < partition->groups; i++)
	{
		record_read_group(&grouper->store, &partition->tape, layout, &room->keys,
						  grouper->read_states);
		grouper_merge(grouper, room->keys, grouper->read_states);
		batch_clear(batch, 0);
	}
	while (record_read_rows(&grouper->store, &partition->tape, layout, room))
		grouper_add(grouper, room);
	batch_clear(batch, 0);
	tape_close(&partition->tape);
	pfree(partition);
	MemoryContextSwitchTo(caller);
}

/*
 * After the last input: a group, which is good until the next call, or NULL at the
 * end.  Partitions are read back through "room".
 */
char *
grouper_next(Grouper *grouper, GroupedRows *room)
{
	finish_input(grouper);
	while (grouper->emitted == group_table_size(grouper->table) &&
		   grouper->waiting != NIL)
	{
		read_next_partition(grouper, room);
		finish_input(grouper);
	}
	if (grouper->emitted == group_table_size(grouper->table))
		return NULL;
	return group_table_nth(grouper->table, grouper->emitted++);
}

/* Makes grouper_next start again, unless some groups have left memory. */
bool
grouper_rewind(Grouper *grouper)
{
	if (!grouper->has_split)
		grouper->emitted = 0;
	return !grouper->has_split;
}

GrouperUsage
grouper_usage(const Grouper *grouper)
{
	return (GrouperUsage){grouper->peak_memory, grouper->store.disk_bytes};
}
