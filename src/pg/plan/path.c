/*
 * path.c
 *	  The planner hook: paths that aggregate through direct scans, and their cost.
 */
#include "pg/exec/scan.h"

#if HLL_DIRECT_SCAN

#include "catalog/pg_type.h"
#include "executor/nodeHash.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/appendinfo.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "optimizer/prep.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "utils/selfuncs.h"
#include "utils/spccache.h"
#include "utils/typcache.h"

#include "engine/sketch.h"
#include "pg/plan/hook.h"
#include "pg/settings.h"

/*
 * What a row or an operator costs in a loop over a page, beside its cost in the
 * executor.  "make bench" measures a third or less.
 */
#define BATCH_COST_SHARE 0.3

/* A sketch and its first list, with their allocation headers. */
#define SMALLEST_STATE_BYTES 160

static create_upper_paths_hook_type previous_hook;

/* The grouping step that paths are wanted for. */
typedef struct Grouping
{
	PlannerInfo *root;
	RelOptInfo *input;
	RelOptInfo *output;
	PathTarget *target; /* of the partial step */
	List *having;
	int key_count;
	List *leaves; /* of Leaf */
} Grouping;

/* A heap to scan, with the partial target in terms of its own columns. */
typedef struct Leaf
{
	RelOptInfo *rel;
	PathTarget *target;
} Leaf;

/* Returns false if any table under this one needs an ordinary scan. */
static bool
collect_leaves(Grouping *grouping, RelOptInfo *rel, PathTarget *target)
{
	PlannerInfo *root = grouping->root;
	ListCell *cell;

	if (IS_DUMMY_REL(rel))
		return true;
	if (!can_scan_directly(root, rel))
		return false;
	if (!planner_rt_fetch(rel->relid, root)->inh)
	{
		Leaf *leaf = palloc(sizeof(Leaf));

		*leaf = (Leaf){rel, target};
		grouping->leaves = lappend(grouping->leaves, leaf);
		return true;
	}
	foreach (cell, root->append_rel_list)
	{
		AppendRelInfo *link = lfirst(cell);

		if (link->parent_relid != rel->relid ||
			root->simple_rel_array[link->child_relid] == NULL)
			continue;

		PathTarget *translated = copy_pathtarget(target);

		translated->exprs =
			(List *) adjust_appendrel_attrs(root, (Node *) target->exprs, 1, &link);
		if (!collect_leaves(grouping, root->simple_rel_array[link->child_relid],
							translated))
			return false;
	}
	return true;
}

static double
estimate_groups(const Grouping *grouping, const PathTarget *target, double rows)
{
	List *keys = list_truncate(list_copy(target->exprs), grouping->key_count);

	return keys == NIL ? 1
					   : estimate_num_groups(grouping->root, keys, rows, NULL, NULL);
}

/* Unlike the aggregates' declared size, this knows how many rows a group has. */
static double
group_bytes(const Grouping *grouping, double rows, double groups)
{
	double content = Min(rows / groups * sizeof(Entry), 1 << DEFAULT_PRECISION);

	return (list_length(grouping->target->exprs) - grouping->key_count) *
		   (SMALLEST_STATE_BYTES + content);
}

static void
add_expression_cost(PlannerInfo *root, Expr *expression, double times, double share,
					Cost *total)
{
	QualCost cost;

	cost_qual_eval_node(&cost, (Node *) expression, root);
	*total += cost.startup + times * share * cost.per_tuple;
}

/* The cost of one process reading "tuples" and aggregating the "rows" that pass. */
static Cost
cpu_cost(const Grouping *grouping, const Leaf *leaf, double tuples, double rows)
{
	Cost total = tuples * cpu_tuple_cost * BATCH_COST_SHARE;
	ListCell *cell;

	foreach (cell, leaf->rel->baserestrictinfo)
	{
		Expr *clause = lfirst_node(RestrictInfo, cell)->clause;
		SimpleClause simple;

		add_expression_cost(grouping->root, clause, tuples,
							recognize_clause(clause, &simple) ? BATCH_COST_SHARE : 1,
							&total);
	}
	foreach (cell, leaf->target->exprs)
	{
		ScanAggregate aggregate = {.value = lfirst(cell)};

		if (IsA(lfirst(cell), Aggref))
			recognize_aggregate(lfirst(cell), &aggregate);
		add_expression_cost(grouping->root, aggregate.value, rows, 1, &total);
		total += rows * cpu_operator_cost * BATCH_COST_SHARE;
	}
	return total;
}

static Path *
create_leaf_path(const Grouping *grouping, const Leaf *leaf, int workers)
{
	RelOptInfo *rel = leaf->rel;
	CustomPath *custom = makeNode(CustomPath);
	Path *path = &custom->path;

	/* The planner's own rule for how much of the work the leader does. */
	double processes =
		workers +
		(workers == 0 || parallel_leader_participation ? Max(1 - 0.3 * workers, 0) : 0);
	double rows = clamp_row_est(rel->rows / processes);
	double groups = estimate_groups(grouping, leaf->target, rows);
	double page_cost;

	get_tablespace_page_costs(rel->reltablespace, NULL, &page_cost);
	custom->methods = &direct_path_methods;
	path->pathtype = T_CustomScan;
	path->parent = rel;
	path->pathtarget = leaf->target;
	path->parallel_aware = workers > 0;
	path->parallel_safe = rel->consider_parallel && grouping->output->consider_parallel;
	path->parallel_workers = workers;
	path->rows = groups;
	path->startup_cost = page_cost * rel->pages +
						 cpu_cost(grouping, leaf, rel->tuples / processes, rows);

	/* Past hash_mem, a word for each key and hash is written out and read back. */
	if (groups * group_bytes(grouping, rows, groups) > (double) get_hash_memory_limit())
		path->startup_cost += 2 * seq_page_cost * rows *
							  (list_length(leaf->target->exprs) + 1) * sizeof(uint64) /
							  BLCKSZ;
	path->total_cost = path->startup_cost + groups * cpu_tuple_cost;
	return path;
}

/* The Append belongs to the scanned table, so that it prunes partitions at run time. */
static Path *
create_scan_path(const Grouping *grouping, int workers)
{
	List *paths = NIL;
	ListCell *cell;

	foreach (cell, grouping->leaves)
		paths = lappend(paths, create_leaf_path(grouping, lfirst(cell), workers));
	if (((Path *) linitial(paths))->parent == grouping->input)
		return linitial(paths);

	Path *append = (Path *) create_append_path(
		grouping->root, grouping->input, workers > 0 ? NIL : paths,
		workers > 0 ? paths : NIL, NIL, NULL, workers,
		workers > 0 && enable_parallel_append, -1);

	append->pathtarget = grouping->target;
	return append;
}

/* The scan tells keys apart by their bytes.  Is that how these are compared? */
static bool
keys_are_equal_by_bytes(const Grouping *grouping)
{
	static const Oid types[] = {BOOLOID,		INT2OID, INT4OID, INT8OID,
								OIDOID,			DATEOID, TIMEOID, TIMESTAMPOID,
								TIMESTAMPTZOID, UUIDOID};
	int matches = 0;

	for (int i = 0; i < grouping->key_count; i++)
	{
		Oid type = exprType(list_nth(grouping->target->exprs, i));
		Oid equality =
			list_nth_node(SortGroupClause, grouping->root->parse->groupClause, i)->eqop;

		for (size_t j = 0; j < lengthof(types); j++)
			matches += type == types[j] &&
					   equality == lookup_type_cache(type, TYPECACHE_EQ_OPR)->eq_opr;
	}
	return matches == grouping->key_count;
}

static void
add_finalize_path(const Grouping *grouping, Path *partial, AggStrategy strategy)
{
	PlannerInfo *root = grouping->root;
	double groups = estimate_groups(grouping, grouping->target, grouping->input->rows);
	AggClauseCosts costs = {0};

	get_agg_clause_costs(root, AGGSPLIT_FINAL_DESERIAL, &costs);
	costs.transitionSpace = (Size) group_bytes(grouping, grouping->input->rows, groups);
	add_path(grouping->output,
			 (Path *) create_agg_path(root, grouping->output, partial,
									  grouping->output->reltarget, strategy,
									  AGGSPLIT_FINAL_DESERIAL, root->parse->groupClause,
									  grouping->having, &costs, groups));
}

static void
add_finalize_paths(const Grouping *grouping, Path *partial)
{
	PlannerInfo *root = grouping->root;

	if (grouping->key_count == 0)
		add_finalize_path(grouping, partial, AGG_PLAIN);
	else if (IsA(partial, CustomPath) && keys_are_equal_by_bytes(grouping))
	{
		/* One scan emits each group once, which is all that a "sorted" Agg needs. */
		add_finalize_path(grouping, partial, AGG_SORTED);
	}
	else
	{
		if (grouping_is_hashable(root->parse->groupClause))
			add_finalize_path(grouping, partial, AGG_HASHED);
		if (root->group_pathkeys != NIL)
			add_finalize_path(grouping,
							  (Path *) create_sort_path(root, grouping->output, partial,
														root->group_pathkeys, -1),
							  AGG_SORTED);
	}
}

/* As many workers as the ordinary scan would get; 0 for none. */
static int
choose_workers(const Grouping *grouping)
{
	int workers = 0;
	ListCell *cell;

	if (!grouping->output->consider_parallel || !grouping->input->consider_parallel)
		return 0;
	foreach (cell, grouping->leaves)
	{
		RelOptInfo *rel = ((Leaf *) lfirst(cell))->rel;
		int wanted = rel->consider_parallel
						 ? compute_parallel_worker(rel, rel->pages, -1,
												   max_parallel_workers_per_gather)
						 : 0;

		if (wanted <= 0)
			return 0;
		workers = Max(workers, wanted);
	}
	if (enable_parallel_append && list_length(grouping->leaves) > 1)
		workers = Max(workers, ceil_log2(list_length(grouping->leaves) + 1));
	return Min(workers, max_parallel_workers_per_gather);
}

static void
add_direct_paths(PlannerInfo *root, RelOptInfo *input, RelOptInfo *output, Node *having)
{
	Grouping grouping = {
		.root = root,
		.input = input,
		.output = output,
		.target = partial_target_for_query(root, output, having),
		.having = (List *) having,
		.key_count = list_length(root->parse->groupClause),
	};

	if (grouping.target == NULL || !collect_leaves(&grouping, input, grouping.target) ||
		grouping.leaves == NIL)
		return;
	add_finalize_paths(&grouping, create_scan_path(&grouping, 0));

	int workers = choose_workers(&grouping);

	if (workers > 0)
	{
		Path *partial = create_scan_path(&grouping, workers);
		double rows = partial->rows * workers;

		add_finalize_paths(&grouping,
						   (Path *) create_gather_path(root, output, partial,
													   grouping.target, NULL, &rows));
	}
}

/* Each of our aggregates has a state of type internal; most others do not. */
static bool
has_internal_state(const PlannerInfo *root)
{
	ListCell *cell;

	foreach (cell, root->aggtransinfos)
	{
		if (((AggTransInfo *) lfirst(cell))->aggtranstype == INTERNALOID)
			return true;
	}
	return false;
}

static void
direct_scan_hook(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input,
				 RelOptInfo *output, void *extra)
{
	if (previous_hook != NULL)
		previous_hook(root, stage, input, output, extra);
	if (stage == UPPERREL_GROUP_AGG && hll_enable_direct_scan && enable_seqscan &&
		input->reloptkind == RELOPT_BASEREL && has_internal_state(root))
		add_direct_paths(root, input, output,
						 ((GroupPathExtraData *) extra)->havingQual);
}

void
direct_scan_install(void)
{
	RegisterCustomScanMethods(&direct_scan_methods);
	previous_hook = create_upper_paths_hook;
	create_upper_paths_hook = direct_scan_hook;
}

#endif
