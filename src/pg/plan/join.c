/*
 * join.c
 *	  Aggregating a large table before it is joined to others.
 *
 * All the aggregates must read that one table.  It is grouped by whatever the joins
 * and the keys need of it, so the rows of a group all meet the same partners, and
 * their state can stand for them, unless something is volatile.  Values are told
 * apart by their bytes, which no later expression can be finer than.
 *
 * The planner has already found a good order for the joins.  This copies its path,
 * with the groups in place of the table.
 */
#include "pg/plan/paths.h"

#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"

/* Rows a group, below which packing the states costs more than the join saves. */
#define FEWEST_ROWS_A_GROUP 8

typedef struct JoinRewrite
{
	Request *request;
	DirectTable table;
	List *keys;		  /* of the table's groups */
	List *outputs;	  /* of the path that makes those groups */
	double shrinkage; /* groups a row */
	bool drops_rows;  /* might a row of the table find no partner, and be lost? */
} JoinRewrite;

/* The ordinary plan evaluates nothing for a row that a join drops. */
static bool
check_dropped_rows(const JoinRewrite *rewrite)
{
	Request *request = rewrite->request;
	bool risky = expression_may_fail((Node *) request->operands);
	ListCell *cell;

	foreach (cell, request->spec.aggregates)
		risky |= aggregate_may_fail(request->root, lfirst(cell));
	if (risky && rewrite->drops_rows)
		return refuse(request,
					  "An aggregate could fail on a row that the join removes.");
	return true;
}

static bool
is_of_table(const JoinRewrite *rewrite, Node *expression)
{
	return bms_equal(pull_varnos(rewrite->request->root, expression),
					 rewrite->table.rel->relids);
}

static void
choose_keys(JoinRewrite *rewrite)
{
	const RelOptInfo *rel = rewrite->table.rel;
	List *expressions = NIL;
	ListCell *cell;

	/* Relation 0 stands for the query's outputs; any other, for a join. */
	foreach (cell, rel->reltarget->exprs)
	{
		Var *column = lfirst_node(Var, cell);

		if (bms_next_member(rel->attr_needed[column->varattno - rel->min_attr], 0) > 0)
			expressions = lappend(expressions, column);
	}
	foreach (cell, key_inputs(rewrite->request, rewrite->request->spec.keys))
	{
		Node *key = lfirst(cell);
		bool goes_first = is_of_table(rewrite, key) && !expression_may_fail(key);

		expressions = list_concat_unique(
			expressions, goes_first ? list_make1(key) : pull_var_clause(key, 0));
	}
	foreach (cell, expressions)
	{
		if (is_of_table(rewrite, lfirst(cell)))
			rewrite->keys = append_key(
				rewrite->keys, (KeySpec){lfirst(cell), KEY_BY_BYTES, InvalidOid});
	}
}

static Path *rebuild(JoinRewrite *rewrite, Path *path, int workers);

/* The join's own outputs from the other tables, and all that the groups give. */
static PathTarget *
join_target(const JoinRewrite *rewrite, const Path *join)
{
	List *expressions = list_copy(rewrite->outputs);
	ListCell *cell;

	foreach (cell, join->pathtarget->exprs)
	{
		if ((Index) lfirst_node(Var, cell)->varno != rewrite->table.rel->relid)
			expressions = lappend(expressions, lfirst(cell));
	}
	return target_of(rewrite->request, expressions);
}

/* The join must not make up a row of NULLs for the table: that has no state. */
static bool
understand_join(JoinRewrite *rewrite, const JoinPath *join, bool table_is_outer)
{
	JoinType type = join->jointype;
	ListCell *cell;

	if (type != (table_is_outer ? JOIN_LEFT : JOIN_RIGHT))
	{
		rewrite->drops_rows = true;
		return type == JOIN_INNER ||
			   (table_is_outer && (type == JOIN_SEMI || type == JOIN_ANTI));
	}
	foreach (cell, join->joinrestrictinfo)
		rewrite->drops_rows |= RINFO_IS_PUSHED_DOWN(lfirst_node(RestrictInfo, cell),
													join->path.parent->relids);
	return true;
}

static Path *
rebuild_join(JoinRewrite *rewrite, const JoinPath *old, Size size, int workers)
{
	bool is_outer = bms_is_member((int) rewrite->table.rel->relid,
								  old->outerjoinpath->parent->relids);
	JoinPath *join = memcpy(palloc(size), old, size);
	Path **side = is_outer ? &join->outerjoinpath : &join->innerjoinpath;
	const Path *other = is_outer ? old->innerjoinpath : old->outerjoinpath;

	/* Each worker reads all of the inner side, unless they share its hash table. */
	if (!understand_join(rewrite, old, is_outer) ||
		(*side = rebuild(rewrite, *side,
						 is_outer || old->path.parallel_aware ? workers : 0)) == NULL)
		return NULL;

	Cost own = old->path.total_cost - old->outerjoinpath->total_cost -
			   old->innerjoinpath->total_cost;

	join->path.pathtarget = join_target(rewrite, &old->path);
	join->path.pathkeys = NIL;
	join->path.parallel_safe &= (*side)->parallel_safe;
	join->path.rows = clamp_row_est(old->path.rows * rewrite->shrinkage);
	join->path.startup_cost = (*side)->startup_cost + other->startup_cost;
	join->path.total_cost = (*side)->total_cost + other->total_cost +
							other->rows * cpu_tuple_cost +
							Max(own, 0) * rewrite->shrinkage;
	return &join->path;
}

static Path *
rebuild_scan(JoinRewrite *rewrite, Path *old, int workers)
{
	List *scanned = NIL;

	if (!collect_scans(rewrite->request->root, rewrite->table.rel, old, &scanned))
		return NULL;

	Path *groups =
		partial_path(rewrite->request, &rewrite->table, rewrite->keys, workers);

	rewrite->outputs = groups->pathtarget->exprs;
	rewrite->shrinkage = Min(groups->rows / old->rows, 1);
	return groups;
}

/* For a path that includes the table, and is partial if there are workers.  Or NULL. */
static Path *
rebuild(JoinRewrite *rewrite, Path *path, int workers)
{
	Path *child;

	if (path->param_info != NULL ||
		(workers > 0 && !rewrite->request->output->consider_parallel))
		return NULL;
	switch (nodeTag(path))
	{
		case T_ProjectionPath:
			return rebuild(rewrite, ((ProjectionPath *) path)->subpath, workers);
		case T_GatherPath:
			child = ((GatherPath *) path)->subpath;
			child = ((GatherPath *) path)->single_copy
						? NULL
						: rebuild(rewrite, child, child->parallel_workers);
			return child != NULL ? gather_path(rewrite->request, child) : NULL;
		case T_MaterialPath:
			child = rebuild(rewrite, ((MaterialPath *) path)->subpath, workers);
			if (child == NULL)
				return NULL;
			path = (Path *) CREATE_MATERIAL_PATH(child);
			path->pathtarget = child->pathtarget;
			return path;
		case T_HashPath:
			return rebuild_join(rewrite, (JoinPath *) path, sizeof(HashPath), workers);
		case T_NestPath:
			return rebuild_join(rewrite, (JoinPath *) path, sizeof(NestPath), workers);
		default:
			return rebuild_scan(rewrite, path, workers);
	}
}

/* Appends the whole path that follows the model, if one can. */
static List *
add_path_like(List *paths, JoinRewrite *rewrite, Path *model, int workers)
{
	Request *request = rewrite->request;
	List *columns = key_inputs(request, request->spec.keys);
	ListCell *cell;

	rewrite->drops_rows = false;

	Path *path = rebuild(rewrite, model, workers);

	if (path == NULL)
		refuse(
			request,
			"The counted table is on the optional side of an outer join, or the best join is not a hash join or a plain loop.");
	if (path == NULL || !check_dropped_rows(rewrite))
		return paths;
	if (workers > 0)
		path = gather_path(request, path);
	foreach (cell, request->spec.aggregates)
		columns = lappend(
			columns, packed_state_expression(((AggregateSpec *) lfirst(cell))->call));
	path = (Path *) create_projection_path(request->root, request->input, path,
										   target_of(request, columns));
	return lappend(paths, finalize_path(request, path));
}

static bool
understand_counted_table(JoinRewrite *rewrite)
{
	Request *request = rewrite->request;
	PlannerInfo *root = request->root;
	bool guessed;
	int number;

	if (IS_DUMMY_REL(request->input))
		return refuse(request, NO_ROW_MATCHES);
	if (query_is_volatile(root))
		return refuse(request, "The query has a join, and calls a volatile function.");
	if (root->placeholder_list != NIL)
		return refuse(
			request,
			"A subquery in the join computes a column that an outer join or a grouping set can blank.");
	if (!bms_get_singleton_member(pull_varnos(root, (Node *) request->operands),
								  &number))
		return refuse(
			request,
			"The aggregates do not all read one table, or that is on the optional side of an outer join.");
	if (!understand_table(request, find_base_rel(root, number), &rewrite->table))
		return false;
	choose_keys(rewrite);

	List *keys = key_inputs(request, rewrite->keys);
	double rows = rewrite->table.rel->rows;

	if (estimate_groups(root, keys, rows, &guessed) * FEWEST_ROWS_A_GROUP > rows ||
		guessed)
		return refuse(
			request,
			"Statistics do not show that the counted table has many rows for each join key.");
	return check_expression(request, (Node *) keys);
}

/* For a query on a join: paths like the best serial and parallel ones; or NIL. */
List *
paths_for_join(Request *request)
{
	JoinRewrite rewrite = {.request = request};
	const RelOptInfo *input = request->input;

	if (!understand_counted_table(&rewrite))
		return NIL;

	List *paths = add_path_like(NIL, &rewrite, input->cheapest_total_path, 0);
	Path *partial =
		input->partial_pathlist != NIL ? linitial(input->partial_pathlist) : NULL;

	return partial != NULL
			   ? add_path_like(paths, &rewrite, partial, partial->parallel_workers)
			   : paths;
}
