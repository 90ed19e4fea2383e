/*
 * tables.c
 *	  Which tables can be read directly, and how.
 *
 * Another extension may keep some of a table's rows elsewhere, and add paths to get
 * them.  So a table qualifies only if all its paths are the server's own scans of it.
 *
 * The scan then reads the pages that the planner's choice among those would read.  It
 * never trades an index for the whole table, which a bad estimate would make ruinous.
 */
#include "pg/plan/tables.h"

#include "access/table.h"
#include "access/tableam.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

/* The path under any nodes that only compute, gather or sort. */
static Path *
bare_path(Path *path)
{
	switch (nodeTag(path))
	{
		case T_ProjectionPath:
			return bare_path(((ProjectionPath *) path)->subpath);
		case T_GatherPath:
			return bare_path(((GatherPath *) path)->subpath);
		case T_GatherMergePath:
			return bare_path(((GatherMergePath *) path)->subpath);
		case T_SortPath:
		case T_IncrementalSortPath:
			return bare_path(((SortPath *) path)->subpath);
		default:
			return path;
	}
}

static bool
is_or_inherits(const PlannerInfo *root, Index table, Index ancestor)
{
	while (table != ancestor && root->append_rel_array != NULL &&
		   root->append_rel_array[table] != NULL)
		table = root->append_rel_array[table]->parent_relid;
	return table == ancestor;
}

static List *
child_paths(Path *path)
{
	if (IsA(path, AppendPath))
		return ((AppendPath *) path)->subpaths;
	return IsA(path, MergeAppendPath) ? ((MergeAppendPath *) path)->subpaths
									  : ((CustomPath *) path)->custom_paths;
}

/*
 * Adds to *scanned, unless that is NULL.  Then another extension's node may stand
 * above the children's scans.
 */
static bool
walk_scans(const PlannerInfo *root, const RelOptInfo *rel, Path *path, List **scanned)
{
	ListCell *cell;

	path = bare_path(path);
	if (!IS_SIMPLE_REL(path->parent) ||
		!is_or_inherits(root, path->parent->relid, rel->relid))
		return false;
	switch (path->pathtype)
	{
		case T_SeqScan:
		case T_IndexScan:
		case T_IndexOnlyScan:
		case T_BitmapHeapScan:
		case T_TidScan:
		case T_TidRangeScan:
			if (scanned != NULL)
				*scanned = lappend(*scanned, path->parent);
			return true;
		case T_CustomScan:
			if (scanned != NULL || child_paths(path) == NIL)
				return false;
			break;
		case T_Append:
		case T_MergeAppend:
			break;
		default:
			return false;
	}
	foreach (cell, child_paths(path))
	{
		if (bare_path(lfirst(cell))->parent == path->parent ||
			!walk_scans(root, path->parent, lfirst(cell), scanned))
			return false;
	}
	return true;
}

/*
 * Is the path made only of the server's own scans of the table or its children?  If
 * so, this adds the tables that it scans to *scanned.
 */
bool
collect_scans(const PlannerInfo *root, const RelOptInfo *rel, Path *path,
			  List **scanned)
{
	Assert(scanned != NULL);
	return walk_scans(root, rel, path, scanned);
}

/*
 * Does a path that we will not follow hint at rows that are kept elsewhere?  Another
 * extension's way of putting the children's scans in order does not.
 */
static bool
casts_doubt(const PlannerInfo *root, const RelOptInfo *rel, Path *path)
{
	return !walk_scans(root, rel, path, NULL);
}

/* Sets *scanned to the tables that the cheapest path scans. */
static bool
check_table(Request *request, const RelOptInfo *rel, List **scanned)
{
	const RangeTblEntry *entry = planner_rt_fetch(rel->relid, request->root);
	ListCell *cell;

	if (entry->rtekind != RTE_RELATION)
		return refuse(request, "The rows do not come straight from a table.");
	if (!bms_is_empty(rel->lateral_relids))
		return refuse(request, "The table is read laterally.");
	*scanned = NIL;

	bool known = collect_scans(request->root, rel, rel->cheapest_total_path, scanned);

	foreach (cell, list_concat_copy(rel->pathlist, rel->partial_pathlist))
		known &= !casts_doubt(request->root, rel, lfirst(cell));
	return known ||
		   refuse(
			   request,
			   psprintf(
				   "Table \"%s\" is sampled, is foreign, or is read by another extension.",
				   get_rel_name(entry->relid)));
}

static bool
has_parameter(Node *node, void *context)
{
	if (node == NULL)
		return false;
	return IsA(node, Param) || expression_tree_walker(node, has_parameter, context);
}

/* What would name the pages of this path: an index, or a tree of them.  Or NULL. */
static Path *
bitmap_for(Path *path)
{
	const IndexPath *scan = (IndexPath *) path;

	if (IsA(path, BitmapHeapPath))
		return ((BitmapHeapPath *) path)->bitmapqual;
	return IsA(path, IndexPath) &&
				   (scan->indexclauses != NIL || scan->indexinfo->indpred != NIL)
			   ? path
			   : NULL;
}

/* The planner can only guess at a range whose bound it cannot see. */
static bool
bound_is_unknown(Path *bitmap)
{
	ListCell *cell;

	if (IsA(bitmap, IndexPath))
	{
		foreach (cell, ((IndexPath *) bitmap)->indexclauses)
		{
			Expr *clause = lfirst_node(IndexClause, cell)->rinfo->clause;

			if (has_parameter((Node *) clause, NULL) &&
				!(IsA(clause, OpExpr) &&
				  get_oprrest(((OpExpr *) clause)->opno) == F_EQSEL))
				return true;
		}
		return false;
	}
	foreach (cell, IsA(bitmap, BitmapAndPath) ? ((BitmapAndPath *) bitmap)->bitmapquals
											  : ((BitmapOrPath *) bitmap)->bitmapquals)
	{
		if (bound_is_unknown(lfirst(cell)))
			return true;
	}
	return false;
}

/* The cheapest scan; but if that is by a guess, an index scan that is still in play. */
static Path *
choose_model(const RelOptInfo *rel)
{
	Path *cheapest = bare_path(rel->cheapest_total_path);
	ListCell *cell;

	if (bitmap_for(cheapest) != NULL)
		return cheapest;
	foreach (cell, rel->pathlist)
	{
		Path *path = bare_path(lfirst(cell));

		if (path->param_info == NULL && bitmap_for(path) != NULL &&
			bound_is_unknown(bitmap_for(path)))
			return path;
	}
	return cheapest;
}

/* Does the query refer to an outer one, and so run again for each of its rows? */
static bool
is_correlated(const PlannerInfo *root)
{
	while ((root = root->parent_root) != NULL)
	{
		if (root->plan_params != NIL)
			return true;
	}
	return false;
}

static bool
is_heap(Oid table)
{
	Relation relation = table_open(table, NoLock);
	bool result = relation->rd_tableam == GetHeapamTableAmRoutine();

	table_close(relation, NoLock);
	return result;
}

static bool
understand_heap(Request *request, RelOptInfo *rel, DirectHeap *heap)
{
	Oid table = planner_rt_fetch(rel->relid, request->root)->relid;
	ListCell *cell;

	if (!is_heap(table))
		return refuse(request,
					  psprintf("Table \"%s\" is not a heap.", get_rel_name(table)));
	foreach (cell, rel->baserestrictinfo)
	{
		if (!check_expression(request,
							  (Node *) lfirst_node(RestrictInfo, cell)->clause))
			return false;
	}

	Path *model = choose_model(rel);

	*heap = (DirectHeap){rel, model, bitmap_for(model), false};
	if (heap->bitmap == NULL)
		return enable_seqscan || refuse(request, "enable_seqscan is off.");
	if (heap->bitmap == model && !((IndexPath *) model)->indexinfo->amhasgetbitmap)
		return refuse(request, "The best index cannot make a bitmap.");
	heap->guessed = bound_is_unknown(heap->bitmap);

	/* For a few rows, a bitmap scan takes three times as long as an index scan. */
	if (heap->guessed && heap->bitmap == model && is_correlated(request->root))
		return refuse(request,
					  "An index's range changes for each row of an outer query.");
	return enable_bitmapscan || refuse(request, "enable_bitmapscan is off.");
}

/* Fills *table, if every heap in the relation can be read directly. */
bool
understand_table(Request *request, RelOptInfo *rel, DirectTable *table)
{
	List *scanned;
	ListCell *cell;

	*table = (DirectTable){rel, NIL};
	if (!check_table(request, rel, &scanned))
		return false;
	foreach (cell, scanned)
	{
		DirectHeap *heap = palloc(sizeof(DirectHeap));
		List *itself;

		if ((lfirst(cell) != rel && !check_table(request, lfirst(cell), &itself)) ||
			!understand_heap(request, lfirst(cell), heap))
			return false;
		table->heaps = lappend(table->heaps, heap);
	}

	/* Each would hash the subquery's rows anew, and could miss a parameter's change. */
	if (list_length(scanned) > 1 &&
		contain_subplans((Node *) list_concat(key_inputs(request, request->spec.keys),
											  request->operands)))
		return refuse(
			request,
			"A key or an aggregate has a subquery, and the table has partitions.");
	return scanned != NIL || refuse(request, NO_ROW_MATCHES);
}
