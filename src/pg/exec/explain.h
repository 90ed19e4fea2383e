/*
 * explain.h
 *	  What the nodes share for EXPLAIN.
 */
#ifndef HLL_EXPLAIN_H
#define HLL_EXPLAIN_H

#include "pg/exec/expr/formula.h"

#include "commands/explain.h"

#include "pg/group/tape.h"

/* The arguments of an ExplainCustomScan method. */
typedef struct Explainer
{
	CustomScanState *node;
	List *ancestors;
	ExplainState *state;
} Explainer;

extern void explain_expressions(const Explainer *explainer, const char *label,
								const List *expressions);
extern void explain_quals(const Explainer *explainer, const char *label, List *quals);
extern void explain_rows_removed(const Explainer *explainer, const char *label,
								 const List *quals, int counter);
extern void explain_formulas(const Explainer *explainer, const FormulaHost *host);
extern void explain_space(const Explainer *explainer, SpaceUsage usage);

#endif
