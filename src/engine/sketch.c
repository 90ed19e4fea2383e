/*
 * sketch.c
 *	  Adding to a sketch, and moving it from one form to the next.
 *
 * Whether a list is over its limit depends only on its distinct items, so a
 * settled sketch does not depend on the order of its input.
 */
#include "engine/sketch.h"

#include "engine/kernels/kernels.h"
#include "engine/list.h"

#define FIRST_LIST_BYTES 64

/* A list this small doubles when full: sorting it would cost more than it saves. */
#define UNSORTED_LIST_BYTES 128

/* Makes an empty sketch, which holds no memory until something is added. */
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

/* Makes a sketch to merge into.  It takes the shape of the first one that it meets. */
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

/* Releases the content.  Afterwards the sketch may only be reset or freed again. */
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

/* Makes room in an explicit or sparse sketch for "count" items in all. */
void
sketch_reserve(Sketch *sketch, uint32_t count)
{
	HLL_ASSERT(sketch->form == FORM_EXPLICIT || sketch->form == FORM_SPARSE);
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

/*
 * Called on a list that lacks room for "wanted" more items.  Afterwards it has room
 * for at least one, or the sketch is in a later form.
 */
void
sketch_make_room(Sketch *sketch, uint32_t wanted)
{
	size_t bytes = sketch->capacity * item_size(sketch);

	HLL_ASSERT(sketch->form == FORM_EXPLICIT || sketch->form == FORM_SPARSE);
	if (bytes >= UNSORTED_LIST_BYTES)
	{
		Form form = sketch->form;

		sketch_settle(sketch);
		if (sketch->form != form)
			return;

		/* With a quarter free, sorting takes constant time an item. */
		if (sketch->count <= sketch->capacity / 4 * 3 &&
			(sketch->count + wanted <= sketch->capacity ||
			 bytes >= shape_registers(sketch->shape)))
			return;
	}
	sketch_reserve(sketch, sketch->capacity + 1);
}

/* The sketch must be sparse or dense, and the index at least as wide as its own. */
void
sketch_add_entry(Sketch *sketch, uint32_t index, int rank)
{
	HLL_ASSERT(sketch->form >= FORM_SPARSE && rank >= 0 && rank < 1 << ENTRY_RANK_BITS);
	if (rank == 0)
		return;
	if (sketch->form == FORM_SPARSE && sketch->count == sketch->capacity)
		sketch_make_room(sketch, 1);

	index &= low_mask(sketch->index_bits);
	if (sketch->form == FORM_SPARSE)
		sketch->entries[sketch->count++] = ENTRY(index, rank);
	else
		raise_register(sketch->registers, index, (uint8_t) rank);
}

/* sketch_add, for a sketch that has no list yet or a full one. */
void
sketch_add_slowly(Sketch *sketch, uint64_t hash)
{
	if (sketch->form == FORM_UNDEFINED)
		return;
	if (sketch->form == FORM_EMPTY)
		sketch->form =
			shape_effective_expthresh(sketch->shape) > 0 ? FORM_EXPLICIT : FORM_SPARSE;
	while (sketch->form != FORM_DENSE && sketch->count == sketch->capacity)
		sketch_make_room(sketch, 1);

	if (sketch->form == FORM_DENSE)
		sketch_add_dense(sketch, hash);
	else
		sketch_append(sketch, hash);
}

/* As many of the hashes as the list has room for; returns how many. */
static size_t
append_hashes(Sketch *sketch, const uint64_t *hashes, size_t count)
{
	/* A store to the list could alias *sketch, but not this copy. */
	Sketch list = *sketch;

	count = HLL_MIN(count, list.capacity - list.count);
	if (list.form == FORM_EXPLICIT)
	{
		memcpy(list.hashes + list.count, hashes, count * sizeof(int64_t));
		list.count += (uint32_t) count;
	}
	else
	{
		for (size_t i = 0; i < count; i++)
			sketch_append(&list, hashes[i]);
	}
	sketch->count = list.count;
	return count;
}

/* sketch_add, for each of the hashes. */
void
sketch_add_hashes(Sketch *sketch, const uint64_t *hashes, size_t count)
{
	size_t i = 0;

	while (i < count && sketch->form != FORM_DENSE)
	{
		if (sketch->count == sketch->capacity)
			sketch_add_slowly(sketch, hashes[i++]);
		else
			i += append_hashes(sketch, hashes + i, count - i);
	}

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

/*
 * Counts the filled registers of a dense sketch or a settled list of registers.  It
 * may stop once there are more than "enough".
 */
uint32_t
sketch_filled(const Sketch *sketch, int64_t enough)
{
	uint32_t registers = shape_registers(sketch->shape);
	uint32_t filled = 0;

	if (sketch->form == FORM_SPARSE)
		return sketch->count;

	/* The compiler makes vectors of the inner loop, whose sum fits a byte. */
	for (uint32_t first = 0; first < registers && filled <= enough; first += 128)
	{
		const uint8_t *block = sketch->registers + first;
		uint8_t in_block = 0;

		for (size_t i = 0; i < HLL_MIN(registers, 128); i++)
			in_block += block[i] != 0;
		filled += in_block;
	}
	return filled;
}

/* A new dense sketch, of what an empty sketch or a list holds. */
static Sketch
registers_of(const Sketch *list)
{
	Sketch dense = *list;

	HLL_ASSERT(list->form > FORM_UNDEFINED && list->form < FORM_DENSE);
	take_list(&dense, FORM_DENSE);
	dense.index_bits = list->shape.precision;
	dense.registers = allocate_zeroed(&list->allocator, shape_registers(list->shape));
	if (list->form == FORM_EXPLICIT)
		sketch_add_hashes(&dense, (const uint64_t *) list->hashes, list->count);
	else
		sketch_raise(&dense, list->entries, list->count);
	return dense;
}

/* Returns the registers of a defined sketch, for the caller to read or raise. */
uint8_t *
sketch_make_dense(Sketch *sketch)
{
	if (sketch->form != FORM_DENSE)
	{
		Sketch dense = registers_of(sketch);

		sketch_free(sketch);
		*sketch = dense;
	}
	return sketch->registers;
}

/*
 * Makes a list dense without sorting it, if the registers that it fills prove it to
 * be over its limit.  That is tried only if the list takes their memory already,
 * and not on one that repeats have kept near the limit.
 */
static bool
overflows_into_registers(Sketch *sketch, uint32_t limit)
{
	if (sketch->count <= limit + limit / 8 || sketch->sorted > limit - limit / 8 ||
		sketch->capacity * item_size(sketch) < shape_registers(sketch->shape))
		return false;

	Sketch dense = registers_of(sketch);

	if (sketch_filled(&dense, limit) <= limit)
	{
		sketch_free(&dense);
		return false;
	}
	sketch_free(sketch);
	*sketch = dense;
	return true;
}

/*
 * Sorts the list, and moves to a later form if it is over its limit.  A classic sketch
 * may skip the sparse form: its stored form goes by the registers alone.
 */
void
sketch_settle(Sketch *sketch)
{
	if (sketch->form == FORM_DENSE)
		return;
	HLL_ASSERT(sketch->sorted <= sketch->count && sketch->count <= sketch->capacity);
	HLL_ASSERT(sketch->form != FORM_SPARSE ||
			   sketch->sorted <= shape_sparse_limit(sketch->shape));
	if (sketch->sorted == sketch->count)
		return;
	if (sketch->form == FORM_EXPLICIT)
	{
		/* A list that another writer stored over the limit stays until it grows. */
		uint32_t limit =
			HLL_MIN(shape_effective_expthresh(sketch->shape), MAX_EXPLICIT_COUNT);

		limit = HLL_MAX(limit, sketch->sorted);
		if (overflows_into_registers(sketch, limit))
			return;
		sketch->count = sketch->sorted = list_sort_hashes(
			sketch->hashes, sketch->sorted, sketch->count, &sketch->allocator);
		if (sketch->count > limit)
			sketch_narrow(sketch, sketch->shape.precision);
	}
	if (sketch->form == FORM_SPARSE)
	{
		uint32_t limit = shape_sparse_limit(sketch->shape);

		if (overflows_into_registers(sketch, limit))
			return;
		sketch->count = sketch->sorted = list_sort_entries(
			sketch->entries, sketch->sorted, sketch->count, &sketch->allocator);
		if (sketch->count > limit)
			sketch_make_dense(sketch);
	}
}

/* Would adding this hash leave the sketch as it is?  Settles the sketch. */
bool
sketch_holds(Sketch *sketch, uint64_t hash)
{
	sketch_settle(sketch);

	uint32_t index = hash & low_mask(sketch->index_bits);
	uint8_t rank = sketch_rank(sketch, hash);

	if (sketch->form == FORM_DENSE)
		return sketch->registers[index] >= rank;

	if (sketch->form == FORM_EXPLICIT)
	{
		uint32_t at = list_find_hash(sketch->hashes, sketch->count, (int64_t) hash);

		return at < sketch->count && sketch->hashes[at] == (int64_t) hash;
	}

	uint32_t at = list_find_index(sketch->entries, sketch->count, index);

	if (at < sketch->count && ENTRY_INDEX(sketch->entries[at]) == index)
		return ENTRY_RANK(sketch->entries[at]) >= rank;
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
