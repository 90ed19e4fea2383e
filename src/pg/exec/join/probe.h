/*
 * probe.h
 *	  Finding the inner rows that outer rows match, and the join's rows that follow.
 */
#ifndef HLL_PROBE_H
#define HLL_PROBE_H

#include "pg/exec/join/join_keys.h"
#include "pg/exec/join/join_table.h"
#include "pg/exec/join/pairs.h"

typedef struct Probe
{
	/* The join, which the caller sets. */
	JoinType type;
	bool single_match;
	JoinTable table;
	JoinKeys keys;
	RowFormat inner_format;
	List *join_quals;	  /* of Formula */
	Workspace *key_work;  /* its rows in hand are the outer rows */
	Workspace *qual_work; /* for the pairs */
	Pairs pairs;
	double pairs_removed; /* by the join quals; the caller may reset it */

	/* For each outer row in hand. */
	StoredRow *candidates[BATCH_ROWS]; /* the next inner row with its key, or NULL */
	bool matched[BATCH_ROWS];
	int next_row; /* the first that has candidates left */
	bool finished;
} Probe;

extern void probe_start(Probe *probe);
extern bool probe_next_pairs(Probe *probe);
extern bool probe_unmatched_inner(Probe *probe, JoinCursor *cursor);
extern bool probe_has_partner(Probe *probe, Batch *outer, int row);

#endif
