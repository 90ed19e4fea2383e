/*
 * grouper.c
 *	  Keeping groups within hash_mem, and if possible in the cache.
 *
 * When the table nears hash_mem, its groups are written to partitions, chosen
 * by the hash of the key, and it starts again empty.  While the table would do little
 * to reduce the input, that goes straight to the partitions.  Each partition is then
 * read back as an input of its own, and may be split in turn.
 *
 * Many small groups are faster to build that way even when they would fit, since
 * a partition's table stays in the CPU's cache.  So if the planner and the first rows
 * agree that there are many, and all of the rows would fit in memory, it splits
 * early, and keeps the partitions there.
 *
 * The server's way is to keep the groups in memory and spill only the rows of others.
 * That does not bound sketches, which go on growing.  But it never packs a state, so it
 * is our way too where an aggregate may not be split.
 */
#include "pg/group/grouper.h"

#include "miscadmin.h"

#include "pg/group/record.h"
#include "pg/support/datum.h"

/* A type's own hash function gives no more to partition by. */
#define KEY_HASH_BITS 32

/* The table is measured between rounds, and needs room to grow by this share in one. */
#define RESERVE_SHARE 7

/* Rows per group, below which spilling rows is faster than filling the table again. */
#define USEFUL_REDUCTION 64

/* A table of this size splits early if most rows still start a group. */
#define CACHED_TABLE_BYTES ((Size) 4 * 1024 * 1024)

/* With fewer, splitting early gains little, and takes more memory than they do. */
#define MANY_GROUPS 100000

/* Bypassed keys are counted to about a tenth, over a few tables' worth of rows. */
#define TRIAL_PRECISION 7
#define TRIAL_TABLES 2
#define SHORTEST_TRIAL 4096

/* Where the input's rows go. */
typedef enum Route
{
	TO_TABLE,
	TO_PARTITIONS,
	TO_KNOWN_GROUPS /* the table is full and stays; other groups' rows to partitions */
} Route;

typedef struct Partition
{
	int used_bits; /* of the key's hash, by the splits that made it */
	Tape tape;
} Partition;

struct Grouper
{
	const GroupLayout *layout;
	TapeStore store; /* its context has all else that belongs to partitions */
	Size memory_limit;
	int partition_bits;
	bool may_split_states;
	bool expects_many;
	const bytea **states; /* room for one group's, on their way out */

	/* The input being read: the node's, or a partition. */
	GroupTable *table;
	Size table_bytes;
	Size child_bytes; /* the part of that in states' own contexts, when last walked */
	int64 rows_at_walk;
	int64 rows_in_table;
	int used_bits;
	Partition *outputs; /* NULL unless it has split */
	bool may_split_early;
	Route route;

	/* While the table is bypassed. */
	int64 groups_that_fit;
	int64 trial_rows;
	Sketch trial_keys;

	uint32 emitted;
	bool has_split;
	List *waiting; /* of Partition */
	Size peak_memory;
};

/*
 * Returns the memory for partitions.  The rest is for the table of the one being read.
 */
static Size
room_for_partitions(const Grouper *grouper)
{
	return grouper->memory_limit / 4 * 3;
}

/* Makes a grouper in the query's memory context.  Clear it before its first input. */
Grouper *
grouper_create(const GroupLayout *layout, const GroupingSpec *spec)
{
	Grouper *grouper = palloc0(sizeof(Grouper));
	Allocator allocator = context_allocator(CurrentMemoryContext);

	grouper->layout = layout;
	grouper->memory_limit = get_hash_memory_limit();
	grouper->partition_bits = tape_store_init(&grouper->store, grouper->memory_limit);
	grouper->states = palloc(layout->aggregate_count * sizeof(bytea *));
	grouper->may_split_states = aggregates_may_split(spec->aggregates);
	grouper->expects_many =
		grouper->may_split_states && !spec->merges &&
		spec->likely_groups >= MANY_GROUPS &&
		spec->likely_rows * record_row_size(layout) + CACHED_TABLE_BYTES <=
			room_for_partitions(grouper);
	sketch_init_blank(&grouper->trial_keys, &allocator);
	return grouper;
}

static void
clear_table(Grouper *grouper)
{
	grouper->table = group_table_create(grouper->layout);
	grouper->table_bytes = grouper->child_bytes = 0;
	grouper->rows_in_table = grouper->rows_at_walk = 0;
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

static inline Tape *
tape_for_hash(const Grouper *grouper, uint64 hash)
{
	return &grouper
				->outputs[hash << grouper->used_bits >> (64 - grouper->partition_bits)]
				.tape;
}

/* Moves the table's groups to the partitions. */
static void
write_table(Grouper *grouper)
{
	const GroupLayout *layout = grouper->layout;
	MemoryContext caller = MemoryContextSwitchTo(layout->host.work->row_memory);

	Assert(grouper->may_split_states);
	for (uint32 number = 0; number < group_table_size(grouper->table); number++)
	{
		char *group = group_table_nth(grouper->table, number);
		Keys key = group_key(layout, group);

		for (int i = 0; i < layout->aggregate_count; i++)
		{
			Aggregate *aggregate = layout->aggregates[i];

			grouper->states[i] =
				aggregate->methods->pack(aggregate, group + aggregate->offset);
		}
		record_write_group(
			&grouper->store,
			tape_for_hash(grouper, key_hash(key.words, layout->keys.words)), layout,
			key, grouper->states);
		workspace_tidy(layout->host.work);
	}
	MemoryContextSwitchTo(caller);
	clear_table(grouper);
}

/*
 * Measures the table after it took "rows" more, and returns its memory with that of the
 * partitions.  Each state may own a context, so those are walked only now and then.
 */
static Size
measure_table(Grouper *grouper, int rows)
{
	MemoryContext context = grouper->layout->host.states->ecxt_per_tuple_memory;

	grouper->rows_in_table += rows;
	if (unlikely(context->firstchild != NULL) &&
		grouper->rows_in_table - grouper->rows_at_walk >=
			group_table_size(grouper->table) / 8)
	{
		grouper->child_bytes =
			MemoryContextMemAllocated(context, true) - context->mem_allocated;
		grouper->rows_at_walk = grouper->rows_in_table;
	}

	Size bytes = context->mem_allocated + grouper->child_bytes;
	Size total = bytes + grouper->store.held_bytes;

	grouper->layout->host.work->other_bytes += bytes - Min(grouper->table_bytes, bytes);
	grouper->table_bytes = bytes;
	grouper->peak_memory = Max(grouper->peak_memory, total);
	return total;
}

static void
start_trial(Grouper *grouper)
{
	grouper->trial_rows = 0;
	sketch_reset(&grouper->trial_keys, compact_shape(ORIGIN_NATIVE, TRIAL_PRECISION));
	(void) sketch_make_dense(&grouper->trial_keys);
}

/*
 * Starts to use partitions, or moves the table there again, if it has grown too large.
 */
static void
split_if_full(Grouper *grouper, Size memory)
{
	int64 groups = group_table_size(grouper->table);

	/* Splitting cannot help one group, or keys whose hashes are used up. */
	if (groups <= 1 || grouper->used_bits >= KEY_HASH_BITS)
		return;
	if (grouper->may_split_early && grouper->table_bytes > CACHED_TABLE_BYTES &&
		grouper->rows_in_table < 2 * groups)
		grouper->store.held_limit = room_for_partitions(grouper);
	else if (memory + grouper->table_bytes / RESERVE_SHARE <= grouper->memory_limit)
		return;

	if (grouper->outputs == NULL)
		grouper->outputs = MemoryContextAllocZero(
			grouper->store.context, sizeof(Partition) << grouper->partition_bits);
	grouper->has_split = true;
	grouper->may_split_early = false;
	if (!grouper->may_split_states)
	{
		grouper->route = TO_KNOWN_GROUPS;
		return;
	}
	if (grouper->rows_in_table < USEFUL_REDUCTION * groups)
	{
		grouper->route = TO_PARTITIONS;
		grouper->groups_that_fit = groups;
		start_trial(grouper);
	}
	write_table(grouper);
}

/* Goes back to the table once the keys of many bypassed rows would have fit in it. */
static void
judge_trial(Grouper *grouper, int rows)
{
	grouper->trial_rows += rows;
	if (grouper->trial_rows <
		Max(TRIAL_TABLES * grouper->groups_that_fit, SHORTEST_TRIAL))
		return;
	if (sketch_count(&grouper->trial_keys) < (double) grouper->groups_that_fit / 4)
		grouper->route = TO_TABLE;
	start_trial(grouper);
}

/* Writes the rows to their partitions, but for those that known groups can take. */
static void
spill_rows(Grouper *grouper, const GroupedRows *rows)
{
	const KeyLayout *keys = &grouper->layout->keys;
	Tape *tapes[BATCH_ROWS];
	uint64 hashes[BATCH_ROWS];
	bool known[BATCH_ROWS];

	for (int row = 0; row < rows->count; row++)
	{
		hashes[row] = key_hash(key_of_row(keys, rows->keys, row).words, keys->words);
		tapes[row] = tape_for_hash(grouper, hashes[row]);
	}
	if (grouper->route == TO_KNOWN_GROUPS)
	{
		group_table_add_known(grouper->table, rows, known);
		(void) measure_table(grouper, rows->count);
		for (int row = 0; row < rows->count; row++)
			tapes[row] = known[row] ? NULL : tapes[row];
	}
	else
	{
		sketch_add_hashes(&grouper->trial_keys, hashes, rows->count);
		judge_trial(grouper, rows->count);
	}
	record_write(&grouper->store, tapes, grouper->layout, rows);
}

/* Takes in rows or states, in any order.  Leaves garbage in the current context. */
void
grouper_add(Grouper *grouper, const GroupedRows *rows)
{
	if (unlikely(grouper->route != TO_TABLE))
		spill_rows(grouper, rows);
	else
	{
		group_table_add(grouper->table, rows);
		split_if_full(grouper, measure_table(grouper, rows->count));
	}
}

/*
 * Queues the input's partitions, if it has any.  The table then has only whole groups.
 */
static void
finish_input(Grouper *grouper)
{
	if (grouper->outputs == NULL)
		return;
	if (grouper->route != TO_KNOWN_GROUPS)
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
	grouper->route = TO_TABLE;

	/* A partition that splits again does so for want of memory. */
	grouper->store.held_limit = 0;
}

/*
 * Replaces the table's groups, which have all been returned, by a waiting partition's.
 */
static void
read_next_partition(Grouper *grouper, GroupedRows *room)
{
	Workspace *work = grouper->layout->host.work;
	Partition *partition = llast(grouper->waiting);
	MemoryContext caller = MemoryContextSwitchTo(work->value_memory);

	grouper->waiting = list_delete_last(grouper->waiting);
	grouper->used_bits = partition->used_bits;
	clear_table(grouper);
	tape_rewind(&partition->tape);
	while (record_read(&grouper->store, &partition->tape, grouper->layout, room))
	{
		grouper_add(grouper, room);
		workspace_clear(work);
	}
	tape_close(&partition->tape);
	pfree(partition);
	MemoryContextSwitchTo(caller);
}

/*
 * Returns a group, which is good until the next call, or NULL at the end.  The input
 * must be complete.  Partitions are read back through "room".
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

/*
 * Makes grouper_next start again, and returns true.  It cannot if some groups have left
 * memory, or if a final function may have used its state up.
 */
bool
grouper_rewind(Grouper *grouper)
{
	if (grouper->has_split || !grouper->may_split_states)
		return false;
	grouper->emitted = 0;
	return true;
}

/* Returns the most memory that it has held, and all that it has written. */
SpaceUsage
grouper_usage(const Grouper *grouper)
{
	return (SpaceUsage){grouper->peak_memory, grouper->store.disk_bytes};
}
