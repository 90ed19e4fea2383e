/*
 * exposure.c
 *	  Whether an estimate could reach code that is not known to be harmless.
 *
 * A part of a query is exposed if it may be computed from a count(DISTINCT), or only
 * for the rows that one lets through.  There, every function must be harmless and every
 * value that is made must have a plain type.  Elsewhere a query may call what it likes,
 * so a user's function in WHERE, in GROUP BY or in an aggregate's argument is no
 * obstacle to the counts of that query level.
 *
 * Columns are not followed one by one.  If anything that a level reads has a count,
 * all of the level is exposed.
 */
#include "pg/approximate/approximate.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"

typedef struct Scope
{
	List *counting_ctes; /* the names of the CTEs with a count, at any level */
	bool input_exposed;	 /* the rows of this query level, before they are grouped */
	bool exposed;		 /* the expression at hand */
} Scope;

/* Does the tree hold a count, or read a CTE that does? */
static bool
has_count(Node *node, Scope *scope)
{
	if (node == NULL)
		return false;
	if (is_count_distinct(node))
		return true;
	if (IsA(node, RangeTblEntry))
	{
		const RangeTblEntry *entry = (RangeTblEntry *) node;

		return entry->rtekind == RTE_CTE &&
			   list_member(scope->counting_ctes, makeString(entry->ctename));
	}
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, has_count, scope,
								 QTW_EXAMINE_RTES_BEFORE);
	return expression_tree_walker(node, has_count, scope);
}

/* Adds one more name to scope->counting_ctes, and returns false if there is none. */
static bool
find_counting_cte(Node *node, Scope *scope)
{
	if (node == NULL)
		return false;
	if (IsA(node, CommonTableExpr))
	{
		Node *name = (Node *) makeString(((CommonTableExpr *) node)->ctename);

		if (!list_member(scope->counting_ctes, name) && has_count(node, scope))
		{
			scope->counting_ctes = lappend(scope->counting_ctes, name);
			return true;
		}
	}
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, find_counting_cte, scope, 0);
	return expression_tree_walker(node, find_counting_cte, scope);
}

static bool
function_is_unsafe(Oid function, void *context)
{
	return function_trust(function) != TRUST_HARMLESS;
}

static bool
operator_is_unsafe(Oid operator_id)
{
	return OidIsValid(operator_id) && function_is_unsafe(get_opcode(operator_id), NULL);
}

static bool
any_type_is_unsafe(List *types)
{
	ListCell *cell;

	foreach (cell, types)
	{
		if (!type_is_plain(lfirst_oid(cell)))
			return true;
	}
	return false;
}

/* Could the node itself, apart from its arguments, run code that writes? */
static bool
node_is_unsafe(Node *node)
{
	switch (nodeTag(node))
	{
		case T_SortGroupClause:
			return operator_is_unsafe(((SortGroupClause *) node)->eqop) ||
				   operator_is_unsafe(((SortGroupClause *) node)->sortop);
		case T_SetOperationStmt: /* the planner adds its casts */
			return any_type_is_unsafe(((SetOperationStmt *) node)->colTypes);
		case T_RangeTblFunction:
			return any_type_is_unsafe(((RangeTblFunction *) node)->funccoltypes);
		case T_TableFunc:
			return any_type_is_unsafe(((TableFunc *) node)->coltypes);
		case T_Aggref:
		case T_ArrayCoerceExpr:
		case T_ArrayExpr:
		case T_CaseExpr:
		case T_CoerceToDomain:
		case T_CoerceViaIO:
		case T_FuncExpr:
#if PG_VERSION_NUM >= 170000
		case T_JsonExpr:
#endif
		case T_OpExpr:
		case T_RelabelType:
		case T_RowExpr:
		case T_WindowFunc:
			if (!type_is_plain(exprType(node)))
				return true;
			break;
		default:
			break;
	}
	return check_functions_in_node(node, function_is_unsafe, NULL);
}

static bool query_leaks(Query *query, Scope scope);

static bool
node_leaks(Node *node, Scope *outer)
{
	Scope scope = *outer;

	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_leaks((Query *) node, scope);
	if (IsA(node, Aggref) && ((Aggref *) node)->agglevelsup == 0)
	{
		/* It reads the level's input, whatever becomes of its result. */
		scope.exposed =
			scope.input_exposed || expression_tree_walker(node, has_count, &scope);
	}
	if (scope.exposed && node_is_unsafe(node))
		return true;
	return expression_tree_walker(node, node_leaks, &scope);
}

static bool
leaks_if(bool exposed, void *node, Scope scope)
{
	scope.exposed = exposed;
	return node_leaks(node, &scope);
}

static bool
is_grouping_key(const TargetEntry *entry, const Query *query)
{
	return entry->ressortgroupref != 0 &&
		   get_sortgroupref_clause_noerr(entry->ressortgroupref, query->groupClause) !=
			   NULL;
}

/*
 * Is the output computed from a count?  A subquery that is the whole output is judged
 * as a level of its own.
 */
static bool
computes_with_count(TargetEntry *entry, Scope *scope)
{
	if (IsA(entry->expr, SubLink) && ((SubLink *) entry->expr)->testexpr == NULL)
		return false;
	return has_count((Node *) entry, scope);
}

/* Do a level's rows or groups depend on a count? */
static bool
input_has_count(Query *query, Scope *scope)
{
	return range_table_walker(query->rtable, has_count, scope,
							  QTW_EXAMINE_RTES_BEFORE) ||
		   has_count((Node *) query->jointree, scope) ||
		   has_count(
			   (Node *) get_sortgrouplist_exprs(query->groupClause, query->targetList),
			   scope);
}

/* An item of FROM sees the other items only if it is LATERAL. */
static bool
range_table_leaks(List *range_table, Scope level)
{
	ListCell *cell;

	foreach (cell, range_table)
	{
		RangeTblEntry entry = *lfirst_node(RangeTblEntry, cell);
		Scope scope = level;

		entry.securityQuals = NIL; /* a policy sees only its own table's rows */
		if (entry.lateral)
			scope.exposed = scope.input_exposed;
		else if (entry.rtekind != RTE_SUBQUERY)
			scope.exposed |= range_table_entry_walker(&entry, has_count, &scope, 0);
#if PG_VERSION_NUM >= 180000
		if (entry.rtekind == RTE_GROUP)
			scope.exposed = scope.input_exposed;
#endif
		if (range_table_entry_walker(&entry, node_leaks, &scope, 0))
			return true;
	}
	return false;
}

static bool
query_leaks(Query *query, Scope scope)
{
	List *filters =
		list_make3(query->havingQual, query->limitOffset, query->limitCount);
	ListCell *cell;

	scope.input_exposed = scope.exposed || input_has_count(query, &scope);

	/* Windows and sorting let any of a level's outputs act on the others. */
	bool any_exposed = scope.input_exposed || has_count((Node *) query, &scope);
	bool all_exposed = scope.input_exposed || has_count((Node *) filters, &scope);

	foreach (cell, query->targetList)
	{
		TargetEntry *entry = lfirst(cell);
		bool exposed =
			is_grouping_key(entry, query)
				? scope.input_exposed
				: all_exposed || computes_with_count(entry, &scope) ||
					  (any_exposed && contain_window_function((Node *) entry));

		if (leaks_if(exposed, entry, scope))
			return true;
	}
	return node_leaks((Node *) query->cteList, &scope) ||
		   range_table_leaks(query->rtable, scope) ||
		   leaks_if(scope.input_exposed, query->jointree, scope) ||
		   leaks_if(scope.input_exposed, query->groupClause, scope) ||
		   leaks_if(scope.input_exposed, query->setOperations, scope) ||
		   leaks_if(all_exposed, filters, scope) ||
		   leaks_if(any_exposed, query->windowClause, scope) ||
		   leaks_if(any_exposed, query->distinctClause, scope) ||
		   leaks_if(any_exposed, query->sortClause, scope);
}

/* Tells whether a count of this SELECT could reach code that may write. */
bool
count_is_exposed_to_writes(Query *query)
{
	Scope scope = {0};

	Assert(query->commandType == CMD_SELECT);
	while (find_counting_cte((Node *) query, &scope))
		continue;
	return query_leaks(query, scope);
}
