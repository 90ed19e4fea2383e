/*
 * evidence.h
 *	  All that the likelihood needs to know about some sketches.
 */
#ifndef HLL_SEGMENTS_EVIDENCE_H
#define HLL_SEGMENTS_EVIDENCE_H

#include "engine/segments/sets.h"
#include "engine/sketch.h"

/*
 * How often each comparison of the sketches with a rank occurs.  A comparison has one
 * digit in base 3 per sketch: 0 if its register is below the rank, 1 if at it, and 2
 * if above.
 */
typedef struct Tally
{
	int sets;
	int index_bits;
	int max_rank;
	uint32_t *counts; /* by rank, then by comparison */
} Tally;

/* The values that some lists hold, each placed in a tally of other sketches. */
typedef struct Sightings
{
	uint64_t *keys;
	size_t count;
} Sightings;

/* Some cells that look alike.  A cell is the hashes of one register and one rank. */
typedef struct Factor
{
	uint8_t below; /* the sets with no value in the cell */
	uint8_t at;	   /* those with at least one; of the rest, nothing is known */
	uint8_t rank;
	uint32_t listed; /* how many values the listed set has in it */
	double cells;
} Factor;

typedef struct Evidence
{
	int sets;
	SetMask listed_set; /* the last set, if its every value is known; or none */
	int index_bits;
	int max_rank;
	Factor *factors; /* together where "below" and "at" agree, by falling rank */
	size_t factor_count;

	/* The share of all hashes that each region is known to have no value in. */
	double exposure[MAX_REGIONS];
} Evidence;

extern Tally tally_sketches(Sketch *const *sketches, int count, int max_rank,
							const Runtime *runtime);
extern Sightings sight_lists(Sketch *const *lists, int list_count,
							 Sketch *const *tallied, const Tally *tally,
							 const Runtime *runtime);
extern void evidence_gather(Evidence *evidence, const Tally *tally,
							const Sightings *sightings, SetMask holders,
							const Runtime *runtime);

#endif
