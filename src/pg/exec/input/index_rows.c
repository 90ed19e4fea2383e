/*
 * index_rows.c
 *	  Heap tuples as columns, some of which are an index's expressions.
 *
 * Those are computed for every row that the index's predicate accepts.  That raises no
 * new error, since the same was done when the row was written.
 */
#include "pg/exec/input/index_rows.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/rel.h"

#include "pg/exec/input/deform.h"

typedef struct Computed
{
	ExprState *expression;
	Storage storage;
	Column column;
} Computed;

struct RowBatch
{
	Batch batch;
	Deformer *deformer;
	Batch *attributes;
	int *
		numbers; /* of each column among those; or else -1 - its number in "computed" */

	List *computed;
	ExprState *predicate;
	ExprContext *context; /* NULL if nothing is computed */
};

static const Column *
row_column(Batch *batch, int number)
{
	const RowBatch *self = (RowBatch *) batch;

	number = self->numbers[number];
	if (number >= 0)
		return self->attributes->column(self->attributes, number);
	return &((Computed *) list_nth(self->computed, -1 - number))->column;
}

/* Compiles the expression at a position of the index. */
static Computed *
compile_expression(Relation index, int position)
{
	Computed *computed = palloc(sizeof(Computed));
	int number = 0;

	for (int i = 0; i < position; i++)
		number += index->rd_index->indkey.values[i] == InvalidAttrNumber;

	Expr *expression = list_nth(RelationGetIndexExpressions(index), number);

	computed->expression = ExecInitExpr(expression, NULL);
	computed->storage = storage_of_type(exprType((Node *) expression));
	return computed;
}

/*
 * Makes a batch with the columns of an index scan's scan tuple, in the current context.
 * Those that are expressions are at these positions of the index.
 */
RowBatch *
row_batch_create(const ScanState *node, Relation index, const List *positions)
{
	Relation table = node->ss_currentRelation;
	const List *columns = ((CustomScan *) node->ps.plan)->custom_scan_tlist;
	RowBatch *self = palloc0(sizeof(RowBatch));
	Bitmapset *wanted = NULL;
	ListCell *cell;

	self->batch = (Batch){row_column, 0, CONTENTS_ROWS};
	self->numbers = palloc(list_length(columns) * sizeof(int));
	foreach (cell, columns)
	{
		const Var *column = (Var *) lfirst_node(TargetEntry, cell)->expr;
		int number = foreach_current_index(cell);

		if (IsA(column, Var) &&
			(Index) column->varno != ((Scan *) node->ps.plan)->scanrelid)
			continue;
		if (IsA(column, Var))
		{
			self->numbers[number] = column->varattno - 1;
			wanted = bms_add_member(wanted, column->varattno - 1);
			continue;
		}
		self->numbers[number] = -1 - list_length(self->computed);
		self->computed = lappend(
			self->computed, compile_expression(index, list_nth_int(positions, number)));
	}
	self->deformer = deformer_create(RelationGetDescr(table), wanted);
	if (self->computed == NIL)
		return self;
	self->predicate = ExecInitQual(RelationGetIndexPredicate(index), NULL);
	self->context = CreateStandaloneExprContext();
	self->context->ecxt_scantuple = MakeSingleTupleTableSlot(
		CreateTupleDescCopyConstr(RelationGetDescr(table)), &TTSOpsHeapTuple);
	return self;
}

/*
 * Computes the expressions.  It drops the rows outside the index, which no query of it
 * wants.
 */
static void
compute_columns(RowBatch *self, TupleRun *run)
{
	ExprContext *context = self->context;
	int count = 0;
	ListCell *cell;

	ReScanExprContext(context);
	foreach (cell, self->computed)
	{
		Column *column = &((Computed *) lfirst(cell))->column;

		column->has_nulls = column->has_headroom = false;
	}

	MemoryContext caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);

	for (int row = 0; row < run->count; row++)
	{
		HeapTupleData tuple = {.t_data = run->tuples[row]};

		CHECK_FOR_INTERRUPTS();
		ExecStoreHeapTuple(&tuple, context->ecxt_scantuple, false);
		if (!ExecQual(self->predicate, context))
			continue;
		foreach (cell, self->computed)
		{
			Computed *computed = lfirst(cell);
			NullableDatum value;

			value.value = ExecEvalExpr(computed->expression, context, &value.isnull);
			if (!value.isnull)
				value.value = datumCopy(value.value, computed->storage.by_value,
										computed->storage.length);
			column_set(&computed->column, count, value);
		}
		run->tuples[count++] = run->tuples[row];
	}
	ExecClearTuple(context->ecxt_scantuple);
	MemoryContextSwitchTo(caller);
	run->count = count;
}

/* Returns a run's tuples as a batch, which may be empty. */
Batch *
row_batch_start(RowBatch *self, TupleRun run)
{
	if (self->computed != NIL)
		compute_columns(self, &run);
	if (run.count > 0)
		self->attributes = deformer_start(self->deformer, &run);
	self->batch.count = run.count;
	return &self->batch;
}

/* Drops the batch's other rows. */
void
row_batch_keep(RowBatch *self, const Selection *kept)
{
	ListCell *cell;

	deformer_keep(self->deformer, kept);
	foreach (cell, self->computed)
	{
		Column *column = &((Computed *) lfirst(cell))->column;

		column_gather(column, column, kept->rows, kept->count);
	}
	self->batch.count = kept->count;
}
