/*
 * test_accuracy.c
 *	  A quick, seeded version of "make accuracy".
 */
#include "unit/unit.h"

#include <math.h>

#include "accuracy/simulate.h"

#define STANDARD_ERROR_14 (1.04 / 128)

enum Method
{
	LINEAR,
	LOGLOG,
	HLL,
	HLLPP,
	ERTL,
	ML
};

/* No wider than needed: near the 3.92 errors of a normal interval, plus rounding. */
static void
assert_bounds_are_sound(const Measurement *at, int trials, double slack)
{
	assert_between((double) at->covered / trials, 0.93, 1, "coverage", at->count);
	assert_between(at->total_width / trials, 0,
				   slack * 3.92 * errors_rmse(&at->best) + 2 / at->count, "width",
				   at->count);
}

static void
every_estimator_has_its_published_error(void **state)
{
	static Measurement points[] = {{1},		{10},	 {1000},  {2500},  {3100}, {4000},
								   {12000}, {25000}, {41000}, {80000}, {1e6},  {1e12}};
	const int trials = 1500;

	simulate_counts(native(14), trials, points, HLL_LENGTH(points));
	for (const Measurement *at = points; at < points + HLL_LENGTH(points); at++)
	{
		double count = at->count;

		/* Too small an error at a large count would show a broken experiment. */
		double least = count >= 1e6 ? 0.94 * STANDARD_ERROR_14 : 0;

		assert_between(errors_bias(&at->best), -0.001, 0.001, "bias", count);
		assert_between(errors_rmse(&at->best), least, count <= 2500 ? 0.0005 : 0.0085,
					   "RMSE", count);
		assert_bounds_are_sound(at, trials, 1.1);
		for (int method = HLLPP; method <= ML; method++)
		{
			assert_between(errors_bias(&at->by_method[method]), -0.0015, 0.0015,
						   estimators[method].name, count);
			assert_between(errors_rmse(&at->by_method[method]), least, 0.009,
						   estimators[method].name, count);
		}
		if (count <= 41000)
			assert_between(errors_rmse(&at->by_method[LINEAR]), 0, 0.01, "linear",
						   count);
		if (count == 41000)
			assert_between(errors_bias(&at->by_method[HLL]), 0.015, 0.026,
						   "the 2007 bias", count);
		if (count >= 1e6)
		{
			assert_int_equal(at->by_method[LINEAR].trials, 0);
			assert_between(errors_rmse(&at->by_method[LOGLOG]) * 128, 1.22, 1.38,
						   "loglog", count);
			assert_between(errors_rmse(&at->by_method[HLL]), least, 0.0085, "hll",
						   count);
		}
	}
}

static void
bounds_hold_at_low_precision_and_without_a_fine_list(void **state)
{
	const Shape shapes[] = {native(4), native(7), classic(11, 5, 0),
							classic(11, 5, EXPLICIT_CODE_AUTO)};
	const int trials = 3000;

	for (size_t i = 0; i < HLL_LENGTH(shapes); i++)
	{
		Measurement points[] = {{2},   {5},	  {12},	 {30},	 {100},
								{300}, {560}, {700}, {3000}, {1e6}};

		simulate_counts(shapes[i], trials, points, HLL_LENGTH(points));
		for (size_t j = 0; j < HLL_LENGTH(points); j++)
			assert_bounds_are_sound(&points[j], trials, 1.2);
	}
}

/* Three-bit registers are nearly all saturated at 200 values each. */
static void
saturated_registers_still_count(void **state)
{
	Measurement points[] = {{1e5}, {2e5}, {4e5}};
	const int trials = 1000;

	simulate_counts(classic(11, 3, 0), trials, points, HLL_LENGTH(points));
	for (size_t i = 0; i < HLL_LENGTH(points); i++)
	{
		assert_between(errors_bias(&points[i].by_method[ERTL]), -0.005, 0.005, "ertl",
					   points[i].count);
		assert_between(errors_bias(&points[i].by_method[ML]), -0.005, 0.005, "ml",
					   points[i].count);
		assert_bounds_are_sound(&points[i], trials, 1.1);
	}
}

static void
the_joint_estimate_beats_inclusion_exclusion(void **state)
{
	static const double grid[][3] = {
		{2e3, 2e3, 0},	 {2e3, 2e3, 200}, {2e3, 2e4, 1e3}, {2e3, 2e5, 200},
		{1e6, 1e6, 1e4}, {1e6, 1e6, 5e5}, {1e6, 1e7, 9e5}, {100, 1e4, 50},
	};

	for (size_t i = 0; i < HLL_LENGTH(grid); i++)
	{
		OverlapErrors errors =
			simulate_overlap(10, 500, grid[i][0], grid[i][1], grid[i][2]);

		assert_between(errors_rmse(&errors.joint), 0,
					   errors_rmse(&errors.inclusion_exclusion), "RMSE", grid[i][2]);
	}
}

static void
overlaps_stay_within_both_sides(void **state)
{
	uint64_t seed = 13;

	for (int round = 0; round < 2000; round++)
	{
		int precision = MIN_PRECISION + (int) random_below(&seed, 7);
		Shape shape = round % 2 ? native(precision)
								: classic(precision, 1 + round / 2 % 6, round % 3);
		uint32_t split = random_below(&seed, 4000) >> random_below(&seed, 12);
		Sketch first =
			sketch_of(shape, 0, random_below(&seed, 4000) >> random_below(&seed, 12));
		Sketch second =
			sketch_of(shape, split,
					  split + (random_below(&seed, 4000) >> random_below(&seed, 12)));
		double counts[] = {sketch_count(&first), sketch_count(&second)};
		Overlap overlap;

		assert_ok(estimate_overlap(&first, &second, &overlap));
		assert_between(overlap.intersection, 0, fmin(counts[0], counts[1]),
					   "intersection", round);
		assert_between(overlap.difference, 0, counts[0], "difference", round);
		assert_between(overlap.jaccard, 0, 1, "jaccard", round);
		sketch_free(&first);
		sketch_free(&second);
	}
}

/* One more value turns a full list into registers, whose count may well be lower. */
static void
an_intersection_is_not_above_a_superset_that_counts_low(void **state)
{
	uint32_t limit = shape_sparse_limit(native(10));
	int counted_low = 0;

	for (uint32_t first = 0; first < 50 * limit; first += limit)
	{
		Sketch list = sketch_of(native(10), first, first + limit);
		Sketch superset = sketch_of(native(10), first, first + limit + 1);
		double counts[] = {sketch_count(&list), sketch_count(&superset)};
		Overlap overlap;

		assert_ok(estimate_overlap(&list, &superset, &overlap));
		assert_int_equal(overlap.intersection, fmin(counts[0], counts[1]));
		counted_low += counts[1] < counts[0];
		sketch_free(&list);
		sketch_free(&superset);
	}
	assert_in_range(counted_low, 10, 40);
}

int
run_accuracy_tests(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_estimator_has_its_published_error),
		cmocka_unit_test(bounds_hold_at_low_precision_and_without_a_fine_list),
		cmocka_unit_test(saturated_registers_still_count),
		cmocka_unit_test(the_joint_estimate_beats_inclusion_exclusion),
		cmocka_unit_test(overlaps_stay_within_both_sides),
		cmocka_unit_test(an_intersection_is_not_above_a_superset_that_counts_low),
	};

	return cmocka_run_group_tests_name("accuracy", tests, NULL, NULL);
}
