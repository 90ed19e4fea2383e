/*
 * text.c
 *	  Sketches as people carry them in text: quoted, escaped, in hex or in base64.
 *
 * This file reads every spelling that can mean only one thing, and diagnose.c words
 * the error for the rest.  A text is first unwrapped, and then decoded to bytes.
 */
#include "format/foreign/text.h"

/* Redshift's own quotes, inside those of a CSV field, of JSON and of SQL. */
#define MAX_QUOTINGS 4

/* Hex that was put in base64 twice. */
#define MAX_ENCODINGS 3

#define NO_DIGIT 0xff

/* What may follow a backslash: in a string, in printed bytes, and in a bytea. */
#define STRING_ESCAPES "\\\"'/nrtu"
#define BYTE_ESCAPES "\\\"'abfnrtvx0123"
#define BYTEA_ESCAPES "\\0123"

static inline bool
is_space(uint8_t byte)
{
	return byte == ' ' || (byte >= '\t' && byte <= '\r');
}

static inline bool
starts_with_one_of(Reader text, const char *alphabet)
{
	return text.left > 0 && text.next[0] != 0 && strchr(alphabet, text.next[0]) != NULL;
}

/* Is this all visible ASCII and spaces, as no system's sketch is? */
bool
text_is_printable(Reader text)
{
	read_literal(&text, "\xef\xbb\xbf"); /* a byte-order mark */
	while (text.left > 0 &&
		   (is_space(*text.next) || (*text.next > ' ' && *text.next <= '~')))
		read_byte(&text);
	return text.left == 0;
}

/* The spaces that come along from files and web pages, and the byte-order mark. */
static bool
is_wide_space(uint32_t point)
{
	return point == 0xa0 || (point >= 0x2000 && point <= 0x200d) || point == 0x202f ||
		   point == 0x2060 || point == 0x3000 || point == 0xfeff;
}

/* Reads a character of two or three bytes of UTF-8, or else one byte as Latin-1. */
static uint32_t
read_character(Reader *text)
{
	uint32_t point = read_byte(text);
	size_t more = point >> 5 == 6 ? 1 : point >> 4 == 14 ? 2 : 0;

	if (more == 0 || more > text->left || text->next[0] >> 6 != 2 ||
		text->next[more - 1] >> 6 != 2)
		return point;
	for (point &= 0x3f >> more; more > 0; more--)
		point = point << 6 | (read_byte(text) & 0x3f);
	return point;
}

/*
 * Makes wide spaces plain, in place.  So too a word processor's curly quotes, unless
 * there are straight ones, whose strings could hold them.
 */
static Reader
with_plain_characters(uint8_t *room, size_t size)
{
	bool straighten = memchr(room, '"', size) == NULL;
	uint8_t *out = room;

	for (Reader text = reader_of(room, size); text.left > 0;)
	{
		const uint8_t *start = text.next;
		uint32_t point = *start < 0x80 ? read_byte(&text) : read_character(&text);

		if (is_wide_space(point))
			*out++ = ' ';
		else if (straighten && point >= 0x2018 && point <= 0x201f)
			*out++ = point < 0x201c ? '\'' : '"';
		else
			while (start < text.next)
				*out++ = *start++;
	}
	return reader_of(room, out - room);
}

void
text_skip_space(Reader *text)
{
	while (text->left > 0 && is_space(text->next[0]))
		read_byte(text);
}

static Reader
trimmed(Reader text)
{
	text_skip_space(&text);
	while (text.left > 0 && is_space(text.next[text.left - 1]))
		text.left--;
	return text;
}

/* Reads a number of exactly so many digits, in base 8 or 16; or returns -1. */
static int
read_digits(Reader *text, int count, int base)
{
	int number = 0;

	for (; count > 0; count--)
	{
		if (!starts_with_one_of(*text, base == 8 ? "01234567" : HEX_DIGITS))
			return -1;

		int digit = read_byte(text);

		number =
			number * base + (digit <= '9' ? digit - '0' : (digit | ' ') - 'a' + 10);
	}
	return number;
}

/* Reads what follows a backslash.  Returns the byte that it stands for, or -1. */
static int
read_escape(Reader *text, const char *escapes)
{
	static const char controls[] = "abtnvfr"; /* from \a, in the order of their codes */

	if (!starts_with_one_of(*text, escapes))
		return -1;
	if (starts_with_one_of(*text, "0123"))
		return read_digits(text, 3, 8);
	if (read_literal(text, "x"))
		return read_digits(text, 2, 16);
	if (read_literal(text, "u"))
	{
		int point = read_digits(text, 4, 16);

		return is_wide_space(point) ? ' ' : point > 0 && point < 0x80 ? point : -1;
	}

	const char *control = strchr(controls, text->next[0]);
	int letter = read_byte(text);

	return control != NULL ? '\a' + (int) (control - controls) : letter;
}

/*
 * Undoes these escapes, and the doubling of this quote unless it is 0.  Any other
 * backslash is kept, and sets "failed".
 */
static Reader
unescaped(Reader text, const char *escapes, uint8_t quote, uint8_t *room)
{
	Reader result = reader_of(room, 0);

	while (text.left > 0)
	{
		int byte = read_byte(&text);
		Reader after = text;
		int meant = byte == '\\' ? read_escape(&after, escapes) : byte;

		if (meant >= 0)
			text = after;
		if (byte == quote)
			read_literal(&text, (char[]){(char) quote, '\0'});
		room[result.left++] = (uint8_t) (meant >= 0 ? meant : byte);
		result.failed |= meant < 0;
	}
	return result;
}

/* Is this bytes as a program prints them?  Hex has only one such escape. */
static bool
has_byte_escapes(Reader text)
{
	int count = 0;

	while (count < 2 && read_past(&text, '\\'))
	{
		count += starts_with_one_of(text, "x0123");
		read_byte(&text);
	}
	return count == 2;
}

/* Takes off the quotes around a text, and returns which they were; or returns 0. */
static uint8_t
strip_quotes(Reader *text)
{
	Reader inside = *text;

	if (read_literal(&inside, "bytearray(b") && inside.left > 0)
		inside.left--;
	else if (starts_with_one_of(inside, "XxEeb"))
		read_byte(&inside); /* SQL's X'..' and E'..', and Python's b'..' */
	if (inside.left < 2 || !starts_with_one_of(inside, "\"'") ||
		inside.next[0] != inside.next[inside.left - 1])
		return 0;
	*text = reader_of(inside.next + 1, inside.left - 2);
	return inside.next[0];
}

/*
 * Was this copied from between a string's quotes?  Then its first backslash or quote
 * is an escape or is doubled, as in no system's own text, but for JSON's empty key.
 */
static bool
is_inside_of_string(Reader text)
{
	while (text.left > 0 && text.next[0] != '"' && text.next[0] != '\\')
		read_byte(&text);
	if (read_literal(&text, "\\"))
		return starts_with_one_of(text, STRING_ESCAPES);
	return read_literal(&text, "\"\"") && !starts_with_one_of(trimmed(text), ":");
}

/* Takes the spaces, quotes and escapes of CSV, JSON, SQL and Python off a text, in
 * place. */
Reader
text_unwrap(uint8_t *text, size_t size)
{
	Reader rest = trimmed(with_plain_characters(text, size));

	for (int depth = 0; depth < MAX_QUOTINGS; depth++)
	{
		Reader inside = rest;
		uint8_t quote = strip_quotes(&inside);
		Reader innermost = inside;
		bool is_bytes = has_byte_escapes(inside);

		/* Printed bytes keep their last quotes, as any space within is one of them. */
		if (is_bytes ? quote == 0 || strip_quotes(&innermost) == 0
					 : quote == 0 && !is_inside_of_string(inside))
			break;
		inside = unescaped(inside, is_bytes ? "" : STRING_ESCAPES,
						   quote != 0 ? quote : '"', text);
		rest = trimmed(reader_of(inside.next, inside.left));
	}

	/* Python prints a JSON object with single quotes. */
	if (starts_with_one_of(rest, "{") && memchr(rest.next, '"', rest.left) == NULL)
	{
		for (size_t i = 0; i < rest.left; i++)
			text[i] = rest.next[i] == '\'' ? '"' : rest.next[i];
		rest.next = text;
	}
	return rest;
}

typedef struct Packed
{
	Reader bytes;
	int spare_bits;
	uint32_t spare;
} Packed;

/* Packs digits of so many bits into bytes, as far as there are digits and spaces. */
static Packed
pack_digits(Reader *text, const uint8_t *values, int bits, uint8_t *room)
{
	Packed packed = {.bytes = reader_of(room, 0)};

	while (text->left > 0 &&
		   (values[text->next[0]] != NO_DIGIT || is_space(text->next[0])))
	{
		uint8_t value = values[read_byte(text)];

		if (value == NO_DIGIT)
			continue;
		packed.spare = packed.spare << bits | value;
		packed.spare_bits += bits;
		if (packed.spare_bits >= 8)
		{
			packed.spare_bits -= 8;
			room[packed.bytes.left++] = (uint8_t) (packed.spare >> packed.spare_bits);
		}
	}
	packed.spare &= low_mask(packed.spare_bits);
	return packed;
}

/* Fills a table with the value of each byte in either of two alphabets. */
static void
digit_values(uint8_t values[256], const char *alphabet, const char *variant)
{
	memset(values, NO_DIGIT, 256);
	for (uint8_t i = 0; alphabet[i] != '\0'; i++)
		values[(uint8_t) alphabet[i]] = values[(uint8_t) variant[i]] = i;
}

/* Takes off what goes around hex digits.  Returns false if more than those is left. */
static bool
strip_to_hex_digits(Reader *text, uint8_t values[256])
{
	(void) (read_literal(text, "\\x") || read_literal(text, "0x") ||
			read_literal(text, "0X"));

	/* Spark prints bytes as [02 01 07]. */
	if (text->left > 0 && text->next[text->left - 1] == ']' && read_literal(text, "["))
		text->left--;
	digit_values(values, "0123456789abcdef", "0123456789ABCDEF");
	for (size_t i = 0; i < text->left; i++)
	{
		if (values[text->next[i]] == NO_DIGIT && !is_space(text->next[i]))
			return false;
	}
	return true;
}

/* Decodes hex in either case.  Fails with HLL_MISMATCH, and writes nothing, for other
 * text. */
Status
text_decode_hex(Reader text, uint8_t *room, Reader *bytes)
{
	uint8_t values[256];

	if (!strip_to_hex_digits(&text, values))
		return (Status){HLL_MISMATCH, NULL};

	Packed packed = pack_digits(&text, values, 4, room);

	HLL_REQUIRE(packed.spare_bits == 0, "The hex text has an odd number of digits.");
	*bytes = packed.bytes;
	return HLL_SUCCESS;
}

/* Decodes base64: standard or URL-safe, padded or not. */
Status
text_decode_base64(Reader text, uint8_t *room, Reader *bytes)
{
	uint8_t values[256];
	int padding = 0;

	digit_values(values, BASE64_LETTERS "+/", BASE64_LETTERS "-_");

	Packed packed = pack_digits(&text, values, 6, room);

	for (; read_literal(&text, "="); text_skip_space(&text))
		padding++;
	HLL_REQUIRE(text.left == 0, padding > 0
									? "The text goes on after its base64 padding."
									: "The text is neither hex nor base64.");
	HLL_REQUIRE(packed.spare_bits < 6 && packed.spare == 0 &&
					(padding == 0 || padding == packed.spare_bits / 2),
				"The base64 text has lost or gained a character.");
	*bytes = packed.bytes;
	return HLL_SUCCESS;
}

static Status
decode_escapes(Reader text, const char *escapes, uint8_t quote, uint8_t *room,
			   Reader *bytes)
{
	*bytes = unescaped(text, escapes, quote, room);
	HLL_REQUIRE(!bytes->failed, "The text has a backslash that starts no escape.");
	return HLL_SUCCESS;
}

/* Decodes the escape format of bytea, just as the server would. */
Status
text_decode_bytea_escapes(Reader text, uint8_t *room, Reader *bytes)
{
	return decode_escapes(text, BYTEA_ESCAPES, 0, room, bytes);
}

static Status
decode_once(Reader text, uint8_t *room, Reader *bytes)
{
	if (has_byte_escapes(text))
	{
		uint8_t quote = strip_quotes(&text);

		return decode_escapes(text, BYTE_ESCAPES, quote, room, bytes);
	}

	Status status = text_decode_hex(text, room, bytes);

	return status.code == HLL_MISMATCH ? text_decode_base64(text, room, bytes) : status;
}

/*
 * Decodes an unwrapped text: as escaped bytes, as hex if it has only such digits, or
 * else as base64.  What turns out to be more text is decoded again.
 */
Status
text_decode(Reader text, uint8_t *room, Reader *bytes)
{
	HLL_TRY(decode_once(text, room, bytes));
	for (int done = 1; bytes->left > 0 && text_is_printable(*bytes); done++)
		HLL_REQUIRE(done < MAX_ENCODINGS &&
						decode_once(text_unwrap(room, bytes->left), room, bytes).code ==
							HLL_OK &&
						bytes->left > 0,
					"The text decodes to more text, and not to a sketch's bytes.");
	return HLL_SUCCESS;
}

/*
 * An Importer for an unwrapped text of any format, unless it is JSON.  Hex digits are
 * base64 too, so what the format refuses as the one it is offered as the other.
 */
Status
text_import(const ForeignFormat *format, Sketch *sketch, Reader text)
{
	HLL_REQUIRE(format->json == NULL || memchr(text.next, '{', text.left) == NULL,
				"Other text comes before the JSON object.");
	if (format->import_text != NULL)
		return format->import_text(sketch, text);
	HLL_REQUIRE(format->import != NULL, "The text is not a JSON object.");

	uint8_t *room = allocate(&sketch->allocator, text.left + 1);
	Reader bytes;
	Status status = text_decode(text, room, &bytes);

	if (status.code == HLL_OK)
		status = foreign_import(format, sketch, bytes);
	if (status.code != HLL_OK &&
		text_decode_hex(text, room, &bytes).code != HLL_MISMATCH &&
		text_decode_base64(text, room, &bytes).code == HLL_OK)
	{
		sketch_reset(sketch, BLANK_SHAPE);
		if (foreign_import(format, sketch, bytes).code == HLL_OK)
			status = HLL_SUCCESS;
	}
	sketch->allocator.release(room);
	return status;
}
