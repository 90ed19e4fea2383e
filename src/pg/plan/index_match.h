/*
 * index_match.h
 *	  Whether one sketch index can serve a query, and how.
 */
#ifndef HLL_INDEX_MATCH_H
#define HLL_INDEX_MATCH_H

#include "pg/index/reader.h"
#include "pg/plan/request.h"

/* All its expressions are in terms of the index's own table. */
typedef struct IndexMatch
{
	/* The caller sets these, and zeroes the rest. */
	const Request *request;
	const IndexOptInfo *index;
	IndexColumns roles;
	IndexOptions options;

	const char *obstacle; /* a clause that says why it cannot */

	List *sketches;	   /* as INDEX_SKETCHES */
	int precision;	   /* the highest that an aggregate asks for */
	List *cell_quals;  /* of RestrictInfo: those that the predicate does not imply */
	List *key_quals;   /* those of them that may be applied to any key */
	Bitmapset *needed; /* the positions of the time and dimensions that are read */
	List *bounds;	   /* as INDEX_TIME_BOUNDS */
	List *tests;	   /* as INDEX_TIME_TESTS */
	bool has_buckets;
	bool has_unknown_buckets; /* might they be shorter than a slice? */
	double zone_pages;		  /* of the tables that are read for their time zones */
	double zone_rows;
} IndexMatch;

extern bool index_match(IndexMatch *match, const List *arguments, const List *above);
extern int index_match_position(const IndexMatch *match, const Node *expression);
extern bool index_match_reads_time(const IndexMatch *match);
extern bool index_match_reads_dimensions(const IndexMatch *match);

#endif
