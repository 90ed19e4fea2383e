/*
 * comparison.c
 *	  Comparing integers and points in time, as a loop.
 *
 * Every comparison with a fixed value becomes a test for a range of 64-bit integers.
 */
#include "pg/exec/expr/formula.h"

#include "access/nbtree.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "utils/date.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"
#include "utils/typcache.h"

#include "pg/support/expression.h"

typedef struct Comparison
{
	Formula formula;
	Formula *value;
	Oid type;
	int spare;
	Formula *varying_bound; /* NULL if the bound is fixed */
	FixedValue bound;
	Oid bound_type;
	int bound_spare;
	int strategy; /* of the B-tree operator, with the value on the left */
	bool negated;
	Oid order; /* the function that orders the two types, unless they compare as
				  integers */
} Comparison;

/* Values from lowest to lowest + span pass, or, if inverted, the others. */
typedef struct PassingRange
{
	uint64 lowest;
	uint64 span;
	bool inverted;
	bool bound_is_null;
} PassingRange;

static bool
is_point_in_time(Oid type)
{
	return type == DATEOID || type == TIMESTAMPOID || type == TIMESTAMPTZOID;
}

/*
 * Finds the first value of the type that orders after the bound, or with "at_bound" not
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

/* Finds the values that equal the bound, from *first to *last; there may be none. */
static void
find_equal_values(const Comparison *self, Datum bound, int64 *first, int64 *last)
{
	if (!OidIsValid(self->order))
	{
		*first = *last = datum_get_integer(bound, self->bound_spare);
		return;
	}

	/* Infinity is before no bound, and minus infinity is after none. */
	(void) find_first(self, bound, true, first);
	*last = find_first(self, bound, false, last) ? *last - 1 : PG_INT64_MAX;
}

static void *
prepare_comparison(Formula *formula)
{
	const Comparison *self = (Comparison *) formula;
	NullableDatum bound = fixed_value_get(&self->bound);
	PassingRange *range = palloc(sizeof(PassingRange));
	int strategy = self->strategy;
	int64 first = 0;
	int64 last = 0;

	if (!bound.isnull)
		find_equal_values(self, bound.value, &first, &last);

	/* "<" is the inverse of ">=", ">" of "<=", and no value of every value. */
	bool inverted = self->negated || strategy == BTLessStrategyNumber ||
					strategy == BTGreaterStrategyNumber;

	if (strategy == BTLessEqualStrategyNumber || strategy == BTGreaterStrategyNumber)
		first = PG_INT64_MIN;
	else if (strategy != BTEqualStrategyNumber)
		last = PG_INT64_MAX;
	else if (first > last)
	{
		first = PG_INT64_MIN;
		last = PG_INT64_MAX;
		inverted = !inverted;
	}
	*range = (PassingRange){(uint64) first, (uint64) last - (uint64) first, inverted,
							bound.isnull};
	return range;
}

static const Column *
evaluate_with_fixed_bound(Formula *formula, Workspace *work, const Selection *rows)
{
	const Column *column =
		formula_evaluate(((Comparison *) formula)->value, work, rows);
	const PassingRange range = *(PassingRange *) formula_prepared(formula, work);
	Column *result = workspace_borrow_column(work);
	int spare = ((Comparison *) formula)->spare;
	int count = rows->count;

	if (range.bound_is_null)
		return column_fill(result, NULL_DATUM, count);
	for (int i = 0; i < count; i++)
	{
		uint64 value = (uint64) datum_get_integer(column->values[i], spare);

		result->values[i] = (value - range.lowest <= range.span) != range.inverted;
	}
	column_copy_nulls(result, column, count);
	return result;
}

static const Column *
evaluate_with_varying_bound(Formula *formula, Workspace *work, const Selection *rows)
{
	const Comparison self = *(Comparison *) formula;
	const Column *values = formula_evaluate(self.value, work, rows);
	const Column *bounds = formula_evaluate(self.varying_bound, work, rows);
	Column *result = workspace_borrow_column(work);

	/* The result where the value is below, at and above the bound. */
	const bool passes[] = {self.negated || order_passes(self.strategy, -1),
						   !self.negated && order_passes(self.strategy, 0),
						   self.negated || order_passes(self.strategy, 1)};

	for (int i = 0; i < rows->count; i++)
	{
		int64 value = datum_get_integer(values->values[i], self.spare);
		int64 bound = datum_get_integer(bounds->values[i], self.bound_spare);

		column_set(
			result, i,
			(NullableDatum){passes[(value >= bound) + (value > bound)],
							column_is_null(values, i) || column_is_null(bounds, i)});
	}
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

/* Compiles <, <=, =, <>, >= or >. */
Formula *
comparison_compile(Expr *expression, FormulaHost *host)
{
	const OpExpr *call = (OpExpr *) expression;
	Expr *value;
	Expr *bound;

	if (!IsA(expression, OpExpr) || list_length(call->args) != 2)
		return NULL;

	bool is_fixed = split_operands(call->args, &value, &bound);
	Comparison self = {.type = exprType((Node *) value),
					   .bound_type = exprType((Node *) bound)};
	bool as_integers = type_is_integer(self.type) || self.type == self.bound_type;

	if (!order_is_kept(self.type, self.bound_type) || !(is_fixed || as_integers))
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
	if (!as_integers)
		self.order =
			get_opfamily_proc(family, self.type, self.bound_type, BTORDER_PROC);
	self.spare = spare_bits(get_typlen(self.type));
	self.bound_spare = spare_bits(get_typlen(self.bound_type));
	self.value = formula_compile(value, host);
	if (is_fixed)
	{
		self.formula = (Formula){evaluate_with_fixed_bound, prepare_comparison,
								 .fixed_part = without_operand(expression, value)};
		self.bound = fixed_value_compile(bound, host);
	}
	else
	{
		self.formula.evaluate = evaluate_with_varying_bound;
		self.varying_bound = formula_compile(bound, host);
	}
	return memcpy(palloc(sizeof(self)), &self, sizeof(self));
}
