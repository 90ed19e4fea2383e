/*
 * hashing.c
 *	  Hashing a column for a sketch.
 */
#include "pg/group/hashing.h"

#include "miscadmin.h"

#include "pg/support/catalog.h"

/* Returns the hashes of the first "count" values, as bigints.  A NULL stays NULL. */
Column *
hash_column(Hasher *hasher, Workspace *work, const Column *column, int count)
{
	Column *result = workspace_borrow_column(work);
	uint64 *hashes = (uint64 *) result->values;
	const Datum *values = column->values;
	Datum packed[BATCH_ROWS];
	int known = count;

	if (column->has_nulls)
	{
		known = 0;
		for (int i = 0; i < count; i++)
		{
			packed[known] = values[i];
			known += !column->nulls[i];
		}
		values = packed;
	}

	MemoryContext caller = MemoryContextSwitchTo(work->row_memory);

	if (hasher->hash_many != NULL)
		hasher->hash_many(hasher, values, known, hashes);
	for (int i = 0; i < known && hasher->hash_many == NULL; i++)
	{
		CHECK_FOR_INTERRUPTS();
		hashes[i] = hasher->hash(hasher, values[i]);
		workspace_tidy(work);
	}
	MemoryContextSwitchTo(caller);

	/* From the end, so that no hash is overwritten before it has moved. */
	for (int i = count - 1; known > 0 && known <= i; i--)
	{
		hashes[i] = hashes[known - 1];
		known -= !column->nulls[i];
	}
	column_copy_nulls(result, column, count);
	return result;
}

/*
 * Returns the value in a call of an hll_hash function with a constant seed, or NULL.  A
 * negative seed is left to the function itself, which warns about it.
 */
Expr *
classic_hash_argument(Expr *expression, int32 *seed)
{
	const FuncExpr *call = (FuncExpr *) expression;

	if (!IsA(expression, FuncExpr) || list_length(call->args) != 2 ||
		!IsA(lsecond(call->args), Const) ||
		lsecond_node(Const, call->args)->constisnull ||
		!function_is_classic_hash(call->funcid))
		return NULL;
	*seed = DatumGetInt32(lsecond_node(Const, call->args)->constvalue);
	return *seed >= 0 ? linitial(call->args) : NULL;
}
