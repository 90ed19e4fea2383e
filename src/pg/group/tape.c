/*
 * tape.c
 *	  A tape's blocks, in memory while there is room and then in a temporary file.
 *
 * No record crosses a block, so records are written and read in place.  The server's
 * logtape.c always goes through a file, which is slower for partitions that fit in
 * memory.
 */
#include "pg/group/tape.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "engine/bits.h"

/* A power of two, which a memory context does not round up. */
#define BLOCK_BYTES 8192

/* Small partitions stay in the cache, and malloc keeps their memory for the next. */
#define MAX_PARTITION_BITS 7

struct TapeBlock
{
	Size size; /* of its records, once it is finished */
	char records[FLEXIBLE_ARRAY_MEMBER];
};

#define BLOCK_HEADER_BYTES offsetof(TapeBlock, records)

static_assert(BLOCK_HEADER_BYTES % MAXIMUM_ALIGNOF == 0, "records are misaligned");

/*
 * Makes an empty store under the current context.  Returns by how many bits of a hash
 * to partition at a time, so that the tapes' buffers are small beside the limit.
 */
int
tape_store_init(TapeStore *store, Size memory_limit)
{
	Size block_size = ALLOCSET_DEFAULT_MAXSIZE;

	while (block_size > memory_limit / 16 &&
		   block_size > (Size) ALLOCSET_DEFAULT_INITSIZE)
		block_size /= 2;
	*store =
		(TapeStore){.context = AllocSetContextCreate(
						CurrentMemoryContext, "hll partitions",
						ALLOCSET_DEFAULT_MINSIZE, ALLOCSET_SMALL_INITSIZE, block_size)};
	return Min(ceil_log2(memory_limit / BLCKSZ) / 2, MAX_PARTITION_BITS);
}

static TapeBlock *
allocate_block(const TapeStore *store, Size size)
{
	return MemoryContextAllocHuge(store->context, BLOCK_HEADER_BYTES + size);
}

/* Finishes the open block. */
void
tape_put_away(TapeStore *store, Tape *tape)
{
	MemoryContext caller = MemoryContextSwitchTo(store->context);
	TapeBlock *block = tape->open;
	Size space = GetMemoryChunkSpace(block);

	block->size = tape->next - block->records;
	if (tape->file == NULL && store->held_bytes + space <= store->held_limit)
	{
		store->held_bytes += space;
		tape->held = lappend(tape->held, block);
	}
	else
	{
		if (tape->file == NULL)
			tape->file = BufFileCreateTemp(false);
		BufFileWrite(tape->file, block, BLOCK_HEADER_BYTES + block->size);
		store->disk_bytes += BLOCK_HEADER_BYTES + block->size;
		pfree(block);
	}
	tape->open = NULL;
	tape->next = tape->end = NULL;
	MemoryContextSwitchTo(caller);
}

/* Starts a block with room for at least "size" bytes. */
void
tape_open_block(TapeStore *store, Tape *tape, Size size)
{
	CHECK_FOR_INTERRUPTS();
	if (tape->open != NULL)
		tape_put_away(store, tape);
	tape->oversized = size > BLOCK_BYTES - BLOCK_HEADER_BYTES;
	size = Max(size, BLOCK_BYTES - BLOCK_HEADER_BYTES);
	tape->open = allocate_block(store, size);
	tape->next = tape->open->records;
	tape->end = tape->next + size;
}

/* Ends the writing. */
void
tape_rewind(Tape *tape)
{
	if (tape->open != NULL)
		tape->open->size = tape->next - tape->open->records;
	tape->next = tape->end = NULL;
	if (tape->file != NULL && BufFileSeek(tape->file, 0, 0, SEEK_SET) != 0)
		ereport(ERROR, errcode_for_file_access(),
				errmsg("could not rewind hll temporary file"));
}

/* Reads from the file.  Returns false at its end, if that is allowed here. */
static bool
read_bytes(BufFile *file, void *bytes, Size size, bool may_end)
{
	Size got = BufFileRead(file, bytes, size);

	if (got != size && !(got == 0 && may_end))
		ereport(
			ERROR, errcode_for_file_access(),
			errmsg("could not read from hll temporary file: read only %zu of %zu bytes",
				   got, size));
	return got == size;
}

static TapeBlock *
take_first_block(const TapeStore *store, Tape *tape)
{
	TapeBlock *block = tape->open;
	Size size;

	if (tape->held_read < list_length(tape->held))
		return list_nth(tape->held, tape->held_read++);
	if (tape->file != NULL && read_bytes(tape->file, &size, sizeof(size), true))
	{
		block = allocate_block(store, size);
		block->size = size;
		read_bytes(tape->file, block->records, size, false);
	}
	else
		tape->open = NULL;
	return block;
}

/* Moves on to the next block.  Returns false at the end of the tape. */
bool
tape_read_block(TapeStore *store, Tape *tape)
{
	CHECK_FOR_INTERRUPTS();
	if (tape->reading != NULL)
		pfree(tape->reading);
	tape->reading = take_first_block(store, tape);
	if (tape->reading == NULL)
		return false;
	tape->next = tape->reading->records;
	tape->end = tape->next + tape->reading->size;
	return true;
}

/* Deletes the tape's file.  Blocks that were not read go with the store's context. */
void
tape_close(Tape *tape)
{
	list_free(tape->held);
	if (tape->file != NULL)
		BufFileClose(tape->file);
}
