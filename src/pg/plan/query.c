/*
 * query.c
 *	  A query's keys, grouping sets and outputs, as a GroupingSpec.
 */
#include "pg/plan/request.h"

#include "access/htup_details.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"
#include "rewrite/rewriteManip.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

static bool
uses_system_column(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Var))
		return ((Var *) node)->varattno < 0;
	return expression_tree_walker(node, uses_system_column, context);
}

/* Anywhere in it: a planned subquery no longer shows in its expression. */
bool
query_is_volatile(const PlannerInfo *root)
{
	ListCell *cell;

	foreach (cell, root->glob->subroots)
	{
		const PlannerInfo *subquery = lfirst(cell);

		if (subquery != NULL && contain_volatile_functions((Node *) subquery->parse))
			return true;
	}
	return contain_volatile_functions((Node *) root->parse);
}

/* Can the scan evaluate it: from a row's ordinary columns, in any order of rows? */
bool
check_expression(Request *request, Node *expression)
{
	if (uses_system_column(expression, NULL))
		return refuse(request, "The query uses a system column.");
	if (contain_volatile_functions(expression) ||
		(contain_subplans(expression) && query_is_volatile(request->root)))
		return refuse(request, "The query calls a volatile function for each row.");
	if (expression_returns_set(expression))
		return refuse(request, "The query groups by a set-returning function.");
	return true;
}

/* The expressions that give these keys, as they are before any grouping. */
List *
key_inputs(const Request *request, const List *keys)
{
	List *inputs = NIL;
	ListCell *cell;

	foreach (cell, keys)
		inputs = lappend(inputs, ((KeySpec *) lfirst(cell))->expression);
	return (List *) BEFORE_GROUPING_SETS(request->root, (Node *) inputs);
}

/* With its cost and width.  It keeps the list. */
PathTarget *
target_of(const Request *request, List *expressions)
{
	PathTarget *target = create_empty_pathtarget();

	target->exprs = expressions;
	return set_pathtarget_cost_width(request->root, target);
}

/*
 * B-tree operator classes have a function that claims to say this.  But it is wrong for
 * char without a length, and for interval in any cluster made before late 2023.
 */
static bool
equal_means_same_bytes(Node *key, Oid equals)
{
	Oid function = get_opcode(equals);
	Oid collation = exprCollation(key);

	switch (function)
	{
		case F_BOOLEQ:
		case F_BYTEAEQ:
		case F_CHAREQ:
		case F_DATE_EQ:
		case F_ENUM_EQ:
		case F_INT2EQ:
		case F_INT4EQ:
		case F_INT8EQ:
		case F_OIDEQ:
		case F_TIME_EQ:
		case F_TIMESTAMP_EQ:
		case F_TIMESTAMPTZ_EQ:
		case F_UUID_EQ:
			return true;
		case F_BPCHAREQ:
		case F_TEXTEQ:
			return (function == F_TEXTEQ || exprTypmod(key) >= 0) &&
				   OidIsValid(collation) && get_collation_isdeterministic(collation);
		default:
			return false;
	}
}

static int
key_number(const Request *request, const Node *expression)
{
	ListCell *cell;

	foreach (cell, request->spec.keys)
	{
		if (equal(((KeySpec *) lfirst(cell))->expression, expression))
			return foreach_current_index(cell);
	}
	return -1;
}

/* Appends a copy. */
List *
append_key(List *keys, KeySpec key)
{
	return lappend(keys, memcpy(palloc(sizeof(key)), &key, sizeof(key)));
}

static bool
understand_key(Request *request, SortGroupClause *clause)
{
	Node *key = get_sortgroupclause_expr(clause, request->root->processed_tlist);

	if (!clause->hashable)
		return refuse(request, "A GROUP BY key has a type that cannot be hashed.");

	/* Outputs find a key by its expression, and a set must not blank the wrong one. */
	if (request->root->parse->groupingSets != NIL &&
		(IsA(key, Const) || key_number(request, key) >= 0))
		return refuse(request, "A key of the grouping sets is constant or repeated.");
	request->spec.keys = append_key(request->spec.keys,
									(KeySpec){(Expr *) key,
											  equal_means_same_bytes(key, clause->eqop)
												  ? KEY_BY_BYTES
												  : KEY_BY_OPERATOR,
											  clause->eqop});
	return check_expression(request, key);
}

/* Collects what the node must supply.  Returns true at anything that it cannot. */
static bool
walk_outputs(Node *node, Request *request)
{
	if (node == NULL || key_number(request, node) >= 0)
		return false;
	if (IsA(node, Aggref))
		return !understand_aggregate(request, (Aggref *) node);
	if (IsA(node, GroupingFunc))
	{
		request->spec.indicators = list_append_unique(request->spec.indicators, node);
		return false;
	}
	if (!IsA(node, Var) && !IsA(node, PlaceHolderVar))
		return expression_tree_walker(node, walk_outputs, request);

	/* Such as a column that a primary key among the keys determines. */
	request->spec.keys = append_key(request->spec.keys,
									(KeySpec){(Expr *) node, KEY_CARRIED, InvalidOid});
	return !check_expression(request, node);
}

/* GROUPING() has a bit for each argument, which is set if the set leaves that out. */
static int
indicator_value(const GroupingFunc *call, const List *references)
{
	int bits = 0;
	ListCell *cell;

	foreach (cell, call->refs)
		bits = bits << 1 | !list_member_int(references, lfirst_int(cell));
	return bits;
}

/* "references" are the tleSortGroupRefs of the set's keys. */
static SetSpec *
understand_set(const Request *request, const List *references)
{
	const List *clauses = request->root->parse->groupClause;
	SetSpec *set = palloc0(sizeof(SetSpec));
	ListCell *cell;

	for (int i = 0; i < list_length(request->spec.keys) && references != NIL; i++)
	{
		if (i >= list_length(clauses) ||
			list_member_int(
				references,
				(int) list_nth_node(SortGroupClause, clauses, i)->tleSortGroupRef))
			set->keys = lappend_int(set->keys, i);
	}
	foreach (cell, request->spec.indicators)
		set->indicators =
			lappend_int(set->indicators, indicator_value(lfirst(cell), references));
	return set;
}

/* Fills the request's spec and operands, if the node can give the query's outputs. */
bool
understand_query(Request *request)
{
	const Query *query = request->root->parse;
	GroupingSpec *spec = &request->spec;
	ListCell *cell;

	foreach (cell, query->groupClause)
	{
		if (!understand_key(request, lfirst(cell)))
			return false;
	}
	if (walk_outputs((Node *) request->output->reltarget->exprs, request) ||
		walk_outputs((Node *) request->having, request))
		return false;
	if (spec->aggregates == NIL)
		return refuse(request, "The query does not use its aggregates.");
	if (list_length(spec->keys) + list_length(spec->indicators) +
			Max(list_length(spec->aggregates), list_length(request->operands)) >
		MaxTupleAttributeNumber)
		return refuse(request,
					  "The query has more keys and aggregates than a row can hold.");

	if (query->groupingSets == NIL && spec->indicators != NIL)
		return refuse(request, "The query calls GROUPING() without grouping sets.");
	foreach (cell, query->groupingSets)
		spec->sets = lappend(spec->sets, understand_set(request, lfirst(cell)));
	return true;
}
