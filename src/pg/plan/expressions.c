/*
 * expressions.c
 *	  Small things that the steps of planning do to expressions.
 */
#include "pg/plan/request.h"

#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"
#include "utils/lsyscache.h"

#include "pg/support/expression.h"

/* The server tests a leakproof qual that costs less than this before any policy's. */
#define CHEAP_QUAL_OPERATORS 10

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

static bool
keeps_nulls(Expr *expression)
{
	const FuncExpr *function = (FuncExpr *) expression;
	const OpExpr *operator = (OpExpr *) expression;

	check_stack_depth();
	switch (nodeTag(expression))
	{
		case T_Var:
		case T_PlaceHolderVar:
			return true;
		case T_RelabelType:
			return keeps_nulls(((RelabelType *) expression)->arg);
		case T_CoerceViaIO:
			return keeps_nulls(((CoerceViaIO *) expression)->arg);
		case T_FuncExpr:
			return func_strict(function->funcid) &&
				   expressions_keep_nulls(function->args);
		case T_OpExpr:
			return op_strict(operator->opno) && expressions_keep_nulls(operator->args);
		default:
			return false;
	}
}

/*
 * Is each of the expressions that reads columns NULL, with no error, where those all
 * are?  Strict functions alone do not make it so: "x = ANY ('{}')" is false, and a cast
 * to a domain may fail.
 */
bool
expressions_keep_nulls(const List *expressions)
{
	ListCell *cell;

	foreach (cell, expressions)
	{
		if (contain_var_clause(lfirst(cell)) && !keeps_nulls(lfirst(cell)))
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

static Index
security_level(PlannerInfo *root, Node *qual)
{
	const RestrictInfo *info = (RestrictInfo *) qual;

	if (!IsA(qual, RestrictInfo) ||
		(info->leakproof &&
		 cost_per_row(root, qual) < CHEAP_QUAL_OPERATORS * cpu_operator_cost))
		return 0;
	return info->security_level;
}

static bool
is_tested_later(PlannerInfo *root, Node *qual, Node *other)
{
	if (security_level(root, qual) != security_level(root, other))
		return security_level(root, qual) > security_level(root, other);
	return cost_per_row(root, qual) > cost_per_row(root, other);
}

/*
 * Returns the quals in the order of the server's order_qual_clauses, in which one may
 * guard another.  They are RestrictInfos or bare expressions.
 */
List *
quals_in_order(PlannerInfo *root, const List *quals)
{
	List *sorted = NIL;
	ListCell *cell;

	foreach (cell, quals)
	{
		int place = list_length(sorted);

		while (place > 0 &&
			   is_tested_later(root, list_nth(sorted, place - 1), lfirst(cell)))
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
