/*
 * concatenation.c
 *	  Joining texts and integers with ||, as a loop.
 *
 * That is how postgresql-hll's users count several columns.  The executor makes a
 * new value at each step of a || ',' || b, and this makes only the last.
 */
#include "pg/exec/expr/formula.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "engine/spell.h"
#include "pg/support/datum.h"

/* Short results share an allocation of this size. */
#define SHARED_BYTES 1024

typedef struct Part
{
	Formula *formula;
	bool is_integer;
	int spare;			  /* of an integer */
	const Column *column; /* for the rows in hand */
	text *string;		  /* for the row in hand, detoasted */
} Part;

typedef struct Concatenation
{
	Formula formula;
	int count;
	Part parts[FLEXIBLE_ARRAY_MEMBER];
} Concatenation;

/*
 * Detoasts a row's parts.  Returns the most that its result takes, or 0 if it is NULL.
 */
static inline Size
measure_row(Concatenation *self, int row)
{
	Size size = VARHDRSZ;

	for (Part *part = self->parts; part < self->parts + self->count; part++)
	{
		if (column_is_null(part->column, row))
			return 0;
		if (part->is_integer)
			size += MAXINT8LEN + 1;
		else
		{
			Datum value = part->column->values[row];

			part->string = needs_detoasting(value) ? DatumGetTextPP(value)
												   : (text *) DatumGetPointer(value);
			size += VARSIZE_ANY_EXHDR(part->string);
		}
	}
	return size;
}

/* Writes an integer where there is room for any bigint, and returns its length. */
static inline int
write_integer(int64 value, char *out)
{
	int length;

	if ((uint64) value >= EIGHT_DIGITS)
		return pg_lltoa(value, out);
	store_le64((uint8 *) out, decimal_text(decimal_digits((uint32) value), &length));
	return length;
}

/* Writes the result for the row that was measured last, and returns its size. */
static inline Size
write_row(const Concatenation *self, int row, char *result)
{
	char *out = result + VARHDRSZ;

	for (const Part *part = self->parts; part < self->parts + self->count; part++)
	{
		if (part->is_integer)
			out += write_integer(
				datum_get_integer(part->column->values[row], part->spare), out);
		else
		{
			memcpy(out, VARDATA_ANY(part->string), VARSIZE_ANY_EXHDR(part->string));
			out += VARSIZE_ANY_EXHDR(part->string);
		}
	}
	SET_VARSIZE(result, out - result);
	return out - result;
}

static const Column *
evaluate_concatenation(Formula *formula, Workspace *work, const Selection *rows)
{
	Concatenation *self = (Concatenation *) formula;
	Column *result = workspace_borrow_column(work);
	char *next = NULL;
	Size room = 0;

	for (int i = 0; i < self->count; i++)
		self->parts[i].column = formula_evaluate(self->parts[i].formula, work, rows);
	for (int row = 0; row < rows->count; row++)
	{
		if (!workspace_has_room(work, row))
			return column_fill(result, NULL_DATUM, rows->count);

		Size size = INTALIGN(measure_row(self, row));

		result->has_nulls |= result->nulls[row] = size == 0;
		result->values[row] = 0;
		if (size == 0)
			continue;
		if (size > room)
		{
			CHECK_FOR_INTERRUPTS();
			room = Max(size, SHARED_BYTES);
			next = palloc(room);
		}
		result->values[row] = PointerGetDatum(next);
		size = INTALIGN(write_row(self, row, next));
		next += size;
		room -= size;
	}
	return result;
}

static bool
is_concatenation(const Expr *expression)
{
	return IsA(expression, OpExpr) && ((OpExpr *) expression)->opfuncid == F_TEXTCAT;
}

static List *
append_operands(List *operands, Expr *expression)
{
	check_stack_depth();
	if (!is_concatenation(expression))
		return lappend(operands, expression);

	const List *sides = ((OpExpr *) expression)->args;

	return append_operands(append_operands(operands, linitial(sides)), lsecond(sides));
}

static Part
compile_part(Expr *operand, FormulaHost *host)
{
	Expr *cast = IsA(operand, CoerceViaIO) ? ((CoerceViaIO *) operand)->arg : operand;
	Oid type = exprType((Node *) cast);

	if (!type_is_integer(type))
		return (Part){.formula = formula_compile(operand, host)};
	return (Part){formula_compile(cast, host), true,
				  .spare = spare_bits(get_typlen(type))};
}

/* Compiles a chain of ||. */
Formula *
concatenation_compile(Expr *expression, FormulaHost *host)
{
	if (!is_concatenation(expression))
		return NULL;

	List *operands = append_operands(NIL, expression);
	int count = list_length(operands);
	Concatenation *self =
		palloc0(offsetof(Concatenation, parts) + count * sizeof(Part));

	self->formula.evaluate = evaluate_concatenation;
	self->count = count;
	for (int i = 0; i < count; i++)
		self->parts[i] = compile_part(list_nth(operands, i), host);
	return &self->formula;
}
