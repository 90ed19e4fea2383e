/*
 * filter.c
 *	  The WHERE clause of a direct scan.
 *
 * Null tests, boolean columns, and comparisons of an integer or a point in time
 * with a fixed value run as loops over a column.  They cannot fail or leak, so
 * they may go ahead of row security's conditions.  If there is anything else,
 * the executor evaluates the whole clause, in its own order, on the rows left.
 */
#include "pg/exec/pages.h"

#if HLL_DIRECT_SCAN

#include "access/stratnum.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

typedef struct Condition
{
	SimpleClause clause;
	ExprState *bound;

	/* Values from lowest to lowest + span pass, or, if inverted, the others. */
	uint64 lowest;
	uint64 span;
	bool inverted;
	bool rejects_all; /* the bound is NULL */
	bool range_known;
} Condition;

struct Filter
{
	ScanState *node;
	List *conditions;
	bool needs_executor;
};

static bool
is_integer(Oid type)
{
	return type == INT2OID || type == INT4OID || type == INT8OID;
}

/* Do values of these types compare as the integers that hold them? */
static bool
compare_as_integers(Oid first, Oid second)
{
	if (first == second &&
		(first == DATEOID || first == TIMESTAMPOID || first == TIMESTAMPTZOID))
		return true;
	return is_integer(first) && is_integer(second);
}

static int64
integer_of(Datum value, Oid type)
{
	if (type == INT2OID)
		return DatumGetInt16(value);
	if (type == INT4OID || type == DATEOID)
		return DatumGetInt32(value);
	return type == BOOLOID ? DatumGetBool(value) : DatumGetInt64(value);
}

static bool
recognize_comparison(OpExpr *comparison, SimpleClause *simple)
{
	if (list_length(comparison->args) != 2)
		return false;

	bool column_first = IsA(linitial(comparison->args), Var);
	Node *column =
		column_first ? linitial(comparison->args) : lsecond(comparison->args);
	Node *bound = column_first ? lsecond(comparison->args) : linitial(comparison->args);

	if (!IsA(column, Var) || !compare_as_integers(exprType(column), exprType(bound)) ||
		contain_var_clause(bound) || contain_subplans(bound))
		return false;

	Oid family =
		lookup_type_cache(exprType(column), TYPECACHE_BTREE_OPFAMILY)->btree_opf;
	int strategy = get_op_opfamily_strategy(comparison->opno, family);

	if (strategy == InvalidStrategy &&
		get_op_opfamily_strategy(get_negator(comparison->opno), family) ==
			BTEqualStrategyNumber)
	{
		strategy = BTEqualStrategyNumber;
		simple->negated = true;
	}
	simple->column = (Var *) column;
	simple->bound = (Expr *) bound;
	simple->strategy = column_first ? strategy : BTMaxStrategyNumber + 1 - strategy;
	return strategy != InvalidStrategy;
}

bool
recognize_clause(Expr *clause, SimpleClause *simple)
{
	*simple = (SimpleClause){0};
	if (IsA(clause, OpExpr))
		return recognize_comparison((OpExpr *) clause, simple);
	if (IsA(clause, NullTest) && !((NullTest *) clause)->argisrow)
	{
		simple->null_test = true;
		simple->negated = ((NullTest *) clause)->nulltesttype == IS_NOT_NULL;
		clause = ((NullTest *) clause)->arg;
	}
	else if (is_notclause(clause))
	{
		simple->negated = true;
		clause = get_notclausearg(clause);
	}
	simple->column = (Var *) clause;
	return IsA(clause, Var);
}

/*
 * Computing a bound could fail, so it waits for a row to get that far, and never
 * goes ahead of a condition that is left to the executor.
 */
static bool
is_safe_to_compute_first(const SimpleClause *simple, bool is_first)
{
	return is_first || simple->bound == NULL || IsA(simple->bound, Const);
}

Filter *
filter_create(ScanState *node)
{
	Filter *filter = palloc0(sizeof(Filter));
	ListCell *cell;

	filter->node = node;
	foreach (cell, node->ps.plan->qual)
	{
		Condition *condition = palloc0(sizeof(Condition));

		if (recognize_clause(lfirst(cell), &condition->clause) &&
			is_safe_to_compute_first(&condition->clause, !filter->needs_executor))
		{
			condition->bound = ExecInitExpr(condition->clause.bound, &node->ps);
			filter->conditions = lappend(filter->conditions, condition);
		}
		else
			filter->needs_executor = true;
	}
	return filter;
}

/* Parameters may have changed. */
void
filter_restart(Filter *filter)
{
	ListCell *cell;

	foreach (cell, filter->conditions)
		((Condition *) lfirst(cell))->range_known = false;
}

/* Turns a comparison into a range.  A boolean column is compared with true. */
static void
compute_range(Condition *condition, ExprContext *context)
{
	const SimpleClause *clause = &condition->clause;
	int strategy = BTEqualStrategyNumber;
	int64 bound = true;

	if (condition->bound != NULL)
	{
		Datum value = ExecEvalExprSwitchContext(condition->bound, context,
												&condition->rejects_all);

		bound = condition->rejects_all
					? 0
					: integer_of(value, exprType((Node *) clause->bound));
		strategy = clause->strategy;
	}

	/* "<" is the inverse of ">=", and ">" of "<=". */
	bool open_below =
		strategy == BTLessEqualStrategyNumber || strategy == BTGreaterStrategyNumber;
	bool open_above =
		strategy == BTGreaterEqualStrategyNumber || strategy == BTLessStrategyNumber;

	condition->lowest = (uint64) (open_below ? PG_INT64_MIN : bound);
	condition->span = (uint64) (open_above ? PG_INT64_MAX : bound) - condition->lowest;
	condition->inverted = clause->negated || strategy == BTLessStrategyNumber ||
						  strategy == BTGreaterStrategyNumber;
	condition->range_known = true;
}

/* Keeps, of the "count" selected rows, those that pass, and returns how many. */
static int
apply_condition(const Condition *condition, const Batch *batch, int *selected,
				int count)
{
	const SimpleClause *clause = &condition->clause;
	const Column *column = &batch->columns[clause->column->varattno - 1];
	Oid type = clause->column->vartype;
	int kept = 0;

	for (int i = 0; i < count && !condition->rejects_all; i++)
	{
		int row = selected[i];

		selected[kept] = row;
		if (clause->null_test)
			kept += column->nulls[row] != clause->negated;
		else if (!column->nulls[row])
			kept +=
				((uint64) integer_of(column->values[row], type) - condition->lowest <=
				 condition->span) != condition->inverted;
	}
	return kept;
}

/* Only the table's columns are filled in; the executor reads no others here. */
void
store_batch_row(const Batch *batch, int row, TupleTableSlot *slot)
{
	for (int i = 0; i < batch->column_count; i++)
	{
		slot->tts_values[i] = batch->columns[i].values[row];
		slot->tts_isnull[i] = batch->columns[i].nulls[row];
	}
}

static int
apply_executor(const Filter *filter, const Batch *batch, int *selected, int count)
{
	ScanState *node = filter->node;
	int kept = 0;

	for (int i = 0; i < count; i++)
	{
		selected[kept] = selected[i];
		store_batch_row(batch, selected[i], node->ss_ScanTupleSlot);
		kept += ExecQualAndReset(node->ps.qual, node->ps.ps_ExprContext);
	}
	return kept;
}

/* Removes the rows that fail. */
void
filter_batch(Filter *filter, Batch *batch)
{
	int selected[BATCH_ROWS];
	int count = batch->rows;
	ListCell *cell;

	if (filter->node->ps.plan->qual == NIL)
		return;
	for (int row = 0; row < count; row++)
		selected[row] = row;
	foreach (cell, filter->conditions)
	{
		Condition *condition = lfirst(cell);

		if (count > 0 && !condition->range_known)
			compute_range(condition, filter->node->ps.ps_ExprContext);
		count = apply_condition(condition, batch, selected, count);
	}
	if (filter->needs_executor)
		count = apply_executor(filter, batch, selected, count);

	for (int i = 0; i < batch->column_count && count < batch->rows; i++)
	{
		Column *column = &batch->columns[i];

		for (int row = 0; row < count; row++)
		{
			column->values[row] = column->values[selected[row]];
			column->nulls[row] = column->nulls[selected[row]];
		}
	}
	InstrCountFiltered1(filter->node, batch->rows - count);
	batch->rows = count;
}

#endif
