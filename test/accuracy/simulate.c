/*
 * simulate.c
 *	  Measuring the estimators' errors on sketches of known counts.
 *
 * For one or two sets, random hashes are really added up to 32 values per register.
 * Beyond that each register is drawn from its distribution, as if the count were
 * Poisson, which overstates the error by under 2% of itself.
 *
 * For a population, hashes are always added, but those too low in rank to matter are
 * left out: a set keeps at least 24 values per register, which fill every register.
 */
#include "accuracy/simulate.h"

#include <math.h>

#include "unit/support.h"

#define ADDED_PER_REGISTER 32
#define KEPT_PER_REGISTER 24

/* With this many left, the number kept of a region is as good as normal. */
#define KEPT_PER_REGION 500

/* Counts one trial, unless its error is not finite. */
void
errors_record(Errors *errors, double error)
{
	if (!isfinite(error))
		return;
	errors->trials++;
	errors->sum += error;
	errors->sum_of_squares += error * error;
}

double
errors_bias(const Errors *errors)
{
	return errors->sum / errors->trials;
}

double
errors_rmse(const Errors *errors)
{
	return sqrt(errors->sum_of_squares / errors->trials);
}

/* Takes a sketch from "before" values to "after". */
static void
grow(Sketch *sketch, double before, double after, uint64_t *seed)
{
	uint32_t size = shape_registers(sketch->shape);

	if (after <= (double) ADDED_PER_REGISTER * size)
	{
		for (int64_t left = llround(after - before); left > 0; left--)
			sketch_add(sketch, next_random(seed));
		return;
	}

	uint8_t *registers = sketch_make_dense(sketch);

	/* The chance that no new rank passes k is exp(-rate / 2^k). */
	for (uint32_t i = 0; i < size; i++)
	{
		int rank;

		frexp((after - before) / size / -log(random_fraction(seed)), &rank);
		raise_register(registers, i,
					   (uint8_t) HLL_MIN(HLL_MAX(rank, 0), sketch->max_rank));
	}
}

static void
measure(Sketch *sketch, Measurement *measurement)
{
	double count = measurement->count;
	Census census;

	sketch_census(sketch, &census);

	Bounds bounds = estimate_bounds(&census, 0.95);

	errors_record(&measurement->best, bounds.estimate / count - 1);
	measurement->covered += bounds.lower <= count && count <= bounds.upper;
	measurement->total_width += (bounds.upper - bounds.lower) / count;
	if (!census.has_histogram)
		sketch_histogram(sketch, &census.histogram);
	for (int i = 0; i < ESTIMATOR_COUNT; i++)
		errors_record(&measurement->by_method[i],
					  estimators[i].estimate(&census.histogram) / count - 1);
}

void
simulate_counts(Shape shape, int trials, Measurement *measurements, size_t count)
{
	uint64_t seed = shape.precision;

	for (int trial = 0; trial < trials; trial++)
	{
		Sketch sketch;

		sketch_init(&sketch, shape, &heap);
		for (size_t i = 0; i < count; i++)
		{
			grow(&sketch, i > 0 ? measurements[i - 1].count : 0, measurements[i].count,
				 &seed);
			measure(&sketch, &measurements[i]);
		}
		sketch_free(&sketch);
	}
}

OverlapErrors
simulate_overlap(int precision, int trials, double first, double second, double shared)
{
	OverlapErrors errors = {0};
	uint64_t seed = (uint64_t) (first + second + shared);

	for (int trial = 0; trial < trials; trial++)
	{
		Sketch a;
		Sketch b;
		Sketch either;
		Overlap overlap;

		sketch_init(&a, compact_shape(ORIGIN_NATIVE, precision), &heap);
		grow(&a, 0, shared, &seed);
		sketch_copy(&b, &a, &heap);
		grow(&a, shared, first, &seed);
		grow(&b, shared, second, &seed);
		sketch_copy(&either, &a, &heap);
		require_success(sketch_merge(&either, &b));

		/* The rival gets the same benefit of being kept within what is possible. */
		double counts[] = {sketch_count(&a), sketch_count(&b)};
		double rival = fmin(fmax(counts[0] + counts[1] - sketch_count(&either), 0),
							fmin(counts[0], counts[1]));

		require_success(estimate_overlap(&a, &b, &overlap));
		errors_record(&errors.joint, overlap.intersection - shared);
		errors_record(&errors.inclusion_exclusion, rival - shared);
		sketch_free(&a);
		sketch_free(&b);
		sketch_free(&either);
	}
	return errors;
}

static void
carry_on(void)
{
}

const Runtime standalone = {&heap, carry_on};

/* Each user is in each set independently, with the given chance. */
Population
independent_sets(double users, int sets, const double *shares)
{
	Population population = {.sets = sets};

	for (SetMask region = 1; region <= all_sets(sets); region++)
	{
		double count = users;

		for (int set = 0; set < sets; set++)
			count *= region & set_bit(set) ? shares[set] : 1 - shares[set];
		population.counts[region] = round(count);
	}
	return population;
}

/* Like days: the loyal share of users is in 90% of the sets, and the rest in 10%. */
Population
correlated_sets(double users, int sets, double loyal)
{
	static const double often[MAX_SETS] = {.9, .9, .9, .9, .9, .9, .9, .9};
	static const double seldom[MAX_SETS] = {.1, .1, .1, .1, .1, .1, .1, .1};
	Population population = independent_sets(users * loyal, sets, often);
	Population rest = independent_sets(users * (1 - loyal), sets, seldom);

	for (SetMask region = 1; region <= all_sets(sets); region++)
		population.counts[region] += rest.counts[region];
	return population;
}

/* Sets of the given sizes, which all share a core and share nothing else. */
Population
core_and_rest(double core, int sets, const double *sizes)
{
	Population population = {.sets = sets};

	population.counts[all_sets(sets)] = core;
	for (int set = 0; set < sets; set++)
		population.counts[set_bit(set)] += sizes[set] - core;
	return population;
}

double
population_size(const Population *population, int set)
{
	double size = 0;

	for (SetMask region = 1; region <= all_sets(population->sets); region++)
		size += region & set_bit(set) ? population->counts[region] : 0;
	return size;
}

/* By Box and Muller's method. */
static double
random_normal(uint64_t *seed)
{
	double radius = sqrt(-2 * log(random_fraction(seed)));

	return radius * cos(6.283185307179586 * random_fraction(seed));
}

/* Adds "count" new values to the sketches of a region, but for "skipped" low ranks. */
static void
add_region(Sketch *sketches, SetMask region, double count, int skipped, uint64_t *seed)
{
	uint64_t hashes[256];
	uint64_t zeros = ((UINT64_C(1) << skipped) - 1) << sketches[0].shape.precision;
	double share = ldexp(1, -skipped);
	int64_t left = llround(count * share +
						   random_normal(seed) * sqrt(count * share * (1 - share)));

	for (; left > 0; left -= HLL_LENGTH(hashes))
	{
		size_t size = HLL_MIN((size_t) left, HLL_LENGTH(hashes));

		for (size_t i = 0; i < size; i++)
			hashes[i] = next_random(seed) & ~zeros;
		for (SetMask rest = region; rest != 0; rest &= rest - 1)
			sketch_add_hashes(&sketches[trailing_zeros(rest)], hashes, size);
	}
}

/* Makes a sketch of each set.  The shape must take its ranks from the hash. */
void
sketch_population(const Population *population, Shape shape, Sketch *sketches,
				  uint64_t *seed)
{
	double sizes[MAX_SETS] = {0};

	HLL_ASSERT(population->sets >= 1);
	for (int set = 0; set < population->sets; set++)
	{
		sketch_init(&sketches[set], shape, &heap);
		sizes[set] = population_size(population, set);
	}
	for (SetMask region = 1; region <= all_sets(population->sets); region++)
	{
		double count = population->counts[region];
		double spare = count / KEPT_PER_REGION;

		for (SetMask rest = region; rest != 0; rest &= rest - 1)
			spare = fmin(spare, sizes[trailing_zeros(rest)] / KEPT_PER_REGISTER /
									shape_registers(shape));
		add_region(sketches, region, count, spare < 2 ? 0 : ilogb(spare), seed);
	}
}

void
free_sketches(Sketch *sketches, int count)
{
	for (int i = 0; i < count; i++)
		sketch_free(&sketches[i]);
}

/* Seeded by the scenario's name, so that a shorter run is the start of a longer. */
Coverage
simulate_coverage(const Scenario *scenario, int trials)
{
	int sets = scenario->population.sets;
	int included = sets - scenario->excludes_last;
	Coverage coverage = {.truth = scenario->population.counts[all_sets(included)]};
	uint64_t seed = 0;

	for (const char *letter = scenario->name; *letter != '\0'; letter++)
		seed = next_random(&seed) + (uint8_t) *letter;
	for (int trial = 0; trial < trials; trial++)
	{
		Sketch sketches[MAX_SETS];

		sketch_population(&scenario->population, scenario->shape, sketches, &seed);

		Bounds bounds = segment_overlap(
			sketches, included, scenario->excludes_last ? &sketches[included] : NULL,
			0.95, &standalone);

		errors_record(&coverage.errors, bounds.estimate - coverage.truth);
		coverage.covered +=
			bounds.lower <= coverage.truth && coverage.truth <= bounds.upper;
		coverage.width += bounds.upper - bounds.lower;
		free_sketches(sketches, sets);
	}
	coverage.covered /= trials;
	coverage.width /= trials;
	return coverage;
}

/* Returns the bounds' width over that of a normal interval with the measured error. */
double
width_over_error(const Coverage *coverage)
{
	return coverage->width / (3.92 * errors_rmse(&coverage->errors));
}
