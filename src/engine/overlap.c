/*
 * overlap.c
 *	  How much two sketches have in common.
 *
 * Two lists are compared item by item, at the index width that both have.
 * Anything else goes by registers to the joint maximum-likelihood estimate.
 */
#include "engine/estimate.h"

#include <math.h>

#include "engine/joint.h"

/* Returns how many keys two lists share.  Counts their ranks in "joint", if given. */
static uint32_t
compare_lists(const Sketch *first, const Sketch *second, JointHistogram *joint)
{
	uint32_t shared = 0;

	for (uint32_t i = 0, j = 0; i < first->count || j < second->count;)
	{
		bool take_first =
			j == second->count ||
			(i < first->count && sketch_key_at(first, i) <= sketch_key_at(second, j));
		bool take_second =
			i == first->count ||
			(j < second->count && sketch_key_at(second, j) <= sketch_key_at(first, i));

		if (joint != NULL)
			joint_count(joint, take_first ? ENTRY_RANK(first->entries[i]) : 0,
						take_second ? ENTRY_RANK(second->entries[j]) : 0, 1);
		shared += take_first && take_second;
		i += take_first;
		j += take_second;
	}
	return shared;
}

static void
sizes_from_registers(Sketch *first, Sketch *second, double *sizes)
{
	JointHistogram joint = {.precision = first->shape.precision,
							.max_rank = first->max_rank};
	uint32_t count = shape_registers(first->shape);

	if (first->form == FORM_SPARSE && second->form == FORM_SPARSE)
	{
		uint32_t shared = compare_lists(first, second, &joint);

		joint_count(&joint, 0, 0, count - (first->count + second->count - shared));
	}
	else
	{
		const uint8_t *first_registers = sketch_make_dense(first);
		const uint8_t *second_registers = sketch_make_dense(second);

		for (uint32_t i = 0; i < count; i++)
			joint_count(&joint, first_registers[i], second_registers[i], 1);
	}
	joint_estimate(&joint, sizes);
}

static void
part_sizes(Sketch *first, Sketch *second, double *sizes)
{
	if (first->form == FORM_EXPLICIT && second->form == FORM_EXPLICIT)
	{
		uint32_t either =
			first->count + second->count - compare_lists(first, second, NULL);

		inclusion_exclusion(first->count, second->count, either, sizes);
		return;
	}

	int index_bits = HLL_MIN(first->index_bits, second->index_bits);

	sketch_narrow(first, index_bits);
	sketch_settle(first);
	sketch_narrow(second, index_bits);
	sketch_settle(second);
	if (index_bits == first->shape.precision)
	{
		sizes_from_registers(first, second, sizes);
		return;
	}

	/* Linear counting discounts the entries that match by chance. */
	double slots = ldexp(1, index_bits);
	uint32_t either = first->count + second->count - compare_lists(first, second, NULL);

	inclusion_exclusion(round(linear_counting(slots, first->count)),
						round(linear_counting(slots, second->count)),
						round(linear_counting(slots, either)), sizes);
}

/* One side's count, and whether a list makes it all but exact. */
typedef struct Side
{
	double count;
	bool near_exact;
} Side;

static Side
side_of(Sketch *sketch)
{
	Census census;

	sketch_census(sketch, &census);
	return (Side){estimate_best(&census), !census.has_histogram};
}

/*
 * One of a side's two parts.  The joint estimate knows more than the side's own
 * registers do, but less than its list; and a part that is the whole side must
 * be that side's count.
 */
static double
part_of(Side side, double part, double rest)
{
	if (part > 0 && (side.near_exact || rest == 0))
		return side.count * (part / (part + rest));
	return fmin(part, side.count);
}

/*
 * Fails with HLL_MISMATCH where a union would.  Both sketches must be defined,
 * and may lose their finer index bits.
 */
Status
estimate_overlap(Sketch *first, Sketch *second, Overlap *overlap)
{
	Sketch probe = *first; /* without data, for sketch_admit to reshape */
	bool merge;

	probe.data = NULL;
	HLL_TRY(sketch_admit(&probe, second->shape, second->form, &merge));

	Side sides[] = {[ONLY_FIRST] = side_of(first), [ONLY_SECOND] = side_of(second)};
	double sizes[PARTS] = {sides[ONLY_FIRST].count, sides[ONLY_SECOND].count, 0};

	if (sizes[ONLY_FIRST] > 0 && sizes[ONLY_SECOND] > 0)
		part_sizes(first, second, sizes);

	/* The smaller side bounds the intersection. */
	Part smaller = sizes[ONLY_FIRST] <= sizes[ONLY_SECOND] ? ONLY_FIRST : ONLY_SECOND;
	double shared = sizes[IN_BOTH];
	double most = fmin(sides[ONLY_FIRST].count, sides[ONLY_SECOND].count);

	overlap->intersection =
		round(fmin(part_of(sides[smaller], shared, sizes[smaller]), most));
	if (sides[ONLY_SECOND].near_exact && sizes[ONLY_FIRST] > 0)
		overlap->difference = sides[ONLY_FIRST].count - overlap->intersection;
	else
		overlap->difference =
			round(part_of(sides[ONLY_FIRST], sizes[ONLY_FIRST], shared));
	overlap->jaccard =
		shared > 0 ? shared / (shared + sizes[ONLY_FIRST] + sizes[ONLY_SECOND]) : 0;
	return HLL_SUCCESS;
}
