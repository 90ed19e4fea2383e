/*
 * meddler.c
 *	  A module that plans as TimescaleDB does, for test_other_extensions.py.
 *
 * A table whose name starts with "split" is read as an Append of a custom scan and a
 * sequential scan.  The custom scan gives every row again, so a plan that passes it
 * by counts half.  And every Agg over an Append is rebuilt from that Append's
 * children, after which all other paths are thrown away.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "fmgr.h"
#include "nodes/extensible.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "utils/lsyscache.h"

PG_MODULE_MAGIC;

extern PGDLLEXPORT void _PG_init(void);

static set_rel_pathlist_hook_type previous_scan_hook;
static create_upper_paths_hook_type previous_upper_hook;

static void
begin_echo(CustomScanState *node, EState *estate, int flags)
{
	Plan *child = linitial(((CustomScan *) node->ss.ps.plan)->custom_plans);

	node->custom_ps = list_make1(ExecInitNode(child, estate, flags));
}

static TupleTableSlot *
next_echo(CustomScanState *node)
{
	TupleTableSlot *slot = ExecProcNode(linitial(node->custom_ps));

	return TupIsNull(slot) ? NULL : ExecCopySlot(node->ss.ps.ps_ResultTupleSlot, slot);
}

static void
end_echo(CustomScanState *node)
{
	ExecEndNode(linitial(node->custom_ps));
}

static Node *
create_echo(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = "Echo",
											  .BeginCustomScan = begin_echo,
											  .ExecCustomScan = next_echo,
											  .EndCustomScan = end_echo};
	CustomScanState *node = makeNode(CustomScanState);

	node->methods = &methods;
	return (Node *) node;
}

static Plan *
plan_echo(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *target_list,
		  List *clauses, List *children)
{
	static const CustomScanMethods methods = {"Echo", create_echo};
	CustomScan *plan = makeNode(CustomScan);

	plan->methods = &methods;
	plan->scan.scanrelid = rel->relid;
	plan->scan.plan.targetlist = target_list;
	plan->custom_plans = children;
	return &plan->scan.plan;
}

/* A path of another kind, with the model's estimates and outputs. */
static Path *
path_like(const Path *model, Size size, NodeTag node, NodeTag plan)
{
	Path *path = memcpy(palloc0(size), model, sizeof(Path));

	path->type = node;
	path->pathtype = plan;
	path->parallel_safe = false;
	return path;
}

static void
split_table(PlannerInfo *root, RelOptInfo *rel, Index number, RangeTblEntry *entry)
{
	static const CustomPathMethods methods = {.CustomName = "Echo",
											  .PlanCustomPath = plan_echo};

	if (previous_scan_hook != NULL)
		previous_scan_hook(root, rel, number, entry);
	if (entry->rtekind != RTE_RELATION ||
		strncmp(get_rel_name(entry->relid), "split", 5) != 0)
		return;

	Path *scan = create_seqscan_path(root, rel, NULL, 0);
	CustomPath *echo =
		(CustomPath *) path_like(scan, sizeof(CustomPath), T_CustomPath, T_CustomScan);
	AppendPath *append =
		(AppendPath *) path_like(scan, sizeof(AppendPath), T_AppendPath, T_Append);

	echo->methods = &methods;
	echo->custom_paths = list_make1(scan);
	append->subpaths = list_make2(echo, scan);
	append->first_partial_path = list_length(append->subpaths);
	append->limit_tuples = -1;
	rel->pathlist = list_make1(append);
	rel->partial_pathlist = NIL;
}

static void
rebuild_aggregates(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input,
				   RelOptInfo *output, void *extra)
{
	List *rebuilt = NIL;
	ListCell *cell;
	ListCell *child;

	if (previous_upper_hook != NULL)
		previous_upper_hook(root, stage, input, output, extra);
	foreach (cell, stage == UPPERREL_GROUP_AGG ? output->pathlist : NIL)
	{
		AggPath *aggregate = lfirst(cell);

		if (!IsA(aggregate, AggPath))
			continue;
		rebuilt = lappend(rebuilt, aggregate);
		if (!IsA(aggregate->subpath, AppendPath))
			continue;

		/* It takes each child for a scan, which can give any of its table's columns. */
		foreach (child, ((AppendPath *) aggregate->subpath)->subpaths)
		{
			Path *scan = lfirst(child);

			if (scan->parent != input)
				lfirst(child) = create_projection_path(root, scan->parent, scan,
													   scan->parent->reltarget);
		}
	}
	if (rebuilt != NIL)
		output->pathlist = rebuilt;
}

void
_PG_init(void)
{
	previous_scan_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = split_table;
	previous_upper_hook = create_upper_paths_hook;
	create_upper_paths_hook = rebuild_aggregates;
}
