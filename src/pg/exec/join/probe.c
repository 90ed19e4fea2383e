/*
 * probe.c
 *	  Looking a batch of outer rows up in a join's hash table.
 *
 * In a large table, a row misses the cache on its bucket and on each row in the chain.
 * All rows take each step before any takes the next, so that the misses overlap.
 */
#include "pg/exec/join/probe.h"

#include "miscadmin.h"

#include "pg/support/prefetch.h"

/* Prefetches a row or NULL, as far as "reach" bytes into it. */
static inline void
prefetch_row(const StoredRow *row, Size reach)
{
	__builtin_prefetch(row);
	__builtin_prefetch((const void *) ((uintptr_t) row + reach - 1));
}

/* Returns about how much of a row will be read. */
static inline Size
reach_of(const RowFormat *format)
{
	return format->size_varies ? CACHE_LINE : Min(format->fixed_size, CACHE_LINE);
}

static inline StoredRow *
next_in_bucket(const Probe *probe, const StoredRow *row)
{
	return follow_link(&probe->table.buckets, row->next);
}

/*
 * Moves the listed rows' candidates along their chains, until each has its row's key.
 */
static void
find_keys(Probe *probe, uint16 *listed, int count)
{
	StoredRow **candidates = probe->candidates;
	Size reach = reach_of(&probe->inner_format);

	while (count > 0)
	{
		int left = 0;

		CHECK_FOR_INTERRUPTS();
		for (int i = 0; i < count; i++)
		{
			int row = listed[i];
			StoredRow *candidate = candidates[row];

			if (candidate == NULL ||
				join_keys_match(&probe->keys, row, &probe->inner_format, candidate,
								probe->key_work))
				continue;
			candidates[row] = candidate = next_in_bucket(probe, candidate);
			prefetch_row(candidate, reach);
			listed[left] = (uint16) row;
			left += candidate != NULL;
		}
		count = left;
	}
}

/* Finds each row's first candidate, in a table that is worth prefetching. */
static void
find_keys_in_steps(Probe *probe, int count)
{
	const JoinKeys *keys = &probe->keys;
	const JoinBuckets buckets = probe->table.buckets;
	Size reach = reach_of(&probe->inner_format);
	uint16 listed[BATCH_ROWS];
	int found = 0;

	for (int row = 0; row < count; row++)
		__builtin_prefetch(bucket_for_hash(&buckets, keys->hashes[row]));
	for (int row = 0; row < count; row++)
	{
		RowLink link = *bucket_for_hash(&buckets, keys->hashes[row]);
		StoredRow *head = follow_link(&buckets, keys->has_null[row] ? 0 : link);

		prefetch_row(head, reach);
		probe->candidates[row] = head;
		listed[found] = (uint16) row;
		found += head != NULL;
	}
	find_keys(probe, listed, found);
}

/* Finds each row's first candidate, in a small table whose hashes say everything. */
static void
find_hashes(Probe *probe, int count)
{
	const JoinBuckets buckets = probe->table.buckets;

	for (int row = 0; row < count; row++)
	{
		uint64 hash = probe->keys.hashes[row];
		StoredRow *candidate = follow_link(&buckets, *bucket_for_hash(&buckets, hash));

		while (candidate != NULL && unlikely(candidate->hash != hash))
			candidate = follow_link(&buckets, candidate->next);
		probe->candidates[row] = probe->keys.has_null[row] ? NULL : candidate;
	}
}

/* Starts on the rows that key_work has in hand, whose keys must have been computed. */
void
probe_start(Probe *probe)
{
	int count = probe->key_work->all.count;

	if (probe->keys.stored_types == NIL && join_table_is_cached(&probe->table))
		find_hashes(probe, count);
	else
		find_keys_in_steps(probe, count);
	memset(probe->matched, false, count);
	probe->next_row = 0;
	probe->finished = false;
}

/*
 * Makes a batch of the pairs that were put in, and keeps those that pass the join
 * quals.
 */
static void
test_pairs(Probe *probe, int count, bool repeats_outer)
{
	Pairs *pairs = &probe->pairs;
	int first = probe->key_work->first;

	pairs_start(pairs, probe->key_work->batch, count, repeats_outer);
	probe->pairs_removed += pairs_filter(pairs, probe->join_quals, probe->qual_work);
	for (int i = 0; i < pairs->batch.count; i++)
		probe->matched[pairs->outer_rows[i] - first] = true;
}

/*
 * Moves each row's candidate to its first match, or to NULL.  As in the server's joins,
 * the quals see no pair after that.
 */
static void
find_first_matches(Probe *probe)
{
	Pairs *pairs = &probe->pairs;
	int first = probe->key_work->first;
	Selection open = probe->key_work->all;
	uint16 moved[BATCH_ROWS];

	while (open.count > 0)
	{
		int count = 0;

		for (int i = 0; i < open.count; i++)
		{
			int row = open.rows[count] = open.rows[i];

			pairs->outer_rows[count] = (uint16) (first + row);
			pairs->inner_rows[count] = probe->candidates[row];
			count += probe->candidates[row] != NULL;
		}
		test_pairs(probe, count, false);
		open.count = 0;
		for (int i = 0; i < count; i++)
		{
			int row = open.rows[i];

			if (probe->matched[row])
				continue;
			probe->candidates[row] = next_in_bucket(probe, probe->candidates[row]);
			moved[open.count] = open.rows[open.count] = (uint16) row;
			open.count++;
		}
		find_keys(probe, moved, open.count);
	}
}

/* Makes a batch of each row with its candidate, or with NULLs if it has none. */
static void
pair_each_row(Probe *probe, bool keep_matched, bool keep_unmatched)
{
	Pairs *pairs = &probe->pairs;
	int first = probe->key_work->first;
	int rows = probe->key_work->all.count;
	StoredRow *null_row = probe->inner_format.null_row;
	int count = 0;

	for (int row = 0; row < rows; row++)
	{
		StoredRow *match = probe->candidates[row];

		pairs->outer_rows[count] = (uint16) (first + row);
		pairs->inner_rows[count] = match != NULL ? match : null_row;
		count += (keep_matched & (match != NULL)) |
				 (keep_unmatched & (match == NULL) & !probe->matched[row]);
	}
	pairs_start(pairs, probe->key_work->batch, count, false);
	probe->finished = true;
}

/* Makes a batch of the next matches, of which a row may have any number. */
static void
pair_next_matches(Probe *probe)
{
	Pairs *pairs = &probe->pairs;
	int first = probe->key_work->first;
	int rows = probe->key_work->all.count;
	bool repeats_outer = false;
	int count = 0;
	int row;

	for (row = probe->next_row; row < rows; row++)
	{
		StoredRow *candidate = probe->candidates[row];
		int start = count;

		for (; candidate != NULL && count < BATCH_ROWS; count++)
		{
			pairs->outer_rows[count] = (uint16) (first + row);
			pairs->inner_rows[count] = candidate;
			do
				candidate = next_in_bucket(probe, candidate);
			while (candidate != NULL &&
				   !join_keys_match(&probe->keys, row, &probe->inner_format, candidate,
									probe->key_work));
		}
		repeats_outer |= count > start + 1;
		probe->candidates[row] = candidate;
		if (candidate != NULL)
			break;
	}
	probe->next_row = row;
	test_pairs(probe, count, repeats_outer);
}

/*
 * Makes "pairs" the next of the join's rows for the outer rows in hand.  There may be
 * none in it.  Returns false when they are done with.
 */
bool
probe_next_pairs(Probe *probe)
{
	JoinType type = probe->type;

	CHECK_FOR_INTERRUPTS();
	if (probe->finished)
		return false;
	if (probe->single_match)
	{
		if (probe->join_quals != NIL)
			find_first_matches(probe);
		pair_each_row(probe, type != JOIN_ANTI, type == JOIN_LEFT || type == JOIN_ANTI);
	}
	else if (probe->next_row < probe->key_work->all.count)
		pair_next_matches(probe);
	else if (type == JOIN_LEFT)
		pair_each_row(probe, false, true);
	else
		return false;
	for (int i = 0; i < probe->pairs.batch.count && type == JOIN_RIGHT; i++)
		probe->pairs.inner_rows[i]->was_matched = true;
	return true;
}

/* Makes "pairs" the next inner rows that nothing matched.  Returns false at the end. */
bool
probe_unmatched_inner(Probe *probe, JoinCursor *cursor)
{
	StoredRow *row;
	int count = 0;

	while (count < BATCH_ROWS &&
		   (row = join_table_next_row(&probe->table, cursor)) != NULL)
	{
		probe->pairs.inner_rows[count] = row;
		count += !row->was_matched;
	}
	pairs_start(&probe->pairs, NULL, count, false);
	return count > 0;
}

/*
 * For a join with no keys: does a row pass the join quals with any inner row?  This
 * overwrites "pairs".
 */
bool
probe_has_partner(Probe *probe, Batch *outer, int row)
{
	const JoinBuckets *buckets = &probe->table.buckets;
	StoredRow *next = follow_link(buckets, *bucket_for_hash(buckets, 0));
	Pairs *pairs = &probe->pairs;

	Assert(probe->keys.count == 0);
	while (next != NULL)
	{
		int count = 0;

		CHECK_FOR_INTERRUPTS();
		for (; next != NULL && count < BATCH_ROWS;
			 next = next_in_bucket(probe, next), count++)
		{
			pairs->outer_rows[count] = (uint16) row;
			pairs->inner_rows[count] = next;
		}
		pairs_start(pairs, outer, count, true);
		if (pairs_filter(pairs, probe->join_quals, probe->qual_work) < count)
			return true;
	}
	return false;
}
