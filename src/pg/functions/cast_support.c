/*
 * cast_support.c
 *	  Lets "SET h = hll_add(h, value)" start a sketch in a column of a high precision.
 *
 * For a NULL sketch, hll_add starts one at the default precision.  The cast to the
 * column's type can lower that, but not raise it.  hll_add does not know where its
 * result goes, so the planner, on meeting such a cast, gives it an empty sketch of
 * the column's precision in place of NULL.  Only calls that would fail are affected.
 */
#include "pg/support/datum.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "nodes/supportnodes.h"

#include "pg/functions/type.h"
#include "pg/support/catalog.h"

/* Is it a call of a function that adds to its first argument, or to a new sketch? */
static bool
starts_sketch_for_null(const Node *node)
{
	if (!IsA(node, FuncExpr))
		return false;

	const char *symbol = function_symbol_in(((const FuncExpr *) node)->funcid, "hll");

	return strcmp(symbol, "hll_add_value") == 0 ||
		   strcmp(symbol, "hll_add_literal") == 0 || strcmp(symbol, "hll_add_all") == 0;
}

/* Returns coalesce(sketch, an empty sketch of that precision). */
static Node *
sketch_or_empty(Node *sketch, int precision)
{
	CoalesceExpr *coalesce = makeNode(CoalesceExpr);
	Datum empty = hll_encode_empty(compact_shape(ORIGIN_NATIVE, precision));

	coalesce->coalescetype = exprType(sketch);
	coalesce->args = list_make2(
		sketch, makeConst(exprType(sketch), -1, InvalidOid, -1, empty, false, false));
	coalesce->location = -1;
	return (Node *) coalesce;
}

/* The support function of the cast from hll to hll(modifiers). */
PG_FUNCTION_INFO_V1(hll_cast_support);
Datum
hll_cast_support(PG_FUNCTION_ARGS)
{
	Node *request = (Node *) PG_GETARG_POINTER(0);

	if (!IsA(request, SupportRequestSimplify))
		PG_RETURN_POINTER(NULL);

	FuncExpr *cast = ((SupportRequestSimplify *) request)->fcall;
	const Const *typmod = lsecond(cast->args);

	if (!IsA(typmod, Const) || typmod->constisnull ||
		DatumGetInt32(typmod->constvalue) < 0 ||
		!starts_sketch_for_null(linitial(cast->args)))
		PG_RETURN_POINTER(NULL);

	int precision = shape_from_typmod(DatumGetInt32(typmod->constvalue)).precision;

	if (precision <= DEFAULT_PRECISION || precision > MAX_PRECISION)
		PG_RETURN_POINTER(NULL);

	FuncExpr *result = copyObject(cast);
	FuncExpr *innermost = result;

	while (starts_sketch_for_null(linitial(innermost->args)))
		innermost = linitial(innermost->args);
	linitial(innermost->args) = sketch_or_empty(linitial(innermost->args), precision);
	PG_RETURN_POINTER(result);
}
