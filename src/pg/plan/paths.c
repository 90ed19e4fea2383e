/*
 * paths.c
 *	  The aggregate node's paths, their cost, and their plan nodes.
 *
 * The top of every path is our own node, never the server's Agg.  Other extensions
 * recognize an Agg path and rebuild what is under it; they leave these alone.
 */
#include "pg/plan/paths.h"

#include "miscadmin.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/plancat.h"

#include "engine/sketch.h"
#include "pg/exec/nodes.h"

/* A sketch and its first list, with their allocation headers; and any other state. */
#define SMALLEST_SKETCH_BYTES 160
#define OTHER_STATE_BYTES 24

/* Packing a state and merging it again costs this many operators, and one more... */
#define PACKING_OPERATORS 4
#define PACKED_BYTES_AN_OPERATOR 32 /* ...for each so many bytes */

/* Setting the nodes up costs about as much as this many rows. */
#define STARTUP_ROWS 20

typedef struct AggregateNodePath
{
	CustomPath custom;
	GroupingSpec spec;
	List *having;
} AggregateNodePath;

static Cost
cost_of_condition(PlannerInfo *root, Node *condition)
{
	QualCost cost;

	cost_qual_eval_node(&cost, condition, root);
	return cost.per_tuple;
}

/* The server's order for HAVING, in which one condition may guard another. */
static List *
cheapest_first(PlannerInfo *root, const List *conditions)
{
	List *sorted = NIL;
	ListCell *cell;

	foreach (cell, conditions)
	{
		Cost cost = cost_of_condition(root, lfirst(cell));
		int place = list_length(sorted);

		while (place > 0 && cost_of_condition(root, list_nth(sorted, place - 1)) > cost)
			place--;
		sorted = list_insert_nth(sorted, place, lfirst(cell));
	}
	return sorted;
}

static Plan *
plan_aggregate_node(PlannerInfo *root, RelOptInfo *rel, CustomPath *custom,
					List *target_list, List *clauses, List *children)
{
	const AggregateNodePath *path = (AggregateNodePath *) custom;
	CustomScan *plan = makeNode(CustomScan);

	plan->methods = &aggregate_node_methods;
	plan->custom_plans = children;
	plan->scan.plan.targetlist = target_list;
	plan->scan.plan.qual = cheapest_first(root, path->having);
	grouping_spec_store(&path->spec, plan);
	return &plan->scan.plan;
}

static const CustomPathMethods path_methods = {
	.CustomName = AGGREGATE_NODE_NAME,
	.PlanCustomPath = plan_aggregate_node,
};

/* Unlike the aggregates' declared size, this knows how many rows a group has. */
static double
group_bytes(const Request *request, double rows_each)
{
	double bytes = 0;
	ListCell *cell;

	foreach (cell, request->spec.aggregates)
		bytes += kind_is_sketch(((AggregateSpec *) lfirst(cell))->kind)
					 ? SMALLEST_SKETCH_BYTES +
						   Min(rows_each * sizeof(Entry), 1 << DEFAULT_PRECISION)
					 : OTHER_STATE_BYTES;
	return bytes;
}

/* Past hash_mem, each input of "width" bytes is written out and read back. */
static Cost
spill_cost(double memory, double inputs, double width)
{
	return memory > (double) get_hash_memory_limit()
			   ? 2 * seq_page_cost * inputs * width / BLCKSZ
			   : 0;
}

static Cost
cost_of_a_row(const Request *request, const List *keys)
{
	Cost total = 0;
	ListCell *cell;

	foreach (cell, keys)
		total +=
			cpu_operator_cost * (((KeySpec *) lfirst(cell))->equality == KEY_BY_BYTES
									 ? BATCH_COST_SHARE
									 : 1);
	foreach (cell, request->spec.aggregates)
	{
		const AggregateSpec *aggregate = lfirst(cell);
		bool is_loop =
			aggregate->kind != AGGREGATE_UNION && aggregate->kind != AGGREGATE_GENERIC;
		QualCost cost = {0};

		add_function_cost(request->root,
						  transition_function(request->root, aggregate->call), NULL,
						  &cost);
		total += cost.per_tuple * (is_loop ? BATCH_COST_SHARE : 1);
	}
	return total;
}

/* To a join it is the table, but with other outputs, and its conditions are done. */
static RelOptInfo *
grouped_table(const RelOptInfo *table, const Path *groups)
{
	RelOptInfo *rel = memcpy(palloc(sizeof(RelOptInfo)), table, sizeof(RelOptInfo));

	rel->reloptkind = RELOPT_UPPER_REL;
	rel->baserestrictinfo = NIL;
	rel->reltarget = groups->pathtarget;
	rel->rows = groups->rows;
	rel->consider_parallel = groups->parallel_safe;
	return rel;
}

/* "work" is the cost of taking in the child's rows. */
static Path *
create_node_path(const Request *request, GroupingSpec spec, Path *child, double groups,
				 Cost work)
{
	AggregateNodePath *node =
		(AggregateNodePath *) newNode(sizeof(AggregateNodePath), T_CustomPath);
	Path *path = &node->custom.path;
	QualCost having = {0};

	spec.likely_rows = (int) Min(child->rows, PG_INT32_MAX);
	spec.likely_groups = (int) Min(groups, PG_INT32_MAX);
	node->spec = spec;
	node->custom.methods = &path_methods;
	node->custom.custom_paths = list_make1(child);
	path->pathtype = T_CustomScan;
	path->parallel_safe = child->parallel_safe && request->output->consider_parallel;
	path->parallel_workers = child->parallel_workers;
	path->rows = groups;
	COPY_DISABLED_NODES(path, child);
	path->startup_cost = child->total_cost + work + STARTUP_ROWS * cpu_tuple_cost;
	path->total_cost = path->startup_cost + groups * cpu_tuple_cost;
	if (!spec.finishes)
	{
		path->pathtarget = target_of(request, grouping_spec_outputs(&spec));
		path->parent = grouped_table(child->parent, path);
		return path;
	}
	path->parent = request->output;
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

/* Aggregates the table's rows, by the spec's keys. */
static Path *
rows_path(const Request *request, const DirectTable *table, GroupingSpec spec,
		  int workers)
{
	List *keys = key_inputs(request, spec.keys);
	Path *scan = table_scan_path(request, table,
								 list_concat_copy(keys, request->operands), workers);
	double groups = estimate_groups(request->root, keys, scan->rows, NULL);

	return create_node_path(
		request, spec, scan, groups,
		scan->rows * cost_of_a_row(request, spec.keys) +
			spill_cost(groups * group_bytes(request, scan->rows / groups), scan->rows,
					   scan->pathtarget->width));
}

/* Gives the keys, as key_inputs has them, and then each aggregate's packed state. */
Path *
partial_path(const Request *request, const DirectTable *table, List *keys, int workers)
{
	GroupingSpec spec = {.aggregates = request->spec.aggregates};
	List *inputs = key_inputs(request, keys);
	ListCell *cell;

	foreach (cell, keys)
	{
		KeySpec key = *(KeySpec *) lfirst(cell);

		key.expression = list_nth(inputs, foreach_current_index(cell));
		spec.keys = append_key(spec.keys, key);
	}
	return rows_path(request, table, spec, workers);
}

Path *
gather_path(const Request *request, Path *partial)
{
	double rows = partial->rows * partial->parallel_workers;

	return (Path *) create_gather_path(request->root, partial->parent, partial,
									   partial->pathtarget, NULL, &rows);
}

static double
count_result_groups(const Request *request)
{
	List *keys = key_inputs(request, request->spec.keys);
	double rows = request->input->rows;
	double groups = 0;
	ListCell *set;
	ListCell *cell;

	if (request->spec.sets == NIL)
		return estimate_groups(request->root, keys, rows, NULL);
	foreach (set, request->spec.sets)
	{
		List *kept = NIL;

		foreach (cell, ((SetSpec *) lfirst(set))->keys)
			kept = lappend(kept, list_nth(keys, lfirst_int(cell)));
		groups += estimate_groups(request->root, kept, rows, NULL);
	}
	return groups;
}

/* The query's result, from a path that gives its keys and packed states. */
Path *
finalize_path(const Request *request, Path *states)
{
	GroupingSpec spec = request->spec;
	double groups = count_result_groups(request);
	double merges = states->rows * Max(list_length(spec.sets), 1);
	double bytes = group_bytes(request, request->input->rows / states->rows);
	double operators = list_length(spec.keys) +
					   list_length(spec.aggregates) * PACKING_OPERATORS +
					   bytes / PACKED_BYTES_AN_OPERATOR;

	spec.merges = spec.finishes = true;
	return create_node_path(
		request, spec, states, groups,
		merges * operators * cpu_operator_cost +
			spill_cost(groups * group_bytes(request, request->input->rows / groups),
					   merges, bytes / 2));
}

/* For a query on one table: a serial path and perhaps a parallel one; or NIL. */
List *
paths_for_table(Request *request)
{
	GroupingSpec whole = request->spec;
	DirectTable table;

	if (!understand_table(request, request->input, &table))
		return NIL;
	whole.finishes = true;

	List *paths = list_make1(
		whole.sets == NIL
			? rows_path(request, &table, whole, 0)
			: finalize_path(request, partial_path(request, &table, whole.keys, 0)));
	int workers = request->output->consider_parallel ? table_workers(&table) : 0;

	if (workers == 0)
		return paths;
	return lappend(
		paths, finalize_path(request,
							 gather_path(request, partial_path(request, &table,
															   whole.keys, workers))));
}
