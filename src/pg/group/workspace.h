/*
 * workspace.h
 *	  The rows of a batch that are in hand, and the memory for what is computed of them.
 *
 * A batch is worked on in rounds, and usually in one:
 *
 *		workspace_start(work, batch);
 *		while (workspace_next_round(work))
 *		{
 *			compute columns;
 *			if (!work->overflowed)
 *				use them;
 *		}
 *
 * Nobody can tell beforehand how large computed values will be.  So whatever makes
 * them watches the memory, and gives the round up if they take too much.  The same
 * rows then come again, fewer at a time.  Computing must have no side effect.
 */
#ifndef HLL_WORKSPACE_H
#define HLL_WORKSPACE_H

#include "pg/group/batch.h"

#include "nodes/pg_list.h"
#include "utils/memutils.h"

typedef struct Workspace
{
	Selection all;	 /* the rows in hand, numbered from 0 */
	bool overflowed; /* if so, this round's columns hold nothing of use */
	uint64 round;	 /* differs for each */

	Batch *batch;
	int first; /* the round's rows are the batch's from "first" up to "end"... */
	int end;
	bool is_narrowed; /* ...or some of them, which are these: */
	Selection narrowed;

	int row_limit;	  /* for the next round */
	Size budget;	  /* the bytes that a round should take */
	Size other_bytes; /* what the round's rows took elsewhere; the user may add to it */

	MemoryContext value_memory; /* reset for each round */
	MemoryContext row_memory;	/* for garbage: see workspace_tidy */
	MemoryContext memory;		/* lasts as long as the workspace */
	List *pool;					/* of Column */
	int columns_lent;
	List *preparations; /* what formulas keep from one batch to the next */
} Workspace;

/* A round is given up at this many times its budget. */
#define OVERFLOW_FACTOR 4

extern Workspace *workspace_create(void);
extern bool workspace_next_round(Workspace *work);
extern void workspace_clear(Workspace *work);
extern void workspace_narrow(Workspace *work, const Selection *kept);
extern void workspace_overflow(Workspace *work, int rows_done);
extern Column *workspace_borrow_column(Workspace *work);
extern const Column *workspace_input(Workspace *work, int number,
									 const Selection *rows);
extern const Column *workspace_select(Workspace *work, const Column *column, int count,
									  const Selection *rows);

/* Makes the batch the one that workspace_next_round takes rows from. */
static inline void
workspace_start(Workspace *work, Batch *batch)
{
	Assert(batch->count <= BATCH_ROWS);
	work->batch = batch;
	work->first = work->end = 0;
}

/*
 * Says whether to go on, before computing another value in value_memory.  If not, the
 * round has overflowed.  One row by itself may take any amount.
 */
static inline bool
workspace_has_room(Workspace *work, int rows_done)
{
	if (unlikely(work->value_memory->mem_allocated > OVERFLOW_FACTOR * work->budget))
		workspace_overflow(work, rows_done);
	return !work->overflowed;
}

/* Frees the garbage in row_memory, if there is much.  Call it between rows. */
static inline void
workspace_tidy(Workspace *work)
{
	if (unlikely(work->row_memory->mem_allocated > ALLOCSET_DEFAULT_INITSIZE ||
				 work->row_memory->firstchild != NULL))
		MemoryContextReset(work->row_memory);
}

#endif
