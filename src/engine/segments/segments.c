/*
 * segments.c
 *	  Choosing how to count the regions of some sketches, by their forms.
 *
 * A "list" here is one that says more than the registers would: whole hashes, or
 * entries with index bits beyond the precision.
 *
 * - Registers go to the joint likelihood as they are.
 * - Lists are compared item by item.  If entries may have met by chance, the likelihood
 *	 corrects for that, with each index as a register that has one rank.
 * - With both, the lists are first split into their own regions.  Each of those is then
 *	 a set whose every value is known, and is split further by the registers.
 */
#include "engine/segments/segments.h"

#include <math.h>

#include "engine/segments/solver.h"
#include "engine/segments/walk.h"

/* Fewer collisions than this, on average, change no estimate once it is rounded. */
#define NEGLIGIBLE_COLLISIONS 0.025

/* Sketches that are settled and not empty. */
typedef struct Sets
{
	int count;
	Sketch *sketches[MAX_SETS];
	double sizes[MAX_SETS];
} Sets;

typedef struct Question
{
	SetMask region;	   /* the only one that is wanted, or 0 for all */
	double confidence; /* of its bounds, or NO_BOUNDS */
	double most;	   /* a limit for them, which must be finite */
	const Runtime *runtime;
} Question;

/* Nothing in it is rounded. */
typedef struct Answer
{
	double estimates[MAX_REGIONS];
	double lower;
	double upper;
} Answer;

static void
sets_append(Sets *sets, Sketch *sketch, double size)
{
	HLL_ASSERT(sets->count < MAX_SETS && size >= 1);
	sets->sketches[sets->count] = sketch;
	sets->sizes[sets->count++] = size;
}

static bool
is_list(const Sketch *sketch)
{
	return sketch->form == FORM_EXPLICIT ||
		   sketch->index_bits > sketch->shape.precision;
}

static void
narrow_all(const Sets *sets, int index_bits)
{
	for (int i = 0; i < sets->count; i++)
	{
		sketch_narrow(sets->sketches[i], index_bits);
		sketch_settle(sets->sketches[i]);
	}
}

/* Answers from a tally, and from sightings if not NULL, as evidence_gather has them. */
static void
solve(const Tally *tally, const Sightings *sightings, SetMask holders,
	  const double *sizes, Question question, Answer *answer)
{
	Evidence evidence;
	Solver solver;

	evidence_gather(&evidence, tally, sightings, holders, question.runtime);
	solver_start(&solver, &evidence, sizes, question.runtime);
	for (SetMask region = 1; region < solver.regions; region++)
		answer->estimates[region] = expected_count(&solver.point, region);
	if (question.confidence != NO_BOUNDS)
	{
		Bounds bounds = profile_bounds(&solver, question.region, question.confidence,
									   question.most);

		answer->lower = bounds.lower;
		answer->upper = bounds.upper;
	}
	solver_end(&solver);
	question.runtime->allocator->release(evidence.factors);
}

static void
answer_from_tally(const Sets *sets, int max_rank, Question question, Answer *answer)
{
	Tally tally =
		tally_sketches(sets->sketches, sets->count, max_rank, question.runtime);

	solve(&tally, NULL, 0, sets->sizes, question, answer);
	question.runtime->allocator->release(tally.counts);
}

/* Counts each region's items, and puts their total in items[0]. */
static void
count_items(const Sets *lists, double *items, const Runtime *runtime)
{
	Walk walk = {.lists = lists->sketches, .count = lists->count};

	memset(items, 0, MAX_REGIONS * sizeof(double));
	for (SetMask holders; (holders = walk_next(&walk)) != 0;)
	{
		runtime->check_for_interrupts();
		items[holders]++;
		items[0]++;
	}
}

/* Returns how many of so many values should fall on an index that another has. */
static double
expected_collisions(const Sketch *list, double values)
{
	return list->form == FORM_EXPLICIT ? 0
									   : ldexp(values * values, -list->index_bits - 1);
}

/* "items" is from count_items. */
static void
answer_from_lists(const Sets *lists, const double *items, Question question,
				  Answer *answer)
{
	if (expected_collisions(lists->sketches[0], items[0]) >
		fmin(NEGLIGIBLE_COLLISIONS, (1 - question.confidence) / 2))
	{
		answer_from_tally(lists, 1, question, answer);
		return;
	}
	memcpy(answer->estimates, items, sizeof(answer->estimates));
	answer->lower = answer->upper = items[question.region];
}

/* Returns the bits of "sets" that are at the places of those of "among", packed. */
static SetMask
pack_sets(SetMask sets, SetMask among)
{
	SetMask packed = 0;

	for (int set = MAX_SETS - 1; set >= 0; set--)
	{
		if (among & set_bit(set))
			packed = packed << 1 | (sets >> set & 1);
	}
	return packed;
}

/* Sets of both kinds. */
typedef struct Mixture
{
	Sets lists;
	Sets registers;
	SetMask list_places; /* where the lists are among all the sets */
	double items[MAX_REGIONS];
} Mixture;

/*
 * Items are taken for values, and then scaled to the lists' own estimate.  A collision
 * moves a count by at most one, so the bounds also widen by as much as the lists' own
 * are from the number of items.
 */
static void
answer_from_mixture(const Mixture *mixture, Question question, Answer *answer)
{
	const Sets *lists = &mixture->lists;
	const Sets *registers = &mixture->registers;
	const Runtime *runtime = question.runtime;
	SetMask every = all_sets(lists->count + registers->count);
	SetMask register_places = every & ~mixture->list_places;
	SetMask wanted = pack_sets(question.region, mixture->list_places);
	Tally tally = tally_sketches(registers->sketches, registers->count,
								 registers->sketches[0]->max_rank, runtime);
	Sightings sightings = sight_lists(lists->sketches, lists->count,
									  registers->sketches, &tally, runtime);
	Question of_lists = question;
	Answer listed = {0};
	double sizes[MAX_SETS];

	/* A region outside the lists is wanted alone only if the one list is none_of. */
	of_lists.region = wanted != 0 ? wanted : 1;
	of_lists.most = 2 * mixture->items[0] + 1;
	answer_from_lists(lists, mixture->items, of_lists, &listed);
	memcpy(sizes, registers->sizes, sizeof(sizes));

	for (SetMask holders = 0; holders <= all_sets(lists->count); holders++)
	{
		double items = mixture->items[holders];
		SetMask listed_set = holders != 0 ? set_bit(registers->count) : 0;
		Question of_part = question;
		Answer part = {0};

		if (items == 0 || (question.region != 0 && holders != wanted))
			continue;
		sizes[registers->count] = items;
		of_part.region = pack_sets(question.region, register_places) | listed_set;
		of_part.most = holders != 0 ? items - 0.25 : question.most;
		solve(&tally, &sightings, holders, sizes, of_part, &part);
		for (SetMask region = 1; region <= every; region++)
		{
			if (pack_sets(region, mixture->list_places) == holders)
				answer->estimates[region] =
					part.estimates[pack_sets(region, register_places) | listed_set] *
					(holders != 0 ? listed.estimates[holders] / items : 1);
		}
		answer->lower = part.lower;
		answer->upper = part.upper;
	}

	double too_many = fmax(mixture->items[of_lists.region] - round(listed.lower), 0);
	double too_few = fmax(round(listed.upper) - mixture->items[of_lists.region], 0);

	answer->lower -= wanted != 0 ? too_many : too_few;
	answer->upper += wanted != 0 ? too_few : too_many;
	runtime->allocator->release(sightings.keys);
	runtime->allocator->release(tally.counts);
}

/*
 * Beside registers, a list's collisions are allowed for only roughly.  That is better
 * than giving up its finer bits while they are few: at most a quarter of the standard
 * deviation of those that it would have as registers.
 */
static bool
finer_bits_help(const Sketch *list, double items)
{
	return expected_collisions(list, items) <=
		   ldexp(1, list->index_bits - list->shape.precision - 4);
}

static void
answer_question(const Sets *sets, Question question, Answer *answer)
{
	Mixture mixture = {0};
	const Sketch *first = sets->sketches[0];
	int index_bits = MAX_INDEX_BITS;

	*answer = (Answer){0};
	for (int i = 0; i < sets->count; i++)
	{
		bool listed = is_list(sets->sketches[i]);

		sets_append(listed ? &mixture.lists : &mixture.registers, sets->sketches[i],
					sets->sizes[i]);
		if (listed)
		{
			mixture.list_places |= set_bit(i);
			index_bits = HLL_MIN(index_bits, sets->sketches[i]->index_bits);
		}
	}
	if (mixture.lists.count > 0)
	{
		if (!shape_is_classic(first->shape))
			narrow_all(&mixture.lists, index_bits);
		count_items(&mixture.lists, mixture.items, question.runtime);
		if (mixture.registers.count == 0)
		{
			answer_from_lists(sets, mixture.items, question, answer);
			return;
		}
		if (finer_bits_help(mixture.lists.sketches[0], mixture.items[0]))
		{
			answer_from_mixture(&mixture, question, answer);
			return;
		}
		narrow_all(&mixture.lists, first->shape.precision);
	}
	answer_from_tally(sets, first->max_rank, question, answer);
}

/* Orders settled sketches by their content, in the same way on every machine. */
static int
compare_sketches(const Sketch *a, const Sketch *b)
{
	if (a->form != b->form)
		return a->form - b->form;
	if (a->form == FORM_DENSE)
		return memcmp(a->registers, b->registers, shape_registers(a->shape));
	if (a->index_bits != b->index_bits)
		return a->index_bits - b->index_bits;
	if (a->count != b->count)
		return a->count < b->count ? -1 : 1;
	for (uint32_t i = 0; i < a->count; i++)
	{
		int64_t first = a->form == FORM_EXPLICIT ? a->hashes[i] : a->entries[i];
		int64_t second = a->form == FORM_EXPLICIT ? b->hashes[i] : b->entries[i];

		if (first != second)
			return first < second ? -1 : 1;
	}
	return 0;
}

/*
 * Puts the distinct sketches that are not empty in an order of their own, so that not
 * even rounding depends on the caller's.  places[i] gets the bit of sketch i, or 0.
 */
static Sets
distinct_sets(Sketch *sketches, int count, SetMask *places)
{
	double sizes[MAX_SETS];
	Sets sets = {0};

	HLL_ASSERT(count >= 1 && count <= MAX_SETS);
	for (int i = 0; i < count; i++)
	{
		HLL_ASSERT(sketches[i].form != FORM_UNDEFINED);
		sizes[i] = sketch_count(&sketches[i]);
		places[i] = 0;
	}
	for (;;)
	{
		int least = -1;

		for (int i = 0; i < count; i++)
		{
			if (sizes[i] > 0 && places[i] == 0 &&
				(least < 0 || compare_sketches(&sketches[i], &sketches[least]) < 0))
				least = i;
		}
		if (least < 0)
			return sets;
		for (int i = least; i < count; i++)
		{
			if (sizes[i] > 0 && places[i] == 0 &&
				compare_sketches(&sketches[i], &sketches[least]) == 0)
				places[i] = set_bit(sets.count);
		}
		sets_append(&sets, &sketches[least], sizes[least]);
	}
}

/* Returns a whole number, no larger than any set that the region is in. */
static double
final_estimate(const Sets *sets, const Answer *answer, SetMask region)
{
	double estimate = round(answer->estimates[region]);

	for (int i = 0; i < sets->count; i++)
	{
		if (region & set_bit(i))
			estimate = fmin(estimate, sets->sizes[i]);
	}
	return estimate;
}

static Bounds
bounds_of(Sketch *sketch, double confidence)
{
	Census census;

	sketch_census(sketch, &census);
	return estimate_bounds(&census, confidence);
}

/*
 * Counts the values that are in each of "all_of" and not in "none_of", which may be
 * NULL.  They are at most MAX_SETS together.  The results are whole numbers, but for
 * the upper bound if every register of "all_of" is saturated: it is then infinite.
 */
Bounds
segment_overlap(Sketch *all_of, int count, Sketch *none_of, double confidence,
				const Runtime *runtime)
{
	SetMask places[MAX_SETS];
	Sets sets = distinct_sets(all_of, count, places);
	Question question = {all_sets(sets.count), confidence, INFINITY, runtime};
	double excluded = none_of != NULL ? sketch_count(none_of) : 0;
	Answer answer = {0};

	for (int i = 0; i < count; i++)
	{
		if (places[i] == 0)
			return (Bounds){0, 0, 0};
	}
	for (int i = 0; i < sets.count; i++)
	{
		Bounds own = bounds_of(sets.sketches[i], confidence);

		/* If there is no other sketch, this is the answer. */
		answer.estimates[1] = own.estimate;
		answer.lower = own.lower;
		answer.upper = own.upper;
		question.most = fmin(question.most, own.upper);
	}
	if (isinf(question.most))
		question.confidence = NO_BOUNDS;
	if (excluded > 0)
		sets_append(&sets, none_of, excluded);
	if (sets.count > 1)
		answer_question(&sets, question, &answer);

	double estimate = final_estimate(&sets, &answer, question.region);

	/* Saturated sketches look like one given twice, yet may have nothing in common. */
	if (isinf(question.most))
		return (Bounds){0, estimate, INFINITY};
	return (Bounds){fmin(fmax(round(answer.lower), 0), estimate), estimate,
					fmax(fmin(round(answer.upper), question.most), estimate)};
}

/*
 * Counts the values in each region of at most MAX_SETS sketches.  "estimates" gets a
 * whole number for each region, in which bit i stands for sketches[i].
 */
void
segment_venn(Sketch *sketches, int count, double *estimates, const Runtime *runtime)
{
	SetMask places[MAX_SETS];
	Sets sets = distinct_sets(sketches, count, places);
	Answer answer = {.estimates = {0, sets.sizes[0]}};

	if (sets.count > 1)
		answer_question(&sets, (Question){0, NO_BOUNDS, 0, runtime}, &answer);
	memset(estimates, 0, set_bit(count) * sizeof(double));
	for (SetMask region = 1; region <= all_sets(sets.count); region++)
	{
		SetMask given = 0;

		for (int i = 0; i < count; i++)
			given |= region & places[i] ? set_bit(i) : 0;
		estimates[given] = final_estimate(&sets, &answer, region);
	}
}
