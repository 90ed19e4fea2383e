/*
 * approximate.h
 *	  Planning count(DISTINCT) with sketches, for sessions that opt in.
 *
 *	hooks.c		did the client send this, and only to read it?
 *	survey.c	what in a statement keeps all of it exact
 *	exposure.c	could an estimate reach code that may write?
 *	trust.c		which functions and types are known not to
 *	rewrite.c	the replacement of each count
 *	skip_scan.c	does TimescaleDB count faster without it?
 */
#ifndef HLL_APPROXIMATE_H
#define HLL_APPROXIMATE_H

#include "pg/support/compat.h"

#include "nodes/parsenodes.h"
#include "nodes/plannodes.h"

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

/* exposure.c */
extern bool count_is_exposed_to_writes(Query *query);

/* trust.c.  From the least trusted to the most. */
typedef enum Trust
{
	TRUST_VOLATILE, /* it says that it may write */
	TRUST_UNPROVEN, /* it says that it does not, but may call what does */
	TRUST_HARMLESS
} Trust;

extern Trust function_trust(Oid function);
extern bool type_is_plain(Oid type);

/* rewrite.c */
typedef struct Rewrite
{
	Query *query;		  /* NULL if no count was replaced */
	const char *obstacle; /* a clause that says why one was not, or NULL */
	bool counts_sketches; /* so the exact query does not ask the same question */
	List *row_types;	  /* the relations whose row types are counted, at any depth */
} Rewrite;

extern Rewrite rewrite_counts(const Query *query, int precision);

/* skip_scan.c */
extern bool may_get_skip_scan(Query *query);
extern bool skip_scan_is_cheaper(const PlannedStmt *exact,
								 const PlannedStmt *approximate);

#endif
