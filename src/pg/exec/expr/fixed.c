/*
 * fixed.c
 *	  The parts of an expression that are the same for all rows, computed once.
 *
 * Once means for all of a table's partitions, and for all rescans until a parameter
 * changes that the part depends on.
 */
#include "pg/exec/expr/formula.h"

#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/datum.h"

typedef struct Preparation
{
	void *(*prepare)(Formula *formula);
	Expr *fixed_part;
	MemoryContext memory;
	void *result; /* NULL until it is needed */
} Preparation;

/* Tells two operands apart, if exactly one has columns.  Otherwise returns false. */
bool
split_operands(const List *operands, Expr **varying, Expr **fixed)
{
	if (list_length(operands) != 2)
		return false;

	bool first_varies = contain_var_clause(linitial(operands));

	*varying = list_nth(operands, !first_varies);
	*fixed = list_nth(operands, first_varies);
	return first_varies != contain_var_clause(lsecond(operands));
}

static Node *
blank_operand(Node *node, void *operand)
{
	if (node != NULL && node == operand)
		return (Node *) makeNullConst(exprType(node), -1, InvalidOid);
	return expression_tree_mutator(node, blank_operand, operand);
}

/* Returns a copy of the expression with NULL for an operand, to be a "fixed_part". */
Expr *
without_operand(Expr *expression, Expr *operand)
{
	return (Expr *) blank_operand((Node *) expression, operand);
}

/* Compiles an expression without columns.  With no parent, it is spared the JIT. */
FixedValue
fixed_value_compile(Expr *expression, const FormulaHost *host)
{
	PlanState *node = &host->node->ps;

	Assert(!contain_var_clause((Node *) expression));
	return (FixedValue){
		ExecInitExpr(expression, contain_subplans((Node *) expression) ? node : NULL),
		node->ps_ExprContext};
}

/* Evaluates it, and copies the result to the current context. */
NullableDatum
fixed_value_get(const FixedValue *fixed)
{
	Storage storage = storage_of_type(exprType((Node *) fixed->expression->expr));
	NullableDatum result;

	result.value =
		ExecEvalExprSwitchContext(fixed->expression, fixed->context, &result.isnull);
	result.value =
		result.isnull ? 0 : datumCopy(result.value, storage.by_value, storage.length);
	ResetExprContext(fixed->context);
	return result;
}

static bool
reads_parameter(Node *node, void *parameters)
{
	if (node == NULL)
		return false;
	if (IsA(node, Param))
		return ((Param *) node)->paramkind == PARAM_EXEC &&
			   bms_is_member(((Param *) node)->paramid, parameters);

	/* Its plan may read any. */
	return IsA(node, SubPlan) ||
		   expression_tree_walker(node, reads_parameter, parameters);
}

/*
 * Might an expression give other results, after a rescan that changes these parameters?
 */
bool
expression_is_stale(Node *expression, const Bitmapset *changed)
{
	return reads_parameter(expression, unconstify(Bitmapset *, changed)) ||
		   contain_mutable_functions(expression);
}

static Preparation *
find_preparation(const Formula *formula, Workspace *work)
{
	Node *part = (Node *) formula->fixed_part;
	Preparation *preparation;
	ListCell *cell;

	foreach (cell, work->preparations)
	{
		preparation = lfirst(cell);
		if (preparation->prepare == formula->prepare &&
			equal(preparation->fixed_part, part))
			return preparation;
	}

	MemoryContext caller = MemoryContextSwitchTo(work->memory);

	preparation = palloc(sizeof(Preparation));
	*preparation =
		(Preparation){formula->prepare, formula->fixed_part,
					  .memory = AllocSetContextCreate(work->memory, "hll formula",
													  ALLOCSET_START_SMALL_SIZES)};
	work->preparations = lappend(work->preparations, preparation);
	MemoryContextSwitchTo(caller);
	return preparation;
}

/* Returns the result of the formula's "prepare", and calls that only if it must. */
void *
formula_prepared(Formula *formula, Workspace *work)
{
	if (unlikely(formula->preparation == NULL))
		formula->preparation = find_preparation(formula, work);
	if (unlikely(formula->preparation->result == NULL))
	{
		MemoryContext caller = MemoryContextSwitchTo(formula->preparation->memory);

		formula->preparation->result = formula->prepare(formula);
		MemoryContextSwitchTo(caller);
	}
	return formula->preparation->result;
}

/*
 * Drops what was prepared in a workspace, where a rescan with these parameters changes
 * it.
 */
void
formulas_rescan(Workspace *work, const Bitmapset *changed)
{
	ListCell *cell;

	foreach (cell, work->preparations)
	{
		Preparation *preparation = lfirst(cell);

		if (!expression_is_stale((Node *) preparation->fixed_part, changed))
			continue;
		preparation->result = NULL;
		MemoryContextReset(preparation->memory);
	}
}

typedef struct FixedFormula
{
	Formula formula;
	FixedValue fixed;
} FixedFormula;

static void *
prepare_fixed(Formula *formula)
{
	return column_fill(palloc(sizeof(Column)),
					   fixed_value_get(&((FixedFormula *) formula)->fixed), BATCH_ROWS);
}

static const Column *
evaluate_fixed(Formula *formula, Workspace *work, const Selection *rows)
{
	return formula_prepared(formula, work);
}

/* Compiles an expression without columns. */
Formula *
fixed_compile(Expr *expression, FormulaHost *host)
{
	if (contain_var_clause((Node *) expression))
		return NULL;

	FixedFormula *self = palloc(sizeof(FixedFormula));

	*self = (FixedFormula){{evaluate_fixed, prepare_fixed, .fixed_part = expression},
						   fixed_value_compile(expression, host)};
	return &self->formula;
}
