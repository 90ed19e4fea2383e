/*
 * failure.c
 *	  Whether working on a row could raise an error, where the ordinary plan would have
 *	  dropped the row first.  What is not known to be safe may fail.
 */
#include "pg/plan/request.h"

#include "access/transam.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "pg/exec/expr/bucket.h"
#include "pg/hash/hasher.h"

/* A leakproof function raises no error that depends on its arguments. */
static bool
function_may_fail(Oid function, void *context)
{
	static const Oid total[] = {F_ENUM_EQ,
								F_ENUM_NE,
								F_JSONB_OBJECT_FIELD,
								F_JSONB_OBJECT_FIELD_TEXT,
								F_LOWER_TEXT,
								F_NOW,
								F_TEXTCAT,
								F_UPPER_TEXT};

	for (size_t i = 0; i < lengthof(total); i++)
	{
		if (function == total[i])
			return false;
	}
	return !get_func_leakproof(function) &&
		   !(function >= FirstNormalObjectId && function_is_classic_hash(function));
}

/*
 * These do fail, but only near either end of time, or for every row.  That is the price
 * of serving a join by day, or with now() - interval '1 day' in a FILTER.
 */
static bool
is_harmless_time_arithmetic(Node *node)
{
	Expr *time = bucket_time_argument((Expr *) node);

	if (time != NULL)
		return exprType((Node *) time) != DATEOID;
	return IsA(node, OpExpr) && !contain_var_clause(node) &&
		   (get_opcode(((OpExpr *) node)->opno) == F_TIMESTAMPTZ_MI_INTERVAL ||
			get_opcode(((OpExpr *) node)->opno) == F_DATE_MII);
}

static bool
may_fail(Node *node, void *context)
{
	if (node == NULL)
		return false;
	switch (nodeTag(node))
	{
		case T_FuncExpr:
		case T_OpExpr:
		case T_ScalarArrayOpExpr:
		case T_DistinctExpr:
		case T_NullIfExpr:
			if (!is_harmless_time_arithmetic(node) &&
				check_functions_in_node(node, function_may_fail, NULL))
				return true;
			break;
		case T_ArrayExpr:
			if (((ArrayExpr *) node)->multidims)
				return true;
			break;
		case T_BooleanTest:
		case T_BoolExpr:
		case T_CaseExpr:
		case T_CaseTestExpr:
		case T_CoalesceExpr:
		case T_Const:
		case T_List:
		case T_NullTest:
		case T_Param:
		case T_RelabelType:
		case T_RowExpr:
		case T_SQLValueFunction:
		case T_Var:
			break;
		default:
			return true;
	}
	return expression_tree_walker(node, may_fail, context);
}

/* Takes a list of them too. */
bool
expression_may_fail(Node *expression)
{
	return may_fail(expression, NULL);
}

/*
 * Apart from its arguments.  Sketches may refuse to merge, a hash may have no rule for
 * a value, and a sum of floats may overflow.
 */
bool
aggregate_may_fail(const PlannerInfo *root, const AggregateSpec *aggregate)
{
	const Aggref *call = aggregate->call;
	Oid type = call->aggargtypes != NIL ? linitial_oid(call->aggargtypes) : InvalidOid;

	switch (aggregate->kind)
	{
		case AGGREGATE_ADD:
		case AGGREGATE_ADD_FIELDS:
			if (hashes_natively(root, call))
				return !expression_is_countable((Node *) aggregate_argument(call, 0));
			return !type_is_hashval(type) && type != INT4OID && type != INT8OID;
		case AGGREGATE_UNION:
			return true;
		case AGGREGATE_GENERIC:
			return call->aggfnoid >= FirstNormalObjectId ||
				   (type != NUMERICOID && type != BOOLOID && type != TEXTOID);
		case AGGREGATE_COUNT:
		case AGGREGATE_SUM:
		case AGGREGATE_AVG:
		case AGGREGATE_MIN:
		case AGGREGATE_MAX:
			break;
	}
	return false;
}
