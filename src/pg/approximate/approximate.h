/*
 * approximate.h
 *	  Planning count(DISTINCT) with sketches, for sessions that opt in.
 *
 *	hooks.c		did the client send this, and only to read it?
 *	survey.c	what in a statement keeps all of it exact
 *	rewrite.c	the replacement of each count
 */
#ifndef HLL_APPROXIMATE_H
#define HLL_APPROXIMATE_H

#include "pg/support/compat.h"

#include "nodes/parsenodes.h"

/* hooks.c */
extern void approximate_install(void);

/* survey.c */
typedef struct Survey
{
	bool has_count;		  /* is there a count(DISTINCT) that could be replaced? */
	const char *obstacle; /* a clause that says why none may be, or NULL */
} Survey;

extern Survey survey_statement(Query *query);
extern const char *remote_obstacle(List *range_table);
extern bool is_count_distinct(const Node *node);

/* rewrite.c */
typedef struct Rewrite
{
	Query *query;		  /* NULL if no count was replaced */
	const char *obstacle; /* a clause that says why one was not, or NULL */
} Rewrite;

extern Rewrite rewrite_counts(const Query *query, int precision);

#endif
