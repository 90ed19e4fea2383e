/*
 * joint.c
 *	  Ertl's joint maximum-likelihood estimate (arXiv 1702.01284).
 *
 * Each part of the two sets puts a Poisson number of values on a register.
 * The lower of two twin registers is the maximum over its own part and the
 * shared one; the higher can only come from its own part; equal registers come
 * from the shared part or from both of the others.
 *
 * The paper searches over the logarithms of the three rates.  This searches
 * over the rates, with a damped Newton step held at zero, so that identical and
 * disjoint sets get parts that are exactly empty.
 */
#include "engine/joint.h"

#include <float.h>
#include <math.h>

#include "engine/estimate.h"

#define MAX_STEPS 100
#define TOLERANCE 1e-7

typedef struct Likelihood
{
	double value; /* the logarithm */
	double gradient[PARTS];
	double curvature[PARTS][PARTS]; /* minus the second derivatives */
} Likelihood;

/* Registers at value k, filled by one part or, if shared, by IN_BOTH as well. */
static void
add_unequal(Likelihood *sum, const double *rates, double registers, int k, int q,
			Part own, bool shared)
{
	if (registers == 0)
		return;

	double rate = rates[own] + (shared ? rates[IN_BOTH] : 0);
	double u = ldexp(1, -HLL_MIN(k, q));
	double slope = 0;
	double curvature = 0;

	if (k <= q)
	{
		sum->value -= registers * rate * u;
		slope = -u;
	}
	if (k >= 1)
	{
		double reached = -expm1(-rate * u);
		double term = u * (1 - reached) / reached;

		sum->value += registers * log(reached);
		slope += term;
		curvature = registers * term * (term + u);
	}
	sum->gradient[own] += registers * slope;
	sum->curvature[own][own] += curvature;
	if (shared)
	{
		sum->gradient[IN_BOTH] += registers * slope;
		sum->curvature[IN_BOTH][IN_BOTH] += curvature;
		sum->curvature[own][IN_BOTH] += curvature;
		sum->curvature[IN_BOTH][own] += curvature;
	}
}

/* Twin registers that are both at value k. */
static void
add_equal(Likelihood *sum, const double *rates, double registers, int k, int q)
{
	double u = ldexp(1, -HLL_MIN(k, q));

	for (int i = 0; i < PARTS && k <= q; i++)
	{
		sum->value -= registers * rates[i] * u;
		sum->gradient[i] -= registers * u;
	}
	if (registers == 0 || k == 0)
		return;

	/* The chance that each part reaches k, and that both registers do. */
	double a = -expm1(-rates[ONLY_FIRST] * u);
	double b = -expm1(-rates[ONLY_SECOND] * u);
	double x = -expm1(-rates[IN_BOTH] * u);
	double chance = x + (1 - x) * a * b;
	double scale = u * (1 - x) / chance;
	double slopes[PARTS] = {scale * (1 - a) * b, scale * (1 - b) * a,
							scale * (1 - a * b)};

	sum->value += registers * log(chance);
	for (int i = 0; i < PARTS; i++)
	{
		sum->gradient[i] += registers * slopes[i];
		for (int j = 0; j < PARTS; j++)
		{
			bool across = i != j && i != IN_BOTH && j != IN_BOTH;
			double bend = across ? -scale * (1 - a) * (1 - b) : slopes[HLL_MIN(i, j)];

			sum->curvature[i][j] += registers * (slopes[i] * slopes[j] + u * bend);
		}
	}
}

static Likelihood
likelihood(const JointHistogram *joint, const double *rates)
{
	int q = joint->max_rank - 1;
	Likelihood sum = {0};

	for (int k = 0; k <= q + 1; k++)
	{
		add_unequal(&sum, rates, joint->first[FIRST_LOWER][k], k, q, ONLY_FIRST, true);
		add_unequal(&sum, rates, joint->second[FIRST_LOWER][k], k, q, ONLY_SECOND,
					false);
		add_unequal(&sum, rates, joint->first[FIRST_HIGHER][k], k, q, ONLY_FIRST,
					false);
		add_unequal(&sum, rates, joint->second[FIRST_HIGHER][k], k, q, ONLY_SECOND,
					true);
		add_equal(&sum, rates, joint->first[EQUAL][k], k, q);
	}
	return sum;
}

/* Gauss-Jordan elimination.  Fails unless the matrix is positive definite. */
static bool
solve(double matrix[PARTS][PARTS], double *vector)
{
	for (int pivot = 0; pivot < PARTS; pivot++)
	{
		if (!(matrix[pivot][pivot] > 0))
			return false;
		for (int row = 0; row < PARTS; row++)
		{
			double factor =
				row == pivot ? 0 : matrix[row][pivot] / matrix[pivot][pivot];

			for (int column = 0; column < PARTS; column++)
				matrix[row][column] -= factor * matrix[pivot][column];
			vector[row] -= factor * vector[pivot];
		}
	}
	for (int row = 0; row < PARTS; row++)
		vector[row] /= matrix[row][row];
	return true;
}

/* One Newton step.  A rate at zero stays there if the likelihood wants it lower. */
static bool
propose(const Likelihood *at, const double *rates, double damping, double *proposal)
{
	double total = rates[ONLY_FIRST] + rates[ONLY_SECOND] + rates[IN_BOTH];
	double matrix[PARTS][PARTS];
	bool moves[PARTS];

	for (int i = 0; i < PARTS; i++)
		moves[i] = rates[i] > 0 || at->gradient[i] > 0;
	for (int i = 0; i < PARTS; i++)
	{
		for (int j = 0; j < PARTS; j++)
			matrix[i][j] = moves[i] && moves[j] ? at->curvature[i][j] : 0;
		matrix[i][i] +=
			damping * (matrix[i][i] + fabs(at->gradient[i]) / total) + DBL_MIN;
		proposal[i] = moves[i] ? at->gradient[i] : 0;
	}
	if (!solve(matrix, proposal))
		return false;
	for (int i = 0; i < PARTS; i++)
		proposal[i] = fmax(rates[i] + proposal[i], 0);
	return true;
}

/* Is the step negligible beside the sets that each part belongs to? */
static bool
has_converged(const double *rates, const double *proposal)
{
	double first = rates[ONLY_FIRST] + rates[IN_BOTH];
	double second = rates[ONLY_SECOND] + rates[IN_BOTH];
	double scales[PARTS] = {first, second, fmin(first, second)};

	for (int i = 0; i < PARTS; i++)
	{
		if (fabs(proposal[i] - rates[i]) > TOLERANCE * scales[i])
			return false;
	}
	return true;
}

void
inclusion_exclusion(double first, double second, double either, double sizes[PARTS])
{
	sizes[IN_BOTH] = fmin(fmax(first - (either - second), 0), fmin(first, second));
	sizes[ONLY_FIRST] = first - sizes[IN_BOTH];
	sizes[ONLY_SECOND] = second - sizes[IN_BOTH];
}

/* The search starts from inclusion-exclusion, kept off zero. */
static void
starting_sizes(const JointHistogram *joint, double *sizes)
{
	Histogram first = {.precision = joint->precision, .max_rank = joint->max_rank};
	Histogram second = first;
	Histogram either = first;

	for (int k = 0; k <= joint->max_rank; k++)
	{
		uint32_t equal = joint->first[EQUAL][k];

		first.counts[k] =
			joint->first[FIRST_LOWER][k] + equal + joint->first[FIRST_HIGHER][k];
		second.counts[k] =
			joint->second[FIRST_LOWER][k] + equal + joint->second[FIRST_HIGHER][k];
		either.counts[k] =
			joint->second[FIRST_LOWER][k] + equal + joint->first[FIRST_HIGHER][k];
	}
	inclusion_exclusion(estimate_ertl(&first), estimate_ertl(&second),
						estimate_ertl(&either), sizes);

	/* Equal registers alone are best explained by one set. */
	if (sizes[ONLY_FIRST] == 0 && sizes[ONLY_SECOND] == 0 &&
		memcmp(first.counts, joint->first[EQUAL], sizeof(joint->first[EQUAL])) == 0)
		return;
	for (int i = 0; i < PARTS; i++)
		sizes[i] = fmax(sizes[i], 1);
}

/* Neither side may be all zeros. */
void
joint_estimate(const JointHistogram *joint, double sizes[PARTS])
{
	double m = ldexp(1, joint->precision);
	double damping = 1e-6;
	double rates[PARTS];

	starting_sizes(joint, sizes);
	for (int i = 0; i < PARTS; i++)
		rates[i] = sizes[i] / m;

	Likelihood best = likelihood(joint, rates);

	for (int step = 0; step < MAX_STEPS; step++)
	{
		double proposal[PARTS];

		if (propose(&best, rates, damping, proposal))
		{
			if (has_converged(rates, proposal))
				break;

			Likelihood tried = likelihood(joint, proposal);

			if (tried.value >= best.value)
			{
				best = tried;
				memcpy(rates, proposal, sizeof(rates));
				damping /= 10;
				continue;
			}
		}
		damping = fmax(damping * 10, 1e-3);
	}
	for (int i = 0; i < PARTS; i++)
		sizes[i] = rates[i] * m;
}
