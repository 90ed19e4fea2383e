/*
 * sketch.c
 *	  Adding to a sketch, and moving it from one form to the next.
 *
 * Whether a list is over its limit depends only on its distinct items, so a
 * settled sketch does not depend on the order of its input.
 */
#include "engine/sketch.h"

#include "engine/kernels.h"
#include "engine/list.h"

#define FIRST_LIST_BYTES 64

/* A list this small doubles when full: sorting it would cost more than it saves. */
#define UNSORTED_LIST_BYTES 128

void
sketch_init(Sketch *sketch, Shape shape, const Allocator *allocator)
{
	*sketch = (Sketch){
		.shape = shape,
		.form = FORM_EMPTY,
		.index_bits = shape_is_classic(shape) ? shape.precision : MAX_INDEX_BITS,
		.max_rank = (uint8_t) shape_max_rank(shape),
		.separate_rank = shape_has_separate_rank(shape),
		.allocator = *allocator,
	};
}

void
sketch_init_blank(Sketch *sketch, const Allocator *allocator)
{
	sketch_init(sketch, BLANK_SHAPE, allocator);
}

/* Empties the sketch and gives it a new shape. */
void
sketch_reset(Sketch *sketch, Shape shape)
{
	Allocator allocator = sketch->allocator;

	sketch_free(sketch);
	sketch_init(sketch, shape, &allocator);
}

void
sketch_free(Sketch *sketch)
{
	if (sketch->data != NULL)
		sketch->allocator.release(sketch->data);
	sketch->data = NULL;
}

static size_t
item_size(const Sketch *sketch)
{
	return sketch->form == FORM_EXPLICIT ? sizeof(int64_t) : sizeof(Entry);
}

/* Makes room in the list for "count" items in all. */
void
sketch_reserve(Sketch *sketch, uint32_t count)
{
	if (count <= sketch->capacity)
		return;

	size_t size = item_size(sketch);
	size_t bytes = HLL_MAX(size << ceil_log2(count), FIRST_LIST_BYTES);
	void *data = allocate(&sketch->allocator, bytes);

	if (sketch->count > 0)
		memcpy(data, sketch->data, sketch->count * size);
	sketch_free(sketch);
	sketch->data = data;
	sketch->capacity = (uint32_t) (bytes / size);
}

/* Called on a full list.  The sketch may be in a later form afterwards. */
static void
make_room(Sketch *sketch)
{
	if (sketch->capacity * item_size(sketch) >= UNSORTED_LIST_BYTES)
	{
		Form form = sketch->form;

		/* With a quarter free, sorting takes constant time an item. */
		sketch_settle(sketch);
		if (sketch->form != form || sketch->count <= sketch->capacity / 4 * 3)
			return;
	}
	sketch_reserve(sketch, sketch->capacity + 1);
}

/* The sketch must be sparse or dense, and the index at least as wide as its own. */
void
sketch_add_entry(Sketch *sketch, uint32_t index, int rank)
{
	if (rank == 0)
		return;
	if (sketch->form == FORM_SPARSE && sketch->count == sketch->capacity)
		make_room(sketch);

	index &= low_mask(sketch->index_bits);
	if (sketch->form == FORM_SPARSE)
		sketch->entries[sketch->count++] = ENTRY(index, rank);
	else
		raise_register(sketch->registers, index, (uint8_t) rank);
}

void
sketch_add_to_list(Sketch *sketch, uint64_t hash)
{
	if (sketch->form == FORM_EMPTY)
		sketch->form =
			shape_effective_expthresh(sketch->shape) > 0 ? FORM_EXPLICIT : FORM_SPARSE;
	if (sketch->form == FORM_EXPLICIT && sketch->count == sketch->capacity)
		make_room(sketch);

	if (sketch->form == FORM_EXPLICIT)
		sketch->hashes[sketch->count++] = (int64_t) hash;
	else if (sketch->form != FORM_UNDEFINED)
		sketch_add_entry(sketch, (uint32_t) hash, sketch_rank(sketch, hash));
}

void
sketch_add_hashes(Sketch *sketch, const uint64_t *hashes, size_t count)
{
	size_t i = 0;

	for (; i < count && sketch->form != FORM_DENSE; i++)
		sketch_add_to_list(sketch, hashes[i]);

	/* A store to a register could alias *sketch, but not this copy. */
	const Sketch dense = *sketch;

	/* With a loop for each kind of rank, neither has to ask which it is. */
	for (; i < count && dense.separate_rank; i++)
		sketch_add_dense(&dense, hashes[i]);
	for (; i < count; i++)
		sketch_add_dense(&dense, hashes[i]);
}

/* Leaves the sketch with no data, and returns what it was for the caller to free. */
static Sketch
take_list(Sketch *sketch, Form new_form)
{
	Sketch list = *sketch;

	sketch->data = NULL;
	sketch->form = new_form;
	sketch->count = sketch->sorted = sketch->capacity = 0;
	return list;
}

/* Makes a defined sketch sparse or dense, with at most index_bits of index. */
void
sketch_narrow(Sketch *sketch, int index_bits)
{
	if (sketch->form == FORM_EMPTY || sketch->form == FORM_EXPLICIT)
	{
		Sketch list = take_list(sketch, FORM_SPARSE);

		sketch_reserve(sketch, HLL_MIN(list.count, shape_sparse_limit(sketch->shape)));
		sketch_add_hashes(sketch, (const uint64_t *) list.hashes, list.count);
		sketch_free(&list);
	}
	if (index_bits < sketch->index_bits)
	{
		for (uint32_t i = 0; i < sketch->count; i++)
			sketch->entries[i] &= low_mask(index_bits + ENTRY_RANK_BITS);
		sketch->index_bits = (uint8_t) index_bits;
		sketch->sorted = 0;
	}
}

/* Returns the registers of a defined sketch, for the caller to read or raise. */
uint8_t *
sketch_make_dense(Sketch *sketch)
{
	sketch_narrow(sketch, sketch->shape.precision);
	if (sketch->form == FORM_DENSE)
		return sketch->registers;

	uint8_t *registers =
		allocate_zeroed(&sketch->allocator, shape_registers(sketch->shape));
	Sketch list = take_list(sketch, FORM_DENSE);

	for (uint32_t i = 0; i < list.count; i++)
		raise_register(registers, ENTRY_INDEX(list.entries[i]),
					   ENTRY_RANK(list.entries[i]));
	sketch_free(&list);
	sketch->registers = registers;
	return registers;
}

/* Sorts the list, and moves to a later form if it is over its limit. */
void
sketch_settle(Sketch *sketch)
{
	if (sketch->form == FORM_EXPLICIT)
	{
		/* A list that another writer stored over the limit stays until it grows. */
		int64_t limit =
			HLL_MIN(shape_effective_expthresh(sketch->shape), MAX_EXPLICIT_COUNT);

		limit = HLL_MAX(limit, sketch->sorted);
		sketch->count = sketch->sorted = list_sort_hashes(
			sketch->hashes, sketch->sorted, sketch->count, &sketch->allocator);
		if (sketch->count > limit)
			sketch_narrow(sketch, sketch->shape.precision);
	}
	if (sketch->form == FORM_SPARSE)
	{
		sketch->count = sketch->sorted =
			list_sort_entries(sketch->entries, sketch->sorted, sketch->count,
							  sketch->index_bits, &sketch->allocator);
		if (sketch->count > shape_sparse_limit(sketch->shape))
			sketch_make_dense(sketch);
	}
}

/* Would adding this hash leave the sketch as it is? */
bool
sketch_holds(Sketch *sketch, uint64_t hash)
{
	sketch_settle(sketch);

	uint32_t index = hash & low_mask(sketch->index_bits);
	uint8_t rank = sketch_rank(sketch, hash);

	if (sketch->form == FORM_DENSE)
		return sketch->registers[index] >= rank;

	/* Reading the list from its stored form took as long as this does. */
	for (uint32_t i = 0; i < sketch->count; i++)
	{
		if (sketch->form == FORM_EXPLICIT ? sketch->hashes[i] == (int64_t) hash
										  : ENTRY_INDEX(sketch->entries[i]) == index)
			return sketch->form == FORM_EXPLICIT ||
				   ENTRY_RANK(sketch->entries[i]) >= rank;
	}
	return sketch->form == FORM_UNDEFINED;
}

/* The histogram of a defined sketch.  A list costs its length, not 2^precision. */
void
sketch_histogram(Sketch *sketch, Histogram *histogram)
{
	Sketch narrowed = {.allocator = sketch->allocator};

	sketch_settle(sketch);
	if (sketch->form == FORM_EXPLICIT || sketch->index_bits > sketch->shape.precision)
	{
		sketch_copy(&narrowed, sketch, &sketch->allocator);
		sketch_narrow(&narrowed, sketch->shape.precision);
		sketch_settle(&narrowed);
		sketch = &narrowed;
	}

	*histogram =
		(Histogram){.precision = sketch->shape.precision, .max_rank = sketch->max_rank};
	if (sketch->form == FORM_DENSE)
		kernels->histogram(sketch->registers, shape_registers(sketch->shape),
						   histogram->counts);
	else
	{
		histogram->counts[0] = shape_registers(sketch->shape) - sketch->count;
		for (uint32_t i = 0; i < sketch->count; i++)
			histogram->counts[ENTRY_RANK(sketch->entries[i])]++;
	}
	sketch_free(&narrowed);
}
