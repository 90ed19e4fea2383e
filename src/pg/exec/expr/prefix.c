/*
 * prefix.c
 *	  LIKE and NOT LIKE with a pattern such as 'abc%', as a loop.
 */
#include "pg/exec/expr/formula.h"

#include "lib/stringinfo.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"

#include "engine/bits.h"
#include "pg/support/datum.h"
#include "pg/support/equality.h"

typedef struct Prefix
{
	Formula formula;
	Formula *value;
	bool negated;
	StringInfoData bytes;
	uint64 word; /* its last bytes, as the end of a little-endian word */
	uint64 mask;
} Prefix;

static bool
starts_with(const Prefix *self, Datum value)
{
	text *string = needs_detoasting(value)
					   ? DatumGetTextPSlice(value, 0, self->bytes.len)
					   : (text *) DatumGetPointer(value);
	bool result = (int) VARSIZE_ANY_EXHDR(string) >= self->bytes.len &&
				  memcmp(VARDATA_ANY(string), self->bytes.data, self->bytes.len) == 0;

	CHECK_FOR_INTERRUPTS();
	if (PointerGetDatum(string) != value)
		pfree(string);
	return result;
}

/*
 * Does as starts_with, for a prefix of one word, and a value with a short header and
 * headroom.  It reads the word that ends where the prefix would, and has no branch.
 */
static inline bool
starts_with_word(const Prefix *self, const char *value)
{
	int length = (int) VARSIZE_1B(value) - (int) VARHDRSZ_SHORT;
	const char *end = value + VARHDRSZ_SHORT + Min(length, self->bytes.len);

	return (length >= self->bytes.len) &
		   ((load_le64((const uint8 *) end - sizeof(uint64)) & self->mask) ==
			self->word);
}

static const Column *
evaluate_prefix(Formula *formula, Workspace *work, const Selection *rows)
{
	const Prefix self = *(Prefix *) formula;
	const Column *column = formula_evaluate(self.value, work, rows);
	Column *result = workspace_borrow_column(work);
	bool is_quick = column->has_headroom && self.bytes.len <= (int) sizeof(uint64);

	for (int i = 0; i < rows->count; i++)
	{
		const char *value = DatumGetPointer(column->values[i]);

		if (column_is_null(column, i))
			continue;
		result->values[i] =
			(is_quick && VARATT_IS_1B(value) && !VARATT_IS_1B_E(value)
				 ? starts_with_word(&self, value)
				 : starts_with((Prefix *) formula, column->values[i])) != self.negated;
	}
	column_copy_nulls(result, column, rows->count);
	return result;
}

/* Finds what a pattern's matches start with.  Returns false if it asks for more. */
static bool
parse_pattern(const char *pattern, StringInfo bytes)
{
	initStringInfo(bytes);
	for (; *pattern != '\0' && *pattern != '%' && *pattern != '_'; pattern++)
	{
		if (*pattern == '\\')
			pattern++;
		if (*pattern == '\0')
			return false;
		appendStringInfoChar(bytes, *pattern);
	}
	return strcmp(pattern, "%") == 0;
}

/* Compiles such a test of a text, if the pattern is a constant. */
Formula *
prefix_compile(Expr *expression, FormulaHost *host)
{
	const OpExpr *call = (OpExpr *) expression;
	Prefix self = {.formula.evaluate = evaluate_prefix};

	if (!IsA(expression, OpExpr) ||
		(call->opfuncid != F_TEXTLIKE && call->opfuncid != F_TEXTNLIKE) ||
		!equality_compares_bytes(F_TEXTEQ, call->inputcollid, -1))
		return NULL;

	const Const *pattern = lsecond(call->args);

	if (!IsA(pattern, Const) || pattern->constisnull ||
		!parse_pattern(TextDatumGetCString(pattern->constvalue), &self.bytes))
		return NULL;
	for (int i = 0; i < self.bytes.len; i++)
	{
		self.word = self.word >> 8 | (uint64) (uint8) self.bytes.data[i] << 56;
		self.mask = self.mask >> 8 | UINT64CONST(0xff) << 56;
	}
	self.negated = call->opfuncid == F_TEXTNLIKE;
	self.value = formula_compile(linitial(call->args), host);
	return memcpy(palloc(sizeof(self)), &self, sizeof(self));
}
