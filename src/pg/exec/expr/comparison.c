/*
 * comparison.c
 *	  Comparing integers and points in time with a fixed value, as a loop.
 *
 * Every comparison becomes a test for a range of 64-bit integers.
 */
#include "pg/exec/expr/formula.h"

#include "access/nbtree.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "utils/date.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"
#include "utils/typcache.h"

typedef struct Comparison
{
	Formula formula;
	Formula *value;
	Oid type;
	int spare;
	FixedValue bound;
	Oid bound_type;
	int strategy; /* of the B-tree operator, with the value on the left */
	bool negated;
	Oid order; /* the function that orders the two types, unless both are integers */

	/* Values from lowest to lowest + span pass, or, if inverted, the others. */
	uint64 lowest;
	uint64 span;
	bool inverted;
	bool bound_is_null;
} Comparison;

static bool
is_point_in_time(Oid type)
{
	return type == DATEOID || type == TIMESTAMPOID || type == TIMESTAMPTZOID;
}

/*
 * The first value of the type that orders after the bound, or with "at_bound" not
 * before it, by bisection.  Returns false if there is none.
 */
static bool
find_first(const Comparison *self, Datum bound, bool at_bound, int64 *first)
{
	bool is_date = self->type == DATEOID;

	/* One step outside the finite values stands for infinity. */
	int64 start =
		(is_date ? DATETIME_MIN_JULIAN - POSTGRES_EPOCH_JDATE : MIN_TIMESTAMP) - 1;
	int64 end = is_date ? DATE_END_JULIAN - POSTGRES_EPOCH_JDATE : END_TIMESTAMP;
	int64 infinity = is_date ? DATEVAL_NOEND : DT_NOEND;
	FmgrInfo order;
	bool found = false;

	fmgr_info(self->order, &order);
	for (int64 low = start, high = end; low <= high;)
	{
		int64 middle = low + (int64) (((uint64) high - (uint64) low) / 2);
		int64 value = middle == start ? -infinity - 1
					  : middle == end ? infinity
									  : middle;

		if (DatumGetInt32(FunctionCall2(&order, (Datum) value, bound)) >
			-(int) at_bound)
		{
			*first = value;
			found = true;
			high = middle - 1;
		}
		else
			low = middle + 1;
	}
	return found;
}

/* The values that equal the bound run from *first to *last; there may be none. */
static void
find_equal_values(const Comparison *self, Datum bound, int64 *first, int64 *last)
{
	if (!OidIsValid(self->order))
	{
		*first = *last =
			datum_get_integer(bound, spare_bits(get_typlen(self->bound_type)));
		return;
	}

	/* Infinity is before no bound, and minus infinity is after none. */
	(void) find_first(self, bound, true, first);
	*last = find_first(self, bound, false, last) ? *last - 1 : PG_INT64_MAX;
}

static void
prepare_comparison(Formula *formula, Batch *batch)
{
	Comparison *self = (Comparison *) formula;
	Datum bound = fixed_value_get(&self->bound, &self->bound_is_null);
	int strategy = self->strategy;
	int64 first = 0;
	int64 last = 0;

	if (!self->bound_is_null)
		find_equal_values(self, bound, &first, &last);

	/* "<" is the inverse of ">=", ">" of "<=", and no value of every value. */
	self->inverted = self->negated || strategy == BTLessStrategyNumber ||
					 strategy == BTGreaterStrategyNumber;
	if (strategy == BTLessEqualStrategyNumber || strategy == BTGreaterStrategyNumber)
		first = PG_INT64_MIN;
	else if (strategy != BTEqualStrategyNumber)
		last = PG_INT64_MAX;
	else if (first > last)
	{
		first = PG_INT64_MIN;
		last = PG_INT64_MAX;
		self->inverted = !self->inverted;
	}
	self->lowest = (uint64) first;
	self->span = (uint64) last - (uint64) first;
}

static const Column *
evaluate_comparison(Formula *formula, Batch *batch, const Selection *rows)
{
	const Comparison self = *(Comparison *) formula;
	const Column *column = formula_evaluate(self.value, batch, rows);
	Column *result = batch_borrow_column(batch);
	int count = rows->count;

	if (self.bound_is_null)
		return column_fill_with_nulls(result, count);
	for (int i = 0; i < count; i++)
	{
		uint64 value = (uint64) datum_get_integer(column->values[i], self.spare);

		result->values[i] = (value - self.lowest <= self.span) != self.inverted;
	}
	column_copy_nulls(result, column, count);
	return result;
}

/* Does a larger value never order before a smaller one, against such a bound? */
static bool
order_is_kept(Oid type, Oid bound_type)
{
	/* Giving a timestamp a zone moves it back at the end of a skipped hour. */
	if (type == TIMESTAMPOID && bound_type == TIMESTAMPTZOID)
		return false;
	return type_is_integer(type)
			   ? type_is_integer(bound_type)
			   : is_point_in_time(type) && is_point_in_time(bound_type);
}

Formula *
comparison_compile(Expr *expression, const FormulaHost *host)
{
	const OpExpr *call = (OpExpr *) expression;
	Expr *value;
	Expr *bound;

	if (!IsA(expression, OpExpr) || !split_operands(call->args, &value, &bound))
		return NULL;

	Comparison self = {
		.formula = {.evaluate = evaluate_comparison, .prepare = prepare_comparison},
		.type = exprType((Node *) value),
		.bound_type = exprType((Node *) bound),
	};

	if (!order_is_kept(self.type, self.bound_type))
		return NULL;

	Oid family = lookup_type_cache(self.type, TYPECACHE_BTREE_OPFAMILY)->btree_opf;
	int strategy = get_op_opfamily_strategy(call->opno, family);

	self.negated = strategy == InvalidStrategy;
	if (self.negated)
		strategy = get_op_opfamily_strategy(get_negator(call->opno), family);
	if (self.negated && strategy != BTEqualStrategyNumber)
		return NULL;
	self.strategy =
		value == linitial(call->args) ? strategy : BTMaxStrategyNumber + 1 - strategy;
	if (!type_is_integer(self.type) && self.type != self.bound_type)
		self.order =
			get_opfamily_proc(family, self.type, self.bound_type, BTORDER_PROC);
	self.spare = spare_bits(get_typlen(self.type));
	self.value = formula_compile(value, host);
	self.bound = fixed_value_compile(bound, host);
	return memcpy(palloc(sizeof(self)), &self, sizeof(self));
}
