/*
 * joint.h
 *	  Ertl's joint maximum-likelihood estimate for two sets of registers.
 */
#ifndef HLL_JOINT_H
#define HLL_JOINT_H

#include "engine/shape.h"

/* The three disjoint parts of two sets. */
typedef enum Part
{
	ONLY_FIRST,
	ONLY_SECOND,
	IN_BOTH,
	PARTS
} Part;

typedef enum Comparison
{
	FIRST_LOWER,
	EQUAL,
	FIRST_HIGHER,
	COMPARISONS
} Comparison;

/* Each side's histogram, split by how a register compares with its twin. */
typedef struct JointHistogram
{
	int precision;
	int max_rank;
	uint32_t first[COMPARISONS][MAX_RANK + 1];
	uint32_t second[COMPARISONS][MAX_RANK + 1];
} JointHistogram;

static inline void
joint_count(JointHistogram *joint, int first, int second, uint32_t registers)
{
	first = HLL_MIN(first, joint->max_rank);
	second = HLL_MIN(second, joint->max_rank);

	int comparison = EQUAL + (first > second) - (first < second);

	joint->first[comparison][first] += registers;
	joint->second[comparison][second] += registers;
}

extern void inclusion_exclusion(double first, double second, double either,
								double sizes[PARTS]);
extern void joint_estimate(const JointHistogram *joint, double sizes[PARTS]);

#endif
