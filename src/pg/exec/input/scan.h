/*
 * scan.h
 *	  The direct scan, as the aggregate node sees it.
 */
#ifndef HLL_SCAN_H
#define HLL_SCAN_H

#include "pg/exec/expr/formula.h"

#include "executor/executor.h"

/*
 * Makes every direct scan in this plan fill the batch.  Each tuple from the plan
 * then only says that the batch has rows; the caller must clear the batch before it
 * asks for the next, and must read the plan to its end.
 */
extern void direct_scans_attach(PlanState *plan, Batch *batch);

/* Entry "number" of the scan's target list, from 0, for the selected rows. */
static inline const Column *
batch_output(Batch *batch, int number, const Selection *rows)
{
	return formula_evaluate(batch->outputs[number], batch, rows);
}

/* What the executor does for an ordinary node's children, and not for ours. */
static inline void
rescan_child(const PlanState *parent, PlanState *child)
{
	if (parent->chgParam != NULL)
		UpdateChangedParamSet(child, parent->chgParam);
	if (child->chgParam == NULL)
		ExecReScan(child);
}

#endif
