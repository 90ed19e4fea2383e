/*
 * union.c
 *	  Which sketches merge, and merging them.
 *
 * The stored formats call sketch_admit and then the pieces here, so that they
 * decode straight into the running union.
 *
 * Most sketches in a rollup with several dimensions are short lists, so those have
 * three ways in.  A list that is long beside the union is merged with it in one pass.
 * Shorter ones are appended, and sorted together later.  Once the union is dense, an
 * entry can only raise a register, and those too low to raise any are dropped first.
 */
#include "engine/list.h"
#include "engine/sketch.h"

/* Fewer sorted entries than this are left for the next sort. */
#define SHORTEST_RUN 16

/*
 * The union of two empty sketches takes the shape that ranks higher here, so
 * it does not depend on their order.  A blank sketch ranks lowest, and a
 * classic one highest.
 */
static uint64_t
empty_precedence(Shape shape)
{
	return (uint64_t) shape.origin << 40 | (uint64_t) shape.precision << 32 |
		   shape.value_type;
}

/* Value type 0 means unknown, and merges with any other. */
static bool
differ_by_unknown_value_type(Shape a, Shape b)
{
	if (a.value_type != 0 && b.value_type != 0)
		return false;
	a.value_type = b.value_type;
	return shape_equal(a, b);
}

/* sketch_admit, for all but two filled sketches of one shape. */
Status
sketch_reconcile(Sketch *into, Shape shape, Form form, bool *merge)
{
	bool both_classic = shape_is_classic(into->shape) && shape_is_classic(shape);

	*merge = false;
	if (!both_classic && into->form == FORM_EMPTY)
	{
		if (form != FORM_EMPTY ||
			empty_precedence(shape) > empty_precedence(into->shape))
			sketch_reset(into, shape);
	}
	else if (both_classic || form != FORM_EMPTY)
	{
		if (!differ_by_unknown_value_type(into->shape, shape) &&
			!shape_equal(into->shape, shape))
			return (Status){HLL_MISMATCH, NULL};
		into->shape.value_type = HLL_MAX(into->shape.value_type, shape.value_type);
	}

	if (form == FORM_UNDEFINED)
	{
		sketch_reset(into, shape);
		into->form = FORM_UNDEFINED;
	}
	*merge = form != FORM_EMPTY && into->form != FORM_UNDEFINED;
	return HLL_SUCCESS;
}

/*
 * A rank that all registers of a dense sketch have reached.  Only a hash in 2^floor is
 * above it, which in a union of a million values is one in eight or sixteen.
 *
 * Registers never fall, so the search for one at the floor goes on from where it found
 * the last.  Each rank then costs one pass, however often this is asked.
 */
int
sketch_floor(Sketch *dense)
{
	const uint8_t *next = dense->registers + dense->passed;

	HLL_ASSERT(dense->form == FORM_DENSE && *next >= dense->floor);
	if (*next == dense->floor)
		return dense->floor;
	next = memchr(next, dense->floor, shape_registers(dense->shape) - dense->passed);
	dense->floor += next == NULL;
	dense->passed = next == NULL ? 0 : (uint32_t) (next - dense->registers);
	return dense->floor;
}

/* Merges entries, in any order and of any index width, into a dense sketch. */
void
sketch_merge_unordered(Sketch *dense, const Entry *entries, size_t count)
{
	int floor = count >= WORTH_SIFTING ? sketch_floor(dense) : 0;

	if (floor == 0)
	{
		sketch_raise(dense, entries, count);
		return;
	}
	for (size_t done = 0; done < count; done += RICE_BATCH)
	{
		Entry kept[RICE_BATCH + LIST_PADDING];

		sketch_raise(dense, kept,
					 kernels->entries_above(kept, entries + done,
											HLL_MIN(count - done, RICE_BATCH), floor));
	}
}

/* Merges an explicit list, which must rise strictly, into a defined classic sketch. */
void
sketch_merge_hashes(Sketch *into, const int64_t *hashes, uint32_t count)
{
	if (into->form != FORM_EMPTY)
	{
		if (into->form == FORM_EXPLICIT && into->count + count > into->capacity)
			sketch_make_room(into, count);
		sketch_add_hashes(into, (const uint64_t *) hashes, count);
		return;
	}
	into->form = FORM_EXPLICIT;
	sketch_reserve(into, HLL_MAX(count, 1));
	memcpy(into->hashes, hashes, count * sizeof(int64_t));
	into->count = into->sorted = count;
}

/* Merges sorted entries with a sorted list of the same index width. */
static void
merge_run(Sketch *into, const Entry *entries, uint32_t count)
{
	Scratch scratch;
	size_t total = (size_t) into->count + count;
	Entry *merged = scratch_take(&scratch, (total + LIST_PADDING) * sizeof(Entry),
								 &into->allocator);

	HLL_ASSERT(into->form == FORM_SPARSE && into->sorted == into->count);
	kernels->merge_words(merged, into->entries, into->count, entries, count);
	total = kernels->distinct_entries(merged, total);
	into->count = into->sorted = 0;
	if (total > shape_sparse_limit(into->shape))
	{
		sketch_make_dense(into);
		sketch_raise(into, merged, total);
	}
	else
	{
		sketch_reserve(into, (uint32_t) total);
		memcpy(into->entries, merged, total * sizeof(Entry));
		into->count = into->sorted = (uint32_t) total;
	}
	scratch_release(&scratch, &into->allocator);
}

/* Returns false, having merged nothing, if the entries must go in one by one. */
static bool
merge_into_list(Sketch *into, const Entry *entries, uint32_t count)
{
	uint32_t total = into->count + count;
	bool sorted = into->sorted == into->count;

	if (sorted && total <= shape_sparse_limit(into->shape) &&
		(into->count == 0 ||
		 ENTRY_INDEX(into->entries[into->count - 1]) < ENTRY_INDEX(entries[0])))
	{
		sketch_reserve(into, total);
		into->sorted = total;
	}
	else if (sorted && into->count > 0 &&
			 count >= HLL_MAX(into->count / 4, SHORTEST_RUN))
	{
		/* Its cost is in proportion to the entries, since they are not few. */
		merge_run(into, entries, count);
		return true;
	}
	else if (total > into->capacity)
		return false;
	memcpy(into->entries + into->count, entries, count * sizeof(Entry));
	into->count = total;
	return true;
}

/*
 * Merges entries whose indexes rise strictly, and whose ranks are not zero, into a
 * defined sketch.  The narrower index prevails.
 */
void
sketch_merge_entries(Sketch *into, const Entry *entries, uint32_t count, int index_bits)
{
	HLL_ASSERT(into->form != FORM_UNDEFINED && index_bits >= into->shape.precision);
	if (into->form < FORM_SPARSE || index_bits < into->index_bits)
		sketch_narrow(into, index_bits);
	if (count > shape_sparse_limit(into->shape) && index_bits == into->index_bits)
		sketch_make_dense(into);

	if (into->form == FORM_DENSE)
		sketch_merge_unordered(into, entries, count);
	else if (count == 0 || index_bits != into->index_bits ||
			 !merge_into_list(into, entries, count))
	{
		for (uint32_t i = 0; i < count; i++)
			sketch_add_entry(into, ENTRY_INDEX(entries[i]), ENTRY_RANK(entries[i]));
	}
}

/*
 * Fails with HLL_MISMATCH, and changes nothing, if the two do not merge.  "from" may
 * be settled, and is otherwise unchanged.
 */
Status
sketch_merge(Sketch *into, Sketch *from)
{
	bool merge;

	if (into->form == FORM_DENSE && from->form == FORM_SPARSE &&
		shape_equal(into->shape, from->shape))
	{
		/* Registers take entries in any order. */
		sketch_raise(into, from->entries, from->count);
		return HLL_SUCCESS;
	}
	sketch_settle(from);
	HLL_TRY(sketch_admit(into, from->shape, from->form, &merge));
	if (!merge)
		return HLL_SUCCESS;

	if (from->form == FORM_EXPLICIT)
		sketch_merge_hashes(into, from->hashes, from->count);
	else if (from->form == FORM_SPARSE)
		sketch_merge_entries(into, from->entries, from->count, from->index_bits);
	else
		kernels->merge(sketch_make_dense(into), from->registers,
					   shape_registers(from->shape));
	return HLL_SUCCESS;
}

/* The copy has memory of its own.  The original is settled. */
void
sketch_copy(Sketch *copy, Sketch *original, const Allocator *allocator)
{
	/* A blank sketch admits any other. */
	sketch_init_blank(copy, allocator);
	(void) sketch_merge(copy, original);
}
