/*
 * rewrite.c
 *	  Replacing each count(DISTINCT) of a query with our aggregates.
 *
 *	count(DISTINCT x)		hll_count_distinct(x, precision)
 *	count(DISTINCT sketch)	hll_count(hll_union_agg(sketch))
 *
 * Both are bigint, and 0 for no rows.  A column's name, and the references of
 * ORDER BY and DISTINCT, belong to its target entry, which stays.
 */
#include "pg/approximate/approximate.h"

#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_oper.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"

#include "pg/hash/countable.h"
#include "pg/hash/hasher.h"

typedef struct Mutation
{
	Installation installation;
	int precision;
	bool changed;
	Rewrite result;
} Mutation;

/* Finds one of our functions; or notes why we may not call it, and gives InvalidOid. */
static Oid
usable_function(Mutation *mutation, const char *name, const Oid *types, int count)
{
	Oid function = find_own_function(&mutation->installation, name, types, count);

	if (!OidIsValid(function))
		mutation->result.obstacle =
			"the database has an older version of extension \"hll\"";
	else if (FUNCTION_ACLCHECK(function, GetUserId(), ACL_EXECUTE) != ACLCHECK_OK)
		mutation->result.obstacle = psprintf("the role may not execute %s", name);
	else
		return function;
	return InvalidOid;
}

/* Makes a call of our aggregate, with the count's FILTER, collation and query level. */
static Aggref *
make_aggregate(const Aggref *count, Oid function, Oid result_type, List *arguments)
{
	Aggref *aggregate = makeNode(Aggref);
	ListCell *cell;

	*aggregate = *count;
	aggregate->aggfnoid = function;
	aggregate->aggtype = result_type;
	aggregate->aggdistinct = NIL;
	aggregate->aggorder = NIL;
	aggregate->args = NIL;
	aggregate->aggargtypes = NIL;
	foreach (cell, arguments)
	{
		AttrNumber position = (AttrNumber) (foreach_current_index(cell) + 1);

		aggregate->args = lappend(aggregate->args,
								  makeTargetEntry(lfirst(cell), position, NULL, false));
		aggregate->aggargtypes =
			lappend_oid(aggregate->aggargtypes, exprType(lfirst(cell)));
	}
	return aggregate;
}

static Node *
count_of_union(Mutation *mutation, const Aggref *count, Node *sketch)
{
	Oid type = getBaseType(exprType(sketch));
	Oid merge = usable_function(mutation, "hll_union_agg", &type, 1);
	Oid estimate = usable_function(mutation, "hll_count", &type, 1);

	if (!OidIsValid(merge) || !OidIsValid(estimate))
		return NULL;
	mutation->result.counts_sketches = true;
	if (exprType(sketch) != type)
		sketch = (Node *) makeRelabelType((Expr *) sketch, type, -1, InvalidOid,
										  COERCE_IMPLICIT_CAST);
	return (Node *) makeFuncExpr(
		estimate, INT8OID,
		list_make1(make_aggregate(count, merge, type, list_make1(sketch))), InvalidOid,
		InvalidOid, COERCE_EXPLICIT_CALL);
}

static Node *
count_of_values(Mutation *mutation, const Aggref *count, Node *value)
{
	static const Oid types[] = {ANYCOMPATIBLEOID, INT4OID};

	/* An hll_hashval would go in unhashed, and any integer can be cast to one. */
	if (!expression_is_countable(value) || type_is_hashval(exprType(value)))
	{
		mutation->result.obstacle = "its argument's type cannot be hashed";
		return NULL;
	}

	Oid function =
		usable_function(mutation, "hll_count_distinct", types, lengthof(types));
	Const *precision = makeConst(INT4OID, -1, InvalidOid, sizeof(int32),
								 Int32GetDatum(mutation->precision), false, true);

	if (!OidIsValid(function))
		return NULL;
	return (Node *) make_aggregate(count, function, INT8OID,
								   list_make2(value, precision));
}

/* ORDER BY ... USING makes DISTINCT compare by that operator's class. */
static bool
uses_default_equality(const Aggref *count, Oid type)
{
	const SortGroupClause *clause = linitial_node(SortGroupClause, count->aggdistinct);
	Oid less;
	Oid equal;
	Oid greater;

	get_sort_group_operators(type, false, false, false, &less, &equal, &greater, NULL);
	return clause->eqop == equal &&
		   (clause->sortop == less || clause->sortop == greater);
}

static Node *
replace_count(Mutation *mutation, Aggref *count)
{
	Node *value = (Node *) linitial_node(TargetEntry, count->args)->expr;

	if (!uses_default_equality(count, exprType(value)))
	{
		mutation->result.obstacle = "its ORDER BY has another notion of equality";
		return (Node *) count;
	}
	mutation->result.row_types =
		list_concat_unique_oid(mutation->result.row_types, row_types_within(value));

	Node *replacement = type_is_sketch(exprType(value))
							? count_of_union(mutation, count, value)
							: count_of_values(mutation, count, value);

	Assert(list_length(count->args) == 1);
	if (replacement == NULL)
		return (Node *) count;
	mutation->changed = true;
	return replacement;
}

static Node *mutate(Node *node, Mutation *mutation);

/* Policies and security-barrier views decide who sees what, so they are left alone. */
static RangeTblEntry *
mutate_range_table_entry(RangeTblEntry *entry, Mutation *mutation)
{
	List *policies = entry->securityQuals;

	if (entry->security_barrier)
		return entry;
	entry->securityQuals = NIL;
	entry = linitial(range_table_mutator(list_make1(entry), mutate, mutation, 0));
	entry->securityQuals = policies;
	return entry;
}

/* Replaces the counts in a tree that is our own copy, and may be changed. */
static Node *
mutate(Node *node, Mutation *mutation)
{
	ListCell *cell;

	if (node == NULL)
		return NULL;
	if (!IsA(node, Query))
	{
		node = expression_tree_mutator(node, mutate, mutation);
		return is_count_distinct(node) ? replace_count(mutation, (Aggref *) node)
									   : node;
	}

	Query *query = (Query *) node;
	List *range_table = query->rtable;

	query->rtable = NIL;
	query = query_tree_mutator(query, mutate, mutation, QTW_DONT_COPY_QUERY);
	foreach (cell, range_table)
		lfirst(cell) = mutate_range_table_entry(lfirst(cell), mutation);
	query->rtable = range_table;
	return (Node *) query;
}

/*
 * The rewrite is a feature of 1.1, so an older catalog goes on counting exactly.  It is
 * known by a function that it lacks: postgresql-hll's versions have higher numbers.
 */
static bool
catalog_is_too_old(const Installation *installation)
{
	static const Oid types[] = {TEXTOID, TEXTOID};

	return !OidIsValid(
		find_own_function(installation, "hll_import_text", types, lengthof(types)));
}

/*
 * Makes a copy of a query that has passed the survey, with every count replaced that
 * can be.  The query is not changed, and shares nothing with the copy.
 */
Rewrite
rewrite_counts(const Query *query, int precision)
{
	Mutation mutation = {.precision = precision};

	if (!find_installation(&mutation.installation))
		return (Rewrite){.obstacle = "the database does not have extension \"hll\""};
	if (catalog_is_too_old(&mutation.installation))
		return (Rewrite){.obstacle =
							 "the database has an older version of extension \"hll\""};

	Query *copy = (Query *) mutate(copyObjectImpl(query), &mutation);

	mutation.result.query = mutation.changed ? copy : NULL;
	return mutation.result;
}
