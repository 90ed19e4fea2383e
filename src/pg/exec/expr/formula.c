/*
 * formula.c
 *	  Compiling formulas, the simplest of them, and the executor as the last resort.
 *
 * A loop's arguments are formulas too.  What has no loop goes to the executor
 * whole, so CASE, AND and OR keep their order of evaluation.
 */
#include "pg/exec/expr/formula.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"

#include "pg/group/hashing.h"

/*
 * The formula's value for each selected row, of which there must be one.  It is
 * good until the batch is cleared.
 */
const Column *
formula_evaluate(Formula *formula, Batch *batch, const Selection *rows)
{
	Assert(rows->count > 0 && CurrentMemoryContext == batch->batch_memory);
	if (formula->prepare != NULL && formula->prepared_for != batch->scan_number)
	{
		MemoryContextSwitchTo(batch->scan_memory);
		formula->prepare(formula, batch);
		formula->prepared_for = batch->scan_number;
		MemoryContextSwitchTo(batch->batch_memory);
	}
	return formula->evaluate(formula, batch, rows);
}

/* Returns false unless there are two, of which exactly one has columns. */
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

/* For an expression without columns. */
FixedValue
fixed_value_compile(Expr *expression, const FormulaHost *host)
{
	Assert(!contain_var_clause((Node *) expression));
	return (FixedValue){ExecInitExpr(expression, &host->node->ps),
						host->node->ps.ps_ExprContext};
}

/* For a "prepare" function, whose memory context keeps the result. */
Datum
fixed_value_get(const FixedValue *fixed, bool *is_null)
{
	Datum value = ExecEvalExprSwitchContext(fixed->expression, fixed->context, is_null);
	int16 length;
	bool by_value;

	get_typlenbyval(exprType((Node *) fixed->expression->expr), &length, &by_value);
	value = *is_null ? 0 : datumCopy(value, by_value, length);
	ResetExprContext(fixed->context);
	return value;
}

typedef struct ColumnFormula
{
	Formula formula;
	AttrNumber number;
} ColumnFormula;

static const Column *
evaluate_column(Formula *formula, Batch *batch, const Selection *rows)
{
	return column_select(
		batch, deform_column(batch, ((ColumnFormula *) formula)->number), rows);
}

static Formula *
compile_column(AttrNumber number, const FormulaHost *host)
{
	ColumnFormula *self = palloc(sizeof(ColumnFormula));

	*self = (ColumnFormula){{.evaluate = evaluate_column}, number};
	deformer_want(host->deformer, number);
	return &self->formula;
}

typedef struct FixedFormula
{
	Formula formula;
	FixedValue fixed;
	Column *column;
} FixedFormula;

static void
prepare_fixed(Formula *formula, Batch *batch)
{
	FixedFormula *self = (FixedFormula *) formula;
	Column *column = self->column = palloc0(sizeof(Column));
	Datum value = fixed_value_get(&self->fixed, &column->has_nulls);

	for (int row = 0; row < BATCH_ROWS; row++)
		column->values[row] = value;
	memset(column->nulls, column->has_nulls, sizeof(column->nulls));
}

static const Column *
evaluate_fixed(Formula *formula, Batch *batch, const Selection *rows)
{
	return ((FixedFormula *) formula)->column;
}

static Formula *
compile_fixed(Expr *expression, const FormulaHost *host)
{
	FixedFormula *self = palloc(sizeof(FixedFormula));

	*self = (FixedFormula){{.evaluate = evaluate_fixed, .prepare = prepare_fixed},
						   .fixed = fixed_value_compile(expression, host)};
	return &self->formula;
}

/* IS NULL, IS NOT NULL or NOT. */
typedef struct UnaryFormula
{
	Formula formula;
	Formula *argument;
	bool negated;
} UnaryFormula;

static const Column *
evaluate_null_test(Formula *formula, Batch *batch, const Selection *rows)
{
	UnaryFormula *self = (UnaryFormula *) formula;
	const Column *argument = formula_evaluate(self->argument, batch, rows);
	Column *result = batch_borrow_column(batch);

	for (int i = 0; i < rows->count; i++)
		result->values[i] = BoolGetDatum(column_is_null(argument, i) != self->negated);
	return result;
}

static const Column *
evaluate_not(Formula *formula, Batch *batch, const Selection *rows)
{
	const Column *argument =
		formula_evaluate(((UnaryFormula *) formula)->argument, batch, rows);
	Column *result = batch_borrow_column(batch);

	for (int i = 0; i < rows->count; i++)
		result->values[i] = BoolGetDatum(!DatumGetBool(argument->values[i]));
	column_copy_nulls(result, argument, rows->count);
	return result;
}

static Formula *
compile_unary(Expr *expression, const FormulaHost *host)
{
	const NullTest *test = (NullTest *) expression;
	UnaryFormula unary;

	if (is_notclause(expression))
		unary = (UnaryFormula){{.evaluate = evaluate_not},
							   formula_compile(get_notclausearg(expression), host),
							   false};
	else if (IsA(expression, NullTest) && !test->argisrow)
		unary = (UnaryFormula){{.evaluate = evaluate_null_test},
							   formula_compile(test->arg, host),
							   test->nulltesttype == IS_NOT_NULL};
	else
		return NULL;
	return memcpy(palloc(sizeof(unary)), &unary, sizeof(unary));
}

/* A call of one of the hll_hash functions. */
typedef struct HashFormula
{
	Formula formula;
	Formula *argument;
	Hasher *hasher;
} HashFormula;

static const Column *
evaluate_hash(Formula *formula, Batch *batch, const Selection *rows)
{
	HashFormula *self = (HashFormula *) formula;

	return hash_column(self->hasher, batch,
					   formula_evaluate(self->argument, batch, rows), rows->count);
}

static Formula *
compile_hash(Expr *expression, const FormulaHost *host)
{
	int32 seed;
	Expr *argument = classic_hash_argument(expression, &seed);

	if (argument == NULL)
		return NULL;

	HashFormula *self = palloc(sizeof(HashFormula));

	*self = (HashFormula){
		{.evaluate = evaluate_hash},
		formula_compile(argument, host),
		classic_hasher_create(exprType((Node *) argument), seed, CurrentMemoryContext)};
	return &self->formula;
}

typedef struct ExecutorFormula
{
	Formula formula;
	ScanState *node;
	ExprState *expression;
	int16 length;
	bool by_value;
	int input_count;
	AttrNumber *numbers;
	const Column **inputs;
} ExecutorFormula;

static const Column *
evaluate_in_executor(Formula *formula, Batch *batch, const Selection *rows)
{
	ExecutorFormula *self = (ExecutorFormula *) formula;
	ExprContext *context = self->node->ps.ps_ExprContext;
	TupleTableSlot *slot = context->ecxt_scantuple;
	Column *result = batch_borrow_column(batch);

	for (int j = 0; j < self->input_count; j++)
		self->inputs[j] = deform_column(batch, self->numbers[j]);
	for (int i = 0; i < rows->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		for (int j = 0; j < self->input_count; j++)
		{
			slot->tts_values[self->numbers[j] - 1] =
				self->inputs[j]->values[rows->rows[i]];
			slot->tts_isnull[self->numbers[j] - 1] =
				column_is_null(self->inputs[j], rows->rows[i]);
		}
		MemoryContextSwitchTo(batch->row_memory);

		Datum value = ExecEvalExpr(self->expression, context, &result->nulls[i]);

		MemoryContextSwitchTo(batch->batch_memory);
		result->has_nulls |= result->nulls[i];
		result->values[i] = result->nulls[i] ? 0
							: self->by_value ? value
											 : datumCopy(value, false, self->length);
		batch_tidy(batch);
	}

	/* Subplans allocate here, whatever context is current. */
	ResetExprContext(context);
	return result;
}

static Formula *
compile_for_executor(Expr *expression, const FormulaHost *host)
{
	ExecutorFormula *self = palloc0(sizeof(ExecutorFormula));
	TupleDesc descriptor = host->node->ss_ScanTupleSlot->tts_tupleDescriptor;
	Bitmapset *used = NULL;

	pull_varattnos((Node *) expression, ((Scan *) host->node->ps.plan)->scanrelid,
				   &used);

	bool whole_row = bms_is_member(-FirstLowInvalidHeapAttributeNumber, used);

	self->numbers = palloc((whole_row ? descriptor->natts : bms_num_members(used)) *
						   sizeof(AttrNumber));
	for (int number = 1; number <= descriptor->natts; number++)
	{
		if (whole_row
				? TupleDescAttr(descriptor, number - 1)->attisdropped
				: !bms_is_member(number - FirstLowInvalidHeapAttributeNumber, used))
			continue;
		self->numbers[self->input_count++] = (AttrNumber) number;
		deformer_want(host->deformer, (AttrNumber) number);
	}
	self->inputs = palloc(self->input_count * sizeof(Column *));
	self->formula.evaluate = evaluate_in_executor;
	self->node = host->node;
	self->expression = ExecInitExpr(expression, &host->node->ps);
	get_typlenbyval(exprType((Node *) expression), &self->length, &self->by_value);
	return &self->formula;
}

/*
 * Allocates in the current context.  A loop stands in for a function without
 * checking the right to call it, so the executor must have compiled the expression
 * too, as it does a node's target list and filter.
 */
Formula *
formula_compile(Expr *expression, const FormulaHost *host)
{
	static Formula *(*const compilers[])(Expr *, const FormulaHost *) = {
		compile_unary,		compile_hash,	comparison_compile,
		membership_compile, bucket_compile, concatenation_compile};

	check_stack_depth();
	while (IsA(expression, RelabelType))
		expression = ((RelabelType *) expression)->arg;
	if (IsA(expression, Var) && ((Var *) expression)->varattno > 0)
		return compile_column(((Var *) expression)->varattno, host);
	if (!contain_var_clause((Node *) expression))
		return compile_fixed(expression, host);
	for (size_t i = 0; i < lengthof(compilers); i++)
	{
		Formula *formula = compilers[i](expression, host);

		if (formula != NULL)
			return formula;
	}
	return compile_for_executor(expression, host);
}
