/*
 * test_likelihood.c
 *	  The joint likelihood of several sketches, against slow and plain ways to get it.
 */
#include "unit/unit.h"

#include "accuracy/simulate.h"
#include "engine/joint.h"
#include "engine/segments/arithmetic.h"
#include "engine/segments/solver.h"

#define PRECISION 5
#define REGISTERS (1 << PRECISION)
#define MOST_SETS 5

/* Sketches of registers, and perhaps one more set as a list. */
typedef struct Example
{
	int tallied;
	bool has_list;
	Sketch sketches[MAX_SETS];
	Evidence evidence;
	Point point; /* near the true counts */
} Example;

static void
assert_close(double value, double wanted, double tolerance, const char *what)
{
	assert_between(value, wanted - tolerance, wanted + tolerance, what, wanted);
}

static void
arithmetic_agrees_with_the_library(void **state)
{
	for (int step = -4000; step < 4000; step++)
	{
		double x = exp(step / 37.0);

		assert_close(portable_log(x), log(x), 1e-15 * (1 + fabs(log(x))), "log");
		assert_close(portable_log1p(x), log1p(x), 4e-15 * log1p(x), "log1p");
		assert_close(chance_of_any(x), -expm1(-x), 2e-15 * -expm1(-x), "1 - exp");
		if (x < 1)
			assert_close(portable_log1p(-x), log1p(-x), 4e-15 * -log1p(-x), "log1p");
	}
}

/* Three-bit registers, so that some are zero and some saturated. */
static void
example_make(Example *example, uint64_t seed)
{
	int sets = 2 + (int) random_below(&seed, MOST_SETS - 1);
	Population population = {.sets = sets};
	Sketch *pointers[MAX_SETS];
	Sightings sightings = {0};

	example->has_list = random_below(&seed, 2);
	example->tallied = sets - example->has_list;
	for (SetMask region = 1; region <= all_sets(sets); region++)
	{
		population.counts[region] = 1 + (random_below(&seed, 600) >> sets);
		example->point.rates[region] =
			population.counts[region] * (0.5 + random_fraction(&seed));
	}
	sketch_population(&population, classic(PRECISION, 3, 14), example->sketches, &seed);
	for (int set = 0; set < sets; set++)
	{
		pointers[set] = &example->sketches[set];
		sketch_settle(pointers[set]);
		if (set < example->tallied)
			sketch_make_dense(pointers[set]);
	}

	Tally tally =
		tally_sketches(pointers, example->tallied, pointers[0]->max_rank, &standalone);

	if (example->has_list)
		sightings = sight_lists(&pointers[sets - 1], 1, pointers, &tally, &standalone);
	evidence_gather(&example->evidence, &tally, example->has_list ? &sightings : NULL,
					0, &standalone);
	free(sightings.keys);
	free(tally.counts);
}

static void
example_free(Example *example)
{
	free_sketches(example->sketches, example->evidence.sets);
	free(example->evidence.factors);
}

/*
 * The chance that no register of one index is above its limit, times the density of
 * the listed values there.  This is the paper's distribution function.
 */
static double
chance_within(const Example *example, uint32_t index, const int *limits)
{
	const Sketch *list = &example->sketches[example->tallied];
	int max_rank = example->sketches[0].max_rank;
	double listed_rates[MAX_RANK] = {0}; /* that a value of each rank may come from */
	double chance = 1;

	for (SetMask region = 1; region <= all_sets(example->evidence.sets); region++)
	{
		double rate = example->point.rates[region];
		int limit = max_rank;

		for (int set = 0; set < example->tallied; set++)
			limit = region & set_bit(set) ? HLL_MIN(limit, limits[set]) : limit;
		if (limit < 0)
			return 0;
		if (region & set_bit(example->tallied))
		{
			chance *= exp(-rate / REGISTERS);
			for (int rank = 1; rank <= limit; rank++)
				listed_rates[rank] += rate;
		}
		else if (limit < max_rank)
			chance *= exp(-ldexp(rate / REGISTERS, -limit));
	}
	for (uint32_t i = 0; example->has_list && i < list->count; i++)
	{
		if ((uint64_t) list->hashes[i] % REGISTERS == index)
			chance *= listed_rates[sketch_rank(list, (uint64_t) list->hashes[i])];
	}
	return chance;
}

static double
plain_log_likelihood(const Example *example)
{
	double sum = 0;

	for (uint32_t index = 0; index < REGISTERS; index++)
	{
		double chance = 0;

		for (SetMask lowered = 0; lowered <= all_sets(example->tallied); lowered++)
		{
			int limits[MAX_SETS] = {0};

			for (int set = 0; set < example->tallied; set++)
				limits[set] = example->sketches[set].registers[index] -
							  ((lowered & set_bit(set)) != 0);
			chance += (__builtin_popcount(lowered) % 2 == 0 ? 1 : -1) *
					  chance_within(example, index, limits);
		}
		sum += log(chance);
	}
	return sum;
}

static void
the_value_follows_the_distribution_of_registers(void **state)
{
	for (uint64_t seed = 0; seed < 100; seed++)
	{
		Example example;

		example_make(&example, seed);

		Likelihood *likelihood = likelihood_create(&example.evidence, &standalone);

		likelihood_evaluate(likelihood, &example.point, NULL);
		assert_close(example.point.value, plain_log_likelihood(&example), 1e-6,
					 "value");
		likelihood_free(likelihood);
		example_free(&example);
	}
}

static void
derivatives_agree_with_differences(void **state)
{
	static double curvature[1 << 2 * MOST_SETS];
	const double step = 1e-4;

	for (uint64_t seed = 0; seed < 40; seed++)
	{
		Example example;

		example_make(&example, seed);

		Likelihood *likelihood = likelihood_create(&example.evidence, &standalone);
		SetMask regions = set_bit(example.evidence.sets);

		likelihood_evaluate(likelihood, &example.point, curvature);
		for (SetMask region = 1; region < regions; region++)
		{
			Point above = example.point;
			Point below = example.point;

			above.rates[region] += step / 2;
			below.rates[region] -= step / 2;
			likelihood_evaluate(likelihood, &above, NULL);
			likelihood_evaluate(likelihood, &below, NULL);
			assert_close(example.point.gradient[region],
						 (above.value - below.value) / step, 1e-6, "gradient");
			for (SetMask other = 1; other < regions; other++)
				assert_close(curvature[region * regions + other],
							 (below.gradient[other] - above.gradient[other]) / step,
							 1e-7, "curvature");
		}
		likelihood_free(likelihood);
		example_free(&example);
	}
}

/* At the top, no rate can gain by moving: the slope is zero, or downhill from zero. */
static void
the_solver_reaches_the_top(void **state)
{
	static const double sizes[MAX_SETS] = {100, 100, 100, 100, 100};

	for (uint64_t seed = 0; seed < 300; seed++)
	{
		Example example;
		Solver solver;

		example_make(&example, seed);
		solver_start(&solver, &example.evidence, sizes, &standalone);
		likelihood_evaluate(solver.likelihood, &example.point, NULL);
		likelihood_evaluate(solver.likelihood, &solver.point, NULL);
		assert_true(solver.point.value >= example.point.value);
		for (SetMask region = 1; region < solver.regions; region++)
		{
			assert_true(solver.point.rates[region] >= 0);
			assert_between(solver.point.gradient[region],
						   solver.point.rates[region] > 0 ? -0.002 : -1, 0.002, "slope",
						   (double) seed);
		}
		solver_end(&solver);
		example_free(&example);
	}
}

static void
two_dense_sketches_get_what_the_solver_for_two_gives(void **state)
{
	uint64_t seed = 2;

	for (int round = 0; round < 50; round++)
	{
		double sizes[] = {1000 + random_below(&seed, 1000000),
						  1000 + random_below(&seed, 100000)};
		double shared = round % 5 / 4.0 * fmin(sizes[0], sizes[1]);
		Population population = core_and_rest(floor(shared), 2, sizes);
		Sketch sketches[2];
		double regions[4];
		double parts[PARTS];

		sketch_population(&population, native(10), sketches, &seed);
		segment_venn(sketches, 2, regions, &standalone);

		JointHistogram joint = {.precision = 10, .max_rank = sketches[0].max_rank};
		double counts[] = {sketch_count(&sketches[0]), sketch_count(&sketches[1])};

		for (int i = 0; i < 1 << 10; i++)
			joint_count(&joint, sketches[0].registers[i], sketches[1].registers[i], 1);
		joint_estimate(&joint, parts);
		assert_close(regions[3], fmin(parts[IN_BOTH], fmin(counts[0], counts[1])),
					 1 + 1e-4 * fmin(sizes[0], sizes[1]), "both");
		assert_close(regions[1], fmin(parts[ONLY_FIRST], counts[0]),
					 1 + 1e-4 * sizes[0], "first");
		free_sketches(sketches, 2);
	}
}

int
run_likelihood_tests(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(arithmetic_agrees_with_the_library),
		cmocka_unit_test(the_value_follows_the_distribution_of_registers),
		cmocka_unit_test(derivatives_agree_with_differences),
		cmocka_unit_test(the_solver_reaches_the_top),
		cmocka_unit_test(two_dense_sketches_get_what_the_solver_for_two_gives),
	};

	return cmocka_run_group_tests_name("likelihood", tests, NULL, NULL);
}
