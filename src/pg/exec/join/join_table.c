/*
 * join_table.c
 *	  Storing a join's inner rows, and partitioning both sides when those do not fit.
 *
 * Rows lie one after another in blocks, and are chained into buckets only when all have
 * come, so the table never grows or rehashes.  Buckets take the low bits of a hash, and
 * partitions the top ones.
 *
 * The table is kept small, so that it seldom spills: links are 32 bits wide, and there
 * are only as many buckets as there is room for.
 */
#include "pg/exec/join/join_table.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "pg/support/huge_pages.h"

#define SMALLEST_BLOCK ((Size) 4096)

/* What a RowLink can name.  A larger row starts a block that it has to itself. */
#define LARGEST_BLOCK ((Size) ROW_ALIGNMENT << LINK_OFFSET_BITS)
#define MOST_BLOCKS ((int) (PG_UINT32_MAX >> LINK_OFFSET_BITS))

/* Partitions leave the rest of the hash to the buckets. */
#define PARTITION_HASH_BITS 32

/* A small table is probed from the cache, where a collision is what takes the time. */
#define FEW_ROWS 1024
#define BUCKETS_PER_FEW_ROWS 64
#define BUCKETS_PER_ROW 4

/* With so many rows per bucket that has any, another number of buckets is tried. */
#define CROWDED_BUCKET_ROWS 16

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

/* Makes an empty table for inner rows of this format, under the current context. */
void
join_table_init(JoinTable *table, const RowFormat *format)
{
	*table = (JoinTable){.format = format, .memory_limit = get_hash_memory_limit()};
	table->memory = AllocSetContextCreate(CurrentMemoryContext, "hll join rows",
										  ALLOCSET_SMALL_SIZES);
	table->partition_bits = tape_store_init(&table->store, table->memory_limit);
}

static void
drop_rows(JoinTable *table)
{
	MemoryContextReset(table->memory);
	table->blocks = NIL;
	table->buckets = (JoinBuckets){0};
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
			cursor->offset += stored_row_size(table->format, row);
			return row;
		}
		CHECK_FOR_INTERRUPTS();
	}
	return NULL;
}

/* Adds a copy of an inner row, and returns its size. */
static Size
add_copy(JoinTable *table, const StoredRow *row)
{
	Size size = stored_row_size(table->format, row);
	StoredRow *copy = join_table_reserve(table, row->hash, size, true);

	join_table_added(table, memcpy(copy, row, size), size, true);
	return size;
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
		(void) add_copy(table, row);
	drop_rows(table);
}

/* Starts a block with room for "size" bytes, or else splits. */
static void
make_room(JoinTable *table, Size size)
{
	Size small_share = Max(table->memory_limit, table->block_bytes) / 16;
	Size wanted = Min(Min(table->block_bytes, LARGEST_BLOCK), small_share);
	bool has_links_left = list_length(table->blocks) < MOST_BLOCKS;

	wanted = Max(Max(wanted, SMALLEST_BLOCK), offsetof(RowBlock, rows) + size);

	Size bucket_bytes = (table->row_count + wanted / size) * sizeof(RowLink);

	CHECK_FOR_INTERRUPTS();
	if (table->hashes_differ && table->used_bits < PARTITION_HASH_BITS &&
		(table->block_bytes + wanted + bucket_bytes > table->memory_limit ||
		 !has_links_left))
	{
		table->peak_memory = Max(table->peak_memory, table->block_bytes);
		split(table);
		return;
	}
	if (!has_links_left)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("too many rows have the same join key"),
				errdetail("They take over %zu MB, and must be in memory together.",
						  table->block_bytes >> 20),
				errhint("Set hll.enable_direct_scan to off for this query."));

	MemoryContext caller = MemoryContextSwitchTo(table->memory);
	RowBlock *block = allocate_for_random_access(table->memory, wanted);

	block->size = wanted - offsetof(RowBlock, rows);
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

	Assert(is_inner ? table->buckets.heads == NULL : table->outputs != NULL);
	if (table->outputs == NULL && (block == NULL || block->size - block->used < size))
		make_room(table, size);
	if (table->outputs != NULL)
		return (StoredRow *) tape_reserve(&table->store,
										  tape_for_hash(table, hash, is_inner), size);
	block = llast(table->blocks);
	return (StoredRow *) (block->rows + block->used);
}

/* Takes in the row that was written, with its hash, at the size that was reserved. */
void
join_table_added(JoinTable *table, StoredRow *row, Size size, bool is_inner)
{
	if (table->outputs != NULL)
	{
		tape_wrote(&table->store, tape_for_hash(table, row->hash, is_inner),
				   (char *) row + size);
		return;
	}
	((RowBlock *) llast(table->blocks))->used += size;
	if (table->row_count++ == 0)
		table->first_hash = row->hash;
	table->hashes_differ |= row->hash != table->first_hash;
}

/* Returns the greatest prime up to a number, or else 1. */
static uint32
prime_up_to(uint32 number)
{
	for (uint32 divisor = 2; divisor <= number / divisor; divisor++)
	{
		if (number % divisor == 0)
		{
			number--;
			divisor = 1;
		}
	}
	return number;
}

/* Returns about how many buckets to have.  Emptier ones save misses and mispredictions.
 */
static uint32
count_buckets(const JoinTable *table)
{
	uint64 rows = Max(table->row_count, 1);
	Size room = table->memory_limit - Min(table->block_bytes, table->memory_limit);
	uint64 wanted = rows * (rows <= FEW_ROWS ? BUCKETS_PER_FEW_ROWS : BUCKETS_PER_ROW);

	return Min(Max(Min(wanted, room / sizeof(RowLink)), rows), PG_INT32_MAX);
}

/* Puts each row of a block, which has that number in links, into its bucket.  Returns
 * how many buckets were empty before. */
static uint64
link_rows(const JoinTable *table, RowBlock *block, uint32 number)
{
	const JoinBuckets buckets = table->buckets;
	StoredRow *rows[LINK_STEP];
	uint64 started = 0;

	for (Size offset = 0; offset < block->used;)
	{
		int taken = 0;

		for (; taken < LINK_STEP && offset < block->used; taken++)
		{
			rows[taken] = (StoredRow *) (block->rows + offset);
			offset += stored_row_size(table->format, rows[taken]);
			__builtin_prefetch(bucket_for_hash(&buckets, rows[taken]->hash), 1);
		}
		for (int i = 0; i < taken; i++)
		{
			RowLink *head = bucket_for_hash(&buckets, rows[i]->hash);
			Size place = (Size) ((char *) rows[i] - block->rows) / ROW_ALIGNMENT;

			if (rows[i]->has_null_key)
				continue;
			started += *head == 0;
			rows[i]->next = *head;
			*head = number << LINK_OFFSET_BITS | (uint32) place;
			Assert(follow_link(&buckets, *head) == rows[i]);
		}
	}
	return started;
}

/*
 * Fills the empty buckets, of which it uses at most so many, and returns how many get a
 * row.  Their number is made prime, so that keys at regular intervals spread evenly.
 */
static uint64
fill_buckets(JoinTable *table, uint32 most)
{
	JoinBuckets *buckets = &table->buckets;
	uint64 started = 0;

	buckets->count = prime_up_to(most);
	buckets->reciprocal = PG_UINT64_MAX / buckets->count + 1;
	for (int number = 1; number <= list_length(table->blocks); number++)
	{
		RowBlock *block = list_nth(table->blocks, number - 1);

		CHECK_FOR_INTERRUPTS();
		buckets->blocks[number] = (uintptr_t) block->rows;
		started += link_rows(table, block, number);
	}
	return started;
}

/* Ends the pass's inner rows.  Unless it has split, it can then be probed. */
void
join_table_seal(JoinTable *table)
{
	JoinBuckets *buckets = &table->buckets;

	if (table->outputs != NULL)
		return;

	uint32 count = count_buckets(table);
	Size bytes = count * sizeof(RowLink);

	buckets->heads = allocate_for_random_access(table->memory, bytes);
	buckets->blocks = MemoryContextAllocZero(
		table->memory, (list_length(table->blocks) + 1) * sizeof(uintptr_t));
	table->peak_memory = Max(table->peak_memory, table->block_bytes + bytes);
	if (fill_buckets(table, count) < table->row_count / CROWDED_BUCKET_ROWS)
	{
		/* Either keys repeat, or their interval is a multiple of that very prime. */
		memset(buckets->heads, 0, bytes);
		(void) fill_buckets(table, buckets->count - 1);
	}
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
		tape_skip_to(&table->current->inner,
					 record + add_copy(table, (StoredRow *) record));
	join_table_seal(table);
	return true;
}

/*
 * Gives up to BATCH_ROWS of a later pass's outer rows, and returns how many; 0 at the
 * end.  They are good until the next call, and are all cells or all not.
 */
int
join_table_read_outer(JoinTable *table, const RowFormat *row_format,
					  const RowFormat *cell_format, StoredRow **rows)
{
	Tape *tape = &table->current->outer;
	int count = 0;

	if (tape_peek(&table->store, tape) == NULL)
		return 0;

	bool are_cells = ((StoredRow *) tape->next)->is_cell;
	const RowFormat *format = are_cells ? cell_format : row_format;

	for (; count < BATCH_ROWS && tape->next < tape->end; count++)
	{
		rows[count] = (StoredRow *) tape->next;
		if (unlikely(rows[count]->is_cell != are_cells))
			break;
		tape_skip_to(tape, tape->next + stored_row_size(format, rows[count]));
	}
	return count;
}
