/*
 * explain.c
 *	  The lines that EXPLAIN shows for the nodes, in the style of the server's own.
 */
#include "pg/exec/explain.h"

#include "executor/instrument.h"
#include "nodes/makefuncs.h"
#include "utils/ruleutils.h"

static char *
deparse(const Explainer *explainer, Node *expression)
{
	const ExplainState *state = explainer->state;
	Plan *plan = explainer->node->ss.ps.plan;
	bool qualify = state->verbose ||
				   (((Scan *) plan)->scanrelid == 0 && list_length(state->rtable) > 1);

	return deparse_expression(
		expression,
		set_deparse_context_plan(state->deparse_cxt, plan, explainer->ancestors),
		qualify, false);
}

/* Shows a list of the node's expressions, unless it is empty. */
void
explain_expressions(const Explainer *explainer, const char *label,
					const List *expressions)
{
	List *texts = NIL;
	ListCell *cell;

	foreach (cell, expressions)
		texts = lappend(texts, deparse(explainer, lfirst(cell)));
	if (texts != NIL)
		ExplainPropertyList(label, texts, explainer->state);
}

/* Shows a list of quals as their AND, unless it is empty. */
void
explain_quals(const Explainer *explainer, const char *label, List *quals)
{
	if (quals != NIL)
		ExplainPropertyText(label,
							deparse(explainer, (Node *) make_ands_explicit(quals)),
							explainer->state);
}

/* Shows the rows per loop that the quals removed, from InstrCountFiltered1 or 2. */
void
explain_rows_removed(const Explainer *explainer, const char *label, const List *quals,
					 int counter)
{
	const PlanState *node = &explainer->node->ss.ps;

	if (quals == NIL || !explainer->state->analyze || node->instrument == NULL)
		return;

	double rows =
		counter == 1 ? node->instrument->nfiltered1 : node->instrument->nfiltered2;

	if (rows > 0 || explainer->state->format != EXPLAIN_FORMAT_TEXT)
		ExplainPropertyFloat(label, NULL,
							 rows > 0 ? rows / node->instrument->nloops : 0, 0,
							 explainer->state);
}

/* Shows, under VERBOSE, which expressions run as loops and which do not. */
void
explain_formulas(const Explainer *explainer, const FormulaHost *host)
{
	if (!explainer->state->verbose)
		return;
	explain_expressions(explainer, "Evaluated in Loops", host->loops);
	explain_expressions(explainer, "Evaluated per Row", host->per_row);
}

/* Shows, under ANALYZE, this process's memory and disk.  Workers' are left out. */
void
explain_space(const Explainer *explainer, SpaceUsage usage)
{
	ExplainState *state = explainer->state;

	if (state->analyze && usage.peak_memory > 0)
		ExplainPropertyUInteger("Memory Usage", "kB", (usage.peak_memory + 1023) / 1024,
								state);
	if (state->analyze && usage.disk_bytes > 0)
		ExplainPropertyUInteger("Disk Usage", "kB", (usage.disk_bytes + 1023) / 1024,
								state);
}
