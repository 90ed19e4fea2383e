/*
 * join_table.c
 *	  Storing a join's inner rows, and partitioning both sides when those do not fit.
 *
 * Rows lie one after another in blocks, and are chained into buckets only when all have
 * come, so the table never grows or rehashes.  Buckets take the low bits of a hash, and
 * partitions the top ones.
 */
#include "pg/exec/join/join_table.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#define SMALLEST_BLOCK ((Size) 4096)
#define LARGEST_BLOCK ((Size) 1024 * 1024)

/* Partitions leave the rest of the hash to the buckets. */
#define PARTITION_HASH_BITS 32

/* A small table is probed from the cache, where a collision is what takes the time. */
#define FEW_ROWS 1024
#define BUCKETS_PER_FEW_ROWS 32

/* How many rows' buckets are prefetched together. */
#define LINK_STEP 32

typedef struct RowBlock
{
	Size used;
	Size size;
	char rows[FLEXIBLE_ARRAY_MEMBER];
} RowBlock;

typedef struct JoinPartition
{
	int used_bits;
	Tape inner;
	Tape outer;
} JoinPartition;

/* Makes an empty table, under the current context. */
void
join_table_init(JoinTable *table)
{
	*table = (JoinTable){.memory_limit = get_hash_memory_limit()};
	table->memory = AllocSetContextCreate(CurrentMemoryContext, "hll join rows",
										  ALLOCSET_SMALL_SIZES);
	table->partition_bits = tape_store_init(&table->store, table->memory_limit);
}

static void
drop_rows(JoinTable *table)
{
	MemoryContextReset(table->memory);
	table->blocks = NIL;
	table->buckets = NULL;
	table->row_count = table->block_bytes = 0;
	table->hashes_differ = false;
}

static void
close_partition(JoinPartition *partition)
{
	tape_close(&partition->inner);
	tape_close(&partition->outer);
}

/* Drops all rows and files, and makes ready for a first pass. */
void
join_table_clear(JoinTable *table)
{
	ListCell *cell;

	for (int i = 0; table->outputs != NULL && i < 1 << table->partition_bits; i++)
		close_partition(&table->outputs[i]);
	foreach (cell, table->waiting)
		close_partition(lfirst(cell));
	if (table->current != NULL)
		close_partition(table->current);
	MemoryContextReset(table->store.context);
	table->outputs = table->current = NULL;
	table->waiting = NIL;
	table->used_bits = 0;
	table->has_split = false;
	drop_rows(table);
}

static inline Tape *
tape_for_hash(const JoinTable *table, uint64 hash, bool is_inner)
{
	JoinPartition *partition =
		&table->outputs[hash << table->used_bits >> (64 - table->partition_bits)];

	return is_inner ? &partition->inner : &partition->outer;
}

/* Returns the table's row at the cursor, and moves on; or returns NULL at the end. */
StoredRow *
join_table_next_row(const JoinTable *table, JoinCursor *cursor)
{
	for (; cursor->block < list_length(table->blocks);
		 cursor->block++, cursor->offset = 0)
	{
		RowBlock *block = list_nth(table->blocks, cursor->block);
		StoredRow *row = (StoredRow *) (block->rows + cursor->offset);

		if (cursor->offset < block->used)
		{
			cursor->offset += row->size;
			return row;
		}
		CHECK_FOR_INTERRUPTS();
	}
	return NULL;
}

static void
add_copy(JoinTable *table, const StoredRow *row)
{
	join_table_added(
		table,
		memcpy(join_table_reserve(table, row->hash, row->size, true), row, row->size),
		true);
}

/* Starts this pass's partitions, and moves the rows there. */
static void
split(JoinTable *table)
{
	JoinCursor cursor = {0};
	const StoredRow *row;

	table->outputs = MemoryContextAllocZero(
		table->store.context, sizeof(JoinPartition) << table->partition_bits);
	table->has_split = true;
	while ((row = join_table_next_row(table, &cursor)) != NULL)
		add_copy(table, row);
	drop_rows(table);
}

/* Returns the fewest buckets that so many rows should have. */
static uint64
fewest_buckets(uint64 rows)
{
	return pg_nextpower2_64(Max(rows, 1));
}

/* Starts a block with room for "size" bytes, or else splits. */
static void
make_room(JoinTable *table, Size size)
{
	Size wanted = Min(Min(table->block_bytes, LARGEST_BLOCK), table->memory_limit / 16);

	wanted = Max(Max(wanted, SMALLEST_BLOCK), size);
	CHECK_FOR_INTERRUPTS();
	if (table->hashes_differ && table->used_bits < PARTITION_HASH_BITS &&
		table->block_bytes + wanted +
				fewest_buckets(table->row_count + wanted / size) * sizeof(StoredRow *) >
			table->memory_limit)
	{
		table->peak_memory = Max(table->peak_memory, table->block_bytes);
		split(table);
		return;
	}

	MemoryContext caller = MemoryContextSwitchTo(table->memory);
	RowBlock *block =
		palloc_extended(offsetof(RowBlock, rows) + wanted, MCXT_ALLOC_HUGE);

	block->used = 0;
	block->size = wanted;
	table->blocks = lappend(table->blocks, block);
	table->block_bytes += wanted;
	MemoryContextSwitchTo(caller);
}

/*
 * Returns where to write a row with this hash; call join_table_added next.  Outer rows
 * are taken only by a pass that has split.
 */
StoredRow *
join_table_reserve(JoinTable *table, uint64 hash, Size size, bool is_inner)
{
	RowBlock *block = table->blocks != NIL ? llast(table->blocks) : NULL;

	Assert(is_inner ? table->buckets == NULL : table->outputs != NULL);
	if (table->outputs == NULL && (block == NULL || block->size - block->used < size))
		make_room(table, size);
	if (table->outputs != NULL)
		return (StoredRow *) tape_reserve(&table->store,
										  tape_for_hash(table, hash, is_inner), size);
	block = llast(table->blocks);
	return (StoredRow *) (block->rows + block->used);
}

/* Takes in the row that was written, with its size and its hash. */
void
join_table_added(JoinTable *table, StoredRow *row, bool is_inner)
{
	if (table->outputs != NULL)
	{
		tape_wrote(&table->store, tape_for_hash(table, row->hash, is_inner),
				   (char *) row + row->size);
		return;
	}
	((RowBlock *) llast(table->blocks))->used += row->size;
	if (table->row_count++ == 0)
		table->first_hash = row->hash;
	table->hashes_differ |= row->hash != table->first_hash;
}

/* Ends the pass's inner rows.  Unless it has split, it can then be probed. */
void
join_table_seal(JoinTable *table)
{
	uint64 count = fewest_buckets(table->row_count);
	JoinCursor cursor = {0};
	StoredRow *rows[LINK_STEP];
	int taken;

	if (table->outputs != NULL)
		return;

	/*
	 * Emptier buckets save cache misses and mispredictions, if there is room for them.
	 */
	while (count < table->row_count *
					   (table->row_count <= FEW_ROWS ? BUCKETS_PER_FEW_ROWS : 2) &&
		   table->block_bytes + 2 * count * sizeof(StoredRow *) <= table->memory_limit)
		count *= 2;
	table->buckets = MemoryContextAllocExtended(
		table->memory, count * sizeof(StoredRow *), MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	table->mask = count - 1;
	table->peak_memory =
		Max(table->peak_memory, table->block_bytes + count * sizeof(StoredRow *));
	do
	{
		for (taken = 0; taken < LINK_STEP &&
						(rows[taken] = join_table_next_row(table, &cursor)) != NULL;
			 taken++)
			__builtin_prefetch(join_table_bucket(table, rows[taken]->hash), 1);
		for (int i = 0; i < taken; i++)
		{
			StoredRow **bucket = join_table_bucket(table, rows[i]->hash);

			if (rows[i]->has_null_key)
				continue;
			rows[i]->next = *bucket;
			*bucket = rows[i];
		}
	} while (taken == LINK_STEP);
}

/* Queues this pass's partitions, if it has any. */
static void
finish_pass(JoinTable *table)
{
	MemoryContext caller = MemoryContextSwitchTo(table->store.context);

	for (int i = 0; table->outputs != NULL && i < 1 << table->partition_bits; i++)
	{
		JoinPartition *partition = palloc(sizeof(JoinPartition));

		*partition = table->outputs[i];
		partition->used_bits = table->used_bits + table->partition_bits;
		table->waiting = lappend(table->waiting, partition);
	}
	MemoryContextSwitchTo(caller);
	if (table->outputs != NULL)
		pfree(table->outputs);
	if (table->current != NULL)
	{
		close_partition(table->current);
		pfree(table->current);
	}
	table->outputs = table->current = NULL;
}

/*
 * Starts the next pass, as far as sealing its inner rows.  If none is left, it returns
 * false, and keeps the rows that it has.
 */
bool
join_table_next_pass(JoinTable *table)
{
	char *record;

	finish_pass(table);
	if (table->waiting == NIL)
		return false;
	drop_rows(table);
	table->current = llast(table->waiting);
	table->waiting = list_delete_last(table->waiting);
	table->used_bits = table->current->used_bits;
	tape_rewind(&table->current->inner);
	tape_rewind(&table->current->outer);
	while ((record = tape_peek(&table->store, &table->current->inner)) != NULL)
	{
		add_copy(table, (StoredRow *) record);
		tape_skip_to(&table->current->inner, record + ((StoredRow *) record)->size);
	}
	join_table_seal(table);
	return true;
}

/*
 * Gives up to BATCH_ROWS of a later pass's outer rows, and returns how many; 0 at the
 * end.  They are good until the next call, and are all cells or all not.
 */
int
join_table_read_outer(JoinTable *table, StoredRow **rows)
{
	Tape *tape = &table->current->outer;
	int count = 0;

	if (tape_peek(&table->store, tape) == NULL)
		return 0;
	for (; count < BATCH_ROWS && tape->next < tape->end; count++)
	{
		rows[count] = (StoredRow *) tape->next;
		if (unlikely(rows[count]->is_cell != rows[0]->is_cell))
			break;
		tape_skip_to(tape, tape->next + rows[count]->size);
	}
	return count;
}
