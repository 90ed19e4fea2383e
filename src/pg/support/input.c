/*
 * input.c
 *	  Checking bytes that come from outside, and saying what they are instead.
 *
 * A sketch that was spelled wrongly on its way here can be spelled back.  A hint
 * gives SQL that does so, but only after we have done it and found a sketch.
 */
#include "pg/support/input.h"

#include "utils/builtins.h"

#include "format/foreign/text.h"
#include "pg/support/datum.h"

#define HEX_DIGITS "0123456789abcdefABCDEF"
#define WHITESPACE " \t\r\n"
#define DRUID_VERSION 1

/* The decoders below return NULL, not an error, for text that is not theirs. */

/*
 * A hint names SQL's decode(), which forgives less than our own decoders do.  So
 * they are given only whole groups of plain digits, with space between groups.
 */
static bytea *
decode_groups(const char *text, const char *digits, size_t group,
			  Status (*decode)(Reader text, uint8 *room, Reader *bytes))
{
	for (const char *next = text + strspn(text, WHITESPACE); *next != '\0';)
	{
		size_t run = strspn(next, digits);

		if (run == 0 || run % group != 0)
			return NULL;
		next += run + strspn(next + run, WHITESPACE);
	}

	size_t size = strlen(text);
	bytea *value = palloc(VARHDRSZ + size);
	Reader bytes;

	if (decode(reader_of((const uint8 *) text, size), (uint8 *) VARDATA(value), &bytes)
			.code != HLL_OK)
		return NULL;
	SET_VARSIZE(value, VARHDRSZ + bytes.left);
	return value;
}

static bytea *
from_hex(const char *text)
{
	return decode_groups(text, HEX_DIGITS, 2, text_decode);
}

static bytea *
from_0x_hex(const char *text)
{
	return pg_strncasecmp(text, "0x", 2) == 0 ? from_hex(text + 2) : NULL;
}

static bytea *
from_x_hex(const char *text)
{
	return text[0] == 'x' ? from_hex(text + 1) : NULL;
}

/* What a text COPY or an E'' string makes of \x138b: the byte 0x13, then "8b". */
static bytea *
from_hex_after_a_byte(const char *text)
{
	return from_hex(psprintf("%02x%s", (uint8) text[0], text + 1));
}

static bytea *
from_base64(const char *text)
{
	return decode_groups(text, BASE64_LETTERS "+/=", 4, text_decode_base64);
}

/* Either of bytea's text forms. */
static bytea *
from_bytea_text(const char *text)
{
	if (text[0] == '\\' && text[1] == 'x')
		return from_hex(text + 2);
	for (const char *next = strchr(text, '\\'); next != NULL;
		 next = strchr(next + 2, '\\'))
	{
		if (next[1] != '\\' && (next[1] > '3' || strspn(next + 1, "01234567") < 3))
			return NULL;
	}
	return DatumGetByteaP(DirectFunctionCall1(byteain, CStringGetDatum(text)));
}

typedef struct Spelling
{
	bytea *(*decode)(const char *text);
	const char *cause;
	const char *sql; /* what "decode" does; each %s is the text */
} Spelling;

static const Spelling spellings[] = {
	{from_hex, "It is hex text without the leading \\x.", "decode(%s, 'hex')"},
	{from_0x_hex, "It is hex text that starts with 0x in place of \\x.",
	 "decode(substr(%s, 3), 'hex')"},
	{from_x_hex, "It is hex text that has lost its leading backslash.",
	 "decode(substr(%s, 2), 'hex')"},
	{from_hex_after_a_byte,
	 "It is hex text whose \\x was read as an escape, as a text COPY does unless the backslash is doubled.",
	 "decode(to_hex(ascii(%s)) || substr(%s, 2), 'hex')"},
	{from_base64, "It is base64 text.", "decode(%s, 'base64')"},
	{from_bytea_text,
	 "It is a sketch's text in place of its bytes, as when its backslashes are doubled.",
	 "%s::bytea"},
};

typedef struct Explanation
{
	const char *detail;
	const char *hint;
} Explanation;

/*
 * No writer uses a threshold above the longest list, but hex digits read as one.
 * The decoders let it pass, as such bytes may be in a table and must still open.
 */
static Status
validate(const bytea *value)
{
	Header header;

	HLL_TRY(stored_validate(VARLENA_BYTES(value), &current_allocator));
	HLL_TRY(stored_header(VARLENA_BYTES(value), &header));
	HLL_REQUIRE(!shape_is_classic(header.shape) ||
					shape_expthresh(header.shape) <= MAX_EXPLICIT_COUNT,
				"The explicit threshold is above 131072.");
	return HLL_SUCCESS;
}

static bool
is_sketch(const bytea *value)
{
	return value != NULL && validate(value).code == HLL_OK;
}

/* SQL that makes a sketch of these bytes, given SQL for them; or NULL. */
static char *
sql_for_sketch(const bytea *value, const char *sql_for_bytes)
{
	if (value == NULL || VARSIZE_ANY_EXHDR(value) == 0)
		return NULL;
	if (is_sketch(value))
		return psprintf("%s::hll", sql_for_bytes);

	const ForeignFormat *format =
		foreign_guess_format(reader_of(VARLENA_BYTES(value)), &current_allocator);

	/* Druid's older layout has no signature, and almost any few bytes pass for it. */
	if (format == NULL ||
		(format->import == druid_import && VARDATA_ANY(value)[0] != DRUID_VERSION))
		return NULL;
	return psprintf("hll_import(%s, '%s')", sql_for_bytes, foreign_name(format));
}

/* The bytes as a string, or NULL if there are none or one is zero. */
static char *
as_string(const bytea *value)
{
	size_t size = VARSIZE_ANY_EXHDR(value);

	if (size == 0 || memchr(VARDATA_ANY(value), 0, size) != NULL)
		return NULL;
	return pnstrdup(VARDATA_ANY(value), size);
}

static Explanation
explain_refusal(const bytea *value, const char *written, Status status)
{
	bool is_verbatim = written != NULL && strchr(written, '\\') == NULL;
	const char *text_sql = is_verbatim ? "value" : "convert_from(value::bytea, 'UTF8')";
	const char *text = as_string(value);
	const char *sql;

	for (size_t i = 0; text != NULL && i < lengthof(spellings); i++)
	{
		const Spelling *spelling = &spellings[i];

		/* Text with no escapes would only come back as itself. */
		if (spelling->decode == from_bytea_text && strchr(text, '\\') == NULL)
			continue;
		sql = sql_for_sketch(spelling->decode(text),
							 psprintf(spelling->sql, text_sql, text_sql));
		if (sql != NULL)
			return (Explanation){spelling->cause, psprintf("Use %s.", sql)};
	}
	if (status.code != HLL_OK && (sql = sql_for_sketch(value, "value::bytea")) != NULL)
		return (Explanation){"It is another system's sketch.",
							 psprintf("Use %s.", sql)};

	/* The parser takes the literal in sketch || 'abc' for a second sketch. */
	if (is_verbatim)
		return (Explanation){
			"It is not the text of a sketch, which starts with \\x.",
			"The operator || merges two sketches. To add a value to one, use hll_add(sketch, value), or sketch || hll_hash_text(value) if it was filled that way."};

	Header header;

	return (Explanation){
		status.detail,
		stored_header(VARLENA_BYTES(value), &header).code == HLL_MALFORMED &&
				VARSIZE_ANY_EXHDR(value) >= STORED_HEADER_SIZE
			? "Check that the value was copied whole. Use hll_import() for a sketch from another system."
			: "Check that the value was copied whole."};
}

/*
 * Hex digits can pass for the rest of a classic sketch.  Most give a threshold
 * that is refused, but the digits A to F make sound ones.  Those spell a precision
 * of 10 or more, where a register takes two bytes, so a value too short to spell
 * one is a small sketch in its own right.
 */
static bool
has_lost_its_escape(const bytea *value)
{
	const char *bytes = VARDATA_ANY(value);
	const size_t shortest = 1 + 2 * (STORED_HEADER_SIZE - 1 + 2);

	if (VARSIZE_ANY_EXHDR(value) < shortest || !isxdigit((uint8) bytes[1]) ||
		!isxdigit((uint8) bytes[2]))
		return false;

	const char *text = as_string(value);

	return text != NULL && is_sketch(from_hex_after_a_byte(text));
}

/*
 * Reports bytes that are not a sketch, and returns false if that was a soft error.
 * "written" is the text that they were read from, or NULL if they came as bytes.
 */
bool
check_input(const bytea *value, const char *written, struct Node *escontext)
{
	Status status = validate(value);

	if (status.code == HLL_OK && !has_lost_its_escape(value))
		return true;

	Explanation explanation = explain_refusal(value, written, status);

	errsave(escontext, errcode(bad_sketch_sqlstate(status)),
			errmsg("invalid hll value"), errdetail_internal("%s", explanation.detail),
			errhint("%s", explanation.hint));
	return false;
}

/*
 * Drivers pass a sketch that they have fetched as untyped text, which would be
 * added as one value.  "instead" names what merges sketches.
 */
void
check_literal_is_not_sketch(const char *literal, size_t size, const char *instead)
{
	if (size < STORED_HEADER_SIZE ||
		(literal[0] != '\\' && STORED_VERSION(literal) != CLASSIC_VERSION &&
		 STORED_VERSION(literal) != COMPACT_VERSION))
		return;
	if (is_sketch(from_bytea_text(pnstrdup(literal, size))))
		ereport(
			ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
			errmsg("cannot add a sketch to a sketch as a value"),
			errdetail("The untyped value is the text of a sketch."),
			errhint("Use %s to merge sketches, or cast the value to text to add it.",
					instead));
}
