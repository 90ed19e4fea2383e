/*
 * text.c
 *	  Sketches as people carry them in text: quoted, padded, in hex or in base64.
 *
 * Anything beyond ASCII is taken to be UTF-8.
 */
#include "format/foreign/text.h"

/* Redshift's own quotes, inside those of a CSV field, inside those of JSON. */
#define MAX_QUOTINGS 3

#define NO_DIGIT 0xff

/* Spaces that come along from files and web pages: a byte-order mark among them. */
static const char *const wide_spaces[] = {"\xef\xbb\xbf", "\xc2\xa0", "\xe2\x80\x8b"};

static inline bool
is_ascii_space(uint8_t byte)
{
	return byte == ' ' || (byte >= '\t' && byte <= '\r');
}

static inline bool
read_space(Reader *text)
{
	if (text->left > 0 && is_ascii_space(text->next[0]))
		return read_byte(text) != 0;
	for (size_t i = 0;
		 i < HLL_LENGTH(wide_spaces) && text->left > 0 && text->next[0] >= 0x80; i++)
	{
		if (read_literal(text, wide_spaces[i]))
			return true;
	}
	return false;
}

void
text_skip_space(Reader *text)
{
	while (read_space(text))
		;
}

static Reader
trimmed(Reader text)
{
	text_skip_space(&text);
	for (size_t size = 1; size <= HLL_MIN(text.left, 3); size++)
	{
		Reader end = reader_of(text.next + text.left - size, size);

		if (read_space(&end) && end.left == 0)
		{
			text.left -= size;
			size = 0;
		}
	}
	return text;
}

/* Undoes the doubled quotes of CSV and SQL, and the escapes of JSON and Python. */
static Reader
unescaped(Reader text, uint8_t quote, uint8_t *room)
{
	static const char *const escapes[][2] = {
		{"\\\\", "\\"}, {"\\\"", "\""}, {"\\/", "/"},	  {"\\n", "\n"},
		{"\\r", "\r"},	{"\\t", "\t"},	{"\\u003d", "="}, {"\\u002B", "+"},
	};
	size_t size = 0;

	while (text.left > 0)
	{
		size_t i = text.next[0] == '\\' ? 0 : HLL_LENGTH(escapes);

		while (i < HLL_LENGTH(escapes) && !read_literal(&text, escapes[i][0]))
			i++;
		if (i < HLL_LENGTH(escapes))
			room[size++] = (uint8_t) escapes[i][1][0];
		else if ((room[size++] = read_byte(&text)) == quote)
			read_literal(&text, (char[]){(char) quote, '\0'});
	}
	return reader_of(room, size);
}

/* Takes off the space and the quotes around a text, which it overwrites. */
Reader
text_unwrap(uint8_t *text, size_t size)
{
	Reader rest = trimmed(reader_of(text, size));

	for (int depth = 0; depth < MAX_QUOTINGS && rest.left >= 2; depth++)
	{
		Reader inside = rest;
		uint8_t quote = rest.next[--inside.left];
		uint8_t first = read_byte(&inside);

		/* A letter goes before SQL's X'..' and E'..', and Python's b'..'. */
		if (first != 0 && strchr("XxEeb", first) != NULL)
			first = read_byte(&inside);
		if (first != quote || (quote != '"' && quote != '\''))
			break;
		rest = trimmed(unescaped(inside, quote, text));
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

	do
	{
		while (text->left > 0 && values[text->next[0]] != NO_DIGIT)
		{
			packed.spare = packed.spare << bits | values[read_byte(text)];
			packed.spare_bits += bits;
			if (packed.spare_bits >= 8)
			{
				packed.spare_bits -= 8;
				room[packed.bytes.left++] =
					(uint8_t) (packed.spare >> packed.spare_bits);
			}
		}
	} while (read_space(text));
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

/* Returns false if the text is not hex.  An odd number of digits sets "failed". */
static bool
decode_hex(Reader text, uint8_t *room, Reader *bytes)
{
	uint8_t values[256];

	/* COPY's text format doubles the backslash. */
	(void) (read_literal(&text, "\\x") || read_literal(&text, "\\\\x") ||
			read_literal(&text, "0x") || read_literal(&text, "0X"));

	/* Spark prints bytes as [02 01 07]. */
	if (text.left > 0 && text.next[text.left - 1] == ']' && read_literal(&text, "["))
		text.left--;
	digit_values(values, "0123456789abcdef", "0123456789ABCDEF");

	Packed packed = pack_digits(&text, values, 4, room);

	*bytes = packed.bytes;
	bytes->failed = packed.spare_bits != 0;
	return text.left == 0;
}

/* Standard or URL-safe, padded or not.  "room" must be as long as the text. */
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

/* As hex if it has only such digits, and else as base64.  "room" is as above. */
Status
text_decode(Reader text, uint8_t *room, Reader *bytes)
{
	if (!decode_hex(text, room, bytes))
		return text_decode_base64(text, room, bytes);
	HLL_REQUIRE(!bytes->failed, "The hex text has an odd number of digits.");
	return HLL_SUCCESS;
}

/*
 * An Importer for an unwrapped text of any format, unless it is JSON.  Hex digits are
 * base64 too, so what the format refuses as the one it is offered as the other.
 */
Status
text_import(const ForeignFormat *format, Sketch *sketch, Reader text)
{
	if (format->import_text != NULL)
		return format->import_text(sketch, text);
	HLL_REQUIRE(format->import != NULL, "The text is not a JSON object.");

	uint8_t *room = allocate(&sketch->allocator, text.left + 1);
	Reader bytes;
	Status status = text_decode(text, room, &bytes);

	if (status.code == HLL_OK)
		status = foreign_import(format, sketch, bytes);
	if (status.code != HLL_OK && decode_hex(text, room, &bytes) &&
		text_decode_base64(text, room, &bytes).code == HLL_OK)
	{
		sketch_reset(sketch, BLANK_SHAPE);
		if (foreign_import(format, sketch, bytes).code == HLL_OK)
			status = HLL_SUCCESS;
	}
	sketch->allocator.release(room);
	return status;
}
