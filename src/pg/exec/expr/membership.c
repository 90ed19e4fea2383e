/*
 * membership.c
 *	  Equality with a fixed value, IN and NOT IN, as loops.
 *
 * Rows and members are reduced to two words each, and compared without a branch.
 * Only a long string needs a second look.  A long list is searched by bisection.
 */
#include "pg/exec/expr/formula.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/array.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/uuid.h"

#include "pg/support/datum.h"
#include "pg/group/short_string.h"

/* Up to this many are each compared with every row. */
#define FEW_MEMBERS 32

typedef struct Words
{
	uint64 words[SHORT_STRING_WORDS];
} Words;

typedef struct Member
{
	Words reduced;
	const char *long_string; /* its bytes, if it is one */
} Member;

typedef struct Membership
{
	Formula formula;
	Formula *value;
	int16 length; /* of the value's type: -1 for text, and UUID_LEN for uuid */
	int16 member_length;
	bool negated;
	bool is_list;
	FixedValue fixed;

	int count;		 /* of the members that are not NULL */
	Member *members; /* sorted */
	bool has_null;	 /* among the members, or in place of the list */
} Membership;

/* Operators that compare bytes, or integers of any two widths. */
static const struct
{
	Oid equal;
	Oid unequal;
} operators[] = {
	{F_TEXTEQ, F_TEXTNE},	{F_UUID_EQ, F_UUID_NE}, {F_ENUM_EQ, F_ENUM_NE},
	{F_INT2EQ, F_INT2NE},	{F_INT4EQ, F_INT4NE},	{F_INT8EQ, F_INT8NE},
	{F_INT24EQ, F_INT24NE}, {F_INT84EQ, F_INT84NE}, {F_INT48EQ, F_INT48NE},
	{F_DATE_EQ, F_DATE_NE},
};

/* A long string has only its length, after a first word that no short one has. */
static bool
is_long_string(const Words *words)
{
	return words->words[0] == 0;
}

static Words
reduce(Datum value, int length)
{
	Words reduced = {0};

	if (length == UUID_LEN)
		memcpy(reduced.words, DatumGetPointer(value), UUID_LEN);
	else if (length > 0)
		reduced.words[0] = (uint64) datum_get_integer(value, spare_bits(length));
	else
	{
		Size size = detoasted_size(value);

		if (size <= SHORT_STRING_MAX)
		{
			text *string = DatumGetTextPP(value);

			short_string_pack(VARDATA_ANY(string), size, reduced.words);
		}
		else
			reduced.words[1] = size;
	}
	return reduced;
}

/* A long string whose bytes are not given equals any other of its length. */
static int
compare_members(const void *first, const void *second)
{
	const Member *a = first;
	const Member *b = second;

	for (int i = 0; i < SHORT_STRING_WORDS; i++)
	{
		if (a->reduced.words[i] != b->reduced.words[i])
			return a->reduced.words[i] < b->reduced.words[i] ? -1 : 1;
	}
	if (a->long_string == NULL || b->long_string == NULL)
		return 0;
	return memcmp(a->long_string, b->long_string, a->reduced.words[1]);
}

static bool
is_member(const Membership *self, Member value)
{
	return bsearch(&value, self->members, self->count, sizeof(Member),
				   compare_members) != NULL;
}

static void
prepare_membership(Formula *formula, Batch *batch)
{
	Membership *self = (Membership *) formula;
	Datum fixed = fixed_value_get(&self->fixed, &self->has_null);
	Datum *members = &fixed;
	bool *nulls = &self->has_null;
	int count = 1;

	if (self->is_list && !self->has_null)
	{
		ArrayType *array = DatumGetArrayTypeP(fixed);
		bool by_value;
		char alignment;

		get_typlenbyvalalign(ARR_ELEMTYPE(array), &self->member_length, &by_value,
							 &alignment);
		deconstruct_array(array, ARR_ELEMTYPE(array), self->member_length, by_value,
						  alignment, &members, &nulls, &count);
	}
	self->members = palloc_extended(count * sizeof(Member), MCXT_ALLOC_HUGE);
	self->count = 0;
	for (int i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		self->has_null |= nulls[i];
		if (nulls[i])
			continue;

		Member member = {reduce(members[i], self->member_length), NULL};

		if (self->member_length < 0 && is_long_string(&member.reduced))
		{
			text *string = DatumGetTextPP(members[i]);

			member.long_string = VARDATA_ANY(string);
		}
		self->members[self->count++] = member;
	}
	qsort(self->members, self->count, sizeof(Member), compare_members);
}

static inline bool
same_words(const Words *first, const Words *second)
{
	return ((first->words[0] ^ second->words[0]) |
			(first->words[1] ^ second->words[1])) == 0;
}

/* For a string as long as some member.  Others are never detoasted. */
static bool
holds_long_string(const Membership *self, Datum value, const Words *words)
{
	text *string = DatumGetTextPP(value);
	bool found = is_member(self, (Member){*words, VARDATA_ANY(string)});

	if (PointerGetDatum(string) != value)
		pfree(string);
	return found;
}

static void
find_members(const Membership *self, const Column *column, int count, Datum *found)
{
	bool packs_fast = self->length < 0 && column->in_tuples;
	bool any_slow = false;
	Words rows[BATCH_ROWS];

	for (int i = 0; i < count; i++)
	{
		found[i] = false;
		if (column_is_null(column, i))
			rows[i] = (Words){0};
		else if (!packs_fast ||
				 !short_string_pack_from_tuple(column->values[i], rows[i].words))
		{
			rows[i] = reduce(column->values[i], self->length);
			any_slow = true;
		}
	}
	for (int i = 0; i < count && self->count > FEW_MEMBERS; i++)
		found[i] = is_member(self, (Member){rows[i], NULL});
	for (int j = 0; j < self->count && self->count <= FEW_MEMBERS; j++)
	{
		Words member = self->members[j].reduced;

		for (int i = 0; i < count; i++)
			found[i] |= same_words(&rows[i], &member);
	}
	for (int i = 0; i < count && any_slow && self->length < 0; i++)
	{
		if (is_long_string(&rows[i]) && found[i])
			found[i] = holds_long_string(self, column->values[i], &rows[i]);
	}
}

static const Column *
evaluate_membership(Formula *formula, Batch *batch, const Selection *rows)
{
	const Membership *self = (Membership *) formula;
	const Column *column = formula_evaluate(self->value, batch, rows);
	Column *result = batch_borrow_column(batch);
	int count = rows->count;
	bool negated = self->negated;

	find_members(self, column, count, result->values);

	/* Not even NULL is in an empty list. */
	result->has_nulls = self->has_null || (column->has_nulls && self->count > 0);
	for (int i = 0; i < count && result->has_nulls; i++)
	{
		result->nulls[i] =
			column_is_null(column, i) || (self->has_null && !result->values[i]);
		result->values[i] = result->nulls[i] ? negated : result->values[i];
	}
	for (int i = 0; i < count && negated; i++)
		result->values[i] ^= true;
	return result;
}

static bool
recognize_operator(Oid function, Oid collation, bool *negated)
{
	for (size_t i = 0; i < lengthof(operators); i++)
	{
		*negated = function == operators[i].unequal;
		if (*negated || function == operators[i].equal)
			return operators[i].equal != F_TEXTEQ ||
				   (OidIsValid(collation) && get_collation_isdeterministic(collation));
	}
	return false;
}

/* The executor's hash table is faster for those. */
static bool
is_long_constant_list(const Expr *list)
{
	const Const *constant = (const Const *) list;

	if (!IsA(list, Const) || constant->constisnull)
		return false;

	ArrayType *array = DatumGetArrayTypeP(constant->constvalue);

	return ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array)) > FEW_MEMBERS;
}

Formula *
membership_compile(Expr *expression, const FormulaHost *host)
{
	Membership self = {
		.formula = {.evaluate = evaluate_membership, .prepare = prepare_membership}};
	Expr *value;
	Expr *fixed;

	if (IsA(expression, ScalarArrayOpExpr))
	{
		const ScalarArrayOpExpr *call = (ScalarArrayOpExpr *) expression;

		self.is_list = true;
		if (!split_operands(call->args, &value, &fixed) ||
			value != linitial(call->args) ||
			!recognize_operator(call->opfuncid, call->inputcollid, &self.negated) ||
			call->useOr == self.negated || is_long_constant_list(fixed))
			return NULL;
	}
	else
	{
		const OpExpr *call = (OpExpr *) expression;

		if (!IsA(expression, OpExpr) || !split_operands(call->args, &value, &fixed) ||
			!recognize_operator(call->opfuncid, call->inputcollid, &self.negated))
			return NULL;
		self.member_length = get_typlen(exprType((Node *) fixed));
	}
	self.length = get_typlen(exprType((Node *) value));
	self.value = formula_compile(value, host);
	self.fixed = fixed_value_compile(fixed, host);
	return memcpy(palloc(sizeof(self)), &self, sizeof(self));
}
