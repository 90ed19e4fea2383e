/*
 * formula.c
 *	  Compiling and evaluating formulas, with the executor as the last resort.
 *
 * A loop's operands are formulas too.  What has no loop goes to the executor whole.
 */
#include "pg/exec/expr/formula.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/datum.h"

#include "pg/group/hashing.h"
#include "pg/support/privileges.h"

/*
 * Returns the formula's value for each selected row, of which there must be one.  The
 * column is good until the round ends, and of no use if that has overflowed.
 */
const Column *
formula_evaluate(Formula *formula, Workspace *work, const Selection *rows)
{
	Assert(rows->count > 0 && CurrentMemoryContext == work->value_memory);
	if (unlikely(work->overflowed))
		return column_fill(workspace_borrow_column(work), NULL_DATUM, rows->count);
	return formula->evaluate(formula, work, rows);
}

/* Selects the rows of a batch that pass a qual. */
void
formula_filter(Formula *qual, Workspace *work, Batch *batch, Selection *kept)
{
	MemoryContext caller = MemoryContextSwitchTo(work->value_memory);
	int count = 0;

	workspace_start(work, batch);
	while (workspace_next_round(work))
	{
		const Column *passed = formula_evaluate(qual, work, &work->all);
		int first = work->first;
		int rows = work->overflowed ? 0 : work->all.count;

		for (int i = 0; i < rows; i++)
		{
			kept->rows[count] = (uint16) (first + i);
			count += DatumGetBool(passed->values[i]);
		}
	}
	kept->count = count;
	MemoryContextSwitchTo(caller);
}

typedef struct ColumnFormula
{
	Formula formula;
	int number;
} ColumnFormula;

static const Column *
evaluate_column(Formula *formula, Workspace *work, const Selection *rows)
{
	return workspace_input(work, ((ColumnFormula *) formula)->number, rows);
}

static Formula *
compile_column(const Var *column, FormulaHost *host)
{
	ColumnFormula *self = palloc(sizeof(ColumnFormula));

	*self = (ColumnFormula){{.evaluate = evaluate_column}, column->varattno - 1};
	host->columns = bms_add_member(host->columns, self->number);
	return &self->formula;
}

/* A call of one of the hll_hash functions. */
typedef struct HashFormula
{
	Formula formula;
	Formula *argument;
	Hasher *hasher;
} HashFormula;

static const Column *
evaluate_hash(Formula *formula, Workspace *work, const Selection *rows)
{
	HashFormula *self = (HashFormula *) formula;

	return hash_column(self->hasher, work, formula_evaluate(self->argument, work, rows),
					   rows->count);
}

static Formula *
compile_hash(Expr *expression, FormulaHost *host)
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
	ExprContext *context;
	ExprState *expression;
	Storage storage;
	int input_count;
	int *numbers;
	const Column **inputs;
} ExecutorFormula;

static const Column *
evaluate_in_executor(Formula *formula, Workspace *work, const Selection *rows)
{
	ExecutorFormula *self = (ExecutorFormula *) formula;
	TupleTableSlot *slot = self->context->ecxt_scantuple;
	Column *result = workspace_borrow_column(work);

	for (int j = 0; j < self->input_count; j++)
		self->inputs[j] = workspace_input(work, self->numbers[j], rows);
	for (int i = 0; i < rows->count; i++)
	{
		NullableDatum value;

		CHECK_FOR_INTERRUPTS();
		if (!workspace_has_room(work, i))
			return column_fill(result, NULL_DATUM, rows->count);
		for (int j = 0; j < self->input_count; j++)
		{
			slot->tts_values[self->numbers[j]] = self->inputs[j]->values[i];
			slot->tts_isnull[self->numbers[j]] = column_is_null(self->inputs[j], i);
		}
		MemoryContextSwitchTo(work->row_memory);
		value.value = ExecEvalExpr(self->expression, self->context, &value.isnull);
		MemoryContextSwitchTo(work->value_memory);
		if (!value.isnull && !self->storage.by_value)
			value.value = datumCopy(value.value, false, self->storage.length);
		column_set(result, i, value);
		workspace_tidy(work);

		/* Subplans allocate here, whatever context is current. */
		if (unlikely(!self->context->ecxt_per_tuple_memory->isReset))
			ResetExprContext(self->context);
	}
	return result;
}

/* Returns the numbers of the columns that an expression reads. */
static Bitmapset *
columns_read(Expr *expression, TupleDesc descriptor)
{
	Bitmapset *columns = NULL;
	ListCell *cell;

	foreach (cell, pull_var_clause((Node *) expression, 0))
	{
		AttrNumber attribute = lfirst_node(Var, cell)->varattno;

		Assert(attribute >= 0);
		if (attribute > 0)
			columns = bms_add_member(columns, attribute - 1);
		for (int i = 0; attribute == InvalidAttrNumber && i < descriptor->natts; i++)
		{
			if (!TupleDescAttr(descriptor, i)->attisdropped)
				columns = bms_add_member(columns, i);
		}
	}
	return columns;
}

static Formula *
compile_for_executor(Expr *expression, FormulaHost *host)
{
	ExecutorFormula *self = palloc0(sizeof(ExecutorFormula));
	Bitmapset *columns =
		columns_read(expression, host->node->ss_ScanTupleSlot->tts_tupleDescriptor);

	self->numbers = palloc(bms_num_members(columns) * sizeof(int));
	for (int number = -1; (number = bms_next_member(columns, number)) >= 0;)
		self->numbers[self->input_count++] = number;
	self->inputs = palloc(self->input_count * sizeof(Column *));
	self->formula.evaluate = evaluate_in_executor;
	self->context = host->node->ps.ps_ExprContext;
	self->expression = ExecInitExpr(expression, &host->node->ps);
	self->storage = storage_of_type(exprType((Node *) expression));
	host->columns = bms_add_members(host->columns, columns);
	host->per_row = list_append_unique(host->per_row, expression);
	return &self->formula;
}

/* Makes the executor's check of the function that a loop stands in for. */
static void
check_function_of_loop(const Expr *expression)
{
	Oid function = IsA(expression, FuncExpr) ? ((FuncExpr *) expression)->funcid
				   : IsA(expression, OpExpr) ? ((OpExpr *) expression)->opfuncid
				   : IsA(expression, ScalarArrayOpExpr)
					   ? ((ScalarArrayOpExpr *) expression)->opfuncid
					   : InvalidOid;

	if (OidIsValid(function))
		check_right_to_execute(function, GetUserId(), OBJECT_FUNCTION);
}

/* Makes a scan node the host of formulas.  They take over its scan tuple. */
void
formula_host_init(FormulaHost *host, ScanState *node)
{
	*host = (FormulaHost){.node = node};
	node->ps.ps_ExprContext->ecxt_scantuple =
		ExecStoreAllNullTuple(node->ss_ScanTupleSlot);
}

/* Compiles an expression of the host's scan tuple, in the current context. */
Formula *
formula_compile(Expr *expression, FormulaHost *host)
{
	static LoopCompiler *const compilers[] = {
		logic_compile,		compile_hash,	bucket_compile,		  comparison_compile,
		membership_compile, prefix_compile, concatenation_compile};
	Formula *formula;

	check_stack_depth();
	expression = without_relabeling(expression);
	if (IsA(expression, Var) && ((Var *) expression)->varattno > 0)
		return compile_column((Var *) expression, host);
	if ((formula = fixed_compile(expression, host)) != NULL)
		return formula;
	for (size_t i = 0; i < lengthof(compilers); i++)
	{
		if ((formula = compilers[i](expression, host)) != NULL)
		{
			check_function_of_loop(expression);
			host->loops = list_append_unique(host->loops, expression);
			return formula;
		}
	}
	return compile_for_executor(expression, host);
}

/* Compiles a list of expressions into a list of formulas. */
List *
formulas_compile(const List *expressions, FormulaHost *host)
{
	List *formulas = NIL;
	ListCell *cell;

	foreach (cell, expressions)
		formulas = lappend(formulas, formula_compile(lfirst(cell), host));
	return formulas;
}
