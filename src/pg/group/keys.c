/*
 * keys.c
 *	  The codecs that turn each kind of key into words, and back.
 *
 *	small	a value of up to four bytes, under a bit that says it is not NULL
 *	fixed	that bit in a word of its own, then up to 16 bytes
 *	string	a short string; or a mark and a hash, with the value kept
 *	hashed	a mark and a hash, with the value kept
 *	carried	no word, with the value kept
 *
 * A value is kept as it came, compressed or TOASTed, so that it takes no more memory or
 * temporary space than in the ordinary plan.
 */
#include "pg/group/keys.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"

#include "engine/hash.h"
#include "pg/group/short_string.h"
#include "pg/support/datum.h"
#include "pg/support/privileges.h"

#define NOT_NULL_BIT (UINT64CONST(1) << 32)
#define LONG_STRING_MARK PG_UINT64_MAX
#define MAX_FIXED_BYTES 16

typedef struct KeyCodec
{
	/* Fills the key's words, and any kept value, in each row. */
	void (*encode)(KeyColumn *key, const KeyLayout *layout, const Column *column,
				   int rows, Keys *keys);

	/* For words that are not zero and have no kept value, so say everything. */
	Datum (*decode)(const KeyColumn *key, const uint64 *words);
} KeyCodec;

struct KeyColumn
{
	const KeyCodec *codec;
	KeyEquality equality;
	int16 length;
	bool by_value;
	int first_word;
	int word_count;
	int place; /* of its kept value; -1 if it never has one */

	/* For KEY_BY_OPERATOR. */
	Oid collation;
	FmgrInfo hash;
	FmgrInfo equals;
};

static void
encode_small(KeyColumn *key, const KeyLayout *layout, const Column *column, int rows,
			 Keys *keys)
{
	uint64 *words = keys->words + key->first_word;
	uint64 mask = PG_UINT64_MAX >> spare_bits(key->length);
	Size stride = layout->words;

	for (int row = 0; row < rows; row++)
		words[row * stride] = (column->values[row] & mask) | NOT_NULL_BIT;
	for (int row = 0; row < rows && column->has_nulls; row++)
		words[row * stride] &= (uint64) column->nulls[row] - 1;
}

static Datum
decode_small(const KeyColumn *key, const uint64 *words)
{
	return (Datum) datum_get_integer(words[0], spare_bits(key->length));
}

static void
encode_fixed(KeyColumn *key, const KeyLayout *layout, const Column *column, int rows,
			 Keys *keys)
{
	uint64 *words = keys->words + key->first_word;
	Size stride = layout->words;

	for (int row = 0; row < rows; row++, words += stride)
	{
		words[0] = !column_is_null(column, row);
		if (key->by_value)
			words[1] = column->values[row];
		else
		{
			words[1] = words[key->word_count - 1] = 0;
			if (words[0] != 0)
				memcpy(words + 1, DatumGetPointer(column->values[row]), key->length);
		}
	}
}

static Datum
decode_fixed(const KeyColumn *key, const uint64 *words)
{
	return key->by_value ? (Datum) words[1] : PointerGetDatum(words + 1);
}

/* Makes all of "values" valid, unless they are already. */
static inline void
start_keeping(const KeyLayout *layout, int rows, Keys *keys)
{
	for (int i = 0; !keys->has_values && i < rows * layout->values; i++)
		keys->values[i] = NULL_DATUM;
	keys->has_values = true;
}

/* Keeps a value beside a row's words. */
static inline void
keep_value(int place, const KeyLayout *layout, int rows, Keys *keys, int row,
		   Datum value)
{
	start_keeping(layout, rows, keys);
	keys->values[row * layout->values + place] = (NullableDatum){value, false};
}

/*
 * Fills a string's words.  Returns true if it is long, so that they hold only a hash.
 */
static bool
reduce_string(Datum value, uint64 *words)
{
	bytea *plain = needs_detoasting(value) ? DatumGetByteaPP(value)
										   : (bytea *) DatumGetPointer(value);
	Size size = VARSIZE_ANY_EXHDR(plain);

	if (size <= SHORT_STRING_MAX)
		short_string_pack(VARDATA_ANY(plain), size, words);
	else
	{
		CHECK_FOR_INTERRUPTS();
		words[0] = LONG_STRING_MARK;
		words[1] = hash_string(VARDATA_ANY(plain), size);
	}
	if (PointerGetDatum(plain) != value)
		pfree(plain);
	return size > SHORT_STRING_MAX;
}

static void
encode_string(KeyColumn *key, const KeyLayout *layout, const Column *column, int rows,
			  Keys *keys)
{
	uint64 *words = keys->words + key->first_word;
	Size stride = layout->words;
	bool has_nulls = column->has_nulls;
	bool has_headroom = column->has_headroom;

	for (int row = 0; row < rows; row++, words += stride)
	{
		Datum value = column->values[row];

		if (has_nulls && column->nulls[row])
			words[0] = words[1] = 0;
		else if (has_headroom && short_string_pack_quickly(value, words))
			continue;
		else if (row > 0 && value == column->values[row - 1])
		{
			/* A time bucket or a lookup gives many rows the very same value. */
			memcpy(words, words - stride, SHORT_STRING_BYTES);
			if (words[0] == LONG_STRING_MARK)
				keep_value(key->place, layout, rows, keys, row, value);
		}
		else if (reduce_string(value, words))
			keep_value(key->place, layout, rows, keys, row, value);
	}
}

static Datum
decode_string(const KeyColumn *key, const uint64 *words)
{
	return short_string_unpack(words);
}

/* Hashes a value by the key's operator, or by its bytes if it is no varlena. */
static uint64
hash_key_value(KeyColumn *key, const KeyLayout *layout, Datum value)
{
	if (key->equality == KEY_BY_BYTES)
		return hash_string(DatumGetPointer(value),
						   datumGetSize(value, key->by_value, key->length));

	MemoryContext caller = MemoryContextSwitchTo(layout->work->row_memory);
	uint32 hash = DatumGetUInt32(FunctionCall1Coll(&key->hash, key->collation, value));

	MemoryContextSwitchTo(caller);
	workspace_tidy(layout->work);
	return hash;
}

/* Keeps each value of a column.  This is all that a carried key needs. */
static void
keep_column(KeyColumn *key, const KeyLayout *layout, const Column *column, int rows,
			Keys *keys)
{
	NullableDatum *values = keys->values + key->place;
	Size stride = layout->values;

	if (stride > 1)
		start_keeping(layout, rows, keys);
	keys->has_values = true;
	for (int row = 0; row < rows; row++)
	{
		values[row * stride].value = column->values[row];
		values[row * stride].isnull = column_is_null(column, row);
	}
}

static void
encode_hashed(KeyColumn *key, const KeyLayout *layout, const Column *column, int rows,
			  Keys *keys)
{
	uint64 *words = keys->words + key->first_word;
	Size stride = layout->words;
	uint64 word = 0; /* of the last value; 0 if there is none */
	Datum last = 0;

	keep_column(key, layout, column, rows, keys);
	for (int row = 0; row < rows; row++)
	{
		if (column_is_null(column, row))
			word = 0;
		else if (word == 0 || column->values[row] != last)
		{
			CHECK_FOR_INTERRUPTS();
			last = column->values[row];
			word = NOT_NULL_BIT | hash_key_value(key, layout, last);
		}
		words[row * stride] = word;
	}
}

static const KeyCodec small_codec = {encode_small, decode_small};
static const KeyCodec fixed_codec = {encode_fixed, decode_fixed};
static const KeyCodec string_codec = {encode_string, decode_string};
static const KeyCodec hashed_codec = {encode_hashed, NULL};
static const KeyCodec carried_codec = {keep_column, NULL};

static void
choose_codec(KeyColumn *key)
{
	if (key->equality == KEY_CARRIED)
	{
		key->codec = &carried_codec;
		key->word_count = 0;
	}
	else if (key->equality != KEY_BY_BYTES || key->length < -1 ||
			 key->length > MAX_FIXED_BYTES)
	{
		key->codec = &hashed_codec;
		key->word_count = 1;
	}
	else if (key->length == -1)
	{
		key->codec = &string_codec;
		key->word_count = SHORT_STRING_WORDS;
	}
	else if (key->by_value && key->length <= 4)
	{
		key->codec = &small_codec;
		key->word_count = 1;
	}
	else
	{
		key->codec = &fixed_codec;
		key->word_count = 1 + (key->length + 7) / 8;
	}
}

static void
find_operator_functions(KeyColumn *key, const KeySpec *spec)
{
	Oid hash;

	if (!get_op_hash_functions(spec->equals, &hash, NULL))
		elog(ERROR, "could not find hash function for hash operator %u", spec->equals);
	key->collation = exprCollation((Node *) spec->expression);
	fmgr_info(hash, &key->hash);
	fmgr_info(get_opcode(spec->equals), &key->equals);
}

/* Chooses the codecs for the spec's keys, and allocates in the current context. */
void
key_layout_init(KeyLayout *layout, const GroupingSpec *spec, Workspace *work)
{
	ListCell *cell;

	*layout =
		(KeyLayout){.work = work,
					.column_count = list_length(spec->keys),
					.columns = palloc0(list_length(spec->keys) * sizeof(KeyColumn))};
	foreach (cell, spec->keys)
	{
		const KeySpec *key_spec = lfirst(cell);
		KeyColumn *key = &layout->columns[foreach_current_index(cell)];

		key->equality = key_spec->equality;
		get_typlenbyval(exprType((Node *) key_spec->expression), &key->length,
						&key->by_value);
		if (OidIsValid(key_spec->equals))
			check_right_to_execute(get_opcode(key_spec->equals), GetUserId(),
								   OBJECT_FUNCTION);
		if (key->equality == KEY_BY_OPERATOR)
			find_operator_functions(key, key_spec);
		choose_codec(key);
		key->first_word = layout->words;
		key->place = key->codec == &small_codec || key->codec == &fixed_codec
						 ? -1
						 : layout->values++;
		layout->words += key->word_count;
	}
	layout->words += spec->sets != NIL;
}

/* Makes room for the keys of some rows, in the current context. */
Keys
keys_allocate(const KeyLayout *layout, int rows)
{
	return (Keys){palloc0((Size) rows * layout->words * sizeof(uint64)),
				  palloc((Size) rows * layout->values * sizeof(NullableDatum)), false};
}

/*
 * Encodes key "number" of each row.  Clear has_values before the first key.  Kept
 * values point into the column.
 */
void
keys_encode(const KeyLayout *layout, int number, const Column *column, int rows,
			Keys *keys)
{
	KeyColumn *key = &layout->columns[number];

	key->codec->encode(key, layout, column, rows, keys);
}

static inline bool
has_kept_value(const KeyColumn *column, Keys key)
{
	return key.has_values && column->place >= 0 && !key.values[column->place].isnull;
}

/* Compares two kept values by the key's operator or by their bytes. */
static bool
values_equal(KeyColumn *key, const KeyLayout *layout, Datum a, Datum b)
{
	Size size = datumGetSize(a, key->by_value, key->length);

	/* Equal bytes are equal by any hashable operator, and need no detoasting. */
	if (key->by_value ? a == b
					  : size == datumGetSize(b, false, key->length) &&
							memcmp(DatumGetPointer(a), DatumGetPointer(b), size) == 0)
		return true;

	MemoryContext caller = MemoryContextSwitchTo(layout->work->row_memory);
	bool equal =
		key->equality == KEY_BY_BYTES
			? datum_image_eq(a, b, key->by_value, key->length)
			: DatumGetBool(FunctionCall2Coll(&key->equals, key->collation, a, b));

	MemoryContextSwitchTo(caller);
	workspace_tidy(layout->work);
	return equal;
}

/* Says whether two keys with equal words are equal in their kept values too. */
bool
key_values_equal(const KeyLayout *layout, Keys first, Keys second)
{
	for (int i = 0; i < layout->column_count; i++)
	{
		KeyColumn *key = &layout->columns[i];

		if (key->equality == KEY_CARRIED || !has_kept_value(key, first))
			continue;
		Assert(has_kept_value(key, second));
		if (!values_equal(key, layout, first.values[key->place].value,
						  second.values[key->place].value))
			return false;
	}
	return true;
}

/* Fills every place of "to", with copies in the current context. */
void
key_copy_values(const KeyLayout *layout, Keys from, NullableDatum *to)
{
	for (int i = 0; i < layout->column_count; i++)
	{
		const KeyColumn *key = &layout->columns[i];

		if (has_kept_value(key, from))
			to[key->place] = (NullableDatum){
				datumCopy(from.values[key->place].value, key->by_value, key->length),
				false};
		else if (key->place >= 0)
			to[key->place] = NULL_DATUM;
	}
}

/*
 * Makes the keys that a grouping set sees, which are NULL but for the "kept" columns.
 */
void
keys_restrict(const KeyLayout *layout, Keys from, int rows, const List *kept,
			  int set_number, Keys *to)
{
	ListCell *cell;

	memset(to->words, 0, (Size) rows * layout->words * sizeof(uint64));
	to->has_values = false;
	for (int row = 0; row < rows; row++)
	{
		Keys whole = key_of_row(layout, from, row);
		uint64 *words = key_of_row(layout, *to, row).words;

		words[layout->words - 1] = set_number;
		foreach (cell, kept)
		{
			const KeyColumn *key = &layout->columns[lfirst_int(cell)];

			for (int i = key->first_word; i < key->first_word + key->word_count; i++)
				words[i] = whole.words[i];
			if (has_kept_value(key, whole))
				keep_value(key->place, layout, rows, to, row,
						   whole.values[key->place].value);
		}
	}
}

/* Turns a key back into values, which point into it or into the current context. */
void
key_decode(const KeyLayout *layout, Keys key, Datum *values, bool *nulls)
{
	for (int i = 0; i < layout->column_count; i++)
	{
		const KeyColumn *column = &layout->columns[i];
		const uint64 *words = key.words + column->first_word;

		nulls[i] = false;
		if (has_kept_value(column, key))
			values[i] = key.values[column->place].value;
		else if (column->word_count > 0 && words[0] != 0)
			values[i] = column->codec->decode(column, words);
		else
			nulls[i] = true;
	}
}

/* Returns the bytes that key_values_write takes: a flag per place, and the values. */
Size
key_values_size(const KeyLayout *layout, Keys key)
{
	Size size = layout->values;

	for (int i = 0; i < layout->column_count && key.has_values; i++)
	{
		const KeyColumn *column = &layout->columns[i];

		if (has_kept_value(column, key))
			size += datumEstimateSpace(key.values[column->place].value, false,
									   column->by_value, column->length);
	}
	return size;
}

/* Writes a key's kept values, and returns the end of what it wrote. */
char *
key_values_write(const KeyLayout *layout, Keys key, char *out)
{
	for (int i = 0; i < layout->column_count; i++)
	{
		const KeyColumn *column = &layout->columns[i];

		if (column->place >= 0)
			*out++ = (char) has_kept_value(column, key);
		if (has_kept_value(column, key))
			datumSerialize(key.values[column->place].value, false, column->by_value,
						   column->length, &out);
	}
	return out;
}

/* Reads them back into row "row" of "rows", with copies in the current context. */
char *
key_values_read(const KeyLayout *layout, char *in, int row, int rows, Keys *keys)
{
	for (int place = 0; place < layout->values; place++)
	{
		bool is_null;

		if (*in++)
			keep_value(place, layout, rows, keys, row, datumRestore(&in, &is_null));
	}
	return in;
}
