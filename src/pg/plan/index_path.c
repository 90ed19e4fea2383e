/*
 * index_path.c
 *	  The index scan's paths, their cost, and their plan nodes.
 *
 * An index scan has the columns of the direct scan that it replaces, so the nodes above
 * are planned as they would be without it.  The exception is an index's expression that
 * they read.  Cells do not have its operands, so it becomes a column of the input.
 */
#include "pg/plan/paths.h"

#include <math.h>

#include "access/genam.h"
#include "access/xact.h"
#include "catalog/pg_statistic.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/restrictinfo.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"
#include "utils/spccache.h"

#include "pg/exec/nodes.h"
#include "pg/plan/index_match.h"
#include "pg/support/settings.h"

/* Merging a sketch costs an operator for each so many bytes. */
#define BYTES_PER_OPERATOR 8

#define ORDERED_CORRELATION 0.99

typedef struct SketchScanPath
{
	CustomPath custom;
	IndexMatch match;
	Cost merge_cost; /* the part of its cost that is for merging its sketches once */
} SketchScanPath;

/* Adds the scan's columns that an expression reads to the list. */
typedef struct ColumnSearch
{
	const IndexMatch *match;
	List *columns;
} ColumnSearch;

static bool
find_scan_columns(Node *node, ColumnSearch *search)
{
	if (node == NULL)
		return false;
	if (!IsA(node, Var) && index_match_position(search->match, node) < 0)
		return expression_tree_walker(node, find_scan_columns, search);
	search->columns = list_append_unique(search->columns, node);
	return false;
}

static Plan *
plan_index_scan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *target_list,
				List *clauses, List *children)
{
	const IndexMatch *match = &((SketchScanPath *) path)->match;
	CustomScan *scan = makeNode(CustomScan);
	ColumnSearch search = {match, NIL};
	List *quals = NIL;
	List *uses = NIL;
	List *positions = NIL;
	ListCell *cell;

	foreach (cell, clauses)
	{
		RestrictInfo *qual = lfirst_node(RestrictInfo, cell);

		if (qual->pseudoconstant)
			continue;
		quals = lappend(quals, qual->clause);
		uses = lappend_int(uses, list_member_ptr(match->key_quals, qual) ? QUAL_FOR_KEYS
								 : list_member_ptr(match->cell_quals, qual)
									 ? QUAL_FOR_CELLS
									 : QUAL_FOR_ROWS);
	}
	scan->custom_exprs =
		(List *) copyObjectImpl(list_make3(quals, match->bounds, match->tests));
	(void) find_scan_columns(
		(Node *) list_make2(path->path.pathtarget->exprs, scan->custom_exprs), &search);
	foreach (cell, search.columns)
		positions = lappend_int(positions, index_match_position(match, lfirst(cell)));
	scan->methods = &index_scan_methods;
	scan->scan.scanrelid = rel->relid;
	scan->scan.plan.targetlist = target_list;
	scan->custom_scan_tlist = target_list_of(search.columns);
	scan->custom_private =
		list_make4(list_make4_int((int) match->index->indexoid, match->precision,
								  index_match_reads_time(match),
								  index_match_reads_dimensions(match)),
				   uses, positions, match->sketches);
	return &scan->scan.plan;
}

static const CustomPathMethods path_methods = {.CustomName = INDEX_SCAN_NAME,
											   .PlanCustomPath = plan_index_scan};

/* Returns the cost of reading and merging all cells of a level. */
static Cost
cost_of_cells(const IndexMatch *match, const IndexEstimate *estimate, Level level,
			  Cost page_cost)
{
	double bytes = estimate->bytes[level] / match->roles.counted_count;
	Cost cost = estimate->cells[level] * cpu_tuple_cost;
	ListCell *cell;

	foreach (cell, match->sketches)
	{
		if (lfirst_int(cell) >= 0)
			cost +=
				estimate->cells[level] * cpu_tuple_cost +
				bytes * (page_cost / BLCKSZ + cpu_operator_cost / BYTES_PER_OPERATOR);
	}
	return cost;
}

/* Do the table's rows lie in order of the index's time, or in the opposite order? */
static bool
is_ordered_by_time(const IndexMatch *match)
{
	const TargetEntry *time = list_nth(match->index->indextlist, match->roles.time);
	VariableStatData column;
	AttStatsSlot correlation;
	bool is_ordered = false;

	examine_variable(match->request->root, (Node *) time->expr, 0, &column);
	if (column.statsTuple != NULL &&
		get_attstatsslot(&correlation, column.statsTuple, STATISTIC_KIND_CORRELATION,
						 InvalidOid, ATTSTATSSLOT_NUMBERS))
	{
		is_ordered = fabsf(correlation.numbers[0]) >= ORDERED_CORRELATION;
		free_attstatsslot(&correlation);
	}
	ReleaseVariableStats(column);
	return is_ordered;
}

/* Returns how many of the table's pages the scan is likely not to read. */
static double
count_spared_pages(const IndexMatch *match, const IndexEstimate *estimate, Level coarse,
				   Level fine)
{
	if (!index_match_reads_time(match))
		return estimate->pages[coarse];

	/* Each test may cut a slice. */
	double cuts = list_length(match->bounds) + list_length(match->tests);
	double spared = estimate->pages[fine] *
					Max(1 - cuts / Max(estimate->cells[LEVEL_SLICES], 1), 0.5);
	double unsliced = estimate->pages[coarse] - estimate->pages[fine];

	/* A range without slices serves if no test cuts it. */
	if (unsliced > 0 && !match->has_buckets && is_ordered_by_time(match))
		spared += Max(unsliced - cuts * match->options.pages_per_range, 0);
	return spared;
}

/* Sets the path's cost and rows.  Returns the pages that it expects not to read. */
static double
cost_index_scan(SketchScanPath *scan, const IndexEstimate *estimate, const Path *model)
{
	Path *path = &scan->custom.path;
	const IndexMatch *match = &scan->match;
	const RelOptInfo *rel = path->parent;
	bool by_key = index_match_reads_dimensions(match);
	Level coarse = by_key ? LEVEL_KEYS : LEVEL_TOTAL;
	Level fine = by_key ? LEVEL_SLICE_KEYS : LEVEL_SLICES;
	Level usual = match->has_buckets ? fine : coarse;
	double pages = Max(rel->pages, 1);
	double spared = Min(count_spared_pages(match, estimate, coarse, fine), pages);
	Cost page_cost;

	/*
	 * Such buckets may cut every slice, which is no reason to give up a selective
	 * index.
	 */
	if (match->has_unknown_buckets && model->pathtype != T_SeqScan)
		spared = 0;

	double rows = rel->tuples * (1 - spared / pages);
	double cells = Max(estimate->cells[usual], 1);
	double passing = rel->rows / Max(rel->tuples, 1);
	double in_bounds = clauselist_selectivity(match->request->root, match->bounds,
											  (int) rel->relid, JOIN_INNER, NULL);

	get_tablespace_page_costs(rel->reltablespace, NULL, &page_cost);
	path->rows = clamp_row_est(Min(rows + cells, rel->tuples) * passing);
	path->startup_cost = rel->baserestrictcost.startup +
						 match->zone_pages * seq_page_cost +
						 match->zone_rows * cpu_tuple_cost;
	path->total_cost =
		path->startup_cost + (pages - spared) * page_cost +
		rows * (BATCH_COST_SHARE * cpu_tuple_cost + rel->baserestrictcost.per_tuple) +
		cells * in_bounds * (cpu_operator_cost + rel->baserestrictcost.per_tuple) +
		passing * cost_of_cells(match, estimate, usual, page_cost) + cpu_tuple_cost;
	scan->merge_cost = passing * cost_of_cells(match, estimate, usual, 0);
	return spared;
}

/* Puts expressions of the query's tables in terms of one, which may be a partition. */
static List *
in_terms_of(PlannerInfo *root, const RelOptInfo *rel, List *expressions)
{
	Index ancestor = rel->relid;

	while (root->append_rel_array != NULL && root->append_rel_array[ancestor] != NULL)
		ancestor = root->append_rel_array[ancestor]->parent_relid;
	(void) translate_columns(root, &expressions, ancestor, rel->relid);
	return expressions;
}

/* Adds the index's expressions that are read above the scan, in the query's terms. */
static bool
find_computed(Node *node, ColumnSearch *search)
{
	const IndexMatch *match = search->match;

	if (node == NULL || IsA(node, Var))
		return false;
	if (IsA(node, List) ||
		index_match_position(
			match, linitial(in_terms_of(match->request->root, match->index->rel,
										list_make1(node)))) < 0)
		return expression_tree_walker(node, find_computed, search);
	search->columns = list_append_unique(search->columns, node);
	return false;
}

/* Can the scan give these columns, and evaluate its quals for rows? */
static bool
has_columns(const IndexMatch *match, List *columns)
{
	ColumnSearch search = {match, NIL};
	List *others = NIL;
	ListCell *cell;

	foreach (cell, columns)
	{
		if (index_match_position(match, lfirst(cell)) < 0)
			others = lappend(others, lfirst(cell));
	}
	(void) find_scan_columns(
		(Node *) extract_actual_clauses(match->index->rel->baserestrictinfo, false),
		&search);
	foreach (cell, search.columns)
	{
		if (IsA(lfirst(cell), Var))
			others = lappend(others, lfirst(cell));
	}
	return are_plain_columns(others);
}

static void
refuse_index(Request *request, const IndexOptInfo *index, const char *obstacle)
{
	request->index_reasons = list_append_unique(
		request->index_reasons,
		makeString(psprintf("Sketch index \"%s\" is not used, because %s.",
							get_rel_name(index->indexoid), obstacle)));
}

/* Returns a scan of one index, and sets *spared as cost_index_scan says; or NULL. */
static Path *
path_for_index(Request *request, IndexOptInfo *index, const Path *model, List *columns,
			   double *spared)
{
	PlannerInfo *root = request->root;
	CellDemand *demand = request->cells;
	Relation relation = index_open(index->indexoid, NoLock);
	IndexEstimate estimate = index_estimate(relation);
	IndexMatch match = {request, index, index_columns(relation),
						.options = estimate.options};
	ColumnSearch computed = {&match, NIL};

	index_close(relation, NoLock);
	if (!index_match(&match, in_terms_of(root, index->rel, demand->arguments),
					 in_terms_of(root, index->rel, demand->expressions)))
	{
		refuse_index(request, index, match.obstacle);
		return NULL;
	}
	if (index->indexprs != NIL)
		(void) find_computed((Node *) demand->expressions, &computed);
	if (list_difference(computed.columns, demand->computed) != NIL)
	{
		*demand->wanted = list_concat_unique(*demand->wanted, computed.columns);
		return NULL;
	}
	if (list_difference(in_terms_of(root, index->rel, computed.columns), columns) !=
			NIL ||
		!has_columns(&match, columns))
		return NULL;

	SketchScanPath *scan =
		(SketchScanPath *) newNode(sizeof(SketchScanPath), T_CustomPath);
	Path *path = &scan->custom.path;

	scan->match = match;
	scan->custom.methods = &path_methods;
	path->pathtype = T_CustomScan;
	path->parent = index->rel;
	path->pathtarget = path_target_of(root, columns);
	path->parallel_safe = model->parallel_safe;
	*spared = cost_index_scan(scan, &estimate, model);
	return path;
}

static bool
is_of_our_method(const IndexOptInfo *index)
{
	if (index->relam < FirstNormalObjectId || index->hypothetical)
		return false;

	Relation relation = index_open(index->indexoid, NoLock);
	bool result = is_sketch_index(relation);

	index_close(relation, NoLock);
	return result;
}

/* Is the model a scan of all the heap's rows that pass the table's quals? */
static bool
reads_heap(const Path *model)
{
	return model->pathtype == T_SeqScan || model->pathtype == T_BitmapHeapScan ||
		   model->pathtype == T_IndexScan || model->pathtype == T_IndexOnlyScan;
}

/*
 * Returns an index scan with just these columns, in place of a bare model.  It is NULL
 * if no cells are wanted here, or if no index of the table serves and pays.
 */
Path *
index_scan_path(Request *request, Path *model, List *columns)
{
	if (request->cells == NULL || !IS_SIMPLE_REL(model->parent) || !reads_heap(model))
		return NULL;

	Path *rival = NULL; /* nothing else may give an index's expressions */
	Path *best = NULL;
	ListCell *cell;

	if (request->cells->computed == NIL &&
		(rival = direct_scan_path(request, model, columns)) == NULL)
		rival = model;
	foreach (cell, model->parent->indexlist)
	{
		double spared;
		Path *path =
			is_of_our_method(lfirst(cell))
				? path_for_index(request, lfirst(cell), model, columns, &spared)
				: NULL;

		if (path == NULL)
			continue;
		if (rival != NULL && compare_path_costs(path, rival, TOTAL_COST) >= 0)
			refuse_index(
				request, lfirst(cell),
				psprintf(
					"another scan costs less; its summaries would spare about %.0f of the table's %u pages",
					spared, model->parent->pages));
		else if (best == NULL || path->total_cost < best->total_cost)
			best = path;
	}
	return best;
}

/* Returns the columns but for those that are an index's expressions. */
List *
without_computed(const Request *request, List *columns)
{
	return request->cells != NULL ? list_difference(columns, request->cells->computed)
								  : columns;
}

/* Returns the index scans in one of our paths. */
static List *
index_scans_in(Path *path)
{
	const List *children = IsA(path, CustomPath)   ? ((CustomPath *) path)->custom_paths
						   : IsA(path, AppendPath) ? ((AppendPath *) path)->subpaths
												   : NIL;
	List *scans = NIL;
	ListCell *cell;

	if (IsA(path, CustomPath) && ((CustomPath *) path)->methods == &path_methods)
		return list_make1(path);
	foreach (cell, children)
		scans = list_concat(scans, index_scans_in(lfirst(cell)));
	return scans;
}

/* Is there an index scan in one of our paths? */
bool
path_has_cells(const Path *path)
{
	return index_scans_in(unconstify(Path *, path)) != NIL;
}

/* Returns the cost of merging a path's cells into one more grouping set. */
Cost
cost_of_merging_again(Path *path)
{
	List *scans = index_scans_in(path);
	Cost cost = 0;
	ListCell *cell;

	foreach (cell, scans)
		cost += ((SketchScanPath *) lfirst(cell))->merge_cost;
	return cost;
}

static bool
query_has_sketch_index(const PlannerInfo *root)
{
	ListCell *cell;

	for (int i = 1; i < root->simple_rel_array_size; i++)
	{
		foreach (cell, root->simple_rel_array[i] != NULL
						   ? root->simple_rel_array[i]->indexlist
						   : NIL)
		{
			if (is_of_our_method(lfirst(cell)))
				return true;
		}
	}
	return false;
}

/*
 * Notes why no sketch index is used at all.  Returns false, for the caller to pass on.
 */
static bool
refuse_all(Request *request, const char *obstacle)
{
	request->index_reasons = list_append_unique(
		request->index_reasons,
		makeString(psprintf("No sketch index is used, because %s.", obstacle)));
	return false;
}

/* Says whether to look for paths with cells, and keeps the answer in the request. */
bool
request_consider_indexes(Request *request)
{
	ListCell *cell;

	if (!query_has_sketch_index(request->root))
		return false;
	if (!setting_value(SETTING_ENABLE_SKETCH_INDEX))
		return refuse_all(request, "hll.enable_sketch_index is off");
	if (request->keys_are_given)
		return refuse_all(request, "a GROUP BY key returns a set");

	/* One that is read-only may turn out to be safe.  The scan itself finds out. */
	if (IsolationIsSerializable() && !XactReadOnly)
		return refuse_all(request, "the transaction is serializable and may write");
	foreach (cell, request->spec.aggregates)
	{
		if (!aggregate_takes_cells(request->root, lfirst(cell)))
			return refuse_all(
				request,
				"it serves only count(*), and hll_count_distinct and hll_add_agg of one value with a constant precision");
	}
	return request->considers_indexes = true;
}

static Path *
try_cells(Request *request, RelOptInfo *rel, CellDemand *demand, List *columns)
{
	List *reasons = list_copy(request->reasons);

	request->cells = demand;

	Path *path = input_path(request, serial_model(rel),
							list_concat_copy(columns, demand->computed));

	request->cells = NULL;
	request->reasons = reasons;
	return path != NULL && path_has_cells(path) ? path : NULL;
}

/*
 * Returns a path for a relation's rows in one process, some of which come as cells; or
 * NULL.  "inputs" are the keys that they will be grouped by, and then the operands.
 */
Path *
cell_input_path(Request *request, RelOptInfo *rel, List *inputs, List *columns)
{
	PlannerInfo *root = request->root;
	List *wanted = NIL;
	int key_count = list_length(inputs) - list_length(request->operands);
	CellDemand demand = {.wanted = &wanted};
	ListCell *cell;
	ListCell *number;

	if (!request->considers_indexes)
		return NULL;
	demand.expressions = list_truncate(list_copy(inputs), key_count);
	foreach (cell, request->spec.aggregates)
	{
		const AggregateSpec *aggregate = lfirst(cell);

		demand.arguments = lappend(
			demand.arguments,
			aggregate->arguments != NIL
				? list_nth(inputs, key_count + linitial_int(aggregate->arguments))
				: NULL);
		foreach (number, aggregate->quals)
			demand.expressions = lappend(
				demand.expressions, list_nth(inputs, key_count + lfirst_int(number)));
	}
	demand.arguments = plain_expressions(root, demand.arguments);
	demand.expressions = plain_expressions(root, demand.expressions);

	Path *plain = try_cells(request, rel, &demand, columns);

	if (wanted == NIL)
		return plain;
	demand.computed = list_copy(wanted);

	Path *computing = try_cells(request, rel, &demand, columns);

	if (computing == NULL && plain == NULL)
		refuse_all(
			request,
			"the query reads an index's expression that not every partition has, or that a join cannot carry");
	return computing == NULL ||
				   (plain != NULL && plain->total_cost <= computing->total_cost)
			   ? plain
			   : computing;
}

/* Adds to the request's reasons why the cheapest of these paths has no index scan. */
void
request_explain_indexes(Request *request, const List *paths)
{
	Path *cheapest = linitial(paths);
	bool any_has_cells = false;
	ListCell *cell;

	if (!request->considers_indexes && request->index_reasons == NIL)
		return;
	foreach (cell, paths)
	{
		any_has_cells |= path_has_cells(lfirst(cell));
		if (compare_path_costs(lfirst(cell), cheapest, TOTAL_COST) < 0)
			cheapest = lfirst(cell);
	}
	if (any_has_cells && !path_has_cells(cheapest))
		refuse_all(request, "a plan without one costs less");
	if (!any_has_cells && request->index_reasons == NIL)
		refuse_all(
			request,
			"no table that has one is read from its heap, in this query itself, and reaches the aggregates through lookups alone");
	request->reasons = list_concat(request->reasons, request->index_reasons);
}
