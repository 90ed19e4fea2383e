/*
 * mistakes.c
 *	  Warnings for calls of our aggregates that run, but count the wrong thing.
 *
 * Released calls must keep working, so these are not errors.  An aggregate is checked
 * while it is planned, which one process does, whichever nodes and workers then run
 * it.  The planner asks us nothing about a window function, so that is checked at its
 * first row.  Either can happen many times in a statement, which warns only once.
 */
#include "pg/functions/mistakes.h"

#include "access/htup_details.h"
#include "access/xact.h"
#include "catalog/pg_aggregate.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "utils/builtins.h"
#include "utils/syscache.h"

#include "pg/support/catalog.h"

typedef enum Mistake
{
	MISTAKE_COUNTING_SKETCHES,
	MISTAKE_COLUMN_AS_PRECISION,
	MISTAKE_COUNT
} Mistake;

/* Returns true the first time that it is asked, in each statement of the client's. */
static bool
is_first_in_statement(Mistake mistake)
{
	static TimestampTz last_statement[MISTAKE_COUNT];
	TimestampTz statement = GetCurrentStatementStartTimestamp();
	bool is_first = last_statement[mistake] != statement;

	last_statement[mistake] = statement;
	return is_first;
}

/* Returns the quoted name of a bare column, or else the placeholder. */
static const char *
column_name(const Node *expression, List *range_table, const char *placeholder)
{
	if (!IsA(expression, Var))
		return placeholder;

	const Var *var = (const Var *) expression;
	int table = (int) var->varnosyn;

	if (table < 1 || table > list_length(range_table))
		return placeholder;

	const Alias *names = rt_fetch(table, range_table)->eref;

	if (names == NULL || var->varattnosyn < 1 ||
		var->varattnosyn > list_length(names->colnames))
		return placeholder;
	return quote_identifier(strVal(list_nth(names->colnames, var->varattnosyn - 1)));
}

/* Does the aggregate hash values of any type?  If so, is it hll_add_agg or its like? */
static bool
adds_values(Oid aggregate, bool *is_add_agg)
{
	HeapTuple tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(aggregate));

	if (!HeapTupleIsValid(tuple))
		return false;

	Form_pg_aggregate form = (Form_pg_aggregate) GETSTRUCT(tuple);
	bool adds =
		strcmp(function_symbol_in(form->aggtransfn, "hll"), "hll_add_value_trans") == 0;

	*is_add_agg = adds && strcmp(function_symbol_in(form->aggfinalfn, "hll"),
								 "hll_add_final") == 0;
	ReleaseSysCache(tuple);
	return adds;
}

static void
check_call(Oid aggregate, List *arguments, List *range_table)
{
	bool is_add_agg;

	if (!adds_values(aggregate, &is_add_agg))
		return;

	Node *value = linitial(arguments);

	/* hll_add_agg refuses a sketch by itself. */
	if (!is_add_agg && type_is_sketch(exprType(value)) &&
		is_first_in_statement(MISTAKE_COUNTING_SKETCHES))
		ereport(WARNING, errmsg("counting different sketches, not the values in them"),
				errhint("To count the values, write hll_count(hll_union_agg(%s)).",
						column_name(value, range_table, "sketch")));

	/* With hash values it is postgresql-hll's log2m, which may well be a column. */
	if (list_length(arguments) == 2 &&
		pull_var_clause(lsecond(arguments), PVC_RECURSE_PLACEHOLDERS) != NIL &&
		!(is_add_agg && type_is_hashval(exprType(value))) &&
		is_first_in_statement(MISTAKE_COLUMN_AS_PRECISION))
		ereport(
			WARNING, errmsg("the precision of a sketch is taken from a column"),
			errdetail(
				"The second argument is the precision, not a second value to count."),
			errhint(
				"To count distinct pairs, pass them as one row, as in %s((%s, %s)).",
				is_add_agg ? "hll_add_agg" : "hll_count_distinct",
				column_name(value, range_table, "a"),
				column_name(lsecond(arguments), range_table, "b")));
}

static bool
check_aggregates(Node *node, void *range_table)
{
	if (node == NULL)
		return false;
	if (!IsA(node, Aggref))
		return expression_tree_walker(node, check_aggregates, range_table);
	check_call(((Aggref *) node)->aggfnoid,
			   get_tlist_exprs(((Aggref *) node)->args, false), range_table);
	return false;
}

/* Checks the aggregates of the query level that is being planned. */
void
warn_of_mistakes_in_aggregates(PlannerInfo *root)
{
	(void) check_aggregates((Node *) root->processed_tlist, root->parse->rtable);
	(void) check_aggregates(root->parse->havingQual, root->parse->rtable);
}

/* Checks the functions of a running window. */
void
warn_of_mistakes_in_window(const WindowAggState *window)
{
	ListCell *cell;

	foreach (cell, window->funcs)
	{
		const WindowFunc *function = ((WindowFuncExprState *) lfirst(cell))->wfunc;

		check_call(function->winfnoid, function->args,
				   window->ss.ps.state->es_range_table);
	}
}
