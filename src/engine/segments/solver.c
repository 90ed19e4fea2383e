/*
 * solver.c
 *	  Climbing the likelihood, with no rate below zero.
 *
 * A few cheap steps that scale each rate find the right orders of magnitude.  Newton's
 * method does the rest.  It works on the rates, not on their logarithms, so that a
 * region can be exactly empty.  The likelihood is not concave everywhere, and may be
 * flat, so a step is damped until it leads uphill and then halved until it gains.
 */
#include "engine/segments/solver.h"

#include <math.h>

#define SCALING_STEPS 6
#define MAX_STEPS 200
#define MAX_HALVINGS 12

/* A gain this small is a move of a hundredth of a standard error. */
#define NEGLIGIBLE_GAIN 5e-5

#define MIN_DAMPING 1e-10
#define MAX_DAMPING 1e8

/* After so many tries at a step, rates may be stopped at zero but not set free. */
#define FREEING_ROUNDS 3

/* No rate changes by more than this factor in a step that is not checked. */
#define SAFE_FACTOR 16

/* A change of the rates, and what the quadratic model says of it. */
typedef struct Step
{
	double change[MAX_REGIONS];
	double gradient[MAX_REGIONS]; /* afterwards */
	double gain;
} Step;

/*
 * Solves a symmetric system in place by Cholesky's method, reading the upper triangle.
 * Fails unless the matrix is positive definite.
 */
static bool
solve_linear(double *matrix, double *vector, size_t size)
{
	for (size_t pivot = 0; pivot < size; pivot++)
	{
		const double *source = matrix + pivot * size;

		if (!(source[pivot] > 0))
			return false;
		for (size_t row = pivot + 1; row < size; row++)
		{
			double factor = source[row] / source[pivot];
			double *target = matrix + row * size;

			for (size_t column = row; column < size; column++)
				target[column] -= factor * source[column];
			vector[row] -= factor * vector[pivot];
		}
	}
	for (size_t row = size; row-- > 0;)
	{
		for (size_t column = row + 1; column < size; column++)
			vector[row] -= matrix[row * size + column] * vector[column];
		vector[row] /= matrix[row * size + row];
	}
	return true;
}

/* Sets a step's gradient and gain from its change. */
static void
predict(const Solver *solver, Step *step)
{
	const double *gradient = solver->point.gradient;

	memcpy(step->gradient, gradient, solver->regions * sizeof(double));
	for (size_t row = 1; row < solver->regions; row++)
	{
		const double *curvature = solver->curvature + row * solver->regions;
		double change = step->change[row];

		for (size_t column = 1; change != 0 && column < solver->regions; column++)
			step->gradient[column] -= change * curvature[column];
	}
	step->gain = 0;
	for (size_t i = 1; i < solver->regions; i++)
		step->gain += step->change[i] * (gradient[i] + step->gradient[i]) / 2;
}

/* Moves the free rates to the top of the damped model, given the others' changes. */
static bool
move_free_rates(Solver *solver, const bool *is_free, Step *step)
{
	SetMask moving[MAX_REGIONS];
	double vector[MAX_REGIONS];
	size_t count = 0;

	solver->runtime->check_for_interrupts();
	for (SetMask region = 1; region < solver->regions; region++)
	{
		if (is_free[region])
		{
			moving[count++] = region;
			step->change[region] = 0;
		}
	}
	predict(solver, step);
	for (size_t i = 0; i < count; i++)
	{
		SetMask region = moving[i];
		const double *curvature = solver->curvature + (size_t) region * solver->regions;
		double *row = solver->spare + i * count;

		for (size_t j = i; j < count; j++)
			row[j] = curvature[moving[j]];
		row[i] += solver->damping * (fabs(row[i]) + solver->evidence->exposure[region] /
														solver->most[region]);
		vector[i] = step->gradient[region];
	}
	if (!solve_linear(solver->spare, vector, count))
		return false;
	for (size_t i = 0; i < count; i++)
		step->change[moving[i]] = vector[i];
	predict(solver, step);
	return true;
}

/*
 * Finds a Newton step in which the rate of "held", if that is not 0, changes by
 * "change".  Fails if more damping is needed.
 */
static bool
try_step(Solver *solver, SetMask held, double change, Step *step)
{
	const Point *point = &solver->point;
	bool is_free[MAX_REGIONS] = {0};
	bool settled = false;

	for (SetMask region = 1; region < solver->regions; region++)
	{
		is_free[region] =
			region != held && (point->rates[region] > 0 || point->gradient[region] > 0);
		step->change[region] = region == held ? change : 0;
	}
	for (int round = 0; !settled; round++)
	{
		if (!move_free_rates(solver, is_free, step))
			return false;
		settled = true;
		for (SetMask region = 1; region < solver->regions; region++)
		{
			if (is_free[region] && point->rates[region] + step->change[region] < 0)
			{
				step->change[region] = -point->rates[region];
				is_free[region] = settled = false;
			}
			else if (!is_free[region] && region != held && round < FREEING_ROUNDS &&
					 step->gradient[region] > 0)
			{
				is_free[region] = true;
				settled = false;
			}
		}
	}
	return change != 0 || step->gain >= -NEGLIGIBLE_GAIN / 100;
}

static void
raise_damping(Solver *solver)
{
	solver->damping = fmax(solver->damping * 10, 1e-5);
}

/* try_step, with as much damping as it takes.  Fails if none is enough. */
static bool
find_step(Solver *solver, SetMask held, double change, Step *step)
{
	for (; solver->damping <= MAX_DAMPING; raise_damping(solver))
	{
		if (try_step(solver, held, change, step))
			return true;
	}
	return false;
}

/* Moves to a point, which has only its rates, if its value is above "least". */
static bool
move_if_above(Solver *solver, Point *point, double least)
{
	double *curvature = solver->spare;

	likelihood_evaluate(solver->likelihood, point, curvature);
	if (!(point->value > least))
		return false;
	solver->point = *point;
	solver->spare = solver->curvature;
	solver->curvature = curvature;
	return true;
}

/* Takes a step, or as large a part of it as gains.  Fails if none does. */
static bool
take_step(Solver *solver, const Step *step)
{
	Point next = solver->point;

	for (int halvings = 0; halvings <= MAX_HALVINGS; halvings++)
	{
		for (SetMask region = 1; region < solver->regions; region++)
			next.rates[region] =
				solver->point.rates[region] + ldexp(step->change[region], -halvings);
		if (move_if_above(solver, &next, solver->point.value))
			return true;
	}
	return false;
}

/* Climbs to the top, with the rate of "held" left as it is, unless that is 0. */
static void
climb(Solver *solver, SetMask held)
{
	Point *point = &solver->point;
	Step step;

	for (int i = 0; i < MAX_STEPS && find_step(solver, held, 0, &step); i++)
	{
		if (step.gain < NEGLIGIBLE_GAIN)
		{
			/* So short a step needs no check. */
			for (SetMask region = 1; region < solver->regions; region++)
			{
				point->rates[region] += step.change[region];
				point->gradient[region] = step.gradient[region];
			}
			point->value += step.gain;
			return;
		}
		if (take_step(solver, &step))
			solver->damping = fmax(solver->damping / 10, MIN_DAMPING);
		else
			raise_damping(solver);
	}
}

/* Scales each rate by how much it explains over how much it would have shown. */
static void
scale_rates(Solver *solver)
{
	likelihood_evaluate(solver->likelihood, &solver->point, NULL);
	for (int i = 0; i < SCALING_STEPS && isfinite(solver->point.value); i++)
	{
		Point next = solver->point;

		for (SetMask region = 1; region < solver->regions; region++)
			next.rates[region] *=
				fmax(1 + next.gradient[region] / solver->evidence->exposure[region],
					 1.0 / SAFE_FACTOR);
		likelihood_evaluate(solver->likelihood, &next, NULL);
		if (!(next.value > solver->point.value))
			break;
		solver->point = next;
	}
}

/*
 * Finds the most likely rates, and leaves them in solver->point.  "sizes" has a rough
 * count for each set, of at least 1.  The evidence and the runtime must last until
 * solver_end.
 */
void
solver_start(Solver *solver, const Evidence *evidence, const double *sizes,
			 const Runtime *runtime)
{
	uint32_t regions = set_bit(evidence->sets);
	size_t square = (size_t) regions * regions * sizeof(double);

	*solver = (Solver){
		.evidence = evidence,
		.runtime = runtime,
		.likelihood = likelihood_create(evidence, runtime),
		.regions = regions,
		.most = {INFINITY},
		.curvature = allocate_zeroed(runtime->allocator, square),
		.spare = allocate(runtime->allocator, square),
		.damping = MIN_DAMPING,
	};
	for (SetMask region = 1; region < regions; region++)
	{
		solver->most[region] =
			fmin(sizes[trailing_zeros(region)], solver->most[region & (region - 1)]);
		solver->point.rates[region] = 2 * solver->most[region] / regions;
	}
	scale_rates(solver);
	likelihood_evaluate(solver->likelihood, &solver->point, solver->curvature);

	/* Every region has a share of its smallest set, which can explain any cell. */
	HLL_ASSERT(isfinite(solver->point.value));
	climb(solver, 0);
}

/*
 * Moves to the most likely rates among those in which one region has the given rate.
 * Fails, and stays where it is, if the evidence rules that rate out.
 */
bool
solver_hold(Solver *solver, SetMask region, double rate)
{
	Point next = solver->point;
	Step step;

	solver->damping = fmin(solver->damping, 1e-5);
	if (find_step(solver, region, rate - next.rates[region], &step))
	{
		for (SetMask other = 1; other < solver->regions; other++)
			next.rates[other] = fmax(
				fmin(next.rates[other] + step.change[other], 2 * solver->most[other]),
				next.rates[other] / SAFE_FACTOR);
	}
	next.rates[region] = rate;
	if (!move_if_above(solver, &next, -INFINITY))
		return false;
	climb(solver, region);
	return true;
}

void
solver_end(Solver *solver)
{
	likelihood_free(solver->likelihood);
	solver->runtime->allocator->release(solver->curvature);
	solver->runtime->allocator->release(solver->spare);
}
