/*
 * accuracy.c
 *	  The full simulation behind "make accuracy".
 *
 * "accuracy counts" writes a table for plot.py.  "accuracy overlaps" writes one
 * to read.
 */
#include <math.h>
#include <stdio.h>

#include "accuracy/simulate.h"
#include "engine/kernels/kernels.h"

#define HIGHEST_COUNT 1e12
#define MAX_POINTS 128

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

int
main(int argc, char **argv)
{
	kernels_choose();
	if (argc > 1 && strcmp(argv[1], "overlaps") == 0)
	{
		report_overlaps();
		return 0;
	}
	printf("precision\tcount\tmethod\tbias\trmse\tcoverage\twidth\n");
	report_counts(11, 20000);
	report_counts(14, 10000);
	report_counts(17, 2000);
	return 0;
}
