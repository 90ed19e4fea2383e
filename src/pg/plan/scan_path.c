/*
 * scan_path.c
 *	  The direct scan's paths, their cost, and their plan nodes.
 */
#include "pg/plan/tables.h"

#include "nodes/makefuncs.h"
#include "optimizer/appendinfo.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "utils/spccache.h"

#include "engine/bits.h"
#include "pg/exec/nodes.h"

/* The Bitmap Heap Scan only finds pages.  Its conditions become ours. */
static void
adopt_bitmap_scan(CustomScan *scan, Plan *child)
{
	/* We get a gate of our own for any conditions without columns. */
	while (IsA(child, Result))
		child = outerPlan(child);

	BitmapHeapScan *bitmap = castNode(BitmapHeapScan, child);

	scan->custom_plans = list_make1(bitmap);
	scan->custom_exprs = (List *) copyObjectImpl(bitmap->bitmapqualorig);
	scan->scan.plan.qual = bitmap->scan.plan.qual;
	bitmap->scan.plan.qual = NIL;
}

static Plan *
plan_direct_scan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path,
				 List *target_list, List *clauses, List *children)
{
	CustomScan *scan = makeNode(CustomScan);

	scan->methods = &direct_scan_methods;
	scan->scan.scanrelid = rel->relid;
	scan->scan.plan.targetlist = target_list;
	if (children != NIL)
		adopt_bitmap_scan(scan, linitial(children));
	else
		scan->scan.plan.qual = extract_actual_clauses(clauses, false);
	return &scan->scan.plan;
}

static const CustomPathMethods path_methods = {
	.CustomName = DIRECT_SCAN_NAME,
	.PlanCustomPath = plan_direct_scan,
};

/* The share of the heap that is read, and what it costs to find out which. */
static Selectivity
share_read(const DirectHeap *heap, Cost *index_cost)
{
	Selectivity share = 1;

	*index_cost = 0;
	if (heap->bitmap != NULL)
		cost_bitmap_tree_node(heap->bitmap, index_cost, &share);
	return share;
}

/*
 * As many workers as an ordinary scan would get; 0 for none.  Starting them takes
 * far longer than an index scan of a few rows, which a guess may turn out to be.
 */
int
table_workers(const DirectTable *table)
{
	int workers = 0;
	ListCell *cell;

	foreach (cell, table->heaps)
	{
		const DirectHeap *heap = lfirst(cell);
		Cost unused;
		int wanted = compute_parallel_worker(
			heap->rel, share_read(heap, &unused) * heap->rel->pages, -1,
			max_parallel_workers_per_gather);

		if (wanted <= 0 || heap->guessed || !heap->rel->consider_parallel)
			return 0;
		workers = Max(workers, wanted);
	}
	if (enable_parallel_append && list_length(table->heaps) > 1)
		workers = Max(workers, ceil_log2(list_length(table->heaps) + 1));
	return Min(workers, max_parallel_workers_per_gather);
}

static Path *
create_bitmap_path(const Request *request, const DirectHeap *heap, int workers)
{
	Path *path = (Path *) create_bitmap_heap_path(request->root, heap->rel,
												  heap->bitmap, NULL, 1, workers);

	/* With no output at all, some servers would not fetch the pages. */
	path->pathtarget = target_of(request, list_make1(makeBoolConst(true, false)));
	return path;
}

/* What reading the pages costs, without the work on the "tuples" in them. */
static Cost
page_cost(const Request *request, const DirectHeap *heap, Cost index_cost,
		  double tuples)
{
	RelOptInfo *rel = heap->rel;
	double sequential;

	get_tablespace_page_costs(rel->reltablespace, NULL, &sequential);
	if (heap->bitmap == NULL)
		return sequential * rel->pages;

	/* Only an index scan's cost knows that the rows may lie together. */
	Cost total = create_bitmap_path(request, heap, 0)->total_cost;

	if (heap->model->pathtype == T_IndexScan)
		total = Min(total, heap->model->total_cost);
	return Max(total - tuples * cpu_tuple_cost, index_cost);
}

static Path *
create_heap_path(const Request *request, const DirectHeap *heap, List *columns,
				 int workers)
{
	RelOptInfo *rel = heap->rel;
	CustomPath *custom = makeNode(CustomPath);
	Path *path = &custom->path;
	Cost index_cost;
	double tuples = share_read(heap, &index_cost) * rel->tuples;

	/* The planner's own rule for how much of the work the leader does. */
	double processes =
		workers +
		(workers == 0 || parallel_leader_participation ? Max(1 - 0.3 * workers, 0) : 0);
	Cost each_tuple = cpu_tuple_cost * BATCH_COST_SHARE +
					  (heap->bitmap == NULL ? rel->baserestrictcost.per_tuple : 0);

	custom->methods = &path_methods;
	if (heap->bitmap != NULL)
		custom->custom_paths = list_make1(create_bitmap_path(request, heap, workers));
	path->pathtype = T_CustomScan;
	path->parent = rel;
	path->pathtarget = target_of(request, columns);
	path->parallel_aware = workers > 0 && heap->bitmap == NULL;
	path->parallel_safe = rel->consider_parallel && request->output->consider_parallel;
	path->parallel_workers = workers;
	path->rows = clamp_row_est(rel->rows / processes);
	path->startup_cost = rel->baserestrictcost.startup + path->pathtarget->cost.startup;
	path->total_cost =
		path->startup_cost + page_cost(request, heap, index_cost, tuples) +
		tuples / processes * each_tuple + path->rows * path->pathtarget->cost.per_tuple;
	return path;
}

/* Expressions of the ancestor's columns, in terms of the table's own. */
static List *
translate(PlannerInfo *root, List *expressions, Index ancestor, Index table)
{
	if (table == ancestor)
		return expressions;

	AppendRelInfo *link = root->append_rel_array[table];

	return (List *) adjust_appendrel_attrs(
		root, (Node *) translate(root, expressions, ancestor, link->parent_relid), 1,
		&link);
}

/*
 * Scans whose target list is "columns", to go under an aggregate node.  With
 * workers, it is a partial path.  Any Append belongs to the table, so that it prunes
 * partitions at run time.
 */
Path *
table_scan_path(const Request *request, const DirectTable *table, List *columns,
				int workers)
{
	List *paths = NIL;
	Cost total = 0;
	ListCell *cell;

	foreach (cell, table->heaps)
	{
		const DirectHeap *heap = lfirst(cell);
		Path *path = create_heap_path(
			request, heap,
			translate(request->root, columns, table->rel->relid, heap->rel->relid),
			workers);

		if (heap->rel == table->rel)
			return path;
		paths = lappend(paths, path);
		total += path->total_cost;
	}

	Path *append = (Path *) CREATE_APPEND_PATH(
		request->root, table->rel, workers > 0 ? NIL : paths, workers > 0 ? paths : NIL,
		workers, workers > 0 && enable_parallel_append);

	/* It passes whole batches, at no cost worth counting. */
	append->total_cost = total;
	append->pathtarget = target_of(request, columns);
	return append;
}
