/*
 * estimators.c
 *	  The published estimators, each a function of a register histogram.
 *
 * Notation follows Ertl, "New cardinality estimation algorithms for
 * HyperLogLog sketches" (arXiv 1702.01284): m registers hold values from 0 to
 * q + 1.  A register above q + 1, which only another writer can have stored,
 * counts as saturated.
 */
#include "engine/estimate.h"

#include <math.h>

#include "engine/bias_table.h"

#define LN_2 0.693147180559945309417
#define BIAS_NEIGHBOURS 6

static double
register_count(const Histogram *histogram)
{
	return (double) (UINT32_C(1) << histogram->precision);
}

/* Whang, Vander-Zanden and Taylor, 1990.  Infinite when every slot is taken. */
double
linear_counting(double slots, double occupied)
{
	return slots * log(slots / (slots - occupied));
}

static double
estimate_linear(const Histogram *histogram)
{
	double m = register_count(histogram);

	return linear_counting(m, m - histogram->counts[0]);
}

/* Durand and Flajolet, 2003.  It needs many more values than registers. */
static double
estimate_loglog(const Histogram *histogram)
{
	double m = register_count(histogram);
	double alpha = pow(tgamma(1 - 1 / m) * m * expm1(LN_2 / m) / LN_2, -m);
	double total = 0;

	for (size_t value = 1; value < HLL_LENGTH(histogram->counts); value++)
		total += (double) value * histogram->counts[value];
	return total == 0 ? 0 : alpha * m * exp2(total / m);
}

/* The sum of 2^-register. */
double
harmonic_sum(const Histogram *histogram)
{
	uint32_t left = UINT32_C(1) << histogram->precision;
	double weight = 1;
	double sum = 0;

	for (size_t value = 0; left > 0; left -= histogram->counts[value++])
	{
		sum += weight * histogram->counts[value];
		weight /= 2;
	}
	return sum;
}

/* Flajolet, Fusy, Gandouet and Meunier, 2007, before any correction. */
double
raw_estimate(int precision, double sum)
{
	static const double small_alphas[] = {0.673, 0.697, 0.709};
	double m = ldexp(1, precision);
	double alpha = precision < 7 ? small_alphas[precision - MIN_PRECISION]
								 : 0.7213 / (1 + 1.079 / m);

	return alpha * m * m / sum;
}

/*
 * The same with the paper's corrections, whose 2^32 is here 2^hash_bits.  Not
 * finite when the raw estimate passes the number of possible hashes.
 */
double
range_corrected_estimate(int precision, double sum, uint32_t zeros, int hash_bits)
{
	double m = ldexp(1, precision);
	double hashes = ldexp(1, hash_bits);
	double raw = raw_estimate(precision, sum);

	if (zeros > 0 && raw < 2.5 * m)
		return linear_counting(m, m - zeros);
	return raw <= hashes / 30 ? raw : -hashes * log(1 - raw / hashes);
}

static double
estimate_hll(const Histogram *histogram)
{
	return range_corrected_estimate(histogram->precision, harmonic_sum(histogram),
									histogram->counts[0],
									histogram->precision + histogram->max_rank - 1);
}

/* The mean raw estimate at a point of the table. */
static double
raw_at(int precision, int point)
{
	return (double) bias_point_count(precision, point) +
		   bias_table[precision - MIN_PRECISION][point];
}

/*
 * The mean bias of the points whose raw estimates are nearest, moved along
 * their slope.  The mean alone is a staircase, whose steps show at precision 17.
 */
static double
nearest_bias(int precision, double raw)
{
	const float *biases = bias_table[precision - MIN_PRECISION];
	double bias = 0;
	double centre = 0;
	int first = 0;
	int last = BIAS_NEIGHBOURS - 1;

	/* Raw estimates rise with the count, so the nearest points are adjacent. */
	for (; last + 1 < BIAS_POINTS &&
		   raw_at(precision, last + 1) - raw < raw - raw_at(precision, first);
		 last++)
		first++;
	for (int point = first; point <= last; point++)
	{
		bias += (double) biases[point] / BIAS_NEIGHBOURS;
		centre += raw_at(precision, point) / BIAS_NEIGHBOURS;
	}
	return bias + (raw - centre) * (biases[last] - biases[first]) /
					  (raw_at(precision, last) - raw_at(precision, first));
}

/*
 * Heule, Nunkesser and Hall, 2013.  The paper stops at precision 18.  By then
 * bias and threshold are proportional to m, so finer sketches scale them.
 */
static double
estimate_hllpp(const Histogram *histogram)
{
	static const double thresholds[BIAS_PRECISIONS] = {
		10,	  20,	40,	   80,	  220,	 400,	 900,	1800,
		3100, 6500, 11500, 20000, 50000, 120000, 350000};
	int precision = HLL_MIN(histogram->precision, BIAS_MAX_PRECISION);
	double scale = ldexp(1, histogram->precision - precision);
	double linear = estimate_linear(histogram);
	double raw = raw_estimate(histogram->precision, harmonic_sum(histogram));

	if (linear <= scale * thresholds[precision - MIN_PRECISION])
		return linear;
	if (raw <= 5 * register_count(histogram))
		return raw - scale * nearest_bias(precision, raw / scale);
	return raw;
}

/*
 * Copies counts 0 to q and returns the number of saturated registers.  With all
 * of them saturated the estimate would be infinite; one is then taken to be
 * just short, which gives the highest finite estimate.
 */
static double
unsaturated_counts(const Histogram *histogram, double *counts)
{
	double saturated = register_count(histogram);

	HLL_ASSERT(histogram->max_rank > 0);
	for (int value = 0; value < histogram->max_rank; value++)
	{
		counts[value] = histogram->counts[value];
		saturated -= counts[value];
	}
	if (saturated < register_count(histogram))
		return saturated;
	counts[histogram->max_rank - 1] = 1;
	return saturated - 1;
}

/* x + sum over k >= 1 of x^(2^k) 2^(k-1), for x below 1. */
static double
sigma(double x)
{
	double sum = x;
	double weight = 1;
	double before;

	do
	{
		before = sum;
		x *= x;
		sum += x * weight;
		weight *= 2;
	} while (sum != before);
	return sum;
}

/* (1 - x - sum over k >= 1 of (1 - x^(2^-k))^2 2^-k) / 3, for x above 0. */
static double
tau(double x)
{
	double sum = 1 - x;
	double weight = 1;
	double before;

	do
	{
		before = sum;
		x = sqrt(x);
		weight /= 2;
		sum -= (1 - x) * (1 - x) * weight;
	} while (sum != before);
	return sum / 3;
}

/* Ertl's improved estimator, the one that Redis's PFCOUNT rounds. */
double
estimate_ertl(const Histogram *histogram)
{
	double m = register_count(histogram);
	double counts[MAX_RANK] = {0};

	if (histogram->counts[0] == m)
		return 0;

	double sum = m * tau(1 - unsaturated_counts(histogram, counts) / m);

	for (int value = histogram->max_rank - 1; value >= 1; value--)
		sum = (sum + counts[value]) / 2;
	return 0.5 / LN_2 * m * m / (sum + m * sigma(counts[0] / m));
}

/*
 * Ertl's maximum-likelihood estimator.  With r values a register and
 * u = 2^-min(k, q), the likelihood peaks where
 *
 *		sum over k >= 1 of C[k] u / (e^(r u) - 1)  =  sum over k <= q of C[k] 2^-k
 *
 * The left side is convex and falls, so Newton's method climbs to the root from
 * any start below it.
 */
static double
estimate_ml(const Histogram *histogram)
{
	double m = register_count(histogram);
	double counts[MAX_RANK + 1] = {0};
	int q = histogram->max_rank - 1;
	double right = 0;
	double half_u = 0;

	if (histogram->counts[0] == m)
		return 0;
	counts[q + 1] = unsaturated_counts(histogram, counts);
	for (int k = 0; k <= q + 1; k++)
	{
		right += k <= q ? ldexp(counts[k], -k) : 0;
		half_u += k >= 1 ? ldexp(counts[k], -HLL_MIN(k, q) - 1) : 0;
	}

	/* This is below the root because 1 / (e^x - 1) > 1/x - 1/2. */
	double rate = (m - counts[0]) / (right + half_u);
	double step;

	do
	{
		double left = 0;
		double slope = 0;

		for (int k = 1; k <= q + 1; k++)
		{
			double u = ldexp(1, -HLL_MIN(k, q));
			double term = u / expm1(rate * u);

			left += counts[k] * term;
			slope += counts[k] * term * (term + u);
		}
		step = (left - right) / slope;
		rate += step;
	} while (step > rate * 1e-12);
	return m * rate;
}

const NamedEstimator estimators[ESTIMATOR_COUNT] = {
	{"linear", estimate_linear}, {"loglog", estimate_loglog}, {"hll", estimate_hll},
	{"hllpp", estimate_hllpp},	 {"ertl", estimate_ertl},	  {"ml", estimate_ml},
};
