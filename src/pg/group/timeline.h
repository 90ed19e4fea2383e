/*
 * timeline.h
 *	  The results of an expression, remembered for the stretches of time that share
 * them.
 */
#ifndef HLL_TIMELINE_H
#define HLL_TIMELINE_H

#include "pg/group/batch.h"
#include "pg/group/stretch.h"

#include "nodes/execnodes.h"

/* A StretchRule, compiled. */
typedef struct StretchProgram
{
	const StretchRule *rule;
	ExprContext *context; /* its outer tuple is the rule's inputs */
	ExprState *expression;
	Storage result;
	ExprState **steps; /* their values */
	Storage *step_storage;
	bool is_predictable; /* does one time tell where its stretch ends? */
} StretchProgram;

typedef struct KnownStretch
{
	Stretch stretch;
	NullableDatum result;
	NullableDatum *steps; /* unless the program is predictable */
} KnownStretch;

/* What is known of the expression, in one zone. */
typedef struct Timeline
{
	const StretchProgram *program;
	NullableDatum zone;
	struct Clock *clocks; /* for each step */
	MemoryContext memory;
	KnownStretch *known; /* in order of time */
	int count;
	KnownStretch *room; /* the array that "known" lies within */
	int capacity;
	int recent; /* the one that was found last */
} Timeline;

extern StretchProgram *stretch_program_create(const StretchRule *rule, EState *estate);
extern NullableDatum stretch_program_run(const StretchProgram *program,
										 NullableDatum time, NullableDatum zone);
extern Timeline *timeline_create(const StretchProgram *program, NullableDatum zone);
extern const KnownStretch *timeline_search(Timeline *timeline, int64 time);
extern const KnownStretch *timeline_learn(Timeline *timeline, int64 time);

/* Returns the stretch that holds a time, or NULL.  It is good until more is learnt. */
static inline const KnownStretch *
timeline_find(Timeline *timeline, int64 time)
{
	if (timeline->count > 0 &&
		stretch_holds(timeline->known[timeline->recent].stretch, time))
		return &timeline->known[timeline->recent];
	return timeline_search(timeline, time);
}

#endif
