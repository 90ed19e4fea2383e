/*
 * paths.c
 *	  The aggregate node's paths, their cost, and their plan nodes.
 *
 * The top of every path is our own node, never the server's Agg.  Other extensions
 * recognize an Agg path and rebuild what is under it; they leave these alone.
 */
#include "pg/plan/paths.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"

#include "engine/sketch.h"
#include "pg/exec/nodes.h"
#include "pg/group/aggregates.h"

/* A sketch and its first list, with their allocation headers; and any other state. */
#define SMALLEST_SKETCH_BYTES 160
#define OTHER_STATE_BYTES 24

/*
 * Packing a state and merging it again costs this many operators, and more if it is
 * large.
 */
#define PACKING_OPERATORS 4
#define PACKED_BYTES_PER_OPERATOR 32

/* Setting the nodes up costs about as much as this many rows. */
#define STARTUP_ROWS 20

typedef struct AggregateNodePath
{
	CustomPath custom;
	GroupingSpec spec;
	List *inputs; /* the spec's; NIL if they are the child's columns, in order */
	List *having;
} AggregateNodePath;

/* Returns the node that holds the inputs' expressions. */
static Plan *
plan_project_node(PlannerInfo *root, const AggregateNodePath *path, Plan *child)
{
	const Path *child_path = linitial(path->custom.custom_paths);
	CustomScan *project = makeNode(CustomScan);
	Plan *plan = &project->scan.plan;

	project->methods = &project_node_methods;
	project->custom_plans = list_make1(child);
	project->custom_scan_tlist =
		target_list_of(plain_expressions(root, child_path->pathtarget->exprs));
	project->custom_exprs =
		(List *) copyObjectImpl(plain_expressions(root, path->inputs));
	plan->startup_cost = child->startup_cost;
	plan->total_cost = child->total_cost;
	plan->plan_rows = child->plan_rows;
	plan->plan_width = child->plan_width;
	plan->parallel_safe = path->custom.path.parallel_safe;
	COPY_DISABLED_NODES(plan, child);
	return plan;
}

static Plan *
plan_aggregate_node(PlannerInfo *root, RelOptInfo *rel, CustomPath *custom,
					List *target_list, List *clauses, List *children)
{
	const AggregateNodePath *path = (AggregateNodePath *) custom;
	CustomScan *plan = makeNode(CustomScan);

	plan->methods = &aggregate_node_methods;
	plan->custom_plans =
		path->inputs != NIL
			? list_make1(plan_project_node(root, path, linitial(children)))
			: children;
	plan->scan.plan.targetlist = target_list;
	plan->scan.plan.qual = quals_in_order(root, path->having);
	grouping_spec_store(&path->spec, plan);
	return &plan->scan.plan;
}

/*
 * Returns a group's memory.  Unlike the declared size, this knows how many rows it has.
 */
static double
group_bytes(const Request *request, double rows_per_group)
{
	double bytes = 0;
	ListCell *cell;

	foreach (cell, request->spec.aggregates)
		bytes += aggregate_kinds[((AggregateSpec *) lfirst(cell))->kind].is_sketch
					 ? SMALLEST_SKETCH_BYTES +
						   Min(rows_per_group * sizeof(Entry), 1 << DEFAULT_PRECISION)
					 : OTHER_STATE_BYTES;
	return bytes;
}

/*
 * Returns the cost of writing and reading inputs of "width" bytes, if memory is short.
 */
static Cost
spill_cost(double memory, double inputs, double width)
{
	return memory > (double) get_hash_memory_limit()
			   ? 2 * seq_page_cost * inputs * width / BLCKSZ
			   : 0;
}

/* Returns the cost of adding one row to one group. */
static Cost
cost_per_row(const Request *request, const List *keys)
{
	Cost total = 0;
	ListCell *cell;

	foreach (cell, keys)
		total +=
			cpu_operator_cost * (((KeySpec *) lfirst(cell))->equality == KEY_BY_BYTES
									 ? BATCH_COST_SHARE
									 : 1);
	foreach (cell, request->spec.aggregates)
		total += aggregate_cost_per_row(request->root, lfirst(cell));
	return total;
}

/* Returns the node's path.  "work" is the cost of taking in the child's rows. */
static Path *
create_node_path(const Request *request, GroupingSpec spec, Path *child, List *inputs,
				 double groups, Cost work)
{
	static const CustomPathMethods methods = {.CustomName = AGGREGATE_NODE_NAME,
											  .PlanCustomPath = plan_aggregate_node};
	AggregateNodePath *node =
		(AggregateNodePath *) newNode(sizeof(AggregateNodePath), T_CustomPath);
	Path *path = &node->custom.path;
	QualCost having = {0};

	spec.likely_rows = (int) Min(child->rows, PG_INT32_MAX);
	spec.likely_groups = (int) Min(groups, PG_INT32_MAX);
	node->spec = spec;
	node->inputs = inputs;
	node->custom.methods = &methods;
	node->custom.custom_paths = list_make1(child);
	inherit_from_child(path, child);
	path->parent = request->output;
	path->parallel_safe &= request->output->consider_parallel;
	path->rows = groups;
	path->startup_cost = child->total_cost + work + STARTUP_ROWS * cpu_tuple_cost;
	path->total_cost = path->startup_cost + groups * cpu_tuple_cost;
	if (!spec.finishes)
	{
		path->pathtarget = path_target_of(request->root, grouping_spec_outputs(&spec));
		return path;
	}
	path->pathtarget = request->output->reltarget;
	node->having = request->having;
	cost_qual_eval(&having, node->having, request->root);
	path->rows =
		clamp_row_est(groups * clauselist_selectivity(request->root, node->having, 0,
													  JOIN_INNER, NULL));
	path->total_cost += having.startup + groups * having.per_tuple +
						path->pathtarget->cost.startup +
						path->rows * path->pathtarget->cost.per_tuple;
	return path;
}

/* Returns the number of groups that the spec makes of so many rows, in all its sets. */
static double
count_groups(const Request *request, const GroupingSpec *spec, double rows)
{
	List *keys = key_expressions(request, spec->keys);
	double groups = 0;
	ListCell *set;
	ListCell *cell;

	if (spec->sets == NIL)
		return estimate_group_count(request->root, keys, rows, NULL);
	foreach (set, spec->sets)
	{
		List *kept = NIL;

		foreach (cell, ((SetSpec *) lfirst(set))->keys)
			kept = lappend(kept, list_nth(keys, lfirst_int(cell)));
		groups += estimate_group_count(request->root, kept, rows, NULL);
	}
	return groups;
}

static Node *
unwrap_placeholders(Node *node, void *context)
{
	if (node != NULL && IsA(node, PlaceHolderVar))
		return unwrap_placeholders((Node *) ((PlaceHolderVar *) node)->phexpr, context);
	return expression_tree_mutator(node, unwrap_placeholders, context);
}

/*
 * Returns what is computed for each row.  Grouping sets put a subquery's expressions in
 * placeholders.  With no join to blank those, they are expressions like any other.
 */
static List *
row_inputs(const Request *request, const List *keys, bool unwrap)
{
	List *inputs = list_concat(key_expressions(request, keys), request->operands);

	return unwrap && IS_SIMPLE_REL(request->input)
			   ? (List *) unwrap_placeholders((Node *) inputs, NULL)
			   : inputs;
}

/* Returns a path that aggregates so many of an input's rows, as the spec says. */
static Path *
rows_path(const Request *request, Path *input, double rows, GroupingSpec spec)
{
	List *columns = columns_of(request->root, row_inputs(request, spec.keys, true));
	List *inputs = row_inputs(
		request, spec.keys,
		!request->keys_are_given &&
			columns_include(request->root, input->pathtarget->exprs, columns));
	double groups = count_groups(request, &spec, rows);
	double additions = rows * Max(list_length(spec.sets), 1);
	QualCost computing;

	cost_qual_eval(&computing, list_difference(inputs, input->pathtarget->exprs),
				   request->root);
	return create_node_path(
		request, spec, input, inputs, groups,
		computing.startup + rows * computing.per_tuple +
			additions * cost_per_row(request, spec.keys) +
			Max(list_length(spec.sets) - 1, 0) * cost_of_merging_again(input) +
			spill_cost(groups * group_bytes(request, additions / groups), additions,
					   input->pathtarget->width));
}

/*
 * Returns a path that gives the keys, as key_expressions has them, and the packed
 * states.
 */
Path *
partial_aggregate_path(const Request *request, Path *input, double rows, List *keys)
{
	GroupingSpec spec = {.aggregates = request->spec.aggregates};
	List *expressions = key_expressions(request, keys);
	ListCell *cell;

	foreach (cell, keys)
	{
		KeySpec key = *(KeySpec *) lfirst(cell);

		key.expression = list_nth(expressions, foreach_current_index(cell));
		spec.keys = key_specs_append(spec.keys, key);
	}
	return rows_path(request, input, rows, spec);
}

/*
 * Returns a path for the query's result, from one that gives packed states.  "inputs"
 * is as the GroupingSpec has them, or NIL if the path gives just the keys and the
 * states.
 */
Path *
finalize_path(const Request *request, Path *states, List *inputs)
{
	GroupingSpec spec = request->spec;
	double groups = count_groups(request, &spec, request->input->rows);
	double merges = states->rows * Max(list_length(spec.sets), 1);
	double bytes = group_bytes(request, request->input->rows / states->rows);
	double operators = list_length(spec.keys) +
					   list_length(spec.aggregates) * PACKING_OPERATORS +
					   bytes / PACKED_BYTES_PER_OPERATOR;

	spec.merges = spec.finishes = true;
	return create_node_path(
		request, spec, states, inputs, groups,
		merges * operators * cpu_operator_cost +
			spill_cost(groups * group_bytes(request, request->input->rows / groups),
					   merges, bytes / 2));
}

static List *
needed_columns(const Request *request)
{
	return columns_of(request->root, row_inputs(request, request->spec.keys, true));
}

/* Returns the paths that aggregate an input in one process. */
static List *
paths_for_input(const Request *request, Path *input)
{
	GroupingSpec spec = request->spec;

	spec.finishes = true;

	List *paths = list_make1(rows_path(request, input, input->rows, spec));

	/* Aggregating once, by all the keys, spares the grouping sets most of the rows. */
	if (spec.sets != NIL && aggregates_may_split(spec.aggregates))
		paths =
			lappend(paths, finalize_path(request,
										 partial_aggregate_path(request, input,
																input->rows, spec.keys),
										 NIL));
	return paths;
}

/* Returns the paths that run in one process, though their input may have workers. */
static List *
serial_paths(Request *request)
{
	Path *input = request->keys_are_given ? NULL
										  : serial_input_path(request, request->input,
															  needed_columns(request));
	List *paths = paths_for_input(
		request, input != NULL ? input : request->input->cheapest_total_path);

	if (request_consider_indexes(request) &&
		(input = cell_input_path(request, request->input,
								 row_inputs(request, request->spec.keys, true),
								 needed_columns(request))) != NULL)
		paths = list_concat(paths, paths_for_input(request, input));
	return paths;
}

/* Returns the path in which workers aggregate, or NULL. */
static Path *
parallel_path(Request *request)
{
	Path *model =
		request->output->consider_parallel ? partial_model(request->input) : NULL;

	if (model == NULL)
		return NULL;
	request->for_workers = true;

	Path *input = request->keys_are_given
					  ? NULL
					  : input_path(request, model, needed_columns(request));
	Path *partial = partial_aggregate_path(request, input != NULL ? input : model,
										   model->rows, request->spec.keys);
	double rows = partial->rows * partial->parallel_workers;

	request->for_workers = false;
	Assert(partial->parallel_safe && partial->parallel_workers > 0);
	return finalize_path(request,
						 (Path *) create_gather_path(request->root, request->output,
													 partial, partial->pathtarget, NULL,
													 &rows),
						 NIL);
}

/* Returns the lowest total cost among some paths. */
Cost
lowest_cost(const List *paths)
{
	Cost lowest = ((Path *) linitial(paths))->total_cost;
	ListCell *cell;

	foreach (cell, paths)
		lowest = Min(lowest, ((Path *) lfirst(cell))->total_cost);
	return lowest;
}

/*
 * Returns our paths for a request that has been analyzed.  There is at least one.
 * Workers may be able to do what one process cannot, and the other way round, so the
 * request keeps the reasons of whichever costs less.
 */
List *
aggregation_paths(Request *request)
{
	List *paths = serial_paths(request);
	Path *calendar = request->keys_are_given ? NULL : calendar_join_path(request);
	List *serial_reasons = request->reasons;

	paths = calendar != NULL ? lappend(paths, calendar) : paths;
	request->reasons = NIL;

	Path *parallel = parallel_path(request);

	if (parallel == NULL || parallel->total_cost >= lowest_cost(paths))
		request->reasons = serial_reasons;
	paths = parallel != NULL ? lappend(paths, parallel) : paths;
	request_explain_indexes(request, paths);
	return paths;
}
