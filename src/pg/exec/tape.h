/*
 * tape.h
 *	  Records that are written once and then read once, in the same order and sizes.
 */
#ifndef HLL_SCAN_TAPE_H
#define HLL_SCAN_TAPE_H

#include "pg/compat.h"

#include "nodes/pg_list.h"
#include "storage/buffile.h"

/* What the tapes of one scan share. */
typedef struct TapeStore
{
	MemoryContext context;
	Size held_limit; /* past it, full blocks go to disk */
	Size held_bytes; /* read or not: the context keeps their memory */
	uint64 disk_bytes;
} TapeStore;

typedef struct TapeBlock TapeBlock;

/* All zeros is an empty tape.  Records lie in "held", then "file", then "open". */
typedef struct Tape
{
	List *held; /* of TapeBlock */
	int held_read;
	BufFile *file;
	TapeBlock *open;
	TapeBlock *reading;
	char *next; /* in the block being written or read */
	Size left;
} Tape;

extern void tape_open_block(TapeStore *store, Tape *tape, Size size);
extern void tape_write(TapeStore *store, Tape *tape, const void *record, Size size);
extern void tape_rewind(Tape *tape);
extern bool tape_read_block(TapeStore *store, Tape *tape);
extern void tape_close(Tape *tape);

static inline char *
tape_advance(Tape *tape, Size size)
{
	tape->next += size;
	tape->left -= size;
	return tape->next - size;
}

/* Returns where to write a small record, with no alignment. */
static inline char *
tape_append(TapeStore *store, Tape *tape, Size size)
{
	if (unlikely(tape->left < size))
		tape_open_block(store, tape, size);
	return tape_advance(tape, size);
}

/* After tape_rewind.  The record is good until the next call; NULL at the end. */
static inline const char *
tape_read(TapeStore *store, Tape *tape, Size size)
{
	if (unlikely(tape->left == 0) && !tape_read_block(store, tape))
		return NULL;
	Assert(tape->left >= size);
	return tape_advance(tape, size);
}

#endif
