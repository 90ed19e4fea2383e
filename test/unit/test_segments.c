/*
 * test_segments.c
 *	  Overlaps and Venn diagrams of several sketches, against known counts.
 */
#include "unit/unit.h"

#include "accuracy/scenarios.h"

#define MIXTURES 1500

/* Sets of any size and form, most of whose regions are empty. */
typedef struct Mixture
{
	Population population;
	Shape shape;
	uint64_t seed;
} Mixture;

static Mixture
random_mixture(int round)
{
	uint64_t seed = (uint64_t) round;
	int sets = round % 100 == 0 ? MAX_SETS : 1 + (int) random_below(&seed, 5);
	int precision = MIN_PRECISION + (int) random_below(&seed, 6);
	int widest = random_below(&seed, 4) == 0 ? 40 : precision + 4;
	Mixture mixture = {.population.sets = sets, .shape = native(precision)};

	if (round % 3 == 1)
		mixture.shape = classic(precision, 1 + (int) random_below(&seed, 6),
								round % 2 == 0 ? 0 : EXPLICIT_CODE_AUTO);
	for (uint32_t left = 1 + random_below(&seed, 4 * sets); left > 0; left--)
		mixture.population.counts[1 + random_below(&seed, all_sets(sets))] =
			floor(ldexp(1 + random_fraction(&seed), (int) random_below(&seed, widest)));
	mixture.seed = seed;
	return mixture;
}

/* Gives the same sketches each time.  The counting functions change theirs. */
static void
sketch_mixture(Mixture mixture, Sketch *sketches)
{
	sketch_population(&mixture.population, mixture.shape, sketches, &mixture.seed);
}

static void
reverse_sketches(Sketch *sketches, int count)
{
	assert_true(count >= 1 && count <= MAX_SETS);
	for (int low = 0, high = count - 1; low < high; low++, high--)
	{
		Sketch first = sketches[low];

		sketches[low] = sketches[high];
		sketches[high] = first;
	}
}

static void
any_mixture_gets_sound_bounds_in_any_order(void **state)
{
	int covered = 0;

	for (int round = 0; round < MIXTURES; round++)
	{
		Mixture mixture = random_mixture(round);
		int sets = mixture.population.sets;
		int included = sets - (sets > 1 && round % 5 < 2);
		double truth = mixture.population.counts[all_sets(included)];
		double smallest = INFINITY;
		Sketch sketches[MAX_SETS];
		Sketch again[MAX_SETS + 1];

		sketch_mixture(mixture, sketches);
		for (int set = 0; set < included; set++)
			smallest = fmin(smallest, sketch_count(&sketches[set]));

		/* The same in reverse, after a second copy of the first if there is room. */
		int copies = sets < MAX_SETS;

		sketch_mixture(mixture, again + copies);
		if (copies > 0)
			sketch_copy(&again[0], &again[1], &heap);
		reverse_sketches(again + copies, included);

		Bounds bounds = segment_overlap(sketches, included,
										included < sets ? &sketches[included] : NULL,
										0.95, &standalone);
		Bounds same = segment_overlap(
			again, copies + included,
			included < sets ? &again[copies + included] : NULL, 0.95, &standalone);

		assert_between(bounds.estimate, 0, smallest, "estimate", round);
		assert_between(bounds.lower, 0, bounds.estimate, "lower", round);
		assert_between(bounds.upper, bounds.estimate, INFINITY, "upper", round);
		assert_true(same.lower == bounds.lower && same.estimate == bounds.estimate &&
					same.upper == bounds.upper);
		covered += bounds.lower <= truth && truth <= bounds.upper;
		free_sketches(sketches, sets);
		free_sketches(again, copies + sets);
	}
	assert_between(covered, LEAST_COVERAGE * MIXTURES, MIXTURES, "covered", MIXTURES);
}

static void
regions_add_up_to_their_sets_in_any_order(void **state)
{
	for (int round = 0; round < MIXTURES; round++)
	{
		Mixture mixture = random_mixture(round);
		int sets = mixture.population.sets;
		Population found = {.sets = sets};
		double reversed[MAX_REGIONS];
		Bounds sizes[MAX_SETS];
		Sketch sketches[MAX_SETS];

		sketch_mixture(mixture, sketches);
		for (int set = 0; set < sets; set++)
			sizes[set] = segment_overlap(&sketches[set], 1, NULL, 0.9999, &standalone);
		segment_venn(sketches, sets, found.counts, &standalone);
		free_sketches(sketches, sets);
		sketch_mixture(mixture, sketches);
		reverse_sketches(sketches, sets);
		segment_venn(sketches, sets, reversed, &standalone);
		free_sketches(sketches, sets);

		for (SetMask region = 1; region <= all_sets(sets); region++)
			assert_true(found.counts[region] == reversed[reverse_bits(region, sets)]);

		/* Each region is rounded by itself. */
		for (int set = 0; set < sets; set++)
			assert_between(population_size(&found, set), sizes[set].lower - sets,
						   sizes[set].upper + sets, "size", round);
	}
}

static Bounds
overlap_of(Population population, Shape shape, bool excludes_last,
		   const Runtime *runtime)
{
	int included = population.sets - excludes_last;
	Sketch sketches[MAX_SETS];
	uint64_t seed = 1;

	sketch_population(&population, shape, sketches, &seed);

	Bounds bounds = segment_overlap(
		sketches, included, excludes_last ? &sketches[included] : NULL, 0.95, runtime);

	free_sketches(sketches, population.sets);
	return bounds;
}

static void
sets_far_apart_in_size_converge(void **state)
{
	for (int power = 6; power <= 15; power += 3)
	{
		double huge = 1e4 * pow(10, power);
		Population population = {3, {[1] = huge, [2] = huge, [3] = huge, [7] = 1e4}};
		Bounds nested = overlap_of(population, native(10), false, &standalone);
		Bounds rest = overlap_of(population, native(10), true, &standalone);

		assert_true(nested.lower == 0);
		assert_between(nested.upper, 1e4, 1.15e4, "upper", huge);
		assert_between(rest.estimate / huge, 0.85, 1.15, "estimate", huge);
		assert_between((rest.upper - rest.lower) / huge, 0.1, 0.3, "width", huge);
	}
}

static void
saturated_registers_admit_that_they_know_little(void **state)
{
	Population population = {2, {[1] = 1e6, [2] = 300, [3] = 300}};
	Bounds bounds = overlap_of(population, classic(10, 2, 0), false, &standalone);

	assert_true(bounds.lower == 0);
	assert_between(bounds.upper, 580, 680, "upper", 600);
	bounds = overlap_of(population, classic(10, 2, 0), true, &standalone);
	assert_true(isinf(bounds.upper));

	/* These two are disjoint, and their sketches are equal. */
	population = (Population){2, {[1] = 1e6, [2] = 1e6}};
	bounds = overlap_of(population, classic(10, 2, 0), false, &standalone);
	assert_true(bounds.lower == 0 && isinf(bounds.upper));
}

/* Anyone can store these, though no set of values would give them. */
static void
forged_registers_get_an_answer(void **state)
{
	uint64_t seed = 3;

	for (int round = 0; round < 300; round++)
	{
		int sets = 2 + round % 3;
		Sketch sketches[MAX_SETS];

		for (int set = 0; set < sets; set++)
		{
			sketches[set] = sketch_of(native(8), 0, 1 + random_below(&seed, 100));

			uint32_t lowest = random_below(&seed, sketches[set].max_rank + 1);
			uint32_t ranks =
				1 + random_below(&seed, sketches[set].max_rank + 1 - lowest);

			for (uint32_t left = random_below(&seed, 4) * 128 + set; left > 0; left--)
				raise_register(sketch_make_dense(&sketches[set]), left % 256,
							   (uint8_t) (lowest + random_below(&seed, ranks)));
		}

		Bounds bounds = segment_overlap(sketches, sets, NULL, 0.95, &standalone);

		assert_true(isfinite(bounds.estimate) && bounds.lower >= 0);
		assert_between(bounds.estimate, bounds.lower, bounds.upper, "estimate", round);
		free_sketches(sketches, sets);
	}
}

/* Of these two lists' entries, one or two match by chance in most trials. */
static void
chance_matches_widen_the_bounds_beside_registers(void **state)
{
	Scenario scenario = {"matches",
						 native(15),
						 false,
						 {3, {[4] = 100, [5] = 6000, [6] = 6000, [7] = 20}}};

	assert_between(simulate_coverage(&scenario, 50).covered, LEAST_COVERAGE, 1,
				   "coverage", 20);
}

/* A list's finer bits tell apart values that share a register, beside registers too. */
static void
lists_stay_exact_beside_registers(void **state)
{
	Population population = {3, {[1] = 1000, [2] = 1000, [4] = 1e6}};

	assert_between(overlap_of(population, native(14), false, &standalone).upper, 0, 1,
				   "upper", 0);
	population.counts[7] = 20;
	assert_between(overlap_of(population, native(14), false, &standalone).upper, 20, 21,
				   "upper", 20);
}

static size_t bytes_allocated;
static long interrupt_checks;

static void *
allocate_counted(void *arena, size_t size)
{
	bytes_allocated += size;
	return heap_allocate(arena, size);
}

static void
count_check(void)
{
	interrupt_checks++;
}

static void
short_lists_cost_little_at_any_precision(void **state)
{
	const Allocator counted = {allocate_counted, free, NULL};
	const Runtime runtime = {&counted, count_check};
	const Shape shapes[] = {native(24), classic(24, 5, 0), classic(24, 5, 11)};

	for (size_t i = 0; i < HLL_LENGTH(shapes); i++)
	{
		Sketch sketches[] = {sketch_of(shapes[i], 0, 1000),
							 sketch_of(shapes[i], 500, 4000),
							 sketch_of(shapes[i], 700, 5000)};

		for (int set = 0; set < 3; set++)
			sketches[set].allocator = counted;
		bytes_allocated = interrupt_checks = 0;

		Bounds bounds = segment_overlap(sketches, 3, NULL, 0.95, &runtime);

		assert_between(bounds.lower, 298, 300, "lower", (double) i);
		assert_between(bounds.upper, 300, 302, "upper", (double) i);
		assert_in_range(bytes_allocated, 1, 500000);
		assert_in_range(interrupt_checks, 1, 10000);
		free_sketches(sketches, 3);
	}
}

/* The first trials of each cell that is quick.  "make accuracy" runs 1,000 of all. */
static void
bounds_cover_and_are_not_too_wide(void **state)
{
	const int trials = 100;
	Scenario scenario;
	double covered = 0;
	int tried = 0;

	for (size_t i = 0; scenario_get(i, &scenario); i++)
	{
		if (scenario.population.sets > 4 ||
			scenario.shape.precision > DEFAULT_PRECISION)
			continue;

		Coverage coverage = simulate_coverage(&scenario, trials);

		/* Both allow three standard errors of so few trials. */
		assert_between(coverage.covered, 0.88, 1, scenario.name, coverage.truth);
		if (is_well_above_error(&coverage) && !is_nested(&scenario))
			assert_between(width_over_error(&coverage), 0.75, 1.4, scenario.name,
						   coverage.truth);
		covered += coverage.covered;
		tried++;
	}
	assert_between(covered / tried, 0.95, 0.985, "coverage", tried);
}

/* The values outside leave only a few samples, and often none. */
static void
bounds_cover_when_there_may_be_no_sample(void **state)
{
	for (int outside = 20; outside <= 80; outside += 5)
	{
		Scenario scenario = {"few", native(6), true, {2, {[1] = outside, [3] = 1000}}};

		assert_between(simulate_coverage(&scenario, 1000).covered, LEAST_COVERAGE, 1,
					   "coverage", outside);
	}
}

/* Other CPUs and byte orders run this too.  No libm function makes these sketches. */
static void
answers_are_the_same_everywhere(void **state)
{
	static const uint32_t spans[][2] = {{0, 90000},	 {30000, 200000}, {50000, 52000},
										{0, 150000}, {51000, 53000},  {51500, 70000}};
	static const double wanted[][3] = {{58227, 59613, 61007},
									   {1961, 2000, 2001},
									   {1961, 2000, 2001},
									   {963, 1000, 1001},
									   {427, 467, 502}};

	for (int count = 2; count <= (int) HLL_LENGTH(spans); count++)
	{
		Sketch sketches[MAX_SETS];

		for (int set = 0; set < count; set++)
			sketches[set] = sketch_of(native(14), spans[set][0], spans[set][1]);

		Bounds bounds = segment_overlap(sketches, count, NULL, 0.95, &standalone);

		assert_int_equal(bounds.lower, wanted[count - 2][0]);
		assert_int_equal(bounds.estimate, wanted[count - 2][1]);
		assert_int_equal(bounds.upper, wanted[count - 2][2]);
		free_sketches(sketches, count);
	}
}

int
run_segment_tests(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(any_mixture_gets_sound_bounds_in_any_order),
		cmocka_unit_test(regions_add_up_to_their_sets_in_any_order),
		cmocka_unit_test(sets_far_apart_in_size_converge),
		cmocka_unit_test(saturated_registers_admit_that_they_know_little),
		cmocka_unit_test(forged_registers_get_an_answer),
		cmocka_unit_test(chance_matches_widen_the_bounds_beside_registers),
		cmocka_unit_test(lists_stay_exact_beside_registers),
		cmocka_unit_test(short_lists_cost_little_at_any_precision),
		cmocka_unit_test(bounds_cover_and_are_not_too_wide),
		cmocka_unit_test(bounds_cover_when_there_may_be_no_sample),
		cmocka_unit_test(answers_are_the_same_everywhere),
	};

	return cmocka_run_group_tests_name("segments", tests, NULL, NULL);
}
