/*
 * calendar.c
 *	  Aggregating before a join that multiplies rows, as a calendar's does.
 *
 *		calendar JOIN hits ON at::date BETWEEN d - 6 AND d
 *
 * The side that the aggregates read, the facts, is grouped by the expressions that the
 * join and the query's keys need of it.  So the rows of a group all meet the same
 * partners, and its state can stand for them.  Values are told apart by their bytes,
 * which no later expression can be finer than.  The lookup's gate keeps out the rows
 * that have no partner, before anything else is computed for them.
 */
#include "pg/plan/paths.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "utils/lsyscache.h"

#include "pg/exec/nodes.h"
#include "pg/group/aggregates.h"

/* The calendar cannot be partitioned, so it must fit even if its size is far off. */
#define SIZE_MARGIN 20

typedef struct CalendarJoin
{
	Request *request;
	LookupPlan plan;
	RelOptInfo *facts;
	RelOptInfo *calendar;
	List *join_keys;  /* what the join quals read of the facts */
	List *group_keys; /* what the query's keys do */
} CalendarJoin;

/* Does the expression read the facts, and nothing else? */
static bool
is_of_facts(const CalendarJoin *join, Node *expression)
{
	List *columns = columns_of(join->request->root, list_make1(expression));

	return columns != NIL &&
		   columns_include(join->request->root, join->facts->reltarget->exprs, columns);
}

/* Adds the facts' columns that the quals read outside any join key, as join keys. */
static bool
add_join_columns(Node *node, CalendarJoin *join)
{
	if (node == NULL || list_member(join->join_keys, node))
		return false;
	if (!IsA(node, Var) && !IsA(node, PlaceHolderVar))
		return expression_tree_walker(node, add_join_columns, join);
	if (is_of_facts(join, node))
		join->join_keys = lappend(join->join_keys, node);
	return false;
}

/*
 * Only the first qual's operands are computed for every row in the ordinary plan too.
 */
static void
choose_join_keys(CalendarJoin *join)
{
	const OpExpr *first = linitial(join->plan.join_quals);
	ListCell *cell;

	foreach (cell, IsA(first, OpExpr) ? first->args : NIL)
	{
		if (is_of_facts(join, lfirst(cell)))
			join->join_keys = lappend(join->join_keys, lfirst(cell));
	}
	(void) add_join_columns((Node *) join->plan.join_quals, join);
}

/*
 * A key is computed before an outer join only if it is NULL in the rows that that adds.
 */
static void
choose_group_keys(CalendarJoin *join)
{
	PlannerInfo *root = join->request->root;
	ListCell *key;
	ListCell *cell;

	foreach (key, plain_expressions(
					  root, key_expressions(join->request, join->request->spec.keys)))
	{
		bool goes_first = is_of_facts(join, lfirst(key)) &&
						  (join->plan.type == JOIN_INNER ||
						   expressions_keep_nulls(list_make1(lfirst(key))));

		foreach (cell, goes_first ? list_make1(lfirst(key))
								  : columns_of(root, list_make1(lfirst(key))))
		{
			if (is_of_facts(join, lfirst(cell)))
				join->group_keys = list_append_unique(join->group_keys, lfirst(cell));
		}
	}
}

static bool
contains_any(Node *node, void *expressions)
{
	return node != NULL && (list_member(expressions, node) ||
							expression_tree_walker(node, contains_any, expressions));
}

/* Can the gate take the join keys, and are they known to have few values? */
static bool
check_join_keys(const CalendarJoin *join)
{
	Request *request = join->request;
	ListCell *cell;

	if (join->join_keys == NIL || list_length(join->join_keys) > MAX_GATE_KEYS ||
		contains_any((Node *) join->plan.join_quals,
					 list_difference(join->group_keys, join->join_keys)))
		return request_refuse(
			request,
			"Rows are not aggregated before the join, because its condition is too complex.");
	foreach (cell, join->join_keys)
	{
		bool guessed;

		if (!get_typbyval(exprType(lfirst(cell))))
			return request_refuse(
				request,
				"Rows are not aggregated before the join, because it reads more than dates, times and integers.");
		(void) estimate_group_count(request->root, list_make1(lfirst(cell)),
									join->facts->rows, &guessed);
		if (guessed)
			return request_refuse(
				request,
				"Rows are not aggregated before the join, because no statistics say how many values it reads.");
	}
	return true;
}

/* Tells the facts from the calendar.  Returns false if the join is not of that kind. */
static bool
choose_sides(CalendarJoin *join, const JoinPath *model)
{
	Request *request = join->request;
	RelOptInfo *outer = model->outerjoinpath->parent;
	RelOptInfo *inner = model->innerjoinpath->parent;
	bool facts_are_inner = model->jointype == JOIN_LEFT || inner->rows > outer->rows;

	join->facts = facts_are_inner ? inner : outer;
	join->calendar = facts_are_inner ? outer : inner;
	join->plan.type = model->jointype == JOIN_LEFT ? JOIN_RIGHT : JOIN_INNER;
	if (!columns_include(request->root, join->facts->reltarget->exprs,
						 columns_of(request->root, request->operands)))
		return request_refuse(
			request,
			"Rows are not aggregated before the join, because an aggregate reads its smaller side.");
	if (!aggregates_may_split(request->spec.aggregates))
		return request_refuse(
			request,
			"Rows are not aggregated before the join, because an aggregate's result may depend on their order.");

	/*
	 * The rows that an outer join adds are aggregated in a second node.  Of two nodes
	 * with one hashed subplan, only the first to run would see that a rescan has
	 * changed it.
	 */
	if (join->plan.type == JOIN_RIGHT && contain_subplans((Node *) request->operands))
		return request_refuse(
			request,
			"Rows are not aggregated before the outer join, because an aggregate has a subquery.");
	if (stored_bytes(join->calendar->rows, join->calendar->reltarget) * SIZE_MARGIN >
		(double) get_hash_memory_limit())
		return request_refuse(
			request,
			"Rows are not aggregated before the join, because both of its sides are large beside work_mem.");
	return true;
}

static bool
is_loop_over_two_sides(const JoinPath *model)
{
	return IsA(model, NestPath) &&
		   (model->jointype == JOIN_INNER || model->jointype == JOIN_LEFT) &&
		   model->innerjoinpath->param_info == NULL &&
		   !is_made_unique(model->outerjoinpath) &&
		   !is_made_unique(model->innerjoinpath);
}

/* Returns the path for the whole aggregation, or NULL. */
static Path *
create_path(CalendarJoin *join, const JoinPath *model)
{
	Request *request = join->request;
	PlannerInfo *root = request->root;
	Path *facts = serial_input_path(request, join->facts,
									columns_of(root, join->facts->reltarget->exprs));
	Path *calendar = serial_input_path(
		request, join->calendar, columns_of(root, join->calendar->reltarget->exprs));
	List *keys = NIL;
	List *states = NIL;
	ListCell *cell;

	if (facts == NULL || calendar == NULL)
		return NULL;
	foreach (cell, list_concat_unique(list_copy(join->join_keys), join->group_keys))
		keys =
			key_specs_append(keys, (KeySpec){lfirst(cell), KEY_BY_BYTES, InvalidOid});
	foreach (cell, request->spec.aggregates)
		states = lappend(states, packed_state_expression(lfirst(cell)));
	join->plan.gate_columns = list_length(join->join_keys);

	Path *cells =
		cell_input_path(request, join->facts,
						list_concat(key_expressions(request, keys), request->operands),
						columns_of(root, join->facts->reltarget->exprs));

	if (cells != NULL && compare_path_costs(cells, facts, TOTAL_COST) < 0)
		facts = cells;

	Path *groups = partial_aggregate_path(request, facts,
										  Min(facts->rows, model->path.rows), keys);
	List *columns = list_concat(list_concat_copy(join->group_keys, states),
								calendar->pathtarget->exprs);
	Path *lookup = create_lookup_path(
		request, join->plan, groups, calendar,
		list_concat_unique(columns, columns_of(root, request->operands)),
		clamp_row_est(groups->rows * model->path.rows / Max(join->facts->rows, 1)));

	lookup->parallel_safe &= model->path.parallel_safe;
	return finalize_path(
		request, lookup,
		list_concat(list_concat(key_expressions(request, request->spec.keys), states),
					request->operands));
}

/* Returns a path that aggregates before the query's last join, or NULL. */
Path *
calendar_join_path(Request *request)
{
	PlannerInfo *root = request->root;
	const JoinPath *model = (JoinPath *) bare_path(serial_model(request->input));
	CalendarJoin join = {.request = request};

	if (!is_loop_over_two_sides(model) ||
		!classify_join_quals(request, model, &join.plan) || join.plan.keys != NIL ||
		join.plan.filter != NIL || join.plan.join_quals == NIL ||
		!choose_sides(&join, model))
		return NULL;
	join.plan.join_quals = plain_expressions(root, join.plan.join_quals);

	List *read =
		columns_of(root, list_make2(key_expressions(request, request->spec.keys),
									join.plan.join_quals));

	/* The join itself may compute a subquery's column. */
	if (!columns_include(root,
						 list_concat_copy(join.facts->reltarget->exprs,
										  join.calendar->reltarget->exprs),
						 read))
		return NULL;
	choose_join_keys(&join);
	choose_group_keys(&join);
	return check_join_keys(&join) ? create_path(&join, model) : NULL;
}
