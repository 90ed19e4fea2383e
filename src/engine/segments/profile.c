/*
 * profile.c
 *	  Bounds for one region's count, from the profile of the likelihood.
 *
 * The region's rate is held ever further from the best, and the others are fitted
 * again, until the likelihood has dropped by enough.  That stays honest where a normal
 * error would not: near zero, near a whole set, and on a handful of samples.
 *
 * The question is about a count, not about a Poisson rate, which is uncertain even when
 * every value is known.  A rate r at which the logarithm has slope g stands for the
 * count n = r (1 + g).  The part of the drop that only pays for drawing n at rate r,
 * n log(n / r) - n + r, is taken off: the saddle-point form of the count's likelihood.
 */
#include "engine/segments/arithmetic.h"
#include "engine/segments/solver.h"

#define MAX_PROBES 40
#define MAX_GROWTH 16
#define TOLERANCE 0.02

/* Rates beyond these change no count by as much as a value. */
#define LEAST_RATE 1e-9
#define LARGE_RATE 0x1p32

typedef struct Search
{
	Solver *solver;
	SetMask region;
	Point best;
	double most;		/* no bound need be above this */
	double normal_drop; /* what is enough where the profile is a parabola */
	double linear_drop; /* and where it is a line, as after seeing no sample */
} Search;

typedef struct Probe
{
	double distance; /* of the rate from the best; see rate_at */
	double count;
	double progress; /* 0 at the best rate and 1 at the bound; near linear between */
} Probe;

/* Downwards, no distance takes the rate to zero. */
static double
rate_at(const Search *search, double distance, bool upwards)
{
	double best = search->best.rates[search->region];

	return upwards ? best + distance : best * (best / (best + distance));
}

/*
 * Returns the drop that marks the bound.  Few samples make the profile straighter than
 * a parabola, and call for more, so this goes by the drop over that of its tangent.
 */
static double
required_drop(const Search *search, double drop, double tangent_drop)
{
	double straightness = tangent_drop > drop ? 2 * drop / tangent_drop - 1 : 1;

	return search->normal_drop +
		   fmax(straightness, 0) * (search->linear_drop - search->normal_drop);
}

static Probe
probe_at(const Search *search, double distance, bool upwards)
{
	const Point *point = &search->solver->point;
	double rate = rate_at(search, distance, upwards);

	if (!solver_hold(search->solver, search->region, rate))
		return (Probe){distance, rate, MAX_GROWTH};

	double slope = fmax(point->gradient[search->region], 0x1p-52 - 1);
	double log_ratio = portable_log1p(slope);
	double count = expected_count(point, search->region);
	double drop =
		fmax(search->best.value - point->value - (count * log_ratio - rate * slope), 0);
	double moved = count - expected_count(&search->best, search->region);

	return (Probe){distance, count,
				   sqrt(drop / required_drop(search, drop, fabs(moved * log_ratio)))};
}

/* Returns where the line through two probes reaches the bound: 0 and 1 are at them. */
static double
crossing(Probe first, Probe second)
{
	return (1 - first.progress) / (second.progress - first.progress);
}

/* Chooses a distance between a probe within the bound and one beyond it. */
static double
distance_between(Probe within, Probe beyond, bool bisect)
{
	double share = bisect ? 0.5 : fmin(fmax(crossing(within, beyond), 0.02), 0.98);

	return within.distance + share * (beyond.distance - within.distance);
}

/* Returns one bound.  The solver must be at the best point. */
static double
find_bound(const Search *search, double distance, bool upwards)
{
	double estimate = expected_count(&search->best, search->region);
	Probe within = {0, estimate, 0};
	Probe beyond = {INFINITY, upwards ? search->most : 0, INFINITY};
	bool was_within = true;

	for (int i = 0; i < MAX_PROBES; i++)
	{
		double rate = rate_at(search, within.distance, upwards);

		if (upwards ? within.count >= search->most : within.count < 0.5)
			return within.count;
		if (within.distance > 0 &&
			(upwards ? rate > LARGE_RATE + MAX_GROWTH * search->most
					 : rate < LEAST_RATE))
			return within.count;

		Probe probe = probe_at(search, distance, upwards);
		bool is_within = probe.progress < 1;

		if (fabs(probe.progress - 1) < TOLERANCE)
			return estimate + (probe.count - estimate) / probe.progress;
		*(is_within ? &within : &beyond) = probe;
		if (isinf(beyond.distance))
		{
			/* A profile that bends away from the line takes longer strides. */
			double growth = 1 / fmax(probe.progress, 1.0 / MAX_GROWTH);

			distance *= i < 2 ? growth : fmin(growth * growth * i / 2, MAX_GROWTH);
		}
		else if (round(within.count) == round(beyond.count) ||
				 within.distance > (1 - TOLERANCE / 10) * beyond.distance)
			break;
		else
			distance =
				distance_between(within, beyond, i > 2 && is_within == was_within);
		was_within = is_within;
	}
	return beyond.count;
}

/*
 * Returns the count of a region and its bounds, not yet rounded.  The search upwards
 * ends once it passes "most", which must be finite.  The solver must be fresh from
 * solver_start, and is left at some other point.
 */
Bounds
profile_bounds(Solver *solver, SetMask region, double confidence, double most)
{
	double z = normal_half_width(confidence);
	Search search = {solver, region,	solver->point,
					 most,	 z * z / 2, -portable_log1p(-confidence)};
	size_t square = (size_t) solver->regions * solver->regions * sizeof(double);
	double *best_curvature = allocate(solver->runtime->allocator, square);
	double curvature = solver->curvature[(size_t) region * (solver->regions + 1)];

	/* This is how far the bounds would be if no other rate could move. */
	double distance = z / (sqrt(fabs(curvature)) +
						   fabs(search.best.gradient[region]) / 2 + 1 / (most + 1));
	Bounds bounds = {.estimate = expected_count(&search.best, region)};

	memcpy(best_curvature, solver->curvature, square);
	bounds.lower = find_bound(&search, distance, false);
	solver->point = search.best;
	memcpy(solver->curvature, best_curvature, square);
	bounds.upper = find_bound(&search, distance, true);
	solver->runtime->allocator->release(best_curvature);
	return bounds;
}
