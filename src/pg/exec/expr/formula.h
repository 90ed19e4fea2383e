/*
 * formula.h
 *	  Expressions that are evaluated for many rows at once.
 *
 * A formula gives the executor's results, and evaluates nothing for a row that is
 * not selected.  Its expression must not be volatile or use a system column.
 */
#ifndef HLL_FORMULA_H
#define HLL_FORMULA_H

#include "pg/exec/input/deform.h"

#include "catalog/pg_type.h"
#include "nodes/execnodes.h"

typedef struct Formula Formula;

/* Each kind of formula starts with this. */
struct Formula
{
	const Column *(*evaluate)(Formula *formula, Batch *batch, const Selection *rows);

	/*
	 * Optional.  Computes what is the same for all rows, in the scan's memory.  That
	 * may fail, so it waits until a row gets this far.
	 */
	void (*prepare)(Formula *formula, Batch *batch);
	uint64 prepared_for; /* a Batch.scan_number */
};

/* What formulas are compiled for: a scan node whose scan tuple is the table's row. */
typedef struct FormulaHost
{
	ScanState *node;
	Deformer *deformer;
} FormulaHost;

/* An expression without columns. */
typedef struct FixedValue
{
	ExprState *expression;
	ExprContext *context;
} FixedValue;

static inline bool
type_is_integer(Oid type)
{
	return type == INT2OID || type == INT4OID || type == INT8OID;
}

/* formula.c */
extern Formula *formula_compile(Expr *expression, const FormulaHost *host);
extern const Column *formula_evaluate(Formula *formula, Batch *batch,
									  const Selection *rows);
extern bool split_operands(const List *operands, Expr **varying, Expr **fixed);
extern FixedValue fixed_value_compile(Expr *expression, const FormulaHost *host);
extern Datum fixed_value_get(const FixedValue *fixed, bool *is_null);

/* These return NULL for an expression that they have no loop for. */
extern Formula *comparison_compile(Expr *expression, const FormulaHost *host);
extern Formula *membership_compile(Expr *expression, const FormulaHost *host);
extern Formula *bucket_compile(Expr *expression, const FormulaHost *host);
extern Formula *concatenation_compile(Expr *expression, const FormulaHost *host);

#endif
