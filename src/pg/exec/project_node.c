/*
 * project_node.c
 *	  The plan node that holds an aggregation's keys, filters and arguments.
 *
 * It compiles them, once for all partitions, and passes its input's batches on.  The
 * aggregate node evaluates each for the rows that need it.  That node cannot hold them
 * itself: its scan tuple is its output, so the planner would make a key refer to
 * itself.
 */
#include "pg/exec/project_node.h"

#include "pg/exec/explain.h"
#include "pg/exec/input/reader.h"
#include "pg/exec/nodes.h"

typedef struct ProjectNodeState
{
	BatchNode base;
	PlanReader *input;
	FormulaHost host;
	List *formulas;
} ProjectNodeState;

static void
begin_node(CustomScanState *node, EState *estate, int flags)
{
	ProjectNodeState *state = (ProjectNodeState *) node;

	state->input = plan_reader_create(node, 0, CONTENTS_ROWS, flags);
	formula_host_init(&state->host, &node->ss);
	state->formulas =
		formulas_compile(((CustomScan *) node->ss.ps.plan)->custom_exprs, &state->host);
}

static Batch *
next_batch(BatchNode *node)
{
	return plan_reader_next(((ProjectNodeState *) node)->input);
}

static void
rescan(CustomScanState *node)
{
	plan_reader_rescan(((ProjectNodeState *) node)->input);
}

static void
explain_node(CustomScanState *node, List *ancestors, ExplainState *explain)
{
	explain_formulas(&(Explainer){node, ancestors, explain},
					 &((ProjectNodeState *) node)->host);
}

static const CustomExecMethods exec_methods = {
	.CustomName = PROJECT_NODE_NAME,
	.BeginCustomScan = begin_node,
	.ExecCustomScan = batch_node_execute,
	.EndCustomScan = end_children,
	.ReScanCustomScan = rescan,
	.ExplainCustomScan = explain_node,
};

static Node *
create_state(CustomScan *plan)
{
	return batch_node_create(sizeof(ProjectNodeState), &exec_methods, next_batch);
}

const CustomScanMethods project_node_methods = {
	.CustomName = PROJECT_NODE_NAME,
	.CreateCustomScanState = create_state,
};

/* Is the node one of these? */
bool
is_project_node(const PlanState *node)
{
	return IsA(node, CustomScanState) &&
		   ((CustomScanState *) node)->methods == &exec_methods;
}

/* Returns the node's formulas, which read the columns of its batches. */
const List *
project_node_formulas(const PlanState *node)
{
	Assert(is_project_node(node));
	return ((ProjectNodeState *) node)->formulas;
}
