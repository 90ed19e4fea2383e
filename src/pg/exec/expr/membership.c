/*
 * membership.c
 *	  Equality with a fixed value, IN and NOT IN, as loops.
 *
 * Rows and members are reduced to two words each.  A few members are all compared with
 * each row, without a branch, and only a long string needs a second look.
 *
 * A long list is searched from its start, as the executor does, until enough rows have
 * asked to pay for a hash table.
 */
#include "pg/exec/expr/formula.h"

#include "access/transam.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "port/pg_bitutils.h"
#include "utils/array.h"
#include "utils/lsyscache.h"
#include "utils/uuid.h"

#include "engine/hash.h"
#include "pg/group/short_string.h"
#include "pg/support/datum.h"
#include "pg/support/equality.h"

/* Up to this many are each compared with every row. */
#define FEW_MEMBERS 16

/* Making the hash table takes about as long as this many searches without it. */
#define SEARCHES_BEFORE_HASHING 16

typedef struct Member
{
	uint64 words[SHORT_STRING_WORDS]; /* for a long string, 0 and its length */
	const char *long_string;		  /* its bytes, if they are at hand */
} Member;

/* What a Membership prepares. */
typedef struct Members
{
	int count;	   /* of those that are not NULL */
	bool has_null; /* among them, or in place of the list */
	Member few[FEW_MEMBERS];

	/* For a list. */
	const char *elements;
	Storage storage;
	char alignment;
	int searches;
	uint32 *slots; /* an element's offset plus one, or 0 */
	uint32 mask;
	MemoryContext memory;
} Members;

typedef struct Membership
{
	Formula formula;
	Formula *value;
	int16 length; /* of the value's type */
	bool negated;
	bool is_list;
	FixedValue fixed;
} Membership;

static inline bool
is_long_string(const Member *member, int length)
{
	return length < 0 && member->words[0] == 0;
}

/* Reduces a value of a type of that length.  A long string is not detoasted. */
static inline Member
reduce(Datum value, int length)
{
	Member member = {0};

	if (length == UUID_LEN)
		memcpy(member.words, DatumGetPointer(value), UUID_LEN);
	else if (length > 0)
		member.words[0] = (uint64) datum_get_integer(value, spare_bits(length));
	else if (!needs_detoasting(value) || detoasted_size(value) <= SHORT_STRING_MAX)
	{
		bytea *string = DatumGetByteaPP(value);
		Size size = VARSIZE_ANY_EXHDR(string);

		if (size <= SHORT_STRING_MAX)
			short_string_pack(VARDATA_ANY(string), size, member.words);
		else
			member = (Member){{0, size}, VARDATA_ANY(string)};
	}
	else
		member.words[1] = detoasted_size(value);
	return member;
}

static inline bool
same_words(const Member *first, const Member *second)
{
	return ((first->words[0] ^ second->words[0]) |
			(first->words[1] ^ second->words[1])) == 0;
}

/* Compares two members whose bytes are at hand. */
static inline bool
same_member(const Member *first, const Member *second)
{
	return same_words(first, second) &&
		   (first->long_string == NULL || second->long_string == NULL ||
			memcmp(first->long_string, second->long_string, first->words[1]) == 0);
}

static inline uint32
hash_member(const Member *member)
{
	return (uint32) (member->long_string != NULL
						 ? hash_string(member->long_string, member->words[1])
						 : hash_pair(member->words[0], member->words[1]));
}

/* Reduces the list's element at an offset, and moves that to the next one. */
static inline Member
next_element(const Members *members, Size *offset)
{
	const char *element = members->elements + *offset;
	Storage storage = members->storage;

	*offset = att_addlength_pointer(*offset, storage.length, element);
	*offset = att_align_nominal(*offset, members->alignment);
	return reduce(fetch_att(element, storage.by_value, storage.length), storage.length);
}

static void
take_list(Members *members, ArrayType *array)
{
	int total = ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array));
	Size offset = 0;

	get_typlenbyvalalign(ARR_ELEMTYPE(array), &members->storage.length,
						 &members->storage.by_value, &members->alignment);
	members->elements = ARR_DATA_PTR(array);
	members->count = total;
	for (int i = 0; i < total && ARR_HASNULL(array); i++)
		members->count -= att_isnull(i, ARR_NULLBITMAP(array));
	members->has_null = members->count < total;
	for (int i = 0; i < members->count && members->count <= FEW_MEMBERS; i++)
		members->few[i] = next_element(members, &offset);
}

static void *
prepare_membership(Formula *formula)
{
	const Membership *self = (Membership *) formula;
	NullableDatum fixed = fixed_value_get(&self->fixed);
	Members *members = palloc0(sizeof(Members));
	int length = get_typlen(exprType((Node *) self->fixed.expression->expr));

	members->memory = CurrentMemoryContext;
	if (fixed.isnull)
		members->has_null = true;
	else if (self->is_list)
		take_list(members, DatumGetArrayTypeP(fixed.value));
	else
		members->few[members->count++] = reduce(
			length < 0 ? PointerGetDatum(DatumGetByteaPP(fixed.value)) : fixed.value,
			length);
	return members;
}

/* Returns the slot that has the member, or else the free one where it belongs. */
static inline uint32 *
find_slot(const Members *members, const Member *member)
{
	for (uint32 position = hash_member(member);; position++)
	{
		uint32 *slot = &members->slots[position & members->mask];
		Size offset = *slot - 1;

		if (*slot == 0)
			return slot;

		Member element = next_element(members, &offset);

		if (same_member(&element, member))
			return slot;
	}
}

static void
make_hash_table(Members *members)
{
	uint32 size = pg_nextpower2_32(members->count + members->count / 2);
	Size offset = 0;

	members->slots = MemoryContextAllocExtended(members->memory, size * sizeof(uint32),
												MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	members->mask = size - 1;
	for (int i = 0; i < members->count; i++)
	{
		uint32 entry = (uint32) offset + 1;
		Member element = next_element(members, &offset);

		CHECK_FOR_INTERRUPTS();
		*find_slot(members, &element) = entry;
	}
}

/* Looks for a value whose bytes are at hand, among any number of members. */
static bool
search(Members *members, const Member *value)
{
	Size offset = 0;

	if (members->slots == NULL && members->count > FEW_MEMBERS &&
		++members->searches > SEARCHES_BEFORE_HASHING)
		make_hash_table(members);
	if (members->slots != NULL)
		return *find_slot(members, value) != 0;
	for (int i = 0; i < members->count; i++)
	{
		Member element = members->count > FEW_MEMBERS ? next_element(members, &offset)
													  : members->few[i];

		CHECK_FOR_INTERRUPTS();
		if (same_member(&element, value))
			return true;
	}
	return false;
}

static bool
search_long_string(Members *members, Datum value)
{
	bytea *string = DatumGetByteaPP(value);
	Member member = reduce(PointerGetDatum(string), -1);
	bool found = search(members, &member);

	CHECK_FOR_INTERRUPTS();
	if (PointerGetDatum(string) != value)
		pfree(string);
	return found;
}

/* Sets "found" for each row that is not NULL. */
static void
find_members(Members *members, const Column *column, int length, int count,
			 Datum *found)
{
	bool packs_quickly = length < 0 && column->has_headroom;
	bool is_long_list = members->count > FEW_MEMBERS;
	bool any_slow = false;
	Member rows[BATCH_ROWS];

	for (int i = 0; i < count; i++)
	{
		found[i] = is_long_list;
		rows[i].long_string = NULL;
		if (column_is_null(column, i))
			rows[i].words[0] = rows[i].words[1] = 0;
		else if (!packs_quickly ||
				 !short_string_pack_quickly(column->values[i], rows[i].words))
		{
			rows[i] = reduce(column->values[i], length);
			any_slow = true;
		}
	}
	for (int j = 0; j < members->count && !is_long_list; j++)
	{
		Member member = members->few[j];

		for (int i = 0; i < count; i++)
			found[i] |= same_words(&rows[i], &member);
	}
	for (int i = 0; i < count && (is_long_list || (any_slow && length < 0)); i++)
	{
		if (!found[i] || column_is_null(column, i))
			continue;
		if (is_long_string(&rows[i], length))
			found[i] = search_long_string(members, column->values[i]);
		else if (is_long_list)
			found[i] = search(members, &rows[i]);
	}
}

static const Column *
evaluate_membership(Formula *formula, Workspace *work, const Selection *rows)
{
	const Membership *self = (Membership *) formula;
	const Column *column = formula_evaluate(self->value, work, rows);
	Members *members = formula_prepared(formula, work);
	Column *result = workspace_borrow_column(work);
	int count = rows->count;
	bool negated = self->negated;
	bool has_null = members->has_null;

	find_members(members, column, self->length, count, result->values);

	/* Not even NULL is in an empty list. */
	result->has_nulls = has_null || (column->has_nulls && members->count > 0);
	for (int i = 0; i < count && result->has_nulls; i++)
	{
		result->nulls[i] =
			column_is_null(column, i) || (has_null && !result->values[i]);
		result->values[i] = result->nulls[i] ? negated : result->values[i];
	}
	for (int i = 0; i < count && negated; i++)
		result->values[i] ^= true;
	return result;
}

/* Is it an = that compares bytes, or its <>?  Sets *negated for the latter. */
static bool
recognize_operator(Oid opno, Oid collation, bool *negated)
{
	*negated = !equality_compares_bytes(get_opcode(opno), collation, -1);
	return !*negated ||
		   (opno < FirstNormalObjectId &&
			equality_compares_bytes(get_opcode(get_negator(opno)), collation, -1));
}

/* Compiles =, <>, = ANY or <> ALL with one fixed side. */
Formula *
membership_compile(Expr *expression, FormulaHost *host)
{
	Membership self = {.is_list = IsA(expression, ScalarArrayOpExpr)};
	const ScalarArrayOpExpr *list = (ScalarArrayOpExpr *) expression;
	const OpExpr *single = (OpExpr *) expression;
	Expr *value;
	Expr *fixed;

	if (self.is_list
			? !split_operands(list->args, &value, &fixed) ||
				  value != linitial(list->args) ||
				  !recognize_operator(list->opno, list->inputcollid, &self.negated) ||
				  list->useOr == self.negated
			: !IsA(expression, OpExpr) ||
				  !split_operands(single->args, &value, &fixed) ||
				  !recognize_operator(single->opno, single->inputcollid, &self.negated))
		return NULL;
	self.formula = (Formula){evaluate_membership, prepare_membership,
							 .fixed_part = without_operand(expression, value)};
	self.length = get_typlen(exprType((Node *) value));
	self.value = formula_compile(value, host);
	self.fixed = fixed_value_compile(fixed, host);
	return memcpy(palloc(sizeof(self)), &self, sizeof(self));
}
