/*
 * sketch.h
 *	  The HyperLogLog sketch in memory, shared by every stored format.
 *
 * The low "precision" bits of a hash choose a register, which keeps the
 * highest rank it has seen: the trailing zeros of the other bits, plus one.
 * A sketch only moves forward through these forms:
 *
 *		empty -> explicit (classic only) -> sparse -> dense
 *
 * Explicit and sparse sketches are lists: a sorted part, then an unsorted
 * insert buffer.  A list may be over its limit until it is settled, so call
 * sketch_settle before looking at the form or the list.
 */
#ifndef HLL_SKETCH_H
#define HLL_SKETCH_H

#include "engine/entry.h"
#include "engine/shape.h"

/* Both stored formats, and hll_type(), use these numbers. */
typedef enum Form
{
	FORM_UNDEFINED = 0, /* classic only: absorbs everything */
	FORM_EMPTY = 1,
	FORM_EXPLICIT = 2, /* whole hashes, in signed order */
	FORM_SPARSE = 3,   /* entries, by index */
	FORM_DENSE = 4	   /* one byte a register */
} Form;

typedef struct Sketch
{
	union
	{
		void *data;
		int64_t *hashes;
		Entry *entries;
		uint8_t *registers;
	};
	Shape shape;
	uint8_t form;
	uint8_t index_bits; /* equals the precision once the finer bits are gone */
	uint8_t max_rank;	/* shape_max_rank(shape), kept for the add path */
	bool separate_rank; /* shape_has_separate_rank(shape), likewise */
	uint32_t count;		/* items in the list */
	uint32_t capacity;	/* zero, as the count is, unless the form is a list */
	union
	{
		uint32_t sorted; /* of a list: how many items are sorted and distinct */
		struct
		{
			uint32_t floor : 8;	  /* of registers: a rank that all have reached */
			uint32_t passed : 24; /* and how many are known to be above it */
		};
	};
	Allocator allocator;
} Sketch;

/* How many registers hold each value. */
typedef struct Histogram
{
	int precision;
	int max_rank;
	uint32_t counts[256];
} Histogram;

/* sketch.c */
extern void sketch_init(Sketch *sketch, Shape shape, const Allocator *allocator);
extern void sketch_init_blank(Sketch *sketch, const Allocator *allocator);
extern void sketch_reset(Sketch *sketch, Shape shape);
extern void sketch_free(Sketch *sketch);
extern void sketch_reserve(Sketch *sketch, uint32_t count);
extern void sketch_make_room(Sketch *sketch, uint32_t wanted);
extern void sketch_add_slowly(Sketch *sketch, uint64_t hash);
extern void sketch_add_hashes(Sketch *sketch, const uint64_t *hashes, size_t count);
extern void sketch_add_entry(Sketch *sketch, uint32_t index, int rank);
extern void sketch_narrow(Sketch *sketch, int index_bits);
extern uint8_t *sketch_make_dense(Sketch *sketch);
extern uint32_t sketch_filled(const Sketch *sketch, int64_t enough);
extern void sketch_settle(Sketch *sketch);
extern bool sketch_holds(Sketch *sketch, uint64_t hash);
extern void sketch_histogram(Sketch *sketch, Histogram *histogram);

/* Fewer items than this all go to their registers, whatever the floor. */
#define WORTH_SIFTING 32

/* union.c */
extern Status sketch_reconcile(Sketch *into, Shape shape, Form form, bool *merge);
extern int sketch_floor(Sketch *dense);
extern void sketch_merge_unordered(Sketch *dense, const Entry *entries, size_t count);
extern void sketch_merge_hashes(Sketch *into, const int64_t *hashes, uint32_t count);
extern void sketch_merge_entries(Sketch *into, const Entry *entries, uint32_t count,
								 int index_bits);
extern Status sketch_merge(Sketch *into, Sketch *from);
extern void sketch_copy(Sketch *copy, Sketch *original, const Allocator *allocator);

/* fold.c */
extern Status sketch_fold(Sketch *sketch, int precision);

static inline bool
sketch_is_blank(const Sketch *sketch)
{
	return shape_equal(sketch->shape, BLANK_SHAPE);
}

/* Returns what a list is sorted by, at a position: a hash, or an entry's index. */
static inline int64_t
sketch_key_at(const Sketch *list, uint32_t position)
{
	return list->form == FORM_EXPLICIT ? list->hashes[position]
									   : (int64_t) ENTRY_INDEX(list->entries[position]);
}

/*
 * The first step of merging a sketch of this shape and form.  Fails with
 * HLL_MISMATCH if the two do not merge; sets *merge if the caller must go on
 * to merge the other's content.
 */
static inline Status
sketch_admit(Sketch *into, Shape shape, Form form, bool *merge)
{
	*merge = true;
	if (into->form > FORM_EMPTY && form > FORM_EMPTY && shape_equal(into->shape, shape))
		return HLL_SUCCESS;
	return sketch_reconcile(into, shape, form, merge);
}

/*
 * What stands for a hash where the origin has a separate rank: every function
 * that adds a hash to such a sketch takes this.  Rank 0 adds nothing.
 */
HLL_INLINE uint64_t
ranked_hash(uint32_t index, int rank)
{
	return (uint64_t) rank << 32 | index;
}

/* A classic sketch ignores a hash with no bit above the index: rank 0. */
HLL_INLINE uint8_t
sketch_rank(const Sketch *sketch, uint64_t hash)
{
	uint64_t rest = hash >> sketch->shape.precision;

	if (HLL_UNLIKELY(sketch->separate_rank))
		return (uint8_t) (hash >> 32);
	if (HLL_UNLIKELY(rest == 0))
		return shape_is_classic(sketch->shape) ? 0 : sketch->max_rank;
	return HLL_MIN((uint8_t) (trailing_zeros(rest) + 1), sketch->max_rank);
}

HLL_INLINE void
raise_register(uint8_t *registers, uint32_t index, uint8_t rank)
{
	registers[index] = HLL_MAX(registers[index], rank);
}

/* Raises the registers of a dense sketch to these entries, of any index width. */
HLL_INLINE void
sketch_raise(const Sketch *sketch, const Entry *entries, size_t count)
{
	uint8_t *registers = sketch->registers;
	uint32_t mask = low_mask(sketch->shape.precision);

	HLL_ASSERT(sketch->form == FORM_DENSE);
#pragma GCC unroll 4
	for (size_t i = 0; i < count; i++)
		raise_register(registers, ENTRY_INDEX(entries[i]) & mask,
					   ENTRY_RANK(entries[i]));
}

HLL_INLINE void
sketch_add_dense(const Sketch *sketch, uint64_t hash)
{
	raise_register(sketch->registers, hash & low_mask(sketch->shape.precision),
				   sketch_rank(sketch, hash));
}

/* The sketch must be a list with room for an item. */
HLL_INLINE void
sketch_append(Sketch *sketch, uint64_t hash)
{
	HLL_ASSERT(sketch->count < sketch->capacity);
	if (sketch->form == FORM_EXPLICIT)
	{
		sketch->hashes[sketch->count++] = (int64_t) hash;
		return;
	}

	uint8_t rank = sketch_rank(sketch, hash);

	HLL_ASSERT(sketch->form == FORM_SPARSE);
	if (rank != 0)
		sketch->entries[sketch->count++] =
			ENTRY(hash & low_mask(sketch->index_bits), rank);
}

/* Adds a hash to a sketch of any form, which must not be blank. */
HLL_INLINE void
sketch_add(Sketch *sketch, uint64_t hash)
{
	if (sketch->form == FORM_DENSE)
		sketch_add_dense(sketch, hash);
	else if (HLL_UNLIKELY(sketch->count == sketch->capacity))
		sketch_add_slowly(sketch, hash);
	else
		sketch_append(sketch, hash);
}

#endif
