/*
 * tape.h
 *	  Records that are written once and then read once, in the same order.
 */
#ifndef HLL_TAPE_H
#define HLL_TAPE_H

#include "pg/support/compat.h"

#include "nodes/pg_list.h"
#include "storage/buffile.h"

/* What the tapes of one node share. */
typedef struct TapeStore
{
	MemoryContext context;
	Size held_limit; /* past it, full blocks go to disk */
	Size held_bytes; /* read or not: the context keeps their memory */
	uint64 disk_bytes;
} TapeStore;

/* For EXPLAIN. */
typedef struct SpaceUsage
{
	Size peak_memory;
	uint64 disk_bytes;
} SpaceUsage;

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
	char *end;
	bool oversized; /* is the open block one large record's? */
} Tape;

extern int tape_store_init(TapeStore *store, Size memory_limit);
extern void tape_open_block(TapeStore *store, Tape *tape, Size size);
extern void tape_put_away(TapeStore *store, Tape *tape);
extern void tape_rewind(Tape *tape);
extern bool tape_read_block(TapeStore *store, Tape *tape);
extern void tape_close(Tape *tape);

/*
 * Returns where to write a record of at most "size" bytes.  A block starts MAXALIGNed
 * and records are not padded, so they keep any alignment that all their sizes have.
 */
static inline char *
tape_reserve(TapeStore *store, Tape *tape, Size size)
{
	if (unlikely((Size) (tape->end - tape->next) < size))
		tape_open_block(store, tape, size);
	return tape->next;
}

static inline void
tape_skip_to(Tape *tape, char *end_of_record)
{
	Assert(end_of_record > tape->next && end_of_record <= tape->end);
	tape->next = end_of_record;
}

/*
 * Ends a record.  A large one must not stay in the open block, which no limit counts.
 */
static inline void
tape_wrote(TapeStore *store, Tape *tape, char *end_of_record)
{
	tape_skip_to(tape, end_of_record);
	if (unlikely(tape->oversized))
		tape_put_away(store, tape);
}

/*
 * Returns the next record of a rewound tape, or NULL at the end.  The caller must skip
 * over it.  It is good until a call finds that its block has no more records.
 */
static inline char *
tape_peek(TapeStore *store, Tape *tape)
{
	if (unlikely(tape->next == tape->end) && !tape_read_block(store, tape))
		return NULL;
	return tape->next;
}

#endif
