/*
 * query.c
 *	  A query's keys, grouping sets and outputs, as a GroupingSpec.
 */
#include "pg/plan/request.h"

#include "access/htup_details.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"
#include "utils/lsyscache.h"

#include "pg/support/equality.h"

/* Returns a new list of the expressions that give these keys, before any grouping. */
List *
key_expressions(const Request *request, const List *keys)
{
	List *expressions = NIL;
	ListCell *cell;

	foreach (cell, keys)
		expressions = lappend(expressions, ((KeySpec *) lfirst(cell))->expression);
	return (List *) BEFORE_GROUPING_SETS(request->root, (Node *) expressions);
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

/* Appends a copy of a key to a list. */
List *
key_specs_append(List *keys, KeySpec key)
{
	return lappend(keys, memcpy(palloc(sizeof(key)), &key, sizeof(key)));
}

static bool
add_key(Request *request, SortGroupClause *clause)
{
	Node *key = get_sortgroupclause_expr(clause, request->root->processed_tlist);

	if (!clause->hashable)
		return request_refuse(request,
							  "A GROUP BY key has a type that cannot be hashed.");

	/*
	 * It may be a mark, as time_bucket_gapfill is, for a node above the server's paths.
	 */
	if (expression_is_volatile(request->root, key))
		return request_refuse(request, "A GROUP BY key calls a volatile function.");

	/* Outputs find a key by its expression, and a set must not blank the wrong one. */
	if (request->root->parse->groupingSets != NIL &&
		(IsA(key, Const) || key_number(request, key) >= 0))
		return request_refuse(request,
							  "A key of the grouping sets is constant or repeated.");
	request->spec.keys = key_specs_append(
		request->spec.keys,
		(KeySpec){(Expr *) key,
				  equality_compares_bytes(get_opcode(clause->eqop), exprCollation(key),
										  exprTypmod(key))
					  ? KEY_BY_BYTES
					  : KEY_BY_OPERATOR,
				  clause->eqop});
	request->keys_are_given |= expression_returns_set(key);
	return true;
}

/*
 * Adds what the node must supply.  As a walker, it returns true to stop at what it
 * cannot.
 */
static bool
find_unserved_output(Node *node, Request *request)
{
	if (node == NULL || key_number(request, node) >= 0)
		return false;
	if (IsA(node, Aggref))
		return !request_add_aggregate(request, (Aggref *) node);
	if (IsA(node, GroupingFunc))
		request->spec.grouping_calls = lappend(request->spec.grouping_calls, node);
	else if (!IsA(node, Var) && !IsA(node, PlaceHolderVar))
		return expression_tree_walker(node, find_unserved_output, request);
	else
	{
		/* Such as a column that a primary key among the keys determines. */
		request->spec.keys = key_specs_append(
			request->spec.keys, (KeySpec){(Expr *) node, KEY_CARRIED, InvalidOid});
	}
	return false;
}

/*
 * Do two GROUPING() calls look the same to the planner, but ask about different keys?
 */
static bool
grouping_calls_clash(const List *calls)
{
	ListCell *first;
	ListCell *second;

	foreach (first, calls)
	{
		foreach (second, calls)
		{
			if (equal(lfirst(first), lfirst(second)) &&
				!equal(lfirst_node(GroupingFunc, first)->refs,
					   lfirst_node(GroupingFunc, second)->refs))
				return true;
		}
	}
	return false;
}

static int
count_attributes(const Request *request)
{
	int count =
		list_length(request->spec.keys) + list_length(request->spec.grouping_calls);
	ListCell *cell;

	foreach (cell, request->spec.aggregates)
		count += list_length(((AggregateSpec *) lfirst(cell))->calls);
	return count;
}

/* Returns the result of GROUPING(): a bit for each argument that the set leaves out. */
static int
grouping_value(const GroupingFunc *call, const List *references)
{
	int bits = 0;
	ListCell *cell;

	foreach (cell, call->refs)
		bits = bits << 1 | !list_member_int(references, lfirst_int(cell));
	return bits;
}

/*
 * Describes a grouping set.  "references" are the tleSortGroupRefs of the set's keys.
 */
static SetSpec *
describe_set(const Request *request, const List *references)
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
	foreach (cell, request->spec.grouping_calls)
		set->grouping_values =
			lappend_int(set->grouping_values, grouping_value(lfirst(cell), references));
	return set;
}

/* Fills the request's spec and operands, if the node can give the query's outputs. */
bool
request_analyze(Request *request)
{
	const Query *query = request->root->parse;
	GroupingSpec *spec = &request->spec;
	ListCell *cell;

	foreach (cell, query->groupClause)
	{
		if (!add_key(request, lfirst(cell)))
			return false;
	}
	if (find_unserved_output((Node *) request->output->reltarget->exprs, request) ||
		find_unserved_output((Node *) request->having, request))
		return false;
	if (spec->aggregates == NIL)
		return request_refuse(request, "The query does not use its aggregates.");
	if (grouping_calls_clash(spec->grouping_calls))
		return request_refuse(
			request, "Two GROUPING() calls ask about keys that look the same.");
	spec->grouping_calls = list_concat_unique(NIL, spec->grouping_calls);
	if (count_attributes(request) > MaxTupleAttributeNumber)
		return request_refuse(
			request, "The query has more keys and aggregates than a row can hold.");

	if (query->groupingSets == NIL && spec->grouping_calls != NIL)
		return request_refuse(request,
							  "The query calls GROUPING() without grouping sets.");
	foreach (cell, query->groupingSets)
		spec->sets = lappend(spec->sets, describe_set(request, lfirst(cell)));
	return true;
}
