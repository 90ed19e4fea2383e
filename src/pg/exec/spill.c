/*
 * spill.c
 *	  Keeping a direct scan's groups within hash_mem, and if possible in the cache.
 *
 * When the table outgrows hash_mem, its groups are written to partitions, chosen
 * by the hash of the key, and it starts again empty.  If the table was doing little
 * to reduce the rows, later rows go straight to the partitions as a key and
 * hashes.  Each partition is then read back as an input of its own, and may be
 * split in turn.
 *
 * Many small groups are faster to build that way even when they would fit, since
 * a partition's table stays in the CPU's cache.  So if the planner and the first rows
 * agree that there are many, and all of the scan's rows would fit in memory, it
 * splits early, and keeps the partitions there.
 *
 * Handing a full table to the Finalize step would be simpler.  But with many
 * more groups than fit, nearly every row would then cross as a state of its own.
 */
#include "pg/exec/groups.h"

#if HLL_DIRECT_SCAN

#include "miscadmin.h"
#include "optimizer/plancat.h"
#include "utils/memutils.h"

#include "pg/datum.h"
#include "pg/exec/tape.h"

/* Small partitions stay in the cache, and malloc keeps their memory for the next. */
#define MAX_PARTITION_BITS 7
#define KEY_HASH_BITS 32

/* Rows a group, below which the table is not worth filling again. */
#define USEFUL_REDUCTION 8

/* A table of this size splits early if most rows still start a group. */
#define CACHED_TABLE_BYTES ((Size) 4 * 1024 * 1024)

/* With fewer, splitting early gains little, and takes more memory than they do. */
#define MANY_GROUPS 100000

/*
 * The tape has the groups, then the rows.  A group is its key, its row count, and
 * each state after its size.  A row is its key, and each hash before its null flag.
 */
typedef struct Partition
{
	int used_bits; /* of the key's hash, by the splits that made it */
	int64 groups;
	Tape tape;
} Partition;

#define INPUT_BYTES (sizeof(uint64) + sizeof(bool))

struct Grouper
{
	const GroupLayout *layout;
	MemoryContext table_context;
	TapeStore store; /* its context has all else that belongs to partitions */
	Size memory_limit;
	int partition_bits;
	Size key_bytes;
	Size row_bytes;

	/* The input being read: the scan, or a partition. */
	GroupTable *table;
	int64 rows_in_table;
	int used_bits;
	Partition *outputs; /* NULL unless it has split */
	bool may_split_early;
	bool bypass_table;
	uint32 emitted;

	List *waiting; /* of Partition */
	Size peak_memory;
};

void
hashed_batch_init(HashedBatch *batch, const GroupLayout *layout)
{
	batch->keys = palloc0((Size) BATCH_ROWS * layout->key_words * sizeof(uint64));
	batch->inputs = palloc0(layout->sketch_count * sizeof(HashColumn));
}

Grouper *
grouper_create(const GroupLayout *layout)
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
	grouper->table_context = AllocSetContextCreate(
		CurrentMemoryContext, "hll direct scan groups", ALLOCSET_DEFAULT_MINSIZE,
		ALLOCSET_SMALL_INITSIZE, block_size);
	grouper->store.context = AllocSetContextCreate(
		CurrentMemoryContext, "hll direct scan partitions", ALLOCSET_DEFAULT_MINSIZE,
		ALLOCSET_SMALL_INITSIZE, block_size);
	grouper->key_bytes = layout->key_words * sizeof(uint64);
	grouper->row_bytes = grouper->key_bytes + layout->sketch_count * INPUT_BYTES;
	return grouper;
}

static void
clear_table(Grouper *grouper)
{
	MemoryContextReset(grouper->table_context);
	grouper->table = group_table_create(grouper->layout, grouper->table_context);
	grouper->rows_in_table = 0;
	grouper->emitted = 0;
}

/* Drops all groups and files. */
void
grouper_clear(Grouper *grouper)
{
	ListCell *cell;

	foreach (cell, grouper->waiting)
		tape_close(&((Partition *) lfirst(cell))->tape);
	grouper->waiting = NIL;
	MemoryContextReset(grouper->store.context);
	clear_table(grouper);
}

/* The rest of hash_mem is for the table of the partition being read. */
static Size
room_for_partitions(const Grouper *grouper)
{
	return grouper->memory_limit / 4 * 3;
}

/* From the table's size now, which a cached plan may not know. */
static double
estimate_tuples(Relation relation)
{
	BlockNumber pages;
	double tuples;
	double all_visible;

	estimate_rel_size(relation, NULL, &pages, &tuples, &all_visible);
	return tuples;
}

/* Makes ready for a new scan of the relation. */
void
grouper_start(Grouper *grouper, Relation relation, double likely_groups)
{
	grouper_clear(grouper);
	grouper->used_bits = 0;
	grouper->store.held_limit = 0;
	grouper->store.held_bytes = 0;
	grouper->may_split_early =
		likely_groups >= MANY_GROUPS &&
		estimate_tuples(relation) * (double) grouper->row_bytes + CACHED_TABLE_BYTES <=
			(double) room_for_partitions(grouper);
}

static inline Partition *
partition_of(const Grouper *grouper, const uint64 *key, int words)
{
	uint64 unused_bits = hash_key(key, words) << grouper->used_bits;

	return &grouper->outputs[unused_bits >> (64 - grouper->partition_bits)];
}

static void
write_groups(Grouper *grouper)
{
	const GroupLayout *layout = grouper->layout;

	if (grouper->outputs == NULL)
		grouper->outputs = MemoryContextAllocZero(
			grouper->store.context, sizeof(Partition) << grouper->partition_bits);
	for (uint32 number = 0; number < group_table_size(grouper->table); number++)
	{
		ScanGroup *group = group_table_nth(grouper->table, number);
		const uint64 *key = group_key(layout, group);
		Partition *partition = partition_of(grouper, key, layout->key_words);

		partition->groups++;
		tape_write(&grouper->store, &partition->tape, key, grouper->key_bytes);
		tape_write(&grouper->store, &partition->tape, &group->rows,
				   sizeof(group->rows));
		for (int i = 0; i < layout->sketch_count; i++)
		{
			bytea *state = DatumGetByteaP(hll_encode_state(&group->sketches[i]));
			uint32 size = VARSIZE(state) - VARHDRSZ;

			tape_write(&grouper->store, &partition->tape, &size, sizeof(size));
			tape_write(&grouper->store, &partition->tape, VARDATA(state), size);
			pfree(state);
		}
	}
	clear_table(grouper);
}

/* Splitting cannot help one group, or keys whose hashes are used up. */
static void
split_if_full(Grouper *grouper)
{
	Size table_bytes = MemoryContextMemAllocated(grouper->table_context, false);
	Size memory = table_bytes + grouper->store.held_bytes;
	int64 groups = group_table_size(grouper->table);

	grouper->peak_memory = Max(grouper->peak_memory, memory);
	if (grouper->may_split_early && table_bytes > CACHED_TABLE_BYTES && groups > 1 &&
		grouper->rows_in_table < 2 * groups)
		grouper->store.held_limit = room_for_partitions(grouper);
	else if (memory <= grouper->memory_limit || groups <= 1 ||
			 grouper->used_bits >= KEY_HASH_BITS)
		return;
	grouper->may_split_early = false;
	grouper->bypass_table = grouper->rows_in_table > 0 &&
							grouper->rows_in_table < USEFUL_REDUCTION * groups;
	write_groups(grouper);
}

HLL_INLINE void
write_rows(Grouper *grouper, const HashedBatch *batch, int words, int sketches)
{
	for (int row = 0; row < batch->rows; row++)
	{
		const uint64 *key = batch->keys + (size_t) row * words;
		char *out =
			tape_append(&grouper->store, &partition_of(grouper, key, words)->tape,
						words * sizeof(uint64) + sketches * INPUT_BYTES);

		for (int i = 0; i < words; i++, out += sizeof(uint64))
			memcpy(out, &key[i], sizeof(uint64));
		for (int i = 0; i < sketches; i++, out += INPUT_BYTES)
		{
			const HashColumn *input = &batch->inputs[i];

			memcpy(out, &input->hashes[row], sizeof(uint64));
			out[sizeof(uint64)] = (char) (input->has_nulls && input->nulls[row]);
		}
	}
}

void
grouper_add(Grouper *grouper, const HashedBatch *batch)
{
	const GroupLayout *layout = grouper->layout;

	if (!grouper->bypass_table)
	{
		group_table_add(grouper->table, batch);
		grouper->rows_in_table += batch->rows;
		split_if_full(grouper);
	}
	else if (layout->key_words == 1 && layout->sketch_count == 1)
		write_rows(grouper, batch, 1, 1);
	else
		write_rows(grouper, batch, layout->key_words, layout->sketch_count);
}

/* For a record that must be there. */
static const void *
read_record(Grouper *grouper, Partition *partition, Size size)
{
	const char *record = tape_read(&grouper->store, &partition->tape, size);

	if (record == NULL)
		elog(ERROR, "direct scan partition ends inside its groups");
	return record;
}

static void
read_group(Grouper *grouper, Partition *partition, uint64 *key)
{
	memcpy(key, read_record(grouper, partition, grouper->key_bytes),
		   grouper->key_bytes);

	ScanGroup *group = group_table_find(grouper->table, key);
	int64 rows;

	memcpy(&rows, read_record(grouper, partition, sizeof(rows)), sizeof(rows));
	group->rows += rows;
	for (int i = 0; i < grouper->layout->sketch_count; i++)
	{
		uint32 size;

		memcpy(&size, read_record(grouper, partition, sizeof(size)), sizeof(size));
		hll_merge_bytes(&group->sketches[i], read_record(grouper, partition, size),
						size);
	}
}

/* Fills the batch as far as it can.  Returns false if there were no rows left. */
static bool
read_rows(Grouper *grouper, Partition *partition, HashedBatch *batch)
{
	int words = grouper->layout->key_words;
	int sketches = grouper->layout->sketch_count;
	uint64 *key = batch->keys;
	int row = 0;

	for (; row < BATCH_ROWS; row++)
	{
		const char *in =
			tape_read(&grouper->store, &partition->tape, grouper->row_bytes);

		if (in == NULL)
			break;
		for (int i = 0; i < words; i++, in += sizeof(uint64))
			memcpy(key++, in, sizeof(uint64));
		for (int i = 0; i < sketches; i++, in += INPUT_BYTES)
		{
			HashColumn *input = &batch->inputs[i];

			memcpy(&input->hashes[row], in, sizeof(uint64));
			input->nulls[row] = in[sizeof(uint64)];
			input->has_nulls = true;
		}
	}
	batch->rows = row;
	return row > 0;
}

/* Once part of an input is in partitions, all of it goes there. */
static void
finish_input(Grouper *grouper)
{
	if (grouper->outputs == NULL)
		return;
	write_groups(grouper);
	for (int i = 0; i < 1 << grouper->partition_bits; i++)
	{
		Partition *partition = palloc(sizeof(Partition));

		*partition = grouper->outputs[i];
		partition->used_bits = grouper->used_bits + grouper->partition_bits;
		grouper->waiting = lappend(grouper->waiting, partition);
	}
	pfree(grouper->outputs);
	grouper->outputs = NULL;
	grouper->bypass_table = false;

	/* A partition that splits again does so for want of memory. */
	grouper->store.held_limit = 0;
}

static void
read_next_partition(Grouper *grouper)
{
	Partition *partition = llast(grouper->waiting);
	HashedBatch batch;

	grouper->waiting = list_delete_last(grouper->waiting);
	grouper->used_bits = partition->used_bits;
	clear_table(grouper);
	hashed_batch_init(&batch, grouper->layout);
	tape_rewind(&partition->tape);
	for (int64 i = 0; i < partition->groups; i++)
	{
		read_group(grouper, partition, batch.keys);
		split_if_full(grouper);
	}
	while (read_rows(grouper, partition, &batch))
		grouper_add(grouper, &batch);
	tape_close(&partition->tape);
	pfree(partition);
	pfree(batch.keys);
	pfree(batch.inputs);
}

/* After the last grouper_add.  A group is good until the next call; NULL ends them. */
ScanGroup *
grouper_next(Grouper *grouper)
{
	MemoryContext caller = MemoryContextSwitchTo(grouper->store.context);

	finish_input(grouper);
	while (grouper->emitted == group_table_size(grouper->table) &&
		   grouper->waiting != NIL)
	{
		read_next_partition(grouper);
		finish_input(grouper);
	}
	MemoryContextSwitchTo(caller);
	if (grouper->emitted < group_table_size(grouper->table))
		return group_table_nth(grouper->table, grouper->emitted++);

	/* An Append may have many more tables to go. */
	grouper_clear(grouper);
	return NULL;
}

void
grouper_usage(const Grouper *grouper, Size *peak_memory, uint64 *disk_bytes)
{
	*peak_memory = grouper->peak_memory;
	*disk_bytes = grouper->store.disk_bytes;
}

#endif
