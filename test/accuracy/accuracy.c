/*
 * accuracy.c
 *	  The full simulation behind "make accuracy".
 *
 * "accuracy counts" writes a table for plot.py.  "accuracy overlaps" writes three to
 * read, and fails if one misses a target.  "accuracy segments" writes only the second,
 * and "accuracy coverage [TEXT]" the rows of the third whose names contain the text.
 */
#include <math.h>
#include <stdio.h>

#include "accuracy/scenarios.h"
#include "engine/kernels/kernels.h"
#include "unit/support.h"

#define HIGHEST_COUNT 1e12
#define MAX_POINTS 128

#define USERS 1e6
#define COVERAGE_TRIALS 1000

/* Eight points a decade where estimators change regime, and two beyond. */
static size_t
choose_counts(int precision, Measurement *measurements)
{
	size_t points = 0;

	for (int step = 0; pow(10, step / 8.0) <= HIGHEST_COUNT; step++)
	{
		double count = round(pow(10, step / 8.0));

		if ((points == 0 || count > measurements[points - 1].count) &&
			(count < ldexp(32, precision) || step % 4 == 0))
			measurements[points++] = (Measurement){.count = count};
	}
	return points;
}

static void
print_errors(int precision, double count, const char *method, const Errors *errors)
{
	printf("%d\t%.0f\t%s\t%.6g\t%.6g\t", precision, count, method, errors_bias(errors),
		   errors_rmse(errors));
}

static void
report_counts(int precision, int trials)
{
	static Measurement measurements[MAX_POINTS];
	size_t points = choose_counts(precision, measurements);

	simulate_counts(compact_shape(ORIGIN_NATIVE, precision), trials, measurements,
					points);
	for (const Measurement *at = measurements; at < measurements + points; at++)
	{
		print_errors(precision, at->count, "hll_count", &at->best);
		printf("%.4f\t%.6g\n", (double) at->covered / trials, at->total_width / trials);

		/* A method that failed in any trial has no figure at that count. */
		for (int i = 0; i < ESTIMATOR_COUNT; i++)
		{
			if (at->by_method[i].trials < trials)
				continue;
			print_errors(precision, at->count, estimators[i].name, &at->by_method[i]);
			printf("\t\n");
		}
	}
}

static void
report_overlaps(void)
{
	static const double sizes[][2] = {{1e4, 1e4}, {1e4, 1e5}, {1e5, 1e5},
									  {1e4, 1e6}, {1e6, 1e6}, {1e8, 1e9}};
	static const double shares[] = {0, 0.01, 0.1, 0.5, 0.9, 1};

	printf(
		"| First | Second | Shared | RMSE | By inclusion-exclusion |\n|--:|--:|--:|--:|--:|\n");
	for (size_t i = 0; i < HLL_LENGTH(sizes); i++)
	{
		for (size_t j = 0; j < HLL_LENGTH(shares); j++)
		{
			double shared = shares[j] * sizes[i][0];
			OverlapErrors errors = simulate_overlap(DEFAULT_PRECISION, 1000,
													sizes[i][0], sizes[i][1], shared);

			printf("| %.0f | %.0f | %.0f | %.0f | %.0f |\n", sizes[i][0], sizes[i][1],
				   shared, errors_rmse(&errors.joint),
				   errors_rmse(&errors.inclusion_exclusion));
		}
	}
}

/* An empty "any_of" is no condition. */
typedef struct Formula
{
	const char *name;
	double shares[MAX_SETS];
	int sets;
	SetMask all_of;
	SetMask any_of;
	SetMask none_of; /* the last set, or none */
	double target;	 /* for the RMSE */
	int trials;
} Formula;

static const Formula formulas[] = {
	{"a and b and c", {.5, .3, .2}, 3, 0x7, 0, 0, 1550, 5000},
	{"a and b, not c", {.5, .3, .2}, 3, 0x3, 0, 0x4, 2600, 5000},
	{"a and b and c", {.14, .09, .01}, 3, 0x7, 0, 0, 105, 5000},

	/* The Cramer-Rao bound is 909, so it takes many trials to see this target met. */
	{"all of four", {.3, .3, .3, .3}, 4, 0xf, 0, 0, 920, 50000},
	{"(a or b) and c, not d", {.3, .3, .3, .3}, 4, 0x4, 0x3, 0x8, 2450, 5000},
	{"all of five", {.5, .5, .5, .5, .5}, 5, 0x1f, 0, 0, 2000, 5000},
};

static double
sum_of_regions(const Formula *formula, const double *counts)
{
	double sum = 0;

	for (SetMask region = 1; region <= all_sets(formula->sets); region++)
	{
		if ((region & formula->all_of) == formula->all_of &&
			(formula->any_of == 0 || region & formula->any_of) &&
			!(region & formula->none_of))
			sum += counts[region];
	}
	return sum;
}

/* Counts each region by inclusion-exclusion, from the counts of all unions. */
static void
regions_by_hand(Sketch *sketches, int sets, double *counts)
{
	SetMask every = all_sets(sets);
	double unions[MAX_REGIONS] = {0};

	for (SetMask some = 1; some <= every; some++)
	{
		Sketch merged;

		sketch_init_blank(&merged, &heap);
		for (SetMask rest = some; rest != 0; rest &= rest - 1)
			require_success(sketch_merge(&merged, &sketches[trailing_zeros(rest)]));
		unions[some] = sketch_count(&merged);
		sketch_free(&merged);
	}
	for (SetMask region = 1; region <= every; region++)
	{
		counts[region] = 0;
		for (SetMask some = 0; some <= region; some++)
		{
			if ((some & region) == some)
				counts[region] += (__builtin_popcount(some) % 2 == 1 ? 1 : -1) *
								  unions[some | (every ^ region)];
		}
	}
}

static double
joint_count_of(const Formula *formula, Sketch *sketches)
{
	int included = __builtin_popcount(formula->all_of);
	double counts[MAX_REGIONS] = {0};

	if (formula->any_of == 0)
		return segment_overlap(sketches, included,
							   formula->none_of != 0 ? &sketches[included] : NULL,
							   NO_BOUNDS, &standalone)
			.estimate;
	segment_venn(sketches, formula->sets, counts, &standalone);
	return sum_of_regions(formula, counts);
}

static bool
report_formula(const Formula *formula, uint64_t seed)
{
	Population population = independent_sets(USERS, formula->sets, formula->shares);
	double truth = sum_of_regions(formula, population.counts);
	OverlapErrors errors = {0};

	for (int trial = 0; trial < formula->trials; trial++)
	{
		Sketch sketches[MAX_SETS];
		double counts[MAX_REGIONS] = {0};

		sketch_population(&population, compact_shape(ORIGIN_NATIVE, DEFAULT_PRECISION),
						  sketches, &seed);
		regions_by_hand(sketches, formula->sets, counts);
		errors_record(&errors.inclusion_exclusion,
					  sum_of_regions(formula, counts) - truth);
		errors_record(&errors.joint, joint_count_of(formula, sketches) - truth);
		free_sketches(sketches, formula->sets);
	}

	bool met = errors_rmse(&errors.joint) <= formula->target;

	printf("| %s |", formula->name);
	for (int set = 0; set < formula->sets; set++)
		printf(" %.0f", 100 * formula->shares[set]);
	printf(" | %.0f | %.0f | %.0f | %.0f%s |\n", truth,
		   errors_rmse(&errors.inclusion_exclusion), errors_rmse(&errors.joint),
		   formula->target, met ? "" : " MISSED");
	return met;
}

/* Returns whether every target is met. */
static bool
report_segments(void)
{
	bool met = true;

	printf(
		"\n| Formula | Shares, %% | True count | By inclusion-exclusion | RMSE | Target |\n"
		"|---|---|--:|--:|--:|--:|\n");
	for (size_t i = 0; i < HLL_LENGTH(formulas); i++)
		met &= report_formula(&formulas[i], i);
	return met;
}

/* Runs the scenarios whose names contain "name_part"; returns whether all pass. */
static bool
report_coverage(int trials, const char *name_part)
{
	Scenario scenario;
	bool met = true;

	printf(
		"\n| Sets | True count | Bias | RMSE | Covered | Width | Width over 3.92 RMSE |\n"
		"|---|--:|--:|--:|--:|--:|--:|\n");
	for (size_t i = 0; scenario_get(i, &scenario); i++)
	{
		if (strstr(scenario.name, name_part) == NULL)
			continue;

		Coverage coverage = simulate_coverage(&scenario, trials);
		bool covers = coverage.covered >= LEAST_COVERAGE;
		bool has_ratio = is_well_above_error(&coverage);
		bool is_tight = !has_ratio || is_nested(&scenario) ||
						width_over_error(&coverage) <= MOST_WIDTH;

		printf("| %s | %.0f | %.1f | %.1f | %.1f%%%s | %.1f | ", scenario.name,
			   coverage.truth, errors_bias(&coverage.errors),
			   errors_rmse(&coverage.errors), 100 * coverage.covered,
			   covers ? "" : " MISSED", coverage.width);
		if (has_ratio)
			printf("%.2f%s%s ", width_over_error(&coverage),
				   is_nested(&scenario) ? ", nested" : "", is_tight ? "" : " MISSED");
		printf("|\n");
		(void) fflush(stdout);
		met &= covers && is_tight;
	}
	return met;
}

int
main(int argc, char **argv)
{
	kernels_choose();
	if (argc > 1 && strcmp(argv[1], "overlaps") == 0)
	{
		report_overlaps();

		bool accurate = report_segments();

		return !(report_coverage(COVERAGE_TRIALS, "") && accurate);
	}
	if (argc > 1 && strcmp(argv[1], "segments") == 0)
		return !report_segments();
	if (argc > 1 && strcmp(argv[1], "coverage") == 0)
		return !report_coverage(COVERAGE_TRIALS, argc > 2 ? argv[2] : "");
	printf("precision\tcount\tmethod\tbias\trmse\tcoverage\twidth\n");
	report_counts(11, 20000);
	report_counts(14, 10000);
	report_counts(17, 2000);
	return 0;
}
