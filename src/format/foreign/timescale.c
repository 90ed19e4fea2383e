/*
 * timescale.c
 *	  The text of the Timescale toolkit's hyperloglog.
 *
 *		(version:1,log:Dense(element_type:INT4,collation:None,precision:5,
 *			registers:[8,49,...,255]))
 *		(version:1,log:Sparse(num_compressed:7,element_type:TEXT,
 *			collation:Some(("pg_catalog","C")),compressed_bytes:28,precision:7,
 *			compressed:[136,...]))
 *
 * The lists are bytes.  The collation plays no part in the hash, and is not kept.
 */
#include "format/foreign/text.h"

#define LONGEST_NUMBER 5

#define WRONG_SYNTAX "The text does not have the form of the toolkit's output."

typedef struct Fields
{
	bool sparse;
	uint32_t key_count;
	uint32_t value_type;
	uint32_t byte_count;
	uint32_t precision;
	Reader bytes;
} Fields;

/*
 * For a type of pg_catalog, by its name in either case.  Types that PostgreSQL hashes
 * alike share a code, and the rarer ones are left unknown.
 */
uint32_t
timescale_value_type(Reader type_name)
{
	static const struct
	{
		const char *name;
		uint32_t code;
	} types[] = {
		{"int2", TIMESCALE_INTEGER},
		{"int4", TIMESCALE_INTEGER},
		{"int8", TIMESCALE_INTEGER},
		{"float4", TIMESCALE_FLOAT},
		{"float8", TIMESCALE_FLOAT},
		{"text", TIMESCALE_TEXT},
		{"varchar", TIMESCALE_TEXT},
		{"bpchar", TIMESCALE_TEXT},
		{"uuid", TIMESCALE_UUID},
		{"numeric", TIMESCALE_NUMERIC},
		{"date", TIMESCALE_DATE},
		{"timestamp", TIMESCALE_TIMESTAMP},
		{"timestamptz", TIMESCALE_TIMESTAMP},
	};

	for (size_t i = 0; i < HLL_LENGTH(types); i++)
	{
		Reader rest = type_name;

		if (read_any_case(&rest, types[i].name) && rest.left == 0)
			return types[i].code;
	}
	return 0;
}

static bool
accept(Reader *text, const char *token)
{
	text_skip_space(text);
	return read_literal(text, token);
}

static Status
wrong_syntax(const Reader *text)
{
	return (Status){HLL_MALFORMED, text->left == 0 ? TRUNCATED : WRONG_SYNTAX};
}

/* Punctuation and words; in "tokens", a space parts one from the next. */
static Status
expect(Reader *text, const char *tokens)
{
	for (text_skip_space(text); *tokens != '\0'; tokens++)
	{
		if (*tokens == ' ')
			text_skip_space(text);
		else if (!read_literal(text, (char[]){*tokens, '\0'}))
			return wrong_syntax(text);
	}
	return HLL_SUCCESS;
}

static Status
read_number(Reader *text, const char *after, uint32_t *number)
{
	HLL_TRY(expect(text, after));
	text_skip_space(text);
	return read_decimal(text, number) ? HLL_SUCCESS : wrong_syntax(text);
}

/* Gives what is between the quotes, with any escapes still in it. */
static Status
read_string(Reader *text, const char *after, Reader *content)
{
	HLL_TRY(expect(text, after));
	HLL_TRY(expect(text, "\""));
	*content = *text;
	for (int byte; (byte = read_byte(text)) != '"';)
	{
		HLL_REQUIRE(!text->failed, TRUNCATED);
		if (byte == '\\')
			read_byte(text);
	}
	content->left -= text->left + 1;
	return HLL_SUCCESS;
}

static Status
read_qualified_name(Reader *text, Reader *schema, Reader *name)
{
	HLL_TRY(read_string(text, "( (", schema));
	HLL_TRY(read_string(text, ",", name));
	return expect(text, ") )");
}

static Status
read_type_and_collation(Reader *text, Fields *fields)
{
	Reader schema;
	Reader name;

	HLL_TRY(expect(text, "element_type :"));
	if (accept(text, "Type"))
	{
		HLL_TRY(read_qualified_name(text, &schema, &name));
		if (read_literal(&schema, "pg_catalog") && schema.left == 0)
			fields->value_type = timescale_value_type(name);
	}
	else
	{
		name = read_while(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_");
		if (name.left == 0)
			return wrong_syntax(text);
		fields->value_type = timescale_value_type(name);
	}
	HLL_TRY(expect(text, ", collation :"));
	if (accept(text, "None"))
		return HLL_SUCCESS;
	HLL_TRY(expect(text, "Some"));
	return read_qualified_name(text, &schema, &name);
}

static Status
read_bytes(Reader *text, uint8_t *room, Reader *bytes)
{
	*bytes = reader_of(room, 0);
	while (!accept(text, "]"))
	{
		uint32_t byte;

		HLL_TRY(read_number(text, bytes->left == 0 ? "" : ",", &byte));
		HLL_REQUIRE(byte <= UINT8_MAX, "A number in the list is above 255.");
		room[bytes->left++] = (uint8_t) byte;
	}
	return HLL_SUCCESS;
}

static Status
read_fields(Reader text, uint8_t *room, Fields *fields)
{
	uint32_t version;

	HLL_TRY(read_number(&text, "( version :", &version));
	HLL_REQUIRE(version == 1, "The version is not 1.");
	HLL_TRY(expect(&text, ", log :"));
	fields->sparse = accept(&text, "Sparse");
	if (fields->sparse)
		HLL_TRY(read_number(&text, "( num_compressed :", &fields->key_count));
	HLL_TRY(expect(&text, fields->sparse ? "," : "Dense ("));
	HLL_TRY(read_type_and_collation(&text, fields));
	if (fields->sparse)
		HLL_TRY(read_number(&text, ", compressed_bytes :", &fields->byte_count));
	HLL_TRY(read_number(&text, ", precision :", &fields->precision));
	HLL_TRY(expect(&text, fields->sparse ? ", compressed : [" : ", registers : ["));
	HLL_TRY(read_bytes(&text, room, &fields->bytes));
	HLL_TRY(expect(&text, ") ) "));
	HLL_REQUIRE(text.left == 0, "Text is left over after the sketch.");
	return HLL_SUCCESS;
}

/*
 * The keys are in the order of their indexes, each as a signed difference from the
 * one before, with the sign in its lowest bit.  A difference of L bytes is shifted
 * left by L, and has a one in bit L - 1.
 */
static Status
import_keys(Sketch *sketch, const Fields *fields)
{
	Reader list = fields->bytes;
	uint32_t count = 0;
	uint32_t lowest = 0;
	int64_t key = 0;

	sketch_narrow(sketch, MAX_INDEX_BITS);
	for (; list.left > 0; count++)
	{
		int size = trailing_zeros(list.next[0] | 0x100) + 1;
		Reader number = read_span(&list, size);
		uint32_t index;

		HLL_REQUIRE(!number.failed && size <= LONGEST_NUMBER,
					"A number in the sparse list has an impossible length.");

		int64_t coded = (int64_t) (load_le_short(number.next, size) >> size);

		key += coded % 2 == 0 ? coded / 2 : -(coded + 1) / 2;
		HLL_REQUIRE(key >= 0 && key <= UINT32_MAX, "A sparse index is out of range.");
		HLL_TRY(import_flagged_key(sketch, (uint32_t) key, &index));
		HLL_REQUIRE(index >= lowest, "The sparse entries do not rise strictly.");
		lowest = index + 1;
	}
	HLL_REQUIRE(count == fields->key_count && fields->bytes.left == fields->byte_count,
				"The sparse list does not agree with its header.");
	return HLL_SUCCESS;
}

static Status
import_fields(Sketch *sketch, const Fields *fields)
{
	HLL_REQUIRE(origin_allows_precision(ORIGIN_TIMESCALE, fields->precision),
				"The precision is not between 4 and 18.");

	Shape shape = compact_shape(ORIGIN_TIMESCALE, (int) fields->precision);
	Reader registers = fields->bytes;

	shape.value_type = fields->value_type;
	sketch_reset(sketch, shape);
	if (fields->sparse)
		return import_keys(sketch, fields);

	/* The last byte means nothing. */
	registers.left -= registers.left > 0;
	return import_six_bit_registers(sketch, registers);
}

Status
timescale_import(Sketch *sketch, Reader text)
{
	uint8_t *room = allocate(&sketch->allocator, text.left / 2 + 1);
	Fields fields = {0};
	Status status = read_fields(text, room, &fields);

	if (status.code == HLL_OK)
		status = import_fields(sketch, &fields);
	sketch->allocator.release(room);
	return status;
}
