/*
 * fold.c
 *	  Lowering a sketch's precision.
 *
 * The result is the sketch that the same hashes give at the lower precision.
 */
#include "engine/sketch.h"

/* The index bits that a fold gives up become the first bits of the rank. */
static void
add_folded(Sketch *folded, Shape from, uint32_t index, int rank)
{
	if (rank == 0)
		return;
	if (!shape_has_separate_rank(from))
	{
		uint32_t dropped =
			(index & low_mask(from.precision)) >> folded->shape.precision;

		if (dropped != 0)
			rank = trailing_zeros(dropped) + 1;
		else
			rank += from.precision - folded->shape.precision;
	}
	sketch_add_entry(folded, index, HLL_MIN(rank, folded->max_rank));
}

/* True of an empty compact sketch, and of a list whose ranks do not depend on it. */
static bool
fits_any_precision(const Sketch *sketch)
{
	if (sketch->form == FORM_EMPTY)
		return !shape_is_classic(sketch->shape);
	return sketch->separate_rank && sketch->index_bits == MAX_INDEX_BITS;
}

/* Fails with HLL_MISMATCH if the sketch is coarser than asked for. */
Status
sketch_fold(Sketch *sketch, int precision)
{
	Shape from = sketch->shape;
	Shape to = from;
	Sketch folded;

	sketch_settle(sketch);
	if (precision == from.precision)
		return HLL_SUCCESS;
	if (precision > from.precision && !fits_any_precision(sketch))
		return (Status){HLL_MISMATCH, NULL};

	to.precision = (uint8_t) precision;
	sketch_init(&folded, to, &sketch->allocator);
	if (sketch->form == FORM_UNDEFINED)
		folded.form = FORM_UNDEFINED;
	else if (sketch->form == FORM_EXPLICIT)
		sketch_add_hashes(&folded, (const uint64_t *) sketch->hashes, sketch->count);
	else if (sketch->form != FORM_EMPTY)
	{
		/* What overflowed its list at one precision does so at every lower one. */
		sketch_narrow(&folded, sketch->index_bits > from.precision ? sketch->index_bits
																   : precision);
		for (uint32_t i = 0; i < sketch->count; i++)
			add_folded(&folded, from, ENTRY_INDEX(sketch->entries[i]),
					   ENTRY_RANK(sketch->entries[i]));
		for (uint32_t i = 0; sketch->form == FORM_DENSE && i < shape_registers(from);
			 i++)
			add_folded(&folded, from, i, sketch->registers[i]);
	}
	sketch_free(sketch);
	*sketch = folded;
	return HLL_SUCCESS;
}
