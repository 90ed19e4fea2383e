/*
 * formula.h
 *	  Formulas: expressions that are compiled to be evaluated for many rows at once.
 *
 * A formula gives the executor's results, and evaluates nothing for a row that is
 * not selected.  Its expression must not be volatile or use a system column.
 */
#ifndef HLL_FORMULA_H
#define HLL_FORMULA_H

#include "pg/group/workspace.h"

#include "catalog/pg_type.h"
#include "nodes/execnodes.h"

#include "pg/support/expression.h"

typedef struct Formula Formula;

/* Each kind of formula starts with this. */
struct Formula
{
	const Column *(*evaluate)(Formula *formula, Workspace *work, const Selection *rows);

	/*
	 * Optional.  Returns what is the same for all rows, in the current context.  That
	 * may fail or take long, so it waits until a row needs it.  The formulas of a
	 * workspace whose "fixed_part" is equal share the result, and it outlasts rescans
	 * if it can.
	 */
	void *(*prepare)(Formula *formula);
	Expr *fixed_part;
	struct Preparation *preparation;
};

/*
 * What formulas are compiled for.  A batch's column i is attribute i + 1 of its scan
 * tuple.
 */
typedef struct FormulaHost
{
	ScanState *node;
	Bitmapset *columns; /* those that the formulas read */
	List *loops;		/* for EXPLAIN: the expressions that run as loops... */
	List *per_row;		/* ...and those that are left to the executor */
} FormulaHost;

/* An expression without columns. */
typedef struct FixedValue
{
	ExprState *expression;
	ExprContext *context;
} FixedValue;

/* Compiles an expression as a loop, or returns NULL if it has none for it. */
typedef Formula *LoopCompiler(Expr *expression, FormulaHost *host);

extern LoopCompiler bucket_compile;
extern LoopCompiler comparison_compile;
extern LoopCompiler concatenation_compile;
extern LoopCompiler logic_compile;
extern LoopCompiler membership_compile;
extern LoopCompiler prefix_compile;

/* formula.c */
extern void formula_host_init(FormulaHost *host, ScanState *node);
extern Formula *formula_compile(Expr *expression, FormulaHost *host);
extern List *formulas_compile(const List *expressions, FormulaHost *host);
extern const Column *formula_evaluate(Formula *formula, Workspace *work,
									  const Selection *rows);
extern void formula_filter(Formula *qual, Workspace *work, Batch *batch,
						   Selection *kept);

/* fixed.c */
extern LoopCompiler fixed_compile;
extern bool split_operands(const List *operands, Expr **varying, Expr **fixed);
extern Expr *without_operand(Expr *expression, Expr *operand);
extern FixedValue fixed_value_compile(Expr *expression, const FormulaHost *host);
extern NullableDatum fixed_value_get(const FixedValue *fixed);
extern void *formula_prepared(Formula *formula, Workspace *work);
extern bool expression_is_stale(Node *expression, const Bitmapset *changed);
extern void formulas_rescan(Workspace *work, const Bitmapset *changed);

#endif
