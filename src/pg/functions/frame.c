/*
 * frame.c
 *	  The union of a window's sliding frame, in constant time per row.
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
 * The stacks hold only as many of the oldest rows as fit in work_mem.  All newer
 * rows go into one union, the overflow, which none can leave.  When the stacks
 * have run out, the executor has to feed the frame in again.  So a frame of n
 * times work_mem costs about n more merges per row, and there is no cliff.
 */
#include "pg/functions/frame.h"

#include "miscadmin.h"
#include "nodes/pg_list.h"
#include "utils/memutils.h"

/* Rows of fewer bytes than this in all are quicker to merge than a union is to make. */
#define MIN_BYTES_PER_UNION 128

typedef enum RowKind
{
	ROW_HASH,
	ROW_SKETCH,
	ROW_UNION /* of the front stack, from this row down */
} RowKind;

typedef struct Row
{
	RowKind kind;
	uint32 size;
	uint8_t bytes[FLEXIBLE_ARRAY_MEMBER];
} Row;

struct Frame
{
	MemoryContext context;
	Shape shape; /* that every union starts with */
	List *front; /* the oldest row last */
	List *back;	 /* the newest row last */
	Size memory; /* of the two stacks */
	Sketch back_union;
	Sketch overflow;
	bool has_overflowed;
};

/* Returns an empty frame.  Its shape is that of the hashes' sketch, or else blank. */
Frame *
frame_create(MemoryContext context, Shape shape)
{
	Allocator allocator = context_allocator(context);
	Frame *frame = MemoryContextAllocZero(context, sizeof(Frame));

	frame->context = context;
	frame->shape = shape;
	sketch_init(&frame->back_union, shape, &allocator);
	sketch_init(&frame->overflow, shape, &allocator);
	return frame;
}

static Row *
store_row(Frame *frame, RowKind kind, const uint8_t *bytes, size_t size)
{
	Row *row = MemoryContextAlloc(frame->context, offsetof(Row, bytes) + size);

	row->kind = kind;
	row->size = (uint32) size;
	memcpy(row->bytes, bytes, size);
	frame->memory += GetMemoryChunkSpace(row) + sizeof(ListCell);
	return row;
}

static void
free_row(Frame *frame, Row *row)
{
	frame->memory -= GetMemoryChunkSpace(row) + sizeof(ListCell);
	pfree(row);
}

static List *
push_row(Frame *frame, List *stack, Row *row)
{
	MemoryContext caller = MemoryContextSwitchTo(frame->context);

	stack = lappend(stack, row);
	MemoryContextSwitchTo(caller);
	return stack;
}

/* Returns false if the row is a sketch that does not merge. */
static bool
try_to_merge(Sketch *into, const Row *row)
{
	uint64 hash;

	if (row->kind != ROW_HASH)
		return stored_merge(into, row->bytes, row->size).code == HLL_OK;
	memcpy(&hash, row->bytes, sizeof(hash));
	sketch_add(into, hash);
	return true;
}

static bool
over_budget(const Frame *frame)
{
	return frame->memory > (Size) work_mem * 1024;
}

/*
 * Makes the union of all rows, in a sketch that need not have been initialized.
 * Older rows go first: whether empty classic sketches clash depends on the order.
 */
void
frame_union(Frame *frame, Sketch *result, const Allocator *allocator)
{
	sketch_init(result, frame->shape, allocator);
	for (int i = list_length(frame->front); i-- > 0;)
	{
		const Row *row = list_nth(frame->front, i);

		if (row->kind == ROW_HASH)
			(void) try_to_merge(result, row);
		else
			hll_merge_bytes(result, row->bytes, row->size);
		if (row->kind == ROW_UNION)
			break;
	}
	hll_merge_sketch(result, &frame->back_union);
	hll_merge_sketch(result, &frame->overflow);
}

/* Moves every row to the overflow, so that none can be removed. */
static void
collapse(Frame *frame)
{
	Sketch all;

	frame->has_overflowed = true;
	if (frame->front == NIL && frame->back == NIL)
		return;
	frame_union(frame, &all, &frame->overflow.allocator);
	sketch_free(&frame->overflow);
	frame->overflow = all;
	sketch_reset(&frame->back_union, frame->shape);
	list_free_deep(frame->front);
	list_free_deep(frame->back);
	frame->front = frame->back = NIL;
	frame->memory = 0;
}

/* Returns the union that the next row belongs in. */
static Sketch *
newest_union(Frame *frame)
{
	frame->has_overflowed |= over_budget(frame);
	return frame->has_overflowed ? &frame->overflow : &frame->back_union;
}

/* Puts a row that was just merged on the back stack, unless it overflowed. */
static void
keep_row(Frame *frame, RowKind kind, const uint8_t *bytes, size_t size)
{
	if (!frame->has_overflowed)
		frame->back = push_row(frame, frame->back, store_row(frame, kind, bytes, size));
}

/* Adds a detoasted sketch as the newest row.  Throws if it does not merge. */
void
frame_add_sketch(Frame *frame, const bytea *value)
{
	if (stored_merge(newest_union(frame), VARLENA_BYTES(value)).code == HLL_OK)
	{
		keep_row(frame, ROW_SKETCH, VARLENA_BYTES(value));
		return;
	}

	/* What does not merge with part of the frame may yet merge with all of it. */
	collapse(frame);
	hll_merge_bytes(&frame->overflow, VARLENA_BYTES(value));
}

/* Adds a hash as the newest row. */
void
frame_add_hash(Frame *frame, uint64 hash)
{
	Assert(!shape_equal(frame->shape, BLANK_SHAPE));
	sketch_add(newest_union(frame), hash);
	keep_row(frame, ROW_HASH, (const uint8_t *) &hash, sizeof(hash));
}

/*
 * Makes room by moving the newer half of the front stack to the overflow.  Returns
 * false if a row does not merge with it.
 */
static bool
shed_newer_half(Frame *frame)
{
	List *rows = frame->front;
	int shed = (list_length(rows) + 1) / 2;

	frame->has_overflowed = true;
	frame->front = NIL;
	for (int i = 0; i < list_length(rows); i++)
	{
		Row *row = list_nth(rows, i);

		CHECK_FOR_INTERRUPTS();
		if (i >= shed)
			frame->front = push_row(frame, frame->front, row);
		else if (try_to_merge(&frame->overflow, row))
			free_row(frame, row);
		else
			return false;
	}
	list_free(rows);
	return true;
}

/* Moves the back stack onto the empty front one.  Returns false if rows clash. */
static bool
turn_over(Frame *frame)
{
	Sketch later;
	size_t union_size = 0;
	size_t since_union = 0;

	Assert(frame->front == NIL);
	sketch_init(&later, frame->shape, &current_allocator);
	sketch_reset(&frame->back_union, frame->shape);
	while (frame->back != NIL)
	{
		Row *row = llast(frame->back);

		CHECK_FOR_INTERRUPTS();
		if ((over_budget(frame) && !shed_newer_half(frame)) ||
			!try_to_merge(&later, row))
			return false;
		since_union += row->size;
		if (since_union >= Max(union_size / 2, MIN_BYTES_PER_UNION))
		{
			bytea *encoded = DatumGetByteaP(hll_encode_state(&later));

			free_row(frame, row);
			row = store_row(frame, ROW_UNION, VARLENA_BYTES(encoded));
			pfree(encoded);
			union_size = row->size;
			since_union = 0;
		}
		frame->back = list_delete_last(frame->back);
		frame->front = push_row(frame, frame->front, row);
	}
	return true;
}

/* Removes the oldest row; or returns false, and the frame must then be thrown away. */
bool
frame_remove_oldest(Frame *frame)
{
	if (frame->front == NIL && (frame->back == NIL || !turn_over(frame)))
		return false;
	free_row(frame, llast(frame->front));
	frame->front = list_delete_last(frame->front);
	return true;
}
