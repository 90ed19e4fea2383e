/*
 * logic.c
 *	  NOT, IS NULL, AND, OR, CASE and coalesce, as loops.
 *
 * The last four evaluate each operand only for the rows that are still undecided, so an
 * operand that guards another does so here too.
 */
#include "pg/exec/expr/formula.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

typedef struct Logic
{
	Formula formula;
	List *operands; /* of Formula; for CASE, tests and results in turn, and the ELSE */
	bool sense;		/* true for IS NOT NULL and for OR */
} Logic;

/* Some of the rows that were asked for, with the place of each in the result. */
typedef struct Subset
{
	Selection rows;
	uint16 places[BATCH_ROWS];
} Subset;

static void
subset_init(Subset *subset, const Selection *rows)
{
	subset->rows.count = rows->count;
	for (int i = 0; i < rows->count; i++)
	{
		subset->rows.rows[i] = rows->rows[i];
		subset->places[i] = (uint16) i;
	}
}

/*
 * Copies row i of a subset to position *count of another, and keeps it there if "take".
 */
static inline void
subset_take(Subset *to, int *count, const Subset *from, int i, bool take)
{
	to->rows.rows[*count] = from->rows.rows[i];
	to->places[*count] = from->places[i];
	*count += take;
}

/* Evaluates a formula for a subset, into the result's places. */
static const Column *
evaluate_into(Column *result, Formula *formula, Workspace *work, const Subset *subset)
{
	const Column *column = formula_evaluate(formula, work, &subset->rows);

	for (int i = 0; i < subset->rows.count; i++)
	{
		result->values[subset->places[i]] = column->values[i];
		result->nulls[subset->places[i]] = column_is_null(column, i);
	}
	result->has_nulls |= column->has_nulls;
	return column;
}

static const Column *
evaluate_null_test(Formula *formula, Workspace *work, const Selection *rows)
{
	const Logic *self = (Logic *) formula;
	const Column *operand = formula_evaluate(linitial(self->operands), work, rows);
	Column *result = workspace_borrow_column(work);

	for (int i = 0; i < rows->count; i++)
		result->values[i] = BoolGetDatum(column_is_null(operand, i) != self->sense);
	return result;
}

static const Column *
evaluate_not(Formula *formula, Workspace *work, const Selection *rows)
{
	const Column *operand =
		formula_evaluate(linitial(((Logic *) formula)->operands), work, rows);
	Column *result = workspace_borrow_column(work);

	for (int i = 0; i < rows->count; i++)
		result->values[i] = BoolGetDatum(!DatumGetBool(operand->values[i]));
	column_copy_nulls(result, operand, rows->count);
	return result;
}

/* An operand equal to "sense" decides.  Failing that, a NULL makes the result NULL. */
static const Column *
evaluate_and_or(Formula *formula, Workspace *work, const Selection *rows)
{
	const Logic *self = (Logic *) formula;
	bool sense = self->sense;
	Column *result =
		column_fill(workspace_borrow_column(work),
					(NullableDatum){BoolGetDatum(sense), false}, rows->count);
	bool saw_null[BATCH_ROWS] = {0};
	Subset open;

	subset_init(&open, rows);
	for (int j = 0; j < list_length(self->operands) && open.rows.count > 0; j++)
	{
		const Column *operand =
			formula_evaluate(list_nth(self->operands, j), work, &open.rows);
		int count = 0;

		for (int i = 0; i < open.rows.count; i++)
		{
			bool is_null = column_is_null(operand, i);

			saw_null[open.places[i]] |= is_null;
			subset_take(&open, &count, &open, i,
						is_null | (DatumGetBool(operand->values[i]) != sense));
		}
		open.rows.count = count;
	}
	for (int i = 0; i < open.rows.count; i++)
		column_set(result, open.places[i],
				   (NullableDatum){BoolGetDatum(!sense), saw_null[open.places[i]]});
	return result;
}

static const Column *
evaluate_case(Formula *formula, Workspace *work, const Selection *rows)
{
	const List *operands = ((Logic *) formula)->operands;
	Column *result = workspace_borrow_column(work);
	Subset open;
	Subset chosen;

	subset_init(&open, rows);
	for (int j = 0; j + 1 < list_length(operands) && open.rows.count > 0; j += 2)
	{
		const Column *test = formula_evaluate(list_nth(operands, j), work, &open.rows);
		int open_count = 0;
		int chosen_count = 0;

		for (int i = 0; i < open.rows.count; i++)
		{
			subset_take(&chosen, &chosen_count, &open, i,
						DatumGetBool(test->values[i]));
			subset_take(&open, &open_count, &open, i, !DatumGetBool(test->values[i]));
		}
		open.rows.count = open_count;
		chosen.rows.count = chosen_count;
		if (chosen_count > 0)
			(void) evaluate_into(result, list_nth(operands, j + 1), work, &chosen);
	}
	if (open.rows.count > 0)
		(void) evaluate_into(result, llast(operands), work, &open);
	return result;
}

static const Column *
evaluate_coalesce(Formula *formula, Workspace *work, const Selection *rows)
{
	const List *operands = ((Logic *) formula)->operands;
	Column *result = workspace_borrow_column(work);
	Subset open;

	subset_init(&open, rows);
	for (int j = 0; j < list_length(operands) && open.rows.count > 0; j++)
	{
		const Column *operand =
			evaluate_into(result, list_nth(operands, j), work, &open);
		int count = 0;

		for (int i = 0; i < open.rows.count && operand->has_nulls; i++)
			subset_take(&open, &count, &open, i, operand->nulls[i]);
		open.rows.count = count;
	}
	result->has_nulls = open.rows.count > 0;
	return result;
}

/*
 * Spells out a test of "CASE column WHEN value", or returns NULL if it is not so
 * simple.
 */
static Expr *
searched_test(Expr *subject, Expr *test)
{
	if (!IsA(without_relabeling(subject), Var) || !IsA(test, OpExpr) ||
		list_length(((OpExpr *) test)->args) != 2)
		return NULL;

	OpExpr *comparison = (OpExpr *) copyObjectImpl(test);
	Expr **operand = (Expr **) &linitial(comparison->args);

	while (IsA(*operand, RelabelType))
		operand = &((RelabelType *) *operand)->arg;
	if (!IsA(*operand, CaseTestExpr) || !IsA(lsecond(comparison->args), Const))
		return NULL;
	*operand = subject;
	return (Expr *) comparison;
}

/* Returns a CASE's operands as Logic has them, or NIL if it cannot. */
static List *
case_operands(const CaseExpr *expression)
{
	List *operands = NIL;
	ListCell *cell;

	foreach (cell, expression->args)
	{
		const CaseWhen *branch = lfirst_node(CaseWhen, cell);
		Expr *test = expression->arg != NULL
						 ? searched_test(expression->arg, branch->expr)
						 : branch->expr;

		if (test == NULL)
			return NIL;
		operands = lappend(lappend(operands, test), branch->result);
	}
	return lappend(operands, expression->defresult);
}

/* Compiles any of this file's expressions. */
Formula *
logic_compile(Expr *expression, FormulaHost *host)
{
	Logic self = {0};
	List *operands = NIL;

	if (IsA(expression, BoolExpr))
	{
		self.formula.evaluate =
			is_notclause(expression) ? evaluate_not : evaluate_and_or;
		self.sense = is_orclause(expression);
		operands = ((BoolExpr *) expression)->args;
	}
	else if (IsA(expression, NullTest) && !((NullTest *) expression)->argisrow)
	{
		self.formula.evaluate = evaluate_null_test;
		self.sense = ((NullTest *) expression)->nulltesttype == IS_NOT_NULL;
		operands = list_make1(((NullTest *) expression)->arg);
	}
	else if (IsA(expression, CaseExpr))
	{
		self.formula.evaluate = evaluate_case;
		operands = case_operands((CaseExpr *) expression);
	}
	else if (IsA(expression, CoalesceExpr))
	{
		self.formula.evaluate = evaluate_coalesce;
		operands = ((CoalesceExpr *) expression)->args;
	}
	if (operands == NIL)
		return NULL;
	self.operands = formulas_compile(operands, host);
	return memcpy(palloc(sizeof(self)), &self, sizeof(self));
}
