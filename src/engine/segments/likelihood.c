/*
 * likelihood.c
 *	  Ertl's joint likelihood (arXiv 1702.01284), taken from two sets to several.
 *
 * Each region puts a Poisson number of values in each cell, and cells are independent.
 * That a region has none where one of its sets is known to have none gives the term
 * -rate * exposure.  Each cell that some registers are at adds the logarithm of the
 * chance that the regions which avoid "below" cover all of "at":
 *
 *		sum over subsets U of "at":  (-1)^|U| * (the chance that no value is in U)
 *
 * A listed set's values are known, so its regions are not left to chance in that way.
 * Each value in the cell falls in one of them, in proportion to their rates.
 *
 * One more value in a region takes its sets off those that are still to be covered.  So
 * the derivatives need only the chances of covering each subset of "at".
 *
 * Sets may differ in size by more than a double has digits.  So the sum is taken over
 * the chances that some value is in U, which keep their digits when they are small, and
 * no rate or derivative of a group of regions is found by subtraction.  A group is a
 * "cube": one digit per set, 0 for outside, 1 for inside and 2 for either.  A pair of
 * cubes that agree on "either" has digits in base 5: the first's plus twice the
 * second's, or 4 for either.
 */
#include "engine/segments/likelihood.h"

#include <float.h>

#include "engine/segments/arithmetic.h"

#define MAX_GROUP 32
#define ROUNDING_NOISE (16 * DBL_EPSILON)

/*
 * Factors that differ only in rank and in how many values are listed.  To them, regions
 * differ only in their "part": which sets of "at" they are in, and whether in the
 * listed set.  Parts are numbered by one bit for each of those, the listed set's last.
 */
typedef struct Group
{
	const Factor *factors;
	int size;
	uint32_t subsets; /* of "at" */
	uint32_t parts;	  /* as many, or twice that with the listed set */
	uint32_t cubes[MAX_REGIONS];
	uint32_t pair_digits[MAX_REGIONS];
	uint32_t pair_base;

	/* For each subset, from the regions that touch it: */
	double reach[MAX_REGIONS];		  /* the chance of a value that is not listed */
	double listed_reach[MAX_REGIONS]; /* the chance that a listed value is one */
	double listed_rate;				  /* of all listed regions that avoid "below" */

	/* For each subset, the chance that it is covered; see set_cover. */
	double cover[MAX_REGIONS];

	/* For each part: each factor's first derivative, and sums for the second. */
	double scores[MAX_GROUP][MAX_REGIONS];
	double bends[MAX_REGIONS];
	double listed_bends[MAX_REGIONS];
} Group;

struct Likelihood
{
	const Evidence *evidence;
	const Runtime *runtime;
	uint32_t cube_count;
	uint32_t pair_count;
	uint32_t in_base_3[MAX_REGIONS];
	uint32_t in_base_5[MAX_REGIONS];
	double cell_shares[MAX_RANK + 1]; /* of all hashes, by rank */
	double *cube_rates;
	double *cube_gradient;
	double *pair_curvature; /* its transpose is still to be added */
	Group group;
};

/* Prepares to evaluate the likelihood.  Both arguments must outlive the result. */
Likelihood *
likelihood_create(const Evidence *evidence, const Runtime *runtime)
{
	Likelihood *likelihood = allocate(runtime->allocator, sizeof(Likelihood));
	uint32_t cubes = numbers_in_base(evidence->sets, 3);
	uint32_t pairs = numbers_in_base(evidence->sets, 5);

	likelihood->evidence = evidence;
	likelihood->runtime = runtime;
	likelihood->cube_count = cubes;
	likelihood->pair_count = pairs;
	for (SetMask sets = 0; sets <= all_sets(evidence->sets); sets++)
	{
		likelihood->in_base_3[sets] = sets_in_base(sets, 3);
		likelihood->in_base_5[sets] = sets_in_base(sets, 5);
	}
	for (int rank = 0; rank <= evidence->max_rank; rank++)
		likelihood->cell_shares[rank] =
			ldexp(1, -evidence->index_bits - HLL_MIN(rank, evidence->max_rank - 1));
	likelihood->cube_rates = allocate_zeroed(
		runtime->allocator, (2 * (size_t) cubes + pairs) * sizeof(double));
	likelihood->cube_gradient = likelihood->cube_rates + cubes;
	likelihood->pair_curvature = likelihood->cube_gradient + cubes;
	return likelihood;
}

void
likelihood_free(Likelihood *likelihood)
{
	const Allocator *allocator = likelihood->runtime->allocator;

	allocator->release(likelihood->cube_rates);
	allocator->release(likelihood);
}

/* Fills in each cube that has a digit "either" from those that have none. */
static void
sum_into_cubes(double *cubes, size_t count)
{
	size_t third = count / 3;

	if (third > 1)
	{
		sum_into_cubes(cubes, third);
		sum_into_cubes(cubes + third, third);
	}
	for (size_t i = 0; i < third; i++)
		cubes[2 * third + i] = cubes[i] + cubes[third + i];
}

/* The reverse: adds each entry with a digit "either" to all that it stands for. */
static void
spread_over_regions(double *table, size_t count, size_t base)
{
	size_t size = count / base;
	const double *either = table + count - size;

	for (double *block = table; block < either; block += size)
	{
		for (size_t i = 0; i < size; i++)
			block[i] += either[i];
		if (size > 1)
			spread_over_regions(block, size, base);
	}
}

/* Takes the factors from "first" on that make a group, and numbers their parts. */
static void
group_start(Likelihood *likelihood, const Factor *first)
{
	const Evidence *evidence = likelihood->evidence;
	const Factor *end = evidence->factors + evidence->factor_count;
	SetMask known = first->at | (first->listed > 0 ? evidence->listed_set : 0);
	SetMask either = all_sets(evidence->sets) & ~first->below & ~known;
	Group *group = &likelihood->group;
	SetMask part = 0;

	group->factors = first;
	group->size = 1;
	while (group->size < MAX_GROUP && first + group->size < end &&
		   first[group->size].below == first->below &&
		   first[group->size].at == first->at)
		group->size++;

	group->pair_base = 4 * likelihood->in_base_5[either];
	group->parts = 0;
	do
	{
		group->cubes[group->parts] =
			2 * likelihood->in_base_3[either] + likelihood->in_base_3[part];
		group->pair_digits[group->parts] = likelihood->in_base_5[part];
		group->bends[group->parts] = group->listed_bends[group->parts] = 0;
		group->parts++;
		part = (part - known) & known;
	} while (part != 0);
	group->subsets = first->listed > 0 ? group->parts / 2 : group->parts;
}

/*
 * For each subset of "at", sums the rates of the group's regions that touch it.  They
 * are those inside its last set, and those outside that set which touch the rest.
 * "offset" is the listed set's digit.
 */
static void
sum_touching(const Likelihood *likelihood, uint32_t offset, double *sums)
{
	const Group *group = &likelihood->group;
	uint32_t last = group->subsets - 1;

	sums[0] = 0;
	for (uint32_t bit = 1; bit < group->subsets; bit *= 2)
	{
		uint32_t inside = group->cubes[bit] - group->cubes[0];

		for (uint32_t rest = 0; rest < bit; rest++)
		{
			uint32_t either = group->cubes[last ^ bit ^ rest] - group->cubes[0];

			sums[bit + rest] =
				sums[rest] +
				likelihood->cube_rates[group->cubes[0] + offset + inside + 2 * either];
		}
	}
}

/* Sets the chances of reaching each subset, at the rank of the group's first factor. */
static void
group_set_reach(Likelihood *likelihood)
{
	Group *group = &likelihood->group;
	double share = likelihood->cell_shares[group->factors->rank];

	HLL_ASSERT(group->subsets > 0);
	sum_touching(likelihood, 0, group->reach);
	for (uint32_t subset = 1; subset < group->subsets; subset++)
		group->reach[subset] = chance_of_any(share * group->reach[subset]);
	if (group->parts == group->subsets)
		return;

	sum_touching(likelihood, group->cubes[group->subsets] - group->cubes[0],
				 group->listed_reach);
	group->listed_rate = group->listed_reach[group->subsets - 1] +
						 likelihood->cube_rates[group->cubes[group->subsets]];
	for (uint32_t subset = 1; subset < group->subsets && group->listed_rate > 0;
		 subset++)
		group->listed_reach[subset] /= group->listed_rate;
}

/* Sets the chance of covering each subset, in a cell with so many listed values. */
static void
set_cover(Group *group, uint32_t listed)
{
	double *cover = group->cover;

	for (uint32_t subset = 0; subset < group->subsets; subset++)
	{
		double reach = group->reach[subset];

		if (listed > 0)
		{
			double by_listed = group->listed_reach[subset];

			for (uint32_t left = listed; left > 0; left /= 2)
			{
				if (left % 2 == 1)
					reach = chance_of_either(reach, by_listed);
				by_listed = chance_of_either(by_listed, by_listed);
			}
		}
		cover[subset] = -reach;
	}
	for (uint32_t bit = 1; bit < group->subsets; bit *= 2)
	{
		for (uint32_t first = 0; first < group->subsets; first += 2 * bit)
		{
			for (uint32_t i = first; i < first + bit; i++)
				cover[i + bit] = cover[i] - cover[i + bit];
		}
	}
	cover[0] = 1;
}

/* Returns at most the chance that one value in a cell is in every set of "at". */
static double
chance_of_one_value(const Likelihood *likelihood, double share)
{
	const Group *group = &likelihood->group;
	const double *rates = likelihood->cube_rates;
	double chance = chance_of_any(share * rates[group->cubes[group->subsets - 1]]);

	if (group->parts == group->subsets || group->listed_rate == 0)
		return chance;
	return chance_of_either(chance,
							rates[group->cubes[group->parts - 1]] / group->listed_rate);
}

/* Sets a factor's derivatives by the listed regions.  "chance" is that of its cell. */
static void
score_listed(Group *group, const Factor *factor, double chance, double *scores)
{
	uint32_t last = group->subsets - 1;
	double weight = factor->listed / (group->listed_rate * chance);
	const double *cover = group->cover;

	set_cover(group, factor->listed - 1);
	for (uint32_t part = 0; part <= last; part++)
		scores[group->subsets + part] = weight * cover[last ^ part];
	if (factor->listed < 2)
		return;

	set_cover(group, factor->listed - 2);
	weight *= factor->cells * (factor->listed - 1) / group->listed_rate;
	for (uint32_t part = 0; part <= last; part++)
		group->listed_bends[part] += weight * cover[last ^ part];
}

/* Sets the group's scores and bends, and returns its term of the logarithm. */
static double
group_evaluate(Likelihood *likelihood)
{
	Group *group = &likelihood->group;
	uint32_t last = group->subsets - 1;
	double share = likelihood->cell_shares[group->factors->rank];
	double value = 0;

	for (int i = 0; i < group->size; i++)
	{
		const Factor *factor = &group->factors[i];
		double *scores = group->scores[i];
		double *cover = group->cover;

		/* A cell is like two of the next rank. */
		while (share < likelihood->cell_shares[factor->rank])
		{
			share *= 2;
			for (uint32_t subset = 1; subset <= last; subset++)
				group->reach[subset] =
					chance_of_either(group->reach[subset], group->reach[subset]);
		}
		set_cover(group, factor->listed);

		/* If rounding has left little of the sum, a part of it has to serve. */
		if (cover[last] < ROUNDING_NOISE * group->reach[last])
			cover[last] = chance_of_one_value(likelihood, share);

		double chance = cover[last];

		if (!(chance > 0) || (factor->listed > 0 && !(group->listed_rate > 0)))
			return -INFINITY;

		double weight = share / chance;

		value += factor->cells * portable_log(chance);
		for (uint32_t part = 0; part <= last; part++)
			scores[part] = weight * (cover[last ^ part] - chance);
		if (factor->listed > 0)
		{
			value += factor->cells * factor->listed * portable_log(group->listed_rate);
			score_listed(group, factor, chance, scores);
		}
		for (uint32_t part = 0; part < group->parts; part++)
		{
			likelihood->cube_gradient[group->cubes[part]] +=
				factor->cells * scores[part];
			group->bends[part] += factor->cells * share * scores[part];
		}
	}
	return value;
}

/* Adds minus the second derivatives, for each part with itself and the earlier ones. */
static void
group_add_curvature(Likelihood *likelihood)
{
	const Group *group = &likelihood->group;
	const double *bends = group->bends;
	double row[MAX_REGIONS];

	for (uint32_t part = 0; part < group->parts; part++)
	{
		double *pairs =
			likelihood->pair_curvature + group->pair_base + group->pair_digits[part];
		bool is_listed = part >= group->subsets;

		for (uint32_t other = 0; other <= part && other < group->subsets; other++)
			row[other] =
				bends[part] - bends[part | other] + (is_listed ? 0 : bends[other]);
		for (uint32_t other = group->subsets; other <= part; other++)
			row[other] = -group->listed_bends[(part | other) - group->subsets];
		for (int i = 0; i < group->size; i++)
		{
			double weight = group->factors[i].cells * group->scores[i][part];

			for (uint32_t other = 0; other <= part; other++)
				row[other] += weight * group->scores[i][other];
		}
		for (uint32_t other = 0; other < part; other++)
			pairs[2 * (size_t) group->pair_digits[other]] += row[other];
		pairs[2 * (size_t) group->pair_digits[part]] += row[part] / 2;
	}
}

static void
collect_curvature(Likelihood *likelihood, double *curvature)
{
	const double *pairs = likelihood->pair_curvature;
	const uint32_t *digits = likelihood->in_base_5;
	size_t regions = set_bit(likelihood->evidence->sets);

	spread_over_regions(likelihood->pair_curvature, likelihood->pair_count, 5);
	for (size_t row = 0; row < regions; row++)
	{
		for (size_t column = 0; column <= row; column++)
			curvature[row * regions + column] = curvature[column * regions + row] =
				pairs[digits[row] + 2 * digits[column]] +
				pairs[digits[column] + 2 * digits[row]];
	}
}

/*
 * Sets the point's value and gradient from its rates.  Unless "curvature" is NULL, it
 * gets minus the second derivatives: a square with 2^sets rows.  If the value is minus
 * infinity, nothing else is set.
 */
void
likelihood_evaluate(Likelihood *likelihood, Point *point, double *curvature)
{
	const Evidence *evidence = likelihood->evidence;
	SetMask last = all_sets(evidence->sets);

	point->value = 0;
	for (SetMask region = 1; region <= last; region++)
	{
		likelihood->cube_rates[likelihood->in_base_3[region]] = point->rates[region];
		point->value -= point->rates[region] * evidence->exposure[region];
	}
	sum_into_cubes(likelihood->cube_rates, likelihood->cube_count);
	memset(likelihood->cube_gradient, 0, likelihood->cube_count * sizeof(double));
	if (curvature != NULL)
		memset(likelihood->pair_curvature, 0, likelihood->pair_count * sizeof(double));

	for (size_t i = 0; i < evidence->factor_count; i += likelihood->group.size)
	{
		likelihood->runtime->check_for_interrupts();
		group_start(likelihood, &evidence->factors[i]);
		group_set_reach(likelihood);
		point->value += group_evaluate(likelihood);
		if (!isfinite(point->value))
		{
			point->value = -INFINITY;
			return;
		}
		if (curvature != NULL)
			group_add_curvature(likelihood);
	}

	spread_over_regions(likelihood->cube_gradient, likelihood->cube_count, 3);
	for (SetMask region = 1; region <= last; region++)
		point->gradient[region] =
			likelihood->cube_gradient[likelihood->in_base_3[region]] -
			evidence->exposure[region];
	if (curvature != NULL)
		collect_curvature(likelihood, curvature);
}
