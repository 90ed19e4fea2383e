/*
 * spill.c
 *	  Keeping a direct scan's groups within hash_mem.
 *
 * When the table outgrows it, its groups are written to partitions, chosen by
 * the hash of the key, and it starts again empty.  If the table was doing little
 * to reduce the rows, later rows go straight to the partitions as a key and
 * hashes.  Each partition is then read back as an input of its own, and may be
 * split in turn.
 *
 * Handing a full table to the Finalize step would be simpler.  But with many
 * more groups than fit, nearly every row would then cross as a state of its own.
 */
#include "pg/scan/groups.h"

#if HLL_DIRECT_SCAN

#include "executor/nodeHash.h"
#include "miscadmin.h"
#include "storage/buffile.h"
#include "utils/memutils.h"

#include "pg/datum.h"

/* Small partitions stay in the cache, and malloc keeps their memory for the next. */
#define MAX_PARTITION_BITS 7
#define KEY_HASH_BITS 32

/* Rows a group, below which the table is not worth filling again. */
#define USEFUL_REDUCTION 8

/* A partition's groups were written before its rows, and are read before them. */
typedef struct Partition
{
	int used_bits; /* of the key's hash, by the splits that made it */
	BufFile *groups;
	BufFile *rows;
} Partition;

struct Grouper
{
	const GroupLayout *layout;
	MemoryContext context; /* for the partitions */
	MemoryContext table_context;
	Size memory_limit;
	int partition_bits;

	/* The input being read: the scan, or a partition. */
	GroupTable *table;
	int64 rows_in_table;
	Partition input;
	Partition *outputs; /* NULL unless it has spilled */
	bool bypass_table;
	uint32 emitted;

	List *waiting;	/* of Partition */
	uint64 *record; /* key words, a hash for each sketch, and their null flags */
	Size record_bytes;

	Size peak_memory;
	uint64 disk_bytes;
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

	/* Blocks must be small beside the limit, and so must the files' buffers. */
	while (block_size > limit / 16 && block_size > (Size) ALLOCSET_DEFAULT_INITSIZE)
		block_size /= 2;
	grouper->partition_bits = Min(ceil_log2(limit / BLCKSZ) / 2, MAX_PARTITION_BITS);
	grouper->layout = layout;
	grouper->memory_limit = limit;
	grouper->context = CurrentMemoryContext;
	grouper->table_context = AllocSetContextCreate(
		CurrentMemoryContext, "hll direct scan groups", ALLOCSET_DEFAULT_MINSIZE,
		ALLOCSET_SMALL_INITSIZE, block_size);
	grouper->record_bytes =
		(layout->key_words + layout->sketch_count) * sizeof(uint64) +
		layout->sketch_count;
	grouper->record = palloc(grouper->record_bytes);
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

static void
close_partition(Partition *partition)
{
	if (partition->groups != NULL)
		BufFileClose(partition->groups);
	if (partition->rows != NULL)
		BufFileClose(partition->rows);
	partition->groups = partition->rows = NULL;
}

/* Drops all groups and files, and makes ready for a new scan. */
void
grouper_reset(Grouper *grouper)
{
	ListCell *cell;

	foreach (cell, grouper->waiting)
		close_partition(lfirst(cell));
	list_free_deep(grouper->waiting);
	grouper->waiting = NIL;
	grouper->input.used_bits = 0;
	clear_table(grouper);
}

static void
write_bytes(Grouper *grouper, BufFile **file, void *bytes, Size size)
{
	if (*file == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(grouper->context);

		*file = BufFileCreateTemp(false);
		MemoryContextSwitchTo(caller);
	}
	BufFileWrite(*file, bytes, size);
	grouper->disk_bytes += size;
}

/* Returns false at the end of the file, if that is allowed here. */
static bool
read_bytes(BufFile *file, void *bytes, Size size, bool may_end)
{
	Size got = BufFileRead(file, bytes, size);

	if (got != size && !(got == 0 && may_end))
		ereport(
			ERROR, errcode_for_file_access(),
			errmsg(
				"could not read from direct scan temporary file: read only %zu of %zu bytes",
				got, size));
	return got == size;
}

static bool
rewind_file(BufFile *file)
{
	if (file != NULL && BufFileSeek(file, 0, 0, SEEK_SET) != 0)
		ereport(ERROR, errcode_for_file_access(),
				errmsg("could not rewind direct scan temporary file"));
	return file != NULL;
}

static Partition *
partition_of(const Grouper *grouper, const uint64 *key)
{
	uint64 unused_bits = hash_key(key, grouper->layout->key_words)
						 << grouper->input.used_bits;

	return &grouper->outputs[unused_bits >> (64 - grouper->partition_bits)];
}

static void
write_groups(Grouper *grouper)
{
	const GroupLayout *layout = grouper->layout;

	if (grouper->outputs == NULL)
		grouper->outputs = MemoryContextAllocZero(
			grouper->context, sizeof(Partition) << grouper->partition_bits);
	for (uint32 number = 0; number < group_table_size(grouper->table); number++)
	{
		ScanGroup *group = group_table_nth(grouper->table, number);
		BufFile **file = &partition_of(grouper, group_key(layout, group))->groups;

		write_bytes(grouper, file, group_key(layout, group),
					layout->key_words * sizeof(uint64));
		write_bytes(grouper, file, &group->rows, sizeof(group->rows));
		for (int i = 0; i < layout->sketch_count; i++)
		{
			bytea *state = DatumGetByteaP(hll_encode_state(&group->sketches[i]));
			uint32 size = VARSIZE(state) - VARHDRSZ;

			write_bytes(grouper, file, &size, sizeof(size));
			write_bytes(grouper, file, VARDATA(state), size);
			pfree(state);
		}
	}
	clear_table(grouper);
}

/* Splitting cannot help one group, or keys whose hashes are used up. */
static void
spill_if_full(Grouper *grouper)
{
	Size memory = MemoryContextMemAllocated(grouper->table_context, false);
	int64 groups = group_table_size(grouper->table);

	grouper->peak_memory = Max(grouper->peak_memory, memory);
	if (memory <= grouper->memory_limit || groups <= 1 ||
		grouper->input.used_bits >= KEY_HASH_BITS)
		return;
	grouper->bypass_table = grouper->rows_in_table > 0 &&
							grouper->rows_in_table < USEFUL_REDUCTION * groups;
	write_groups(grouper);
}

static void
write_rows(Grouper *grouper, const HashedBatch *batch)
{
	int words = grouper->layout->key_words;
	int sketches = grouper->layout->sketch_count;
	uint64 *record = grouper->record;
	bool *nulls = (bool *) (record + words + sketches);

	for (int row = 0; row < batch->rows; row++)
	{
		for (int i = 0; i < words; i++)
			record[i] = batch->keys[row * words + i];
		for (int i = 0; i < sketches; i++)
		{
			record[words + i] = batch->inputs[i].hashes[row];
			nulls[i] = batch->inputs[i].has_nulls && batch->inputs[i].nulls[row];
		}
		write_bytes(grouper, &partition_of(grouper, record)->rows, record,
					grouper->record_bytes);
	}
}

void
grouper_add(Grouper *grouper, const HashedBatch *batch)
{
	if (grouper->bypass_table)
	{
		write_rows(grouper, batch);
		return;
	}
	group_table_add(grouper->table, batch);
	grouper->rows_in_table += batch->rows;
	spill_if_full(grouper);
}

static void
read_groups(Grouper *grouper, BufFile *file)
{
	const GroupLayout *layout = grouper->layout;

	while (read_bytes(file, grouper->record, layout->key_words * sizeof(uint64), true))
	{
		ScanGroup *group = group_table_find(grouper->table, grouper->record);
		int64 rows;

		read_bytes(file, &rows, sizeof(rows), false);
		group->rows += rows;
		for (int i = 0; i < layout->sketch_count; i++)
		{
			uint32 size;

			read_bytes(file, &size, sizeof(size), false);

			uint8_t *state = allocate(&current_allocator, size);

			read_bytes(file, state, size, false);
			hll_merge_bytes(&group->sketches[i], state, size);
			pfree(state);
		}
		spill_if_full(grouper);
	}
}

static void
read_rows(Grouper *grouper, BufFile *file)
{
	int words = grouper->layout->key_words;
	int sketches = grouper->layout->sketch_count;
	HashedBatch batch;
	uint64 *record = grouper->record;
	const bool *nulls = (const bool *) (record + words + sketches);

	hashed_batch_init(&batch, grouper->layout);
	do
	{
		CHECK_FOR_INTERRUPTS();
		for (batch.rows = 0; batch.rows < BATCH_ROWS &&
							 read_bytes(file, record, grouper->record_bytes, true);
			 batch.rows++)
		{
			for (int i = 0; i < words; i++)
				batch.keys[batch.rows * words + i] = record[i];
			for (int i = 0; i < sketches; i++)
			{
				batch.inputs[i].hashes[batch.rows] = record[words + i];
				batch.inputs[i].nulls[batch.rows] = nulls[i];
				batch.inputs[i].has_nulls = true;
			}
		}
		if (batch.rows > 0)
			grouper_add(grouper, &batch);
	} while (batch.rows == BATCH_ROWS);
	pfree(batch.keys);
	pfree(batch.inputs);
}

/* Once part of an input is on disk, all of it goes there. */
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
		partition->used_bits = grouper->input.used_bits + grouper->partition_bits;
		grouper->waiting = lappend(grouper->waiting, partition);
	}
	pfree(grouper->outputs);
	grouper->outputs = NULL;
	grouper->bypass_table = false;
}

static void
read_next_partition(Grouper *grouper)
{
	grouper->input = *(Partition *) llast(grouper->waiting);
	pfree(llast(grouper->waiting));
	grouper->waiting = list_delete_last(grouper->waiting);

	clear_table(grouper);
	if (rewind_file(grouper->input.groups))
		read_groups(grouper, grouper->input.groups);
	if (rewind_file(grouper->input.rows))
		read_rows(grouper, grouper->input.rows);
	close_partition(&grouper->input);
}

/* After the last grouper_add.  The group is good until the next call; NULL at the end.
 */
ScanGroup *
grouper_next(Grouper *grouper)
{
	MemoryContext caller = MemoryContextSwitchTo(grouper->context);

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
	clear_table(grouper);
	return NULL;
}

void
grouper_usage(const Grouper *grouper, Size *peak_memory, uint64 *disk_bytes)
{
	*peak_memory = grouper->peak_memory;
	*disk_bytes = grouper->disk_bytes;
}

#endif
