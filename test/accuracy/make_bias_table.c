/*
 * make_bias_table.c
 *	  Writes src/engine/bias_table.c, by simulation from a fixed seed.
 */
#include <math.h>
#include <stdio.h>

#include "engine/bias_table.h"
#include "engine/estimate.h"
#include "unit/support.h"

#define SEED 2013

/* Trials times registers: it leaves noise of a few parts in 10^5 of the count. */
#define WORK (UINT32_C(1) << 28)
#define MAX_TRIALS 1000000

/* Adds one trial's raw estimate at each point to the totals. */
static void
run_trial(Sketch *sketch, uint64_t *seed, double *totals)
{
	int precision = sketch->shape.precision;
	uint8_t *registers =
		memset(sketch_make_dense(sketch), 0, shape_registers(sketch->shape));
	double sum = shape_registers(sketch->shape);
	uint32_t count = 0;

	for (int point = 0; point < BIAS_POINTS; point++)
	{
		for (; count < bias_point_count(precision, point); count++)
		{
			uint64_t hash = next_random(seed);
			uint8_t *slot = &registers[hash & low_mask(precision)];

			sum -= 1 / (double) (UINT64_C(1) << *slot);
			sketch_add_dense(sketch, hash);
			sum += 1 / (double) (UINT64_C(1) << *slot);
		}
		totals[point] += raw_estimate(precision, sum);
	}
}

int
main(void)
{
	uint64_t seed = SEED;

	printf(
		"/*\n * bias_table.c\n *\t  Written by \"make bias-table\"; do not edit.\n */\n"
		"#include \"engine/bias_table.h\"\n\n/* clang-format off */\n"
		"const float bias_table[BIAS_PRECISIONS][BIAS_POINTS] = {\n");
	for (int precision = MIN_PRECISION; precision <= BIAS_MAX_PRECISION; precision++)
	{
		uint32_t trials = HLL_MIN(WORK >> precision, MAX_TRIALS);
		double totals[BIAS_POINTS] = {0};
		Sketch sketch;

		sketch_init(&sketch, compact_shape(ORIGIN_NATIVE, precision), &heap);
		for (uint32_t trial = 0; trial < trials; trial++)
			run_trial(&sketch, &seed, totals);
		sketch_free(&sketch);

		printf("\t{ /* precision %d */", precision);
		for (int point = 0; point < BIAS_POINTS; point++)
			printf("%s%#.5gF,", point % 8 == 0 ? "\n\t\t" : " ",
				   totals[point] / trials - bias_point_count(precision, point));
		printf("\n\t},\n");
	}
	printf("};\n");
	return 0;
}
