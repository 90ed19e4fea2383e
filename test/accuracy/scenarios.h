/*
 * scenarios.h
 *	  The cells of the coverage simulation, and what each must reach.
 */
#ifndef HLL_SCENARIOS_H
#define HLL_SCENARIOS_H

#include <math.h>

#include "accuracy/simulate.h"

#define LEAST_COVERAGE 0.92
#define MOST_WIDTH 1.25

typedef enum Layout
{
	CORE,		 /* "count" values are in all sets; "each" has their sizes */
	INDEPENDENT, /* "count" users; "each" has the sets' shares of them */
	HOLLOW,		 /* the same, but nobody is in the region that is asked about */
	CORRELATED	 /* "count" users, of whom a fifth are loyal */
} Layout;

typedef struct Cell
{
	const char *name;
	Layout layout;
	int sets;
	double count;
	double each[MAX_SETS];
	bool excludes_last;
	int precision;		/* the default, if 0 */
	int register_width; /* makes the sketches classic */
} Cell;

#define ALIKE(x) {x, x, x, x, x, x, x, x}
#define NOT_LAST .excludes_last = true

static const Cell cells[] = {
	{"10 and 10", CORE, 2, 5, ALIKE(10)},
	{"3,000 and 3,000", CORE, 2, 1000, ALIKE(3000)},
	{"3,000 and 3,000, disjoint", CORE, 2, 0, ALIKE(3000)},
	{"5,000 and 6,000", CORE, 2, 2000, {5000, 6000}},
	{"5,000 and 6,000, disjoint", CORE, 2, 0, {5000, 6000}},
	{"5,000 not 6,000", CORE, 2, 4900, {5000, 6000}, NOT_LAST},
	{"10^5 and 10^5, few shared", CORE, 2, 500, ALIKE(1e5)},
	{"10^6 and 10^6", CORE, 2, 5e5, ALIKE(1e6)},
	{"10^6 and 10^6, disjoint", CORE, 2, 0, ALIKE(1e6)},
	{"10^6 not 10^6, nearly equal", CORE, 2, 1e6 - 200, ALIKE(1e6), NOT_LAST},
	{"10^8 and 10^8", CORE, 2, 1e7, ALIKE(1e8)},
	{"10 and 10^4", CORE, 2, 5, {10, 1e4}},
	{"10 and 10^5", CORE, 2, 5, {10, 1e5}},
	{"100 and 10^5", CORE, 2, 50, {100, 1e5}},
	{"100 and 10^6", CORE, 2, 50, {100, 1e6}},
	{"100 and 10^6, disjoint", CORE, 2, 0, {100, 1e6}},
	{"100 and 10^6, nested", CORE, 2, 100, {100, 1e6}},
	{"100 not 10^6", CORE, 2, 20, {100, 1e6}, NOT_LAST},
	{"1,000 and 10^6, nearly nested", CORE, 2, 900, {1000, 1e6}},
	{"1,000 and 10^7", CORE, 2, 300, {1000, 1e7}},
	{"3,000 and 4,000", CORE, 2, 2500, {3000, 4000}},
	{"3,000 and 10^5", CORE, 2, 1500, {3000, 1e5}},
	{"4,000 not 3,000", CORE, 2, 2500, {4000, 3000}, NOT_LAST},
	{"10^4 and 10^6, nested", CORE, 2, 1e4, {1e4, 1e6}},
	{"10^4 and 10^8", CORE, 2, 5000, {1e4, 1e8}},
	{"10^4 and 10^8, disjoint", CORE, 2, 0, {1e4, 1e8}},
	{"10^8 not 10^4", CORE, 2, 5000, {1e8, 1e4}, NOT_LAST},
	{"3 of 2,400", INDEPENDENT, 3, 6000, ALIKE(0.4)},
	{"2,000, 3,000 and 6,000", INDEPENDENT, 3, 1e4, {0.2, 0.3, 0.6}},
	{"2,000 and 6,000, not 3,000", INDEPENDENT, 3, 1e4, {0.2, 0.6, 0.3}, NOT_LAST},
	{"3 of 10^4 to 10^5", INDEPENDENT, 3, 1e6, {0.14, 0.09, 0.01}},
	{"3 of 500,000, none in all", HOLLOW, 3, 1e6, ALIKE(0.5)},
	{"10^4, 10^6 and 10^8", INDEPENDENT, 3, 2e8, {5e-5, 5e-3, 0.5}},
	{"3 of 10^8, one excluded", INDEPENDENT, 3, 2e8, ALIKE(0.5), NOT_LAST},
	{"4 of 300,000", INDEPENDENT, 4, 1e6, ALIKE(0.3)},
	{"4 correlated, one excluded", CORRELATED, 4, 1e5, NOT_LAST},
	{"100 and 3 of 500,000", INDEPENDENT, 4, 1e6, {1e-4, 0.5, 0.5, 0.5}},
	{"5 of 500,000", INDEPENDENT, 5, 1e6, ALIKE(0.5)},
	{"5 correlated", CORRELATED, 5, 1e7},
	{"5 of 50,000, none in the region", HOLLOW, 5, 1e5, ALIKE(0.5), NOT_LAST},
	{"6 of 10^4 to 10^6, with a core", CORE, 6, 5000, {1e4, 1e4, 1e5, 1e5, 1e6, 1e6}},
	{"7 correlated, of 2,600", CORRELATED, 7, 1e4},
	{"7 correlated, of 26,000", CORRELATED, 7, 1e5},
	{"8 of 10", CORE, 8, 3, ALIKE(10)},
	{"8 of 500,000", INDEPENDENT, 8, 1e6, ALIKE(0.5)},
	{"8 correlated", CORRELATED, 8, 1e6},
	{"8 of 10^8, with a core", CORE, 8, 1e7, ALIKE(1e8)},
	{"8 of 10^5, disjoint", CORE, 8, 0, ALIKE(1e5)},
	{"3 of 5,000, precision 4", INDEPENDENT, 3, 1e4, ALIKE(0.5), .precision = 4},
	{"3 of 5,000, precision 8", INDEPENDENT, 3, 1e4, ALIKE(0.5), .precision = 8},
	{"20,000 and 10^5, precision 18", CORE, 2, 1e4, {2e4, 1e5}, .precision = 18},
	{"40,000 and 10^5, precision 18", CORE, 2, 2e4, {4e4, 1e5}, .precision = 18},
	{"100 and 10^5, precision 24", CORE, 2, 50, {100, 1e5}, .precision = 24},
	{"3 of 50,000, precision 24", INDEPENDENT, 3, 1e5, ALIKE(0.5), .precision = 24},
	{"100 and 300, classic", CORE, 2, 50, {100, 300}, false, 11, 5},
	{"3 of 300, classic", INDEPENDENT, 3, 600, ALIKE(0.5), false, 11, 5},
	{"3 of 10^5, 3-bit registers", INDEPENDENT, 3, 2e5, ALIKE(0.5), false, 11, 3},
	{"2,000 and 3,000, 1-bit registers", CORE, 2, 1000, {2000, 3000}, false, 11, 1},
};

static inline SetMask
region_asked(const Scenario *scenario)
{
	return all_sets(scenario->population.sets - scenario->excludes_last);
}

/* Fills in a scenario, or fails if the number is past the last. */
static inline bool
scenario_get(size_t number, Scenario *scenario)
{
	if (number >= HLL_LENGTH(cells))
		return false;

	const Cell *cell = &cells[number];
	int precision = cell->precision != 0 ? cell->precision : DEFAULT_PRECISION;

	scenario->name = cell->name;
	scenario->excludes_last = cell->excludes_last;
	scenario->shape = compact_shape(ORIGIN_NATIVE, precision);
	if (cell->register_width != 0)
	{
		scenario->shape.origin = ORIGIN_CLASSIC;
		scenario->shape.register_width = (uint8_t) cell->register_width;
		scenario->shape.explicit_code = EXPLICIT_CODE_AUTO;
		scenario->shape.sparse_on = 1;
	}
	if (cell->layout == CORE)
		scenario->population = core_and_rest(cell->count, cell->sets, cell->each);
	else if (cell->layout == CORRELATED)
		scenario->population = correlated_sets(cell->count, cell->sets, 0.2);
	else
		scenario->population = independent_sets(cell->count, cell->sets, cell->each);
	if (cell->layout == HOLLOW)
		scenario->population.counts[region_asked(scenario)] = 0;
	return true;
}

/* Under one value, an error says nothing of bounds that are whole numbers. */
static inline bool
is_well_above_error(const Coverage *coverage)
{
	double error = errors_rmse(&coverage->errors);

	return error >= 1 && coverage->truth > 5 * error;
}

/*
 * Is there a set that takes no value out of the answer?  The estimate then gains from
 * never being told otherwise, but honest bounds cannot: the sketches would often look
 * the same if that set did take some out.  MOST_WIDTH does not apply.
 */
static inline bool
is_nested(const Scenario *scenario)
{
	for (int set = 0; set < scenario->population.sets; set++)
	{
		SetMask taken_out = region_asked(scenario) ^ set_bit(set);

		if (taken_out != 0 && scenario->population.counts[taken_out] == 0)
			return true;
	}
	return false;
}

#endif
