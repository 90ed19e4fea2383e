/*
 * cells.c
 *	  Making columns of a sketch index's cells, only when they are asked for.
 *
 * So the sketches of a cell that a condition or a join drops are never touched.
 */
#include "pg/exec/input/cells.h"

#include "utils/memutils.h"

#include "pg/group/cell.h"

/* A batch ends when its sketches have this size. */
#define BATCH_BYTES ((Size) 256 * 1024)

/* Where a column's values come from, if not from the dimension with that number. */
#define FROM_TIME (-1)
#define FROM_NOWHERE (-2)

struct CellBatch
{
	Batch batch;
	bool has_dimensions; /* were they asked for? */
	int dimension_count;
	int counted_count;
	int column_count;
	int *origins;		  /* of each column */
	const List *sketches; /* as given to cell_batch_create */
	uint32 needed;		  /* a bit for each number in that list */

	const IndexPiece *piece; /* NULL in a batch of keys */
	const NullableDatum *keys;
	int numbers[BATCH_ROWS]; /* of each row's cell or key */

	/* Entry 0 of these is for CELL_COLUMN. */
	Column **columns;
	bool *is_made;

	MemoryContext memory;
	char *states;
	Size states_capacity;
};

/* Returns the number of a row's cell in its piece, or that of its key. */
int
cell_batch_number(const CellBatch *self, int row)
{
	return self->numbers[row];
}

static void
make_dimension(const CellBatch *self, int dimension, Column *column)
{
	column->has_nulls = column->has_headroom = false;
	for (int row = 0; row < self->batch.count; row++)
	{
		Size key = self->piece != NULL ? self->piece->key_numbers[self->numbers[row]]
									   : (Size) self->numbers[row];

		column_set(column, row, self->keys[key * self->dimension_count + dimension]);
	}
}

static const StoredValue *
sketches_of(const CellBatch *self, int cell)
{
	return self->piece->sketches + (Size) cell * self->counted_count;
}

static Size
offsets_size(const CellBatch *self)
{
	return offsetof(CellStates, offsets) + list_length(self->sketches) * sizeof(uint32);
}

static Size
states_size(const CellBatch *self, int cell)
{
	Size size = offsets_size(self) + VARHDRSZ + sizeof(int64);

	for (int n = 0; n < self->counted_count; n++)
	{
		if (self->needed >> n & 1)
			size += INTALIGN(VARHDRSZ + sketches_of(self, cell)[n].size);
	}
	return size;
}

/* Appends a packed state to the *end bytes of a cell's, and returns its offset. */
static uint32
append_state(CellStates *states, uint32 *end, const void *bytes, Size size)
{
	uint32 start = *end;
	char *state = (char *) states + start;

	/* Padding may go to a file. */
	*end += INTALIGN(VARHDRSZ + size);
	memset((char *) states + *end - sizeof(int32), 0, sizeof(int32));
	SET_VARSIZE(state, VARHDRSZ + size);
	memcpy(state + VARHDRSZ, bytes, size);
	return start;
}

/* Writes a cell's states, and returns their size.  A count's is the number itself. */
static Size
write_states(const CellBatch *self, int cell, CellStates *states)
{
	const StoredValue *sketches = sketches_of(self, cell);
	uint32 end = (uint32) offsets_size(self);
	uint32 count =
		append_state(states, &end, &self->piece->row_counts[cell], sizeof(int64));
	uint32 offsets[INDEX_MAX_KEYS];
	ListCell *entry;

	for (int n = 0; n < self->counted_count; n++)
	{
		if (self->needed >> n & 1)
			offsets[n] =
				append_state(states, &end, sketches[n].bytes, sketches[n].size);
	}
	foreach (entry, self->sketches)
		states->offsets[foreach_current_index(entry)] =
			lfirst_int(entry) < 0 ? count : offsets[lfirst_int(entry)];
	SET_VARSIZE(states, end);
	return end;
}

static void
make_states(CellBatch *self, Column *column)
{
	Size size = 0;

	for (int row = 0; row < self->batch.count; row++)
		size += states_size(self, self->numbers[row]);
	if (size > self->states_capacity)
	{
		if (self->states != NULL)
			pfree(self->states);
		self->states_capacity = Max(size, 2 * self->states_capacity);
		self->states = MemoryContextAllocHuge(self->memory, self->states_capacity);
	}

	char *next = self->states;

	column->has_nulls = column->has_headroom = false;
	for (int row = 0; row < self->batch.count; row++)
	{
		column->values[row] = PointerGetDatum(next);
		next += write_states(self, self->numbers[row], (CellStates *) next);
	}
}

static const Column *
make_column(Batch *batch, int number)
{
	CellBatch *self = (CellBatch *) batch;
	int place = number - CELL_COLUMN;

	if (self->columns[place] == NULL)
		self->columns[place] = MemoryContextAlloc(self->memory, sizeof(Column));

	Column *column = self->columns[place];

	if (self->is_made[place])
		return column;
	if (number == CELL_COLUMN)
		make_states(self, column);
	else if (self->origins[number] >= 0 && self->keys != NULL)
		make_dimension(self, self->origins[number], column);
	else
		(void) column_fill(
			column, self->origins[number] == FROM_TIME ? self->piece->time : NULL_DATUM,
			batch->count);
	self->is_made[place] = true;
	return column;
}

static int
origin_of(const IndexColumns *roles, int position)
{
	for (int n = 0; n < roles->dimension_count; n++)
	{
		if (roles->dimensions[n] == position)
			return n;
	}
	return position >= 0 && position == roles->time ? FROM_TIME : FROM_NOWHERE;
}

/*
 * Makes a batch for the cells that answer a question, in the current context.
 * "positions" has each column's position in the index, or -1 for one that is NULL in
 * cells.  "sketches" has, for each aggregate, the number of its counted column, or -1
 * if it counts rows.
 */
CellBatch *
cell_batch_create(const IndexQuestion *question, const IndexColumns *roles,
				  const List *positions, const List *sketches)
{
	CellBatch *self = palloc0(sizeof(CellBatch));
	ListCell *cell;

	self->batch = (Batch){make_column, 0, CONTENTS_CELLS};
	self->dimension_count = roles->dimension_count;
	self->counted_count = roles->counted_count;
	self->column_count = list_length(positions);
	self->origins = palloc(self->column_count * sizeof(int));
	self->sketches = sketches;
	self->needed = question->needed_sketches;
	self->has_dimensions = question->needs_dimensions;
	self->columns = palloc0((self->column_count + 1) * sizeof(Column *));
	self->is_made = palloc((self->column_count + 1) * sizeof(bool));
	self->memory = CurrentMemoryContext;
	foreach (cell, positions)
		self->origins[foreach_current_index(cell)] = origin_of(roles, lfirst_int(cell));
	return self;
}

static Batch *
set_count(CellBatch *self, int count)
{
	self->batch.count = count;
	memset(self->is_made, false, self->column_count + 1);
	return &self->batch;
}

/* Returns a batch of one or more of the piece's cells, from number "first" on. */
Batch *
cell_batch_of_cells(CellBatch *self, const IndexPiece *piece, int first)
{
	int limit = Min(piece->count - first, BATCH_ROWS);
	int count = 0;

	Assert(piece->kind == PIECE_CELLS && limit > 0);
	self->piece = piece;
	self->keys = self->has_dimensions ? piece->keys : NULL;
	for (Size bytes = 0; count < limit && bytes < BATCH_BYTES; count++)
	{
		self->numbers[count] = first + count;
		bytes += states_size(self, first + count);
	}
	return set_count(self, count);
}

/* Returns a batch of "count" keys from number "first" on.  It has only dimensions. */
Batch *
cell_batch_of_keys(CellBatch *self, const NullableDatum *keys, int first, int count)
{
	Assert(count > 0 && count <= BATCH_ROWS);
	self->piece = NULL;
	self->keys = keys;
	for (int row = 0; row < count; row++)
		self->numbers[row] = first + row;
	return set_count(self, count);
}

/* Drops the batch's other rows. */
void
cell_batch_keep(CellBatch *self, const Selection *kept)
{
	if (kept->count == self->batch.count)
		return;
	for (int i = 0; i < kept->count; i++)
		self->numbers[i] = self->numbers[kept->rows[i]];
	(void) set_count(self, kept->count);
}
