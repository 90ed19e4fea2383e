/*
 * lookup_path.c
 *	  The lookup's paths, their cost, and their plan nodes.
 *
 * The planner has already found a good order for the joins.  A lookup takes the place
 * of one of its joins, and each side is read by that relation's best path.
 */
#include "pg/plan/paths.h"

#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "pg/exec/join/stored_row.h"
#include "pg/exec/nodes.h"
#include "pg/group/aggregates.h"

/* A stored row's header and its bucket. */
#define ROW_OVERHEAD_BYTES (sizeof(StoredRow) + sizeof(RowLink))

/*
 * An index lookup is given up only for a table that is cheap, however wrong the
 * estimates.
 */
#define CHEAP_TABLE_SHARE 0.01

typedef struct LookupPath
{
	CustomPath custom;
	LookupPlan plan;
} LookupPath;

static Plan *
plan_lookup(PlannerInfo *root, RelOptInfo *rel, CustomPath *custom, List *target_list,
			List *clauses, List *children)
{
	const LookupPlan *plan = &((LookupPath *) custom)->plan;
	CustomScan *scan = makeNode(CustomScan);
	List *columns = plain_expressions(
		root,
		list_concat(get_tlist_exprs(((Plan *) linitial(children))->targetlist, true),
					get_tlist_exprs(((Plan *) lsecond(children))->targetlist, true)));
	List *outputs = plain_expressions(root, custom->path.pathtarget->exprs);
	ListCell *cell;

	/* What was aggregated below is needed only in rows that an outer join makes up. */
	foreach (cell, outputs)
	{
		Node *output = lfirst(cell);

		if (plan->gate_columns > 0 && !list_member(columns, output))
			lfirst(cell) = makeNullConst(exprType(output), exprTypmod(output),
										 exprCollation(output));
	}
	scan->methods = &lookup_node_methods;
	scan->custom_plans = children;
	scan->custom_scan_tlist = target_list_of(columns);
	scan->scan.plan.targetlist = target_list_of(outputs);
	scan->custom_exprs =
		plain_expressions(root, list_make3(plan->keys, plan->join_quals, plan->filter));
	scan->custom_private = list_make1(list_make4_int(
		plan->type, plan->single_match, plan->inner_first, plan->gate_columns));
	return &scan->scan.plan;
}

/* Returns about how much memory a lookup's table takes for so many rows. */
double
stored_bytes(double rows, const PathTarget *target)
{
	return rows * (double) (target->width + ROW_OVERHEAD_BYTES);
}

/*
 * Returns a lookup of the outer path's rows in the inner one's, which gives "rows"
 * rows.
 */
Path *
create_lookup_path(const Request *request, LookupPlan plan, Path *outer, Path *inner,
				   List *columns, double rows)
{
	static const CustomPathMethods methods = {.CustomName = LOOKUP_NODE_NAME,
											  .PlanCustomPath = plan_lookup};
	LookupPath *lookup = (LookupPath *) newNode(sizeof(LookupPath), T_CustomPath);
	Path *path = &lookup->custom.path;
	double pairs = plan.keys == NIL	   ? outer->rows * inner->rows
				   : plan.single_match ? outer->rows
									   : rows;
	double bytes = stored_bytes(inner->rows, inner->pathtarget);
	QualCost keys;
	QualCost quals;

	lookup->plan = plan;
	lookup->custom.methods = &methods;
	lookup->custom.custom_paths = list_make2(outer, inner);
	inherit_from_child(path, outer);
	path->parallel_safe &= inner->parallel_safe;
	path->parent = request->output;
	path->pathtarget = path_target_of(request->root, columns);
	path->rows = rows;
	cost_qual_eval(&keys, plan.keys, request->root);
	cost_qual_eval(&quals, list_concat_copy(plan.join_quals, plan.filter),
				   request->root);
	path->startup_cost =
		outer->startup_cost + inner->total_cost + keys.startup + quals.startup +
		BATCH_COST_SHARE * inner->rows * (keys.per_tuple + cpu_tuple_cost);
	path->total_cost =
		path->startup_cost + outer->total_cost - outer->startup_cost +
		BATCH_COST_SHARE * (outer->rows * keys.per_tuple + rows * cpu_tuple_cost +
							pairs * quals.per_tuple);
	if (bytes > (double) get_hash_memory_limit())
		path->total_cost += 2 * seq_page_cost *
							(bytes + stored_bytes(outer->rows, outer->pathtarget)) /
							BLCKSZ;
	return path;
}

static bool
is_key(const RestrictInfo *qual, const JoinPath *model)
{
	Relids outer = model->outerjoinpath->parent->relids;
	Relids inner = model->innerjoinpath->parent->relids;

	return qual->can_join && OidIsValid(qual->hashjoinoperator) &&
		   op_strict(qual->hashjoinoperator) &&
		   ((bms_is_subset(qual->left_relids, outer) &&
			 bms_is_subset(qual->right_relids, inner)) ||
			(bms_is_subset(qual->left_relids, inner) &&
			 bms_is_subset(qual->right_relids, outer)));
}

static bool
has_key(const JoinPath *model)
{
	ListCell *cell;

	foreach (cell, model->joinrestrictinfo)
	{
		if (is_key(lfirst(cell), model))
			return true;
	}
	return false;
}

/*
 * Fills the plan's three lists from a join's quals, in the order that the join tests
 * them.  Returns false if a lookup cannot take its place.
 */
bool
classify_join_quals(Request *request, const JoinPath *model, LookupPlan *plan)
{
	List *quals =
		list_concat_unique_ptr(list_copy(leading_quals(model)),
							   quals_in_order(request->root, model->joinrestrictinfo));
	ListCell *cell;

	foreach (cell, quals)
	{
		RestrictInfo *qual = lfirst_node(RestrictInfo, cell);

		if (expression_is_volatile(request->root, (Node *) qual->clause))
			return request_refuse(
				request,
				"A join runs as planned, because its condition calls a volatile function.");
		if (qual->pseudoconstant)
			return request_refuse(
				request,
				"A join runs as planned, because one of its conditions reads no column.");
		if (IS_OUTER_JOIN(model->jointype) &&
			RINFO_IS_PUSHED_DOWN(qual, model->path.parent->relids))
			plan->filter = lappend(plan->filter, qual->clause);
		else if (is_key(qual, model) && qual_is_unguarded(model, qual))
			plan->keys = lappend(plan->keys, qual->clause);
		else
			plan->join_quals = lappend(plan->join_quals, qual->clause);
	}
	if (other_matches_may_fail(model))
		return request_refuse(
			request,
			"A join runs as planned, because it stops at a row's first match, and its condition could raise an error for the others.");
	return !whole_sides_may_fail(model) ||
		   request_refuse(
			   request,
			   "A join runs as planned, because it may read only part of a side that could raise an error for the other rows.");
}

/* May the inner side, which the planner looks up by an index, be read whole instead? */
static bool
may_read_whole(const PlannerInfo *root, const JoinPath *model)
{
	const RelOptInfo *inner = model->innerjoinpath->parent;

	return is_table(inner) && !planner_rt_fetch(inner->relid, root)->inh &&
		   bms_is_empty(inner->lateral_relids) &&
		   inner->cheapest_total_path->total_cost <
			   CHEAP_TABLE_SHARE * model->outerjoinpath->total_cost;
}

/*
 * Says whether the join is of a kind that a lookup can do, and fills the plan's quals.
 */
static bool
check_join(Request *request, const JoinPath *model, List *columns, LookupPlan *plan)
{
	JoinType type = plan->type;
	List *inputs = list_concat_copy(model->outerjoinpath->parent->reltarget->exprs,
									model->innerjoinpath->parent->reltarget->exprs);

	if (type != JOIN_INNER && type != JOIN_LEFT && type != JOIN_RIGHT &&
		type != JOIN_SEMI && type != JOIN_ANTI)
		return request_refuse(request,
							  "A join runs as planned, because it is a full join.");
	if (model->outerjoinpath->param_info != NULL ||
		(model->innerjoinpath->param_info != NULL &&
		 !may_read_whole(request->root, model)))
		return request_refuse(
			request,
			"A join runs as planned, because one side is read anew for each row of the other, as by an index.");
	if (!classify_join_quals(request, model, plan))
		return false;
	if (plan->keys == NIL)
		return request_refuse(
			request,
			has_key(model)
				? "A join is no lookup, because its equality could raise an error for rows that it does not compare."
				: "A join is no lookup, because it has no equality that can be hashed.");
	if (!enable_hashjoin)
		return request_refuse(
			request, "A join runs as planned, because enable_hashjoin is off.");
	columns = columns_of(request->root,
						 list_make4(without_computed(request, columns), plan->keys,
									plan->join_quals, plan->filter));
	return columns_include(request->root, inputs, columns) ||
		   request_refuse(
			   request,
			   "A join runs as planned, because it computes a subquery's column that an outer join can blank.");
}

/* Does a join's side have fewer rows than its relation, for the sake of a semijoin? */
bool
is_made_unique(Path *side)
{
	return PATH_DROPS_DUPLICATES_OF_ITS_RELATION(bare_path(side));
}

typedef enum SideUse
{
	IN_ONE_PROCESS,
	SHARED_BY_WORKERS,
	WHOLE_IN_EACH_WORKER
} SideUse;

/* Returns a path for all the rows of one side of the model, or NULL. */
static Path *
side_path(Request *request, Path *side, SideUse use)
{
	RelOptInfo *rel = side->parent;
	List *columns = columns_of(request->root, rel->reltarget->exprs);

	if (is_made_unique(side))
		return side->param_info == NULL &&
					   (side->parallel_workers > 0) == (use == SHARED_BY_WORKERS) &&
					   (side->parallel_safe || use == IN_ONE_PROCESS)
				   ? bare_path(side)
				   : NULL;
	if (rel->cheapest_total_path->param_info != NULL)
		return NULL;
	if (use == IN_ONE_PROCESS)
		return serial_input_path(request, rel, columns);

	Path *model = use == SHARED_BY_WORKERS ? partial_model(rel) : serial_model(rel);

	return model != NULL && model->parallel_safe ? input_path(request, model, columns)
												 : NULL;
}

/* Returns a path with cells for the side that probes, or NULL. */
static Path *
cells_side_path(Request *request, Path *side, const LookupPlan *plan, CellDemand demand)
{
	RelOptInfo *rel = side->parent;

	/* An index's expression becomes NULL in the rows that a right join makes up. */
	if (is_made_unique(side) || rel->cheapest_total_path->param_info != NULL ||
		(plan->type == JOIN_RIGHT && !expressions_keep_nulls(demand.computed)))
		return NULL;
	demand.expressions = list_concat_copy(
		demand.expressions,
		plain_expressions(request->root,
						  list_make3(plan->keys, plan->join_quals, plan->filter)));
	request->cells = &demand;

	Path *path = input_path(
		request, serial_model(rel),
		list_concat(columns_of(request->root, rel->reltarget->exprs), demand.computed));

	request->cells = NULL;
	return path != NULL && path_has_cells(path) ? path : NULL;
}

/* Returns the type that a join has when its sides change places. */
static JoinType
mirrored(JoinType type)
{
	if (type == JOIN_LEFT || type == JOIN_RIGHT)
		return type == JOIN_LEFT ? JOIN_RIGHT : JOIN_LEFT;
	return JOIN_IS_RIGHT_ANTI(type)	  ? JOIN_ANTI
		   : JOIN_IS_RIGHT_SEMI(type) ? JOIN_SEMI
									  : type;
}

/*
 * Should the sides change places?  Cells must probe.  Otherwise a hash join has the
 * planner's own choice.
 */
static bool
should_swap(const Request *request, const JoinPath *model)
{
	const RelOptInfo *outer = model->outerjoinpath->parent;
	const RelOptInfo *inner = model->innerjoinpath->parent;
	JoinType type = model->jointype;

	if (JOIN_IS_RIGHT_ANTI(type) || JOIN_IS_RIGHT_SEMI(type) ||
		(type == JOIN_RIGHT && model->path.parallel_workers > 0))
		return true;
	if (type == JOIN_SEMI || type == JOIN_ANTI)
		return false;
	if (request->cells != NULL)
		return bms_overlap(
			pull_varnos(request->root, (Node *) request->cells->arguments),
			inner->relids);
	return !IsA(model, HashPath) && stored_bytes(inner->rows, inner->reltarget) >
										stored_bytes(outer->rows, outer->reltarget);
}

/*
 * Returns a lookup with just these columns, in place of an unparameterized join; or
 * NULL.
 */
Path *
lookup_path(Request *request, JoinPath *model, List *columns)
{
	bool is_partial = model->path.parallel_workers > 0;
	bool swaps = should_swap(request, model);
	JoinType type = swaps ? mirrored(model->jointype) : model->jointype;
	LookupPlan plan = {type,
					   .single_match = type == JOIN_SEMI || type == JOIN_ANTI ||
									   (model->inner_unique && !swaps),
					   .inner_first =
						   type == JOIN_RIGHT || swaps == reads_outer_first(model)};

	if (!check_join(request, model, columns, &plan) ||
		(is_partial && plan.type == JOIN_RIGHT))
		return NULL;

	/* Only so do the rows surely come in the model's order. */
	if (!is_partial && !aggregates_may_split(request->spec.aggregates) &&
		!(IsA(model, HashPath) && ((HashPath *) model)->num_batches == 1 &&
		  plan.single_match && !swaps && type != JOIN_RIGHT))
	{
		request_refuse(
			request,
			"A join runs as planned, because an aggregate's result may depend on the order of its rows.");
		return NULL;
	}

	/* The model may itself be part of what a worker reads whole. */
	SideUse whole = is_partial || (model->path.parallel_safe && request->for_workers)
						? WHOLE_IN_EACH_WORKER
						: IN_ONE_PROCESS;
	Path *probing = swaps ? model->innerjoinpath : model->outerjoinpath;
	CellDemand *cells = request->cells;

	request->cells = NULL;

	Path *outer = cells != NULL ? cells_side_path(request, probing, &plan, *cells)
								: side_path(request, probing,
											is_partial ? SHARED_BY_WORKERS : whole);
	Path *inner =
		side_path(request, swaps ? model->outerjoinpath : model->innerjoinpath, whole);

	request->cells = cells;
	if (outer == NULL || inner == NULL)
		return NULL;

	double share = cells != NULL ? outer->rows / Max(probing->parent->rows, 1) : 1;
	Path *path = create_lookup_path(request, plan, outer, inner, columns,
									clamp_row_est(share * model->path.rows));

	path->parallel_safe &= model->path.parallel_safe;
	if (path->total_cost <= model->path.total_cost)
		return path;
	request_refuse(
		request,
		is_partial
			? "With workers, a join runs as planned, because that costs less than a lookup in each."
			: "A join runs as planned, because that costs less than a lookup.");
	return NULL;
}
