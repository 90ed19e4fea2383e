/*
 * tape.c
 *	  A tape's blocks, in memory while there is room and then in a temporary file.
 *
 * No record crosses a block, so records are written and read in place.
 */
#include "pg/exec/tape.h"

#if HLL_DIRECT_SCAN

#include "miscadmin.h"
#include "utils/memutils.h"

/* A power of two, which a memory context does not round up. */
#define BLOCK_BYTES 8192

struct TapeBlock
{
	Size size; /* of its records, once it is finished */
	char records[FLEXIBLE_ARRAY_MEMBER];
};

#define BLOCK_HEADER_BYTES offsetof(TapeBlock, records)

static TapeBlock *
allocate_block(const TapeStore *store, Size size)
{
	return MemoryContextAlloc(store->context, BLOCK_HEADER_BYTES + size);
}

static void
put_away_open_block(TapeStore *store, Tape *tape)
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
	tape->left = 0;
	MemoryContextSwitchTo(caller);
}

/* Starts a block with room for at least "size" bytes. */
void
tape_open_block(TapeStore *store, Tape *tape, Size size)
{
	CHECK_FOR_INTERRUPTS();
	if (tape->open != NULL)
		put_away_open_block(store, tape);
	tape->left = Max(size, BLOCK_BYTES - BLOCK_HEADER_BYTES);
	tape->open = allocate_block(store, tape->left);
	tape->next = tape->open->records;
}

/* A large record must not stay in the open block, which no limit counts. */
void
tape_write(TapeStore *store, Tape *tape, const void *record, Size size)
{
	memcpy(tape_append(store, tape, size), record, size);
	if (size > BLOCK_BYTES - BLOCK_HEADER_BYTES)
		put_away_open_block(store, tape);
}

void
tape_rewind(Tape *tape)
{
	if (tape->open != NULL)
		tape->open->size = tape->next - tape->open->records;
	tape->left = 0;
	if (tape->file != NULL && BufFileSeek(tape->file, 0, 0, SEEK_SET) != 0)
		ereport(ERROR, errcode_for_file_access(),
				errmsg("could not rewind direct scan temporary file"));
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

/* Returns false at the end of the tape. */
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
	tape->left = tape->reading->size;
	return true;
}

/* Blocks that were not read go with the store's context. */
void
tape_close(Tape *tape)
{
	list_free(tape->held);
	if (tape->file != NULL)
		BufFileClose(tape->file);
}

#endif
