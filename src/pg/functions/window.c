/*
 * window.c
 *	  hll_union_agg over a sliding frame, in constant time a row.
 *
 * A union cannot be undone, so the frame is kept as a queue made of two stacks.
 * Rows enter the back stack, whose union is kept up to date.  When the front
 * stack runs out, the back one is turned over onto it, and on the way a row is
 * replaced by the union of itself and all later rows.  The frame's union is then
 * the top of the front stack with the union of the back.
 *
 * A small row is not worth a large union, so a row is replaced only once the
 * rows since the last union add up to half its size.  The stacks then stay
 * within three times the rows' own size, and the top of the front is still a
 * bounded amount of work.
 *
 * Past work_mem the queue collapses into one union.  The inverse function then
 * returns NULL, and the executor recomputes the frame.
 */
#include "pg/functions/aggregate.h"

#include "miscadmin.h"
#include "nodes/pg_list.h"
#include "utils/memutils.h"

#include "pg/support/datum.h"

typedef struct Row
{
	bool covers_rest; /* is this the union of the front stack from here down? */
	size_t size;
	uint8_t bytes[FLEXIBLE_ARRAY_MEMBER];
} Row;

typedef struct Queue
{
	MemoryContext context;
	List *front; /* the oldest row last */
	List *back;	 /* the newest row last */
	Sketch back_union;
	Size memory;
	bool collapsed;
} Queue;

static Row *
store_row(Queue *queue, const bytea *value, bool covers_rest)
{
	size_t size = VARSIZE_ANY_EXHDR(value);
	Row *row = MemoryContextAlloc(queue->context, offsetof(Row, bytes) + size);

	row->covers_rest = covers_rest;
	row->size = size;
	memcpy(row->bytes, VARDATA_ANY(value), size);
	queue->memory += GetMemoryChunkSpace(row) + sizeof(ListCell);
	return row;
}

static void
free_row(Queue *queue, Row *row)
{
	queue->memory -= GetMemoryChunkSpace(row) + sizeof(ListCell);
	pfree(row);
}

static List *
push_row(Queue *queue, List *stack, Row *row)
{
	MemoryContext caller = MemoryContextSwitchTo(queue->context);

	stack = lappend(stack, row);
	MemoryContextSwitchTo(caller);
	return stack;
}

static bool
over_budget(const Queue *queue)
{
	return queue->memory > (Size) work_mem * 1024;
}

/* Older rows first: whether empty classic sketches clash depends on the order. */
static void
union_of_frame(Queue *queue, Sketch *frame, const Allocator *allocator)
{
	sketch_init_blank(frame, allocator);
	for (int i = list_length(queue->front); i-- > 0;)
	{
		const Row *row = list_nth(queue->front, i);

		hll_merge_bytes(frame, row->bytes, row->size);
		if (row->covers_rest)
			break;
	}
	hll_merge_sketch(frame, &queue->back_union);
}

static void
collapse(Queue *queue)
{
	Sketch frame;

	if (queue->collapsed)
		return;
	union_of_frame(queue, &frame, &queue->back_union.allocator);
	sketch_free(&queue->back_union);
	queue->back_union = frame;
	list_free_deep(queue->front);
	list_free_deep(queue->back);
	queue->front = queue->back = NIL;
	queue->collapsed = true;
}

PG_FUNCTION_INFO_V1(hll_union_moving_trans);
Datum
hll_union_moving_trans(PG_FUNCTION_ARGS)
{
	Queue *queue = PG_ARGISNULL(0) ? NULL : (Queue *) PG_GETARG_POINTER(0);

	if (queue == NULL)
	{
		MemoryContext context = aggregate_context(fcinfo);
		Allocator allocator = context_allocator(context);

		queue = MemoryContextAllocZero(context, sizeof(Queue));
		queue->context = context;
		sketch_init_blank(&queue->back_union, &allocator);
	}
	if (PG_ARGISNULL(1))
		PG_RETURN_POINTER(queue);

	bytea *value = hll_detoast(PG_GETARG_DATUM(1));

	if (!queue->collapsed &&
		stored_merge(&queue->back_union, VARLENA_BYTES(value)).code == HLL_OK)
	{
		queue->back = push_row(queue, queue->back, store_row(queue, value, false));
		if (over_budget(queue))
			collapse(queue);
	}
	else
	{
		/* What does not merge with part of the frame may yet merge with all of it. */
		collapse(queue);
		hll_merge_bytes(&queue->back_union, VARLENA_BYTES(value));
	}
	PG_RETURN_POINTER(queue);
}

/* Returns false if the frame has to be recomputed instead. */
static bool
turn_over(Queue *queue)
{
	Sketch later;
	size_t union_size = 0;
	size_t since_union = 0;

	sketch_init_blank(&later, &current_allocator);
	sketch_reset(&queue->back_union, BLANK_SHAPE);
	while (queue->back != NIL)
	{
		Row *row = llast(queue->back);

		CHECK_FOR_INTERRUPTS();
		if (over_budget(queue) ||
			stored_merge(&later, row->bytes, row->size).code != HLL_OK)
			return false;
		since_union += row->size;
		if (since_union >= union_size / 2)
		{
			bytea *encoded = DatumGetByteaP(hll_encode_state(&later));

			free_row(queue, row);
			row = store_row(queue, encoded, true);
			pfree(encoded);
			union_size = row->size;
			since_union = 0;
		}
		queue->back = list_delete_last(queue->back);
		queue->front = push_row(queue, queue->front, row);
	}
	return true;
}

/* Rows leave in the order that they came, so the value itself is not needed. */
PG_FUNCTION_INFO_V1(hll_union_moving_inverse);
Datum
hll_union_moving_inverse(PG_FUNCTION_ARGS)
{
	if (PG_ARGISNULL(0))
		elog(ERROR, "hll_union_moving_inverse called with a null state");

	Queue *queue = (Queue *) PG_GETARG_POINTER(0);

	if (PG_ARGISNULL(1))
		PG_RETURN_POINTER(queue);
	if (queue->collapsed || (queue->front == NIL && !turn_over(queue)))
		PG_RETURN_NULL();
	free_row(queue, llast(queue->front));
	queue->front = list_delete_last(queue->front);
	PG_RETURN_POINTER(queue);
}

PG_FUNCTION_INFO_V1(hll_union_moving_final);
Datum
hll_union_moving_final(PG_FUNCTION_ARGS)
{
	Queue *queue = PG_ARGISNULL(0) ? NULL : (Queue *) PG_GETARG_POINTER(0);
	Sketch frame;

	if (queue == NULL ||
		(queue->front == NIL && queue->back == NIL && !queue->collapsed))
		PG_RETURN_NULL();
	union_of_frame(queue, &frame, &current_allocator);
	return hll_encode(&frame);
}
