/*
 * expressions.c
 *	  Small things that the steps of planning do to expressions.
 */
#include "pg/plan/request.h"

#include "nodes/makefuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"

#include "pg/support/expression.h"

/*
 * Notes why something is left to the server.  Returns false, for the caller to pass on.
 */
bool
request_refuse(Request *request, const char *reason)
{
	request->reasons =
		list_append_unique(request->reasons, makeString(pstrdup(reason)));
	return false;
}

/* Might an expression call a volatile function, itself or in a subquery? */
bool
expression_is_volatile(const PlannerInfo *root, Node *expression)
{
	ListCell *cell;

	if (contain_volatile_functions(expression))
		return true;

	/* A planned subquery no longer shows in its expression. */
	foreach (cell, contain_subplans(expression) ? root->glob->subroots : NIL)
	{
		const PlannerInfo *subquery = lfirst(cell);

		if (subquery != NULL && contain_volatile_functions((Node *) subquery->parse))
			return true;
	}
	return false;
}

/*
 * Returns the expressions without the marks that say which outer joins can blank their
 * columns.  Our nodes find a column by what it is, wherever it is in a join.
 */
List *
plain_expressions(const PlannerInfo *root, const List *expressions)
{
	return (List *) BEFORE_OUTER_JOINS(root, (Node *) list_copy(expressions));
}

/* Returns the Vars and placeholders that the expressions read, once each and plain. */
List *
columns_of(const PlannerInfo *root, const List *expressions)
{
	return list_concat_unique(
		NIL, plain_expressions(root, pull_var_clause((Node *) expressions,
													 PVC_INCLUDE_PLACEHOLDERS)));
}

/* Is each wanted column among these? */
bool
columns_include(const PlannerInfo *root, const List *columns, const List *wanted)
{
	return list_difference(plain_expressions(root, wanted),
						   plain_expressions(root, columns)) == NIL;
}

/* Are they all constants, or ordinary columns of a table or a subquery? */
bool
are_plain_columns(const List *columns)
{
	ListCell *cell;

	foreach (cell, columns)
	{
		const Expr *column = lfirst(cell);

		column = without_relabeling(column);
		if (!IsA(column, Const) &&
			!(IsA(column, Var) && ((Var *) column)->varattno > 0))
			return false;
	}
	return true;
}

static Cost
cost_per_row(PlannerInfo *root, Node *qual)
{
	QualCost cost;

	cost_qual_eval_node(&cost, qual, root);
	return cost.per_tuple;
}

/*
 * Returns the quals in the server's order, cheapest first, in which one may guard
 * another.
 */
List *
quals_in_order(PlannerInfo *root, const List *quals)
{
	List *sorted = NIL;
	ListCell *cell;

	foreach (cell, quals)
	{
		Cost cost = cost_per_row(root, lfirst(cell));
		int place = list_length(sorted);

		while (place > 0 && cost_per_row(root, list_nth(sorted, place - 1)) > cost)
			place--;
		sorted = list_insert_nth(sorted, place, lfirst(cell));
	}
	return sorted;
}

/* Returns a target for the list, which it keeps, with its cost and width. */
PathTarget *
path_target_of(PlannerInfo *root, List *expressions)
{
	PathTarget *target = create_empty_pathtarget();

	target->exprs = expressions;
	return set_pathtarget_cost_width(root, target);
}

/* Returns a target list of copies of the expressions. */
List *
target_list_of(const List *expressions)
{
	return make_tlist_from_pathtarget(&(PathTarget){
		.type = T_PathTarget, .exprs = (List *) copyObjectImpl(expressions)});
}
