/*
 * scan_path.c
 *	  The direct scan's paths, their cost, and their plan nodes.
 *
 * The server plans the model's scan as usual, and we then take its filter over.
 */
#include "pg/plan/paths.h"

#include "access/table.h"
#include "access/tableam.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/plancat.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "pg/exec/nodes.h"

/* Returns the plan under any gate for quals without columns.  Our node gets its own. */
static Plan *
without_gate(Plan *plan)
{
	while (IsA(plan, Result) && outerPlan(plan) != NULL)
		plan = outerPlan(plan);
	return plan;
}

/* Turns a Seq Scan, a Bitmap Heap Scan or an Index Scan into a direct scan. */
static Plan *
adopt_scan(PlannerInfo *root, Plan *planned, List *target_list)
{
	CustomScan *scan = makeNode(CustomScan);
	List *recheck =
		IsA(planned, BitmapHeapScan)
			? (List *) copyObjectImpl(((BitmapHeapScan *) planned)->bitmapqualorig)
			: NIL;

	scan->scan = *(Scan *) planned;
	NodeSetTag(scan, T_CustomScan);
	scan->scan.plan.targetlist = target_list;
	scan->scan.plan.qual = NIL;
	scan->scan.plan.lefttree = NULL;
	scan->methods = &direct_scan_methods;
	scan->custom_exprs = list_make2(recheck, planned->qual);
	if (IsA(planned, SeqScan))
		return &scan->scan.plan;

	/*
	 * The child only finds tuples, and projects none if its output is the whole row.
	 * With no output at all, some servers would not fetch them.
	 */
	Assert(IsA(planned, BitmapHeapScan) || IsA(planned, IndexScan));
	planned->qual = NIL;
	planned->targetlist =
		build_physical_tlist(root, find_base_rel(root, (int) scan->scan.scanrelid));
	if (planned->targetlist == NIL)
		planned->targetlist = target_list_of(list_make1(makeBoolConst(true, false)));
	scan->scan.plan.parallel_aware = false;
	scan->custom_plans = list_make1(planned);
	return &scan->scan.plan;
}

static Plan *
plan_direct_scan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path,
				 List *target_list, List *clauses, List *children)
{
	return adopt_scan(root, without_gate(linitial(children)), target_list);
}

static bool
uses_system_column(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Var))
		return ((Var *) node)->varattno < 0;
	return expression_tree_walker(node, uses_system_column, context);
}

static bool
is_heap(Oid table)
{
	Relation relation = table_open(table, NoLock);
	bool result = relation->rd_tableam == GetHeapamTableAmRoutine();

	table_close(relation, NoLock);
	return result;
}

/* Returns a clause that says why a table's scan must run as planned, or NULL. */
static const char *
find_obstacle(PlannerInfo *root, const Path *model, const List *columns)
{
	Node *quals =
		(Node *) extract_actual_clauses(model->parent->baserestrictinfo, false);

	if (model->pathtype == T_CustomScan)
		return "another extension reads it";
	if (model->pathtype == T_ForeignScan)
		return "it is a foreign table";
	if (model->pathtype == T_IndexOnlyScan)
		return "an index has all the columns that are needed";
	if (model->pathtype != T_SeqScan && model->pathtype != T_BitmapHeapScan &&
		!(model->pathtype == T_IndexScan &&
		  ((IndexPath *) model)->indexorderbys == NIL))
		return "it is not read by a Seq Scan, a Bitmap Heap Scan or an Index Scan";
	if (!is_heap(planner_rt_fetch(model->parent->relid, root)->relid))
		return "it is not a heap";
	if (!are_plain_columns(columns) || uses_system_column(quals, NULL))
		return "the query needs a system column, a whole row or an expression from its scan";
	return expression_is_volatile(root, quals) ? "its filter calls a volatile function"
											   : NULL;
}

/* Returns by how much a direct scan's cost is below that of its model. */
static Cost
saving(const Path *model)
{
	const RelOptInfo *rel = model->parent;
	double workers = model->parallel_workers;

	/* The planner's own rule for how much of the work the leader does. */
	double processes =
		workers +
		(workers == 0 || parallel_leader_participation ? Max(1 - 0.3 * workers, 0) : 0);
	Selectivity share = 1;
	Cost unused;

	if (model->pathtype == T_IndexScan)
		return 0;
	if (model->pathtype == T_BitmapHeapScan)
		cost_bitmap_tree_node(((BitmapHeapPath *) model)->bitmapqual, &unused, &share);
	return (1 - BATCH_COST_SHARE) * cpu_tuple_cost * share * rel->tuples / processes;
}

/* Returns a path that stands in for a model that it has as its child. */
static Path *
create_stand_in(const CustomPathMethods *methods, Path *model, PathTarget *target,
				Cost saved)
{
	CustomPath *custom = makeNode(CustomPath);
	Path *path = &custom->path;

	custom->methods = methods;
	custom->custom_paths = list_make1(model);
	inherit_from_child(path, model);
	path->parent = model->parent;
	path->pathtarget = target;
	path->rows = model->rows;
	path->startup_cost = model->startup_cost;
	path->total_cost = Max(model->total_cost - saved, model->startup_cost);
	return path;
}

/* Can a direct scan take a bare model's place?  If it is a table's, notes why not. */
static bool
check_scan(Request *request, const Path *model, const List *columns)
{
	const RelOptInfo *rel = model->parent;

	if (!is_table(rel))
		return false;

	const char *obstacle = find_obstacle(request->root, model, columns);

	return obstacle == NULL ||
		   request_refuse(
			   request,
			   psprintf(
				   "Table \"%s\" is read as planned, because %s.",
				   get_rel_name(planner_rt_fetch(rel->relid, request->root)->relid),
				   obstacle));
}

/* Returns a direct scan with just these columns, in place of a bare model; or NULL. */
Path *
direct_scan_path(Request *request, Path *model, List *columns)
{
	static const CustomPathMethods methods = {.CustomName = DIRECT_SCAN_NAME,
											  .PlanCustomPath = plan_direct_scan};

	if (!check_scan(request, model, columns))
		return NULL;

	Path *path = create_stand_in(&methods, model,
								 path_target_of(request->root, columns), saving(model));

	path->parallel_aware = model->parallel_aware && model->pathtype == T_SeqScan;
	return path;
}

static bool
chunk_is_direct(PlannerInfo *root, const Path *chunk)
{
	return is_table(chunk->parent) &&
		   find_obstacle(root, chunk, chunk->pathtarget->exprs) == NULL;
}

/*
 * Returns the plan to put in place of a chunk's scan of its heap, or NULL.  It is one
 * of the index scans that follow the model among a stand-in's children.
 */
static Plan *
find_index_scan(const List *children, const Plan *planned)
{
	for (int i = 1; i < list_length(children) && !IsA(planned, CustomScan); i++)
	{
		Plan *plan = without_gate(list_nth(children, i));

		if (((Scan *) plan)->scanrelid != ((Scan *) planned)->scanrelid)
			continue;
		plan->targetlist = planned->targetlist;
		return plan;
	}
	return NULL;
}

/*
 * Returns the model's own plan, with direct scans for those of its children that can
 * be.
 */
static Plan *
plan_chunk_append(PlannerInfo *root, RelOptInfo *rel, CustomPath *path,
				  List *target_list, List *clauses, List *children)
{
	const List *chunks = linitial_node(CustomPath, path->custom_paths)->custom_paths;
	CustomScan *append = castNode(CustomScan, without_gate(linitial(children)));
	ListCell *chunk;
	ListCell *cell;

	/* A batch goes past the node, so that must do nothing to its children's rows. */
	if (append->scan.plan.qual != NIL ||
		list_length(chunks) != list_length(append->custom_plans) ||
		!are_plain_columns(get_tlist_exprs(append->scan.plan.targetlist, true)))
		return &append->scan.plan;
	forboth (chunk, chunks, cell, append->custom_plans)
	{
		const Path *model = lfirst(chunk);
		Plan *plan = lfirst(cell);

		if (!IS_SIMPLE_REL(model->parent) || nodeTag(plan) != model->pathtype ||
			((Scan *) plan)->scanrelid != model->parent->relid ||
			!are_plain_columns(get_tlist_exprs(plan->targetlist, true)))
			continue;

		Plan *index_scan = find_index_scan(children, plan);

		if (index_scan != NULL)
			lfirst(cell) = index_scan;
		else if (chunk_is_direct(root, model))
			lfirst(cell) = adopt_scan(root, plan, plan->targetlist);
	}
	return &append->scan.plan;
}

/*
 * If the bare model is TimescaleDB's ChunkAppend, returns a path like it whose chunks
 * are read directly; otherwise NULL.  The node itself stays, since it excludes chunks
 * by now() and by parameters.  Like an Append, it looks at none of the rows.
 */
Path *
chunk_append_path(Request *request, Path *model)
{
	static const CustomPathMethods methods = {.CustomName = DIRECT_SCAN_NAME,
											  .PlanCustomPath = plan_chunk_append};
	List *index_scans = NIL;
	double fewer_rows = 0;
	Cost saved = 0;
	ListCell *cell;

	if (!IsA(model, CustomPath) ||
		strcmp(((CustomPath *) model)->methods->CustomName, "ChunkAppend") != 0 ||
		!are_plain_columns(model->pathtarget->exprs))
		return NULL;
	foreach (cell, ((CustomPath *) model)->custom_paths)
	{
		Path *chunk = lfirst(cell);
		Path *cells = index_scan_path(request, chunk, chunk->pathtarget->exprs);

		if (cells != NULL)
		{
			index_scans = lappend(index_scans, cells);
			saved += chunk->total_cost - cells->total_cost;
			fewer_rows += chunk->rows - cells->rows;
		}
		else if (check_scan(request, chunk, chunk->pathtarget->exprs))
			saved += saving(chunk);
	}

	Path *path = create_stand_in(&methods, model, model->pathtarget, saved);

	((CustomPath *) path)->custom_paths = lcons(model, index_scans);
	path->rows = clamp_row_est(path->rows - fewer_rows);
	path->parallel_aware = model->parallel_aware;
	return path;
}
