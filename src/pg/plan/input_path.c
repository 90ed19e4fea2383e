/*
 * input_path.c
 *	  From one of the planner's paths to one that gives plain columns, in batches.
 *
 * Each part of the model is replaced by one of our nodes that does exactly the same, or
 * else runs as planned.  So an index is never traded for the whole table, which a bad
 * estimate would make ruinous, and rows that another extension keeps elsewhere still
 * come from its own nodes.
 */
#include "pg/plan/paths.h"

#include "miscadmin.h"
#include "optimizer/appendinfo.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"

/* What the server charges an Append for each row, beside cpu_tuple_cost. */
#define APPEND_COST_SHARE 0.5

/* Returns the path under any nodes that only compute, sort or remember its rows. */
Path *
bare_path(Path *path)
{
	switch (nodeTag(path))
	{
		case T_ProjectionPath:
			return bare_path(((ProjectionPath *) path)->subpath);
		case T_SortPath:
		case T_IncrementalSortPath:
			return bare_path(((SortPath *) path)->subpath);
		case T_MaterialPath:
			return bare_path(((MaterialPath *) path)->subpath);
		case T_MemoizePath:
			return bare_path(((MemoizePath *) path)->subpath);
		default:
			return path;
	}
}

/* Is it one of the server's three kinds of join? */
bool
is_join_path(const Path *path)
{
	return IsA(path, HashPath) || IsA(path, MergePath) || IsA(path, NestPath);
}

/* Returns the relation's best path that has no Gather in it, or else its best. */
Path *
serial_model(RelOptInfo *rel)
{
	Path *safe = get_cheapest_parallel_safe_total_inner(rel->pathlist);

	return safe != NULL ? safe : rel->cheapest_total_path;
}

/*
 * Returns the relation's best partial path, or NULL.  That must not read the whole
 * table where one process would use an index: our lower cost per row could tip the
 * choice.
 */
Path *
partial_model(RelOptInfo *rel)
{
	Path *model = rel->partial_pathlist != NIL ? linitial(rel->partial_pathlist) : NULL;

	if (model != NULL && bare_path(model)->pathtype == T_SeqScan &&
		bare_path(rel->cheapest_total_path)->pathtype != T_Gather &&
		bare_path(serial_model(rel))->pathtype != T_SeqScan)
		return NULL;
	return model;
}

/* Gives one of our paths what it has from the child whose rows drive it. */
void
inherit_from_child(Path *path, const Path *child)
{
	path->pathtype = T_CustomScan;
	path->parallel_safe = child->parallel_safe;
	path->parallel_workers = child->parallel_workers;
	COPY_DISABLED_NODES(path, child);
}

/* Puts a table's columns in terms of a descendant's.  Returns false if it is none. */
bool
translate_columns(PlannerInfo *root, List **columns, Index ancestor, Index table)
{
	if (table == ancestor)
		return true;

	AppendRelInfo *link =
		root->append_rel_array != NULL ? root->append_rel_array[table] : NULL;

	if (link == NULL || !translate_columns(root, columns, ancestor, link->parent_relid))
		return false;
	*columns = (List *) adjust_appendrel_attrs(root, (Node *) *columns, 1, &link);
	return true;
}

static Path *replace_path(Request *request, Path *model, List *columns);

/*
 * Returns a scan with these columns of a subquery that our nodes can run, such as a
 * part of a UNION ALL that has a WHERE clause; or NULL.
 */
static Path *
subquery_path(Request *request, const SubqueryScanPath *model, List *columns)
{
	const RelOptInfo *rel = model->path.parent;
	PlannerInfo *root = request->root;
	CellDemand *cells = request->cells;

	/*
	 * A rescan could change its initial plans' results unseen, and its order may
	 * matter.
	 */
	if (rel->baserestrictinfo != NIL || rel->subroot->init_plans != NIL ||
		rel->subroot->parse->sortClause != NIL || !are_plain_columns(columns) ||
		!are_plain_columns(model->subpath->pathtarget->exprs))
		return NULL;

	/* What is wanted of cells is in terms of another query's tables. */
	request->cells = NULL;
	request->root = rel->subroot;

	Path *inner = replace_path(request, bare_path(model->subpath),
							   model->subpath->pathtarget->exprs);

	request->root = root;
	request->cells = cells;
	if (inner == NULL)
		return NULL;

	SubqueryScanPath *scan = makeNode(SubqueryScanPath);

	*scan = *model;
	scan->subpath = inner;
	scan->path.pathtarget = path_target_of(root, columns);
	scan->path.pathkeys = NIL;
	scan->path.parallel_safe &= inner->parallel_safe;
	scan->path.startup_cost = inner->startup_cost;
	scan->path.total_cost = inner->total_cost;
	return &scan->path;
}

/* Can the bare model give these columns, or at least what they are made of? */
static bool
supplies(const Request *request, const Path *model, const List *columns)
{
	const List *own = model->pathtarget->exprs;

	return columns_include(request->root, own,
						   columns_of(request->root, list_difference(columns, own)));
}

/*
 * Returns a path for a child of an Append, with just these columns in order; or NULL.
 */
static Path *
child_path(Request *request, const RelOptInfo *parent, Path *model, List *columns)
{
	model = bare_path(model);
	if (!IS_SIMPLE_REL(model->parent) ||
		!translate_columns(request->root, &columns, parent->relid,
						   model->parent->relid))
		return NULL;

	Path *path = replace_path(request, model, columns);

	/* An index's expression is known not to fail only where the index is. */
	if (path != NULL || !supplies(request, model, columns) ||
		(request->cells != NULL && request->cells->computed != NIL))
		return path;
	if (PROJECTION_PREVENTS_ASYNC && IsA(model, ForeignPath) &&
		equal(model->pathtarget->exprs, columns))
		return model;
	return (Path *) create_projection_path(request->root, model->parent, model,
										   path_target_of(request->root, columns));
}

/*
 * Returns an Append with these columns, deciding for each child; or NULL.  It belongs
 * to the model's table, so it prunes partitions at run time.
 */
static Path *
append_path(Request *request, Path *model, List *columns)
{
	List *children = IsA(model, AppendPath)
						 ? ((AppendPath *) model)->subpaths
						 : castNode(MergeAppendPath, model)->subpaths;
	List *paths[2] = {NIL, NIL}; /* whole, and partial */
	ListCell *cell;

	if (children == NIL || !IS_SIMPLE_REL(model->parent))
		return NULL;
	foreach (cell, children)
	{
		Path *path = child_path(request, model->parent, lfirst(cell), columns);
		bool is_partial =
			IsA(model, AppendPath) &&
			foreach_current_index(cell) >= ((AppendPath *) model)->first_partial_path;

		if (path == NULL)
			return NULL;
		paths[is_partial] = lappend(paths[is_partial], path);
	}

	Path *append = (Path *) CREATE_APPEND_PATH(
		request->root, model->parent, paths[false], paths[true],
		model->parallel_workers, model->parallel_aware);

	/* It mostly passes whole batches, at no cost worth counting. */
	if (list_length(children) > 1)
		append->total_cost -= APPEND_COST_SHARE * cpu_tuple_cost * append->rows;
	append->pathtarget = path_target_of(request->root, columns);
	return append;
}

/* Returns a path of our nodes with just these columns, for a bare model; or NULL. */
static Path *
replace_path(Request *request, Path *model, List *columns)
{
	check_stack_depth();
	if (model->param_info != NULL)
		return NULL;
	if (IsA(model, AppendPath) || IsA(model, MergeAppendPath))
		return append_path(request, model, columns);

	Path *cells = index_scan_path(request, model, columns);

	if (cells != NULL)
		return cells;
	if (is_join_path(model))
		return lookup_path(request, (JoinPath *) model, columns);
	if (IsA(model, SubqueryScanPath))
		return subquery_path(request, (SubqueryScanPath *) model, columns);
	return direct_scan_path(request, model, columns);
}

/*
 * Returns a path that gives the model's rows with at least these columns, which are
 * Vars and placeholders.  It is NULL if the model has only what was computed from them.
 * Where cells are wanted, an index's expressions may be among them, and it may be NULL
 * if there would be no cells.
 */
Path *
input_path(Request *request, Path *model, List *columns)
{
	Assert(model->param_info == NULL);
	model = bare_path(model);

	bool has_columns = supplies(request, model, columns);
	Path *path = has_columns ? chunk_append_path(request, model) : NULL;

	if (path == NULL)
		path = replace_path(request, model, columns);
	return path == NULL && has_columns ? model : path;
}

/* Like input_path, for one process.  A path with a Gather of its own may be cheaper. */
Path *
serial_input_path(Request *request, RelOptInfo *rel, List *columns)
{
	Path *path = input_path(request, serial_model(rel), columns);
	Path *planned = bare_path(rel->cheapest_total_path);

	if (serial_model(rel) != rel->cheapest_total_path &&
		(path == NULL || planned->total_cost < path->total_cost) &&
		columns_include(request->root, planned->pathtarget->exprs, columns))
		return planned;
	return path;
}
