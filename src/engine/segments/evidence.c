/*
 * evidence.c
 *	  The one pass over the sketches, and the factors of the likelihood that it gives.
 */
#include "engine/segments/evidence.h"

#include <math.h>
#include <stdlib.h>

#include "engine/list.h"
#include "engine/segments/walk.h"

#define BLOCK_SIZE 256

/* Keys sort as factors do.  Those of one cell differ only in the holders. */
#define SIGHTING(comparison, rank, index, holders)                                     \
	((uint64_t) (comparison) << 40 | (uint64_t) (MAX_RANK - (rank)) << 32 |            \
	 (uint64_t) (index) << 8 | (holders))
#define SIGHTING_COMPARISON(key) ((uint32_t) ((key) >> 40))
#define SIGHTING_RANK(key) (MAX_RANK - (int) ((key) >> 32 & 0xff))
#define SIGHTING_CELL(key) ((key) >> 8)
#define SIGHTING_HOLDERS(key) ((SetMask) ((key) & 0xff))

/* The same registers of each sketch. */
typedef uint8_t Block[MAX_SETS][BLOCK_SIZE];

static size_t
tally_length(const Tally *tally)
{
	return (size_t) (tally->max_rank + 1) * numbers_in_base(tally->sets, 3);
}

/* Returns a factor with no cells, for a comparison of this many sets with a rank. */
static Factor
factor_of(uint32_t comparison, int sets, int rank)
{
	Factor factor = {.rank = (uint8_t) rank};

	for (int set = 0; set < sets; set++, comparison /= 3)
	{
		factor.below |= (comparison % 3 == 0) << set;
		factor.at |= (comparison % 3 == 1) << set;
	}
	return factor;
}

/*
 * Compares the first "size" registers with each sketch's own rank.  That needs no
 * branches, but counts a cell once for each sketch that is at it.
 */
static void
tally_block(Tally *tally, Block block, uint32_t size)
{
	uint32_t comparisons = numbers_in_base(tally->sets, 3);
	uint8_t max_rank = (uint8_t) tally->max_rank;

	for (int set = 0; set < tally->sets; set++)
	{
		for (int i = 0; i < BLOCK_SIZE; i++)
			block[set][i] = HLL_MIN(block[set][i], max_rank);
	}
	for (int set = 0; set < tally->sets; set++)
	{
		const uint8_t *ranks = block[set];
		uint16_t codes[BLOCK_SIZE] = {0};

		for (int other = tally->sets - 1; other >= 0; other--)
		{
			for (int i = 0; i < BLOCK_SIZE; i++)
				codes[i] = (uint16_t) (3 * codes[i] + (block[other][i] >= ranks[i]) +
									   (block[other][i] > ranks[i]));
		}
		for (uint32_t i = 0; i < size; i++)
			tally->counts[ranks[i] * comparisons + codes[i]]++;
	}
}

static void
tally_registers(Tally *tally, Sketch *const *sketches, const Runtime *runtime)
{
	uint32_t registers = shape_registers(sketches[0]->shape);
	uint32_t size = HLL_MIN(registers, BLOCK_SIZE);
	Block block = {0};

	for (uint32_t first = 0; first < registers; first += size)
	{
		runtime->check_for_interrupts();
		for (int set = 0; set < tally->sets; set++)
			memcpy(block[set], sketch_make_dense(sketches[set]) + first, size);
		tally_block(tally, block, size);
	}
}

static void
tally_lists(Tally *tally, Sketch *const *lists, const Runtime *runtime)
{
	Walk walk = {.lists = lists, .count = tally->sets};
	uint32_t empty = UINT32_C(1) << tally->index_bits;
	Block block = {0};
	uint32_t size;

	do
	{
		runtime->check_for_interrupts();
		for (size = 0; size < BLOCK_SIZE && walk_next(&walk) != 0; size++)
		{
			for (int set = 0; set < tally->sets; set++)
				block[set][size] = walk.ranks[set];
		}
		tally_block(tally, block, size);
		empty -= size;
	} while (size == BLOCK_SIZE);
	tally->counts[sets_in_base(all_sets(tally->sets), 3)] += empty * tally->sets;
}

/*
 * Tallies settled sketches, sparse or dense, that have one index width.  Each index is
 * a register, and no rank counts as more than max_rank.  If any sketch is dense, all
 * become so.  The caller releases the counts.
 */
Tally
tally_sketches(Sketch *const *sketches, int count, int max_rank, const Runtime *runtime)
{
	Tally tally = {count, sketches[0]->index_bits, max_rank, NULL};
	uint32_t comparisons = numbers_in_base(count, 3);
	bool any_dense = false;

	HLL_ASSERT(count >= 1 && count <= MAX_SETS);
	for (int set = 0; set < count; set++)
	{
		HLL_ASSERT(sketches[set]->form >= FORM_SPARSE &&
				   sketches[set]->index_bits == tally.index_bits);
		any_dense |= sketches[set]->form == FORM_DENSE;
	}
	tally.counts =
		allocate_zeroed(runtime->allocator, tally_length(&tally) * sizeof(uint32_t));
	if (any_dense)
		tally_registers(&tally, sketches, runtime);
	else
		tally_lists(&tally, sketches, runtime);

	for (uint32_t comparison = 0; comparison < comparisons; comparison++)
	{
		uint32_t repeats = __builtin_popcount(factor_of(comparison, count, 0).at);

		for (int rank = 0; repeats > 1 && rank <= max_rank; rank++)
			tally.counts[rank * comparisons + comparison] /= repeats;
	}
	return tally;
}

static int
register_at(const Sketch *sketch, uint32_t index)
{
	if (sketch->form == FORM_DENSE)
		return sketch->registers[index];

	uint32_t at = list_find_index(sketch->entries, sketch->count, index);

	return at < sketch->count && ENTRY_INDEX(sketch->entries[at]) == index
			   ? ENTRY_RANK(sketch->entries[at])
			   : 0;
}

/* Returns the sighting of the walk's current value. */
static uint64_t
sight_value(const Walk *walk, SetMask holders, Sketch *const *tallied,
			const Tally *tally)
{
	uint32_t index = (uint32_t) walk->key & low_mask(tally->index_bits);
	uint32_t comparison = 0;
	int rank = tally->max_rank;
	bool any_at = false;

	for (int list = 0; list < walk->count; list++)
	{
		if (holders & set_bit(list))
			rank = HLL_MIN(rank, walk->ranks[list]);
	}
	for (int set = tally->sets - 1; set >= 0; set--)
	{
		int held = HLL_MIN(register_at(tallied[set], index), tally->max_rank);

		/* Registers ignore a hash of rank 0, and so say nothing of it. */
		int digit = rank == 0 ? 2 : (held >= rank) + (held > rank);

		comparison = 3 * comparison + digit;
		any_at |= digit == 1;
	}

	/* Where no register is at the rank, it does not matter which cell this is. */
	return any_at ? SIGHTING(comparison, rank, index, holders)
				  : SIGHTING(comparison, 0, 0, holders);
}

static int
compare_keys(const void *a, const void *b)
{
	uint64_t first = *(const uint64_t *) a;
	uint64_t second = *(const uint64_t *) b;

	return (first > second) - (first < second);
}

/*
 * Looks up each item of some lists, taken as one value, in the tallied sketches.  The
 * lists must suit a Walk.  The caller releases the keys.
 */
Sightings
sight_lists(Sketch *const *lists, int list_count, Sketch *const *tallied,
			const Tally *tally, const Runtime *runtime)
{
	Walk walk = {.lists = lists, .count = list_count};
	Sightings sightings = {0};
	size_t most = 0;

	for (int list = 0; list < list_count; list++)
		most += lists[list]->count;
	sightings.keys = allocate(runtime->allocator, most * sizeof(uint64_t));
	for (SetMask holders; (holders = walk_next(&walk)) != 0;)
	{
		runtime->check_for_interrupts();
		sightings.keys[sightings.count++] = sight_value(&walk, holders, tallied, tally);
	}
	qsort(sightings.keys, sightings.count, sizeof(uint64_t), compare_keys);
	return sightings;
}

/* Adds cells to a factor that is like this one, or else appends it. */
static void
add_listed_factor(Evidence *evidence, Factor factor)
{
	for (size_t i = evidence->factor_count; i-- > 0;)
	{
		Factor *earlier = &evidence->factors[i];

		if (earlier->below != factor.below || earlier->at != factor.at ||
			earlier->rank != factor.rank)
			break;
		if (earlier->listed == factor.listed)
		{
			earlier->cells += factor.cells;
			return;
		}
	}
	evidence->factors[evidence->factor_count++] = factor;
}

/* Makes factors of the cells that have listed values, and takes them out of counts. */
static void
gather_listed(Evidence *evidence, const Sightings *sightings, SetMask holders,
			  uint32_t *counts)
{
	int tallied = evidence->sets - 1;
	uint32_t comparisons = numbers_in_base(tallied, 3);

	for (size_t i = 0; i < sightings->count;)
	{
		uint64_t key = sightings->keys[i];
		uint32_t values = 0;

		for (; i < sightings->count &&
			   SIGHTING_CELL(sightings->keys[i]) == SIGHTING_CELL(key);
			 i++)
			values += holders == 0 || SIGHTING_HOLDERS(sightings->keys[i]) == holders;
		if (values == 0)
			continue;

		uint32_t comparison = SIGHTING_COMPARISON(key);
		Factor factor = factor_of(comparison, tallied, SIGHTING_RANK(key));

		factor.listed = factor.at != 0 ? values : 1;
		factor.cells = factor.at != 0 ? 1 : values;
		if (factor.at != 0)
			counts[factor.rank * comparisons + comparison]--;
		add_listed_factor(evidence, factor);
	}
}

/* A region has no value in the ranks above the lowest register of its sets. */
static void
measure_exposure(Evidence *evidence, const Tally *tally)
{
	uint32_t comparisons = numbers_in_base(tally->sets, 3);
	double register_share = ldexp(1, -tally->index_bits);
	double least = ldexp(register_share, 1 - tally->max_rank);

	for (uint32_t comparison = 0; comparison < comparisons; comparison++)
	{
		Factor factor = factor_of(comparison, tally->sets, 0);
		SetMask possible = all_sets(tally->sets) & ~factor.below;
		double registers = 0;

		for (int rank = tally->max_rank - 1; rank >= 0; rank--)
			registers = registers / 2 + tally->counts[rank * comparisons + comparison];
		for (SetMask region = possible; registers > 0 && region != 0;
			 region = (region - 1) & possible)
		{
			if (region & factor.at)
				evidence->exposure[region] += registers * register_share;
		}
	}

	/* As in estimate_ertl, one of all saturated registers is taken to be just short. */
	for (SetMask region = 1; region <= all_sets(evidence->sets); region++)
		evidence->exposure[region] =
			region & evidence->listed_set ? 1 : fmax(evidence->exposure[region], least);
}

/*
 * Fills *evidence from a tally.  Unless "sightings" is NULL, there is one more set: the
 * values that are in exactly the lists "holders", or in any list if that is 0.  The
 * caller releases the factors.
 */
void
evidence_gather(Evidence *evidence, const Tally *tally, const Sightings *sightings,
				SetMask holders, const Runtime *runtime)
{
	uint32_t comparisons = numbers_in_base(tally->sets, 3);
	size_t length = tally_length(tally);
	uint32_t *counts = allocate(runtime->allocator, length * sizeof(uint32_t));
	size_t most = sightings != NULL ? sightings->count : 0;

	memcpy(counts, tally->counts, length * sizeof(uint32_t));
	for (size_t i = 0; i < length; i++)
		most += counts[i] != 0;
	*evidence = (Evidence){
		.sets = tally->sets + (sightings != NULL),
		.listed_set = sightings != NULL ? set_bit(tally->sets) : 0,
		.index_bits = tally->index_bits,
		.max_rank = tally->max_rank,
		.factors = allocate(runtime->allocator, most * sizeof(Factor)),
	};
	HLL_ASSERT(evidence->sets <= MAX_SETS);
	measure_exposure(evidence, tally);
	if (sightings != NULL)
		gather_listed(evidence, sightings, holders, counts);

	for (uint32_t comparison = 0; comparison < comparisons; comparison++)
	{
		Factor factor = factor_of(comparison, tally->sets, 0);

		factor.below |= evidence->listed_set;
		for (int rank = tally->max_rank; rank >= 1; rank--)
		{
			factor.rank = (uint8_t) rank;
			factor.cells = counts[rank * comparisons + comparison];
			if (factor.cells > 0)
				evidence->factors[evidence->factor_count++] = factor;
		}
	}
	runtime->allocator->release(counts);
}
