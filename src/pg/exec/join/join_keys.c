/*
 * join_keys.c
 *	  The keys of an equality join: hashing them, and comparing them.
 *
 * One integer's hash is a bijection, so the commonest key is neither stored nor
 * compared.
 */
#include "pg/exec/join/join_keys.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/uuid.h"

#include "engine/hash.h"
#include "pg/support/datum.h"
#include "pg/support/equality.h"
#include "pg/support/privileges.h"

typedef enum KeyKind
{
	KEY_INTEGER, /* or anything else that is passed by value and compared by its bits */
	KEY_UUID,
	KEY_STRING,
	KEY_OTHER /* through its operator's functions */
} KeyKind;

typedef struct JoinKey
{
	KeyKind kind;
	Formula *sides[2]; /* by JoinSide, as are the next */
	int spare[2];
	FmgrInfo hash[2];
	FmgrInfo equals;
	bool outer_is_first; /* among its operands */
	Oid collation;
} JoinKey;

static void
init_key(JoinKey *key, const OpExpr *call, int outer_columns, FormulaHost *host)
{
	Oid hashes[2];

	key->outer_is_first =
		linitial_node(Var, pull_var_clause(linitial(call->args), 0))->varattno <=
		outer_columns;
	key->collation = call->inputcollid;
	check_right_to_execute(call->opfuncid, GetUserId(), OBJECT_FUNCTION);
	fmgr_info(call->opfuncid, &key->equals);
	fmgr_info_set_expr((Node *) call, &key->equals);
	if (!get_op_hash_functions(call->opno, &hashes[0], &hashes[1]))
		elog(ERROR, "could not find hash function for hash operator %u", call->opno);
	for (int operand = 0; operand < 2; operand++)
	{
		JoinSide side = (operand == 0) == key->outer_is_first ? OUTER_SIDE : INNER_SIDE;
		Storage storage = storage_of_type(exprType(list_nth(call->args, operand)));

		key->sides[side] = formula_compile(list_nth(call->args, operand), host);
		key->spare[side] = spare_bits(storage.length);
		fmgr_info(hashes[operand], &key->hash[side]);
		key->kind = !equality_compares_bytes(call->opfuncid, key->collation, -1)
						? KEY_OTHER
					: storage.by_value			 ? KEY_INTEGER
					: storage.length == UUID_LEN ? KEY_UUID
												 : KEY_STRING;
	}
}

/*
 * Compiles the join's operators, in the current context.  The host's scan tuple has
 * "outer_columns" of the outer side, and then the inner side's.
 */
void
join_keys_init(JoinKeys *keys, const List *operators, int outer_columns,
			   FormulaHost *host)
{
	ListCell *cell;

	keys->count = list_length(operators);
	keys->keys = palloc(keys->count * sizeof(JoinKey));
	keys->columns = palloc(keys->count * sizeof(Column *));
	keys->inner_expressions = keys->stored_types = NIL;
	foreach (cell, operators)
	{
		const OpExpr *call = lfirst_node(OpExpr, cell);
		JoinKey *key = &keys->keys[foreach_current_index(cell)];

		init_key(key, call, outer_columns, host);
		keys->inner_expressions =
			lappend(keys->inner_expressions, list_nth(call->args, key->outer_is_first));
		if (keys->count > 1 || key->kind != KEY_INTEGER)
			keys->stored_types = lappend_oid(keys->stored_types,
											 exprType(llast(keys->inner_expressions)));
	}
}

/* Mixes a word into a hash.  For a given hash, each word gives another result. */
static inline uint64
mix(uint64 hash, uint64 word)
{
	hash = (hash ^ word) * UINT64CONST(0x9e3779b97f4a7c15);
	hash = (hash ^ hash >> 32) * UINT64CONST(0xd6e8feb86659fd93);
	return hash ^ hash >> 32;
}

/*
 * Hashes a key that is one integer.  Each gives another result.  Its low half, which
 * picks the bucket, counts up as the key does: so serial numbers never collide, and
 * those that are near each other share cache lines.
 */
static inline uint64
hash_integer(uint64 key)
{
	uint32 high = (uint32) (key >> 32);
	uint32 low = (uint32) key + high * 0x85ebca6b;

	high ^= (uint32) (low * UINT64CONST(0x9e3779b97f4a7c15) >> 32);
	return (uint64) high << 32 | low;
}

/* Hashes a value that is no integer.  Leaves garbage in the current context. */
static inline uint64
hash_value(JoinKey *key, JoinSide side, Datum value)
{
	const uint8 *bytes = (uint8 *) DatumGetPointer(value);

	if (key->kind == KEY_UUID)
		return mix(load_le64(bytes), 0) ^ load_le64(bytes + sizeof(uint64));
	CHECK_FOR_INTERRUPTS();
	if (key->kind == KEY_OTHER)
		return DatumGetUInt32(
			FunctionCall1Coll(&key->hash[side], key->collation, value));

	const bytea *string =
		needs_detoasting(value) ? DatumGetByteaPP(value) : (const bytea *) bytes;

	return hash_string(VARDATA_ANY(string), VARSIZE_ANY_EXHDR(string));
}

/* As in the server's hash join, a row's keys are evaluated only up to a NULL one. */
static const Column *
evaluate_unless_null(const JoinKeys *keys, Formula *key, Workspace *work)
{
	Selection open = {0};
	Column *result = workspace_borrow_column(work);

	column_fill(result, NULL_DATUM, work->all.count);
	for (int row = 0; row < work->all.count; row++)
	{
		if (!keys->has_null[row])
			open.rows[open.count++] = work->all.rows[row];
	}
	if (open.count == 0)
		return result;

	const Column *values = formula_evaluate(key, work, &open);

	for (int row = 0, next = 0; row < work->all.count; row++)
	{
		if (!keys->has_null[row])
			column_set(result, row, column_get(values, next++));
	}
	return result;
}

/*
 * Evaluates and hashes one side's keys, for the rows in hand.  The workspace's
 * value_memory must be current, and the round may overflow.
 */
void
join_keys_compute(JoinKeys *keys, JoinSide side, Workspace *work)
{
	int count = work->all.count;
	uint64 *hashes = keys->hashes;
	bool has_nulls = false;

	memset(hashes, 0, count * sizeof(uint64));
	memset(keys->has_null, false, count);
	for (int i = 0; i < keys->count; i++)
	{
		JoinKey *key = &keys->keys[i];
		const Column *column = keys->columns[i] =
			has_nulls ? evaluate_unless_null(keys, key->sides[side], work)
					  : formula_evaluate(key->sides[side], work, &work->all);
		int spare = key->spare[side];

		has_nulls |= column->has_nulls;
		for (int row = 0; row < count && column->has_nulls; row++)
			keys->has_null[row] |= column->nulls[row];
		if (keys->stored_types == NIL)
		{
			for (int row = 0; row < count; row++)
				hashes[row] =
					hash_integer(datum_get_integer(column->values[row], spare));
			return;
		}
		for (int row = 0; row < count && key->kind == KEY_INTEGER; row++)
			hashes[row] = mix(hashes[row],
							  (uint64) datum_get_integer(column->values[row], spare));
		MemoryContextSwitchTo(work->row_memory);
		for (int row = 0; row < count && key->kind != KEY_INTEGER; row++)
		{
			if (!column_is_null(column, row))
				hashes[row] =
					mix(hashes[row], hash_value(key, side, column->values[row]));
			workspace_tidy(work);
		}
		MemoryContextSwitchTo(work->value_memory);
	}
}

static bool
values_equal(JoinKey *key, Datum outer, Datum inner, Workspace *work)
{
	if (key->kind == KEY_INTEGER)
		return datum_get_integer(outer, key->spare[OUTER_SIDE]) ==
			   datum_get_integer(inner, key->spare[INNER_SIDE]);
	if (key->kind == KEY_UUID)
		return memcmp(DatumGetPointer(outer), DatumGetPointer(inner), UUID_LEN) == 0;
	if (key->kind == KEY_STRING && !needs_detoasting(outer) && !needs_detoasting(inner))
	{
		const char *a = DatumGetPointer(outer);
		const char *b = DatumGetPointer(inner);

		return VARSIZE_ANY_EXHDR(a) == VARSIZE_ANY_EXHDR(b) &&
			   memcmp(VARDATA_ANY(a), VARDATA_ANY(b), VARSIZE_ANY_EXHDR(a)) == 0;
	}

	MemoryContext caller = MemoryContextSwitchTo(work->row_memory);
	LOCAL_FCINFO(call, 2);

	CHECK_FOR_INTERRUPTS();
	InitFunctionCallInfoData(*call, &key->equals, 2, key->collation, NULL, NULL);
	call->args[!key->outer_is_first] = (NullableDatum){outer, false};
	call->args[key->outer_is_first] = (NullableDatum){inner, false};

	bool equal = DatumGetBool(FunctionCallInvoke(call)) && !call->isnull;

	MemoryContextSwitchTo(caller);
	workspace_tidy(work);
	return equal;
}

/* Compares the keys of an outer row in hand and of a stored row.  None may be NULL. */
bool
join_keys_equal(const JoinKeys *keys, int row, const RowFormat *format,
				const StoredRow *stored, Workspace *work)
{
	Assert(!keys->has_null[row] && !stored->has_null_key);
	for (int i = 0; i < keys->count; i++)
	{
		if (!values_equal(
				&keys->keys[i], keys->columns[i]->values[row],
				stored_row_value(stored, format->storage[i], format->offsets[i]), work))
			return false;
	}
	return true;
}
