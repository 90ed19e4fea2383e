/*
 * plan.c
 *	  From a direct scan's path to its plan node, laid out as scan.h describes.
 */
#include "pg/exec/scan.h"

#if HLL_DIRECT_SCAN

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/tlist.h"

static Node *
relabel_columns(Node *node, void *context)
{
	if (node == NULL || !IsA(node, Var))
		return expression_tree_mutator(node, relabel_columns, context);
	return (Node *) makeRelabelType((Expr *) node, exprType(node), exprTypmod(node),
									exprCollation(node), COERCE_IMPLICIT_CAST);
}

/*
 * setrefs.c replaces any expression that the scan tuple holds by a reference
 * to it.  But a computed key is there only when a group is emitted, so what is
 * evaluated for each row must look different.  A relabel does that at no cost.
 */
static Node *
disguise_keys(Node *node, List *computed_keys)
{
	if (node != NULL && list_member(computed_keys, node))
		return relabel_columns(node, NULL);
	return expression_tree_mutator(node, disguise_keys, computed_keys);
}

static Plan *
plan_direct_scan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path,
				 List *target_list, List *clauses, List *custom_plans)
{
	CustomScan *scan = makeNode(CustomScan);
	List *filter = extract_actual_clauses(clauses, false);
	List *expressions = NIL; /* the keys come first in the path's target */
	List *computed_keys = NIL;
	List *aggregates = NIL;
	ListCell *cell;

	foreach (cell, path->path.pathtarget->exprs)
	{
		ScanAggregate aggregate;

		if (!IsA(lfirst(cell), Aggref))
		{
			expressions = lappend(expressions, lfirst(cell));
			if (!IsA(lfirst(cell), Var))
				computed_keys = lappend(computed_keys, lfirst(cell));
			continue;
		}
		if (!recognize_aggregate(lfirst(cell), &aggregate))
			elog(ERROR, "unexpected aggregate in a direct scan");
		aggregates = lappend(aggregates, lfirst(cell));
		if (aggregate.value == NULL)
			continue;
		expressions = lappend(expressions, aggregate.value);
		scan->custom_private = lappend_int(scan->custom_private, aggregate.hashed);
	}

	List *scan_tuple = add_to_flat_tlist(
		NIL, pull_var_clause((Node *) list_make2(filter, expressions), 0));

	List *outputs = list_concat_copy(computed_keys, aggregates);

	foreach (cell, outputs)
		scan_tuple = lappend(scan_tuple,
							 makeTargetEntry(lfirst(cell),
											 (AttrNumber) (list_length(scan_tuple) + 1),
											 NULL, false));

	scan->methods = &direct_scan_methods;
	scan->scan.scanrelid = rel->relid;
	scan->scan.plan.targetlist = target_list;
	scan->scan.plan.qual = (List *) disguise_keys((Node *) filter, computed_keys);
	scan->custom_exprs = (List *) disguise_keys((Node *) expressions, computed_keys);
	scan->custom_scan_tlist = scan_tuple;
	return &scan->scan.plan;
}

const CustomPathMethods direct_path_methods = {
	.CustomName = DIRECT_SCAN_NAME,
	.PlanCustomPath = plan_direct_scan,
};

const CustomScanMethods direct_scan_methods = {
	.CustomName = DIRECT_SCAN_NAME,
	.CreateCustomScanState = create_scan_state,
};

#endif
