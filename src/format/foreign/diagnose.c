/*
 * diagnose.c
 *	  Saying what a value is, when it is not the sketch that it was taken for.
 *
 * All guessing about refused input is here: for the type hll, for hll_import and for
 * hll_import_text.  A remedy that gives SQL to spell a value back, or to drop some
 * bytes, has been tried on the value first.
 */
#include "format/foreign/diagnose.h"

#include <stdio.h>

#include "format/foreign/text.h"

/* These write a sentence of the diagnosis, and are true. */
#define SAY(sentence, ...) (snprintf(sentence, sizeof(sentence), __VA_ARGS__) >= 0)
#define CAUSE(value, ...) SAY((value)->diagnosis->cause, __VA_ARGS__)
#define REMEDY(value, ...) SAY((value)->diagnosis->remedy, __VA_ARGS__)

#define DRUID_VERSION 1

/* What format_of gives for our own sketches. */
static const char hll_name[] = "hll";

typedef struct Case
{
	const ForeignFormat *format; /* that was asked for; NULL for the type hll */
	Reader bytes;
	const char *text_sql; /* the value as text, for a remedy */
	const Allocator *allocator;
	Diagnosis *diagnosis;
	uint8_t *room; /* for any check to use; as long as the bytes */
} Case;

/* Returns true, having written the diagnosis, if the value is what it looks for. */
typedef bool (*Check)(const Case *value);

/* A way to write bytes as text that plain SQL can undo. */
typedef struct Spelling
{
	const char *prefix; /* NULL where the first byte stands for itself */
	TextDecoder decode;
	const char *sql; /* what undoes it; each %s is the text */
	const char *cause;
} Spelling;

#define BYTEA_TEXT                                                                     \
	"It is a sketch's text in place of its bytes, as when its backslashes are doubled."
#define ZERO_X_HEX "It is hex text that starts with 0x in place of \\x."

enum
{
	BYTEA_HEX,
	BYTEA_ESCAPE,
	EATEN_ESCAPE
};

static const Spelling spellings[] = {
	[BYTEA_HEX] = {"\\x", text_decode_hex, "%s::bytea", BYTEA_TEXT},
	[BYTEA_ESCAPE] = {"", text_decode_bytea_escapes, "%s::bytea", BYTEA_TEXT},
	[EATEN_ESCAPE] =
		{NULL, text_decode_hex,
		 "decode(lpad(to_hex(ascii(%s)), 2, '0') || substr(%s, 2), 'hex')",
		 "It is hex text whose \\x was read as an escape, as a text COPY does unless the backslash is doubled."},
	{"", text_decode_hex, "decode(%s, 'hex')",
	 "It is hex text without the leading \\x."},
	{"0x", text_decode_hex, "decode(substr(%s, 3), 'hex')", ZERO_X_HEX},
	{"0X", text_decode_hex, "decode(substr(%s, 3), 'hex')", ZERO_X_HEX},
	{"x", text_decode_hex, "decode(substr(%s, 2), 'hex')",
	 "It is hex text that has lost its leading backslash."},
	{"", text_decode_base64, "decode(%s, 'base64')", "It is base64 text."},
};

/* SQL forgives less than we do: only whole groups of digits, with space between. */
static bool
sql_would_decode(Reader text, TextDecoder decode)
{
	size_t group = decode == text_decode_hex ? 2 : 4;
	const char *digits = group == 2 ? HEX_DIGITS : BASE64_LETTERS "+/=";

	if (decode == text_decode_bytea_escapes)
		return memchr(text.next, 0, text.left) == NULL;
	do
	{
		if (read_while(&text, digits).left % group != 0)
			return false;
	} while (read_while(&text, WHITESPACE).left > 0);
	return text.left == 0;
}

/* The bytes that the text stands for in this spelling; none if it is not one. */
static Reader
spelt_back(Reader text, const Spelling *spelling, uint8_t *room)
{
	size_t kept = spelling->prefix == NULL;
	Reader bytes;

	if (kept > 0)
		room[0] = read_byte(&text);
	if ((kept == 0 && !read_literal(&text, spelling->prefix)) || text.left == 0 ||
		!sql_would_decode(text, spelling->decode) ||
		spelling->decode(text, room + kept, &bytes).code != HLL_OK)
		return reader_of(room, 0);
	return reader_of(room, kept + bytes.left);
}

/*
 * No writer uses a threshold above the longest list, but hex digits read as one.
 * The decoders let it pass, as such bytes may be in a table and must still open.
 */
static Status
validate_hll(Reader bytes, const Allocator *allocator)
{
	Header header;

	HLL_TRY(stored_validate(bytes.next, bytes.left, allocator));
	HLL_TRY(stored_header(bytes.next, bytes.left, &header));
	HLL_REQUIRE(!shape_is_classic(header.shape) ||
					shape_expthresh(header.shape) <= MAX_EXPLICIT_COUNT,
				"The explicit threshold is above 131072.");
	return HLL_SUCCESS;
}

static bool
spells_hll(Reader text, const Spelling *spelling, const Allocator *allocator)
{
	uint8_t *room = allocate(allocator, text.left + 1);
	Status status = validate_hll(spelt_back(text, spelling, room), allocator);

	allocator->release(room);
	return status.code == HLL_OK;
}

/*
 * Hex digits can pass for the rest of a classic sketch.  Most give a threshold
 * that is refused, but the digits A to F make sound ones.  Those spell a precision
 * of 10 or more, where a register takes two bytes, so a value too short to spell
 * one is a small sketch in its own right.
 */
Status
validate_hll_input(Reader bytes, const Allocator *allocator)
{
	const size_t shortest = 1 + 2 * (STORED_HEADER_SIZE - 1 + 2);

	HLL_TRY(validate_hll(bytes, allocator));

	Reader after_first = reader_of(bytes.next + 1, 2);

	HLL_REQUIRE(bytes.left < shortest ||
					read_while(&after_first, HEX_DIGITS).left < 2 ||
					!spells_hll(bytes, &spellings[EATEN_ESCAPE], allocator),
				spellings[EATEN_ESCAPE].cause);
	return HLL_SUCCESS;
}

bool
is_hll_text(Reader text, const Allocator *allocator)
{
	return text.left >= STORED_HEADER_SIZE &&
		   (text.next[0] == '\\' || STORED_VERSION(text.next) == CLASSIC_VERSION ||
			STORED_VERSION(text.next) == COMPACT_VERSION) &&
		   (spells_hll(text, &spellings[BYTEA_HEX], allocator) ||
			spells_hll(text, &spellings[BYTEA_ESCAPE], allocator));
}

/* The name of the format whose sketch these bytes are, or hll_name, or NULL. */
static const char *
format_of(Reader bytes, const Allocator *allocator)
{
	if (validate_hll_input(bytes, allocator).code == HLL_OK)
		return hll_name;

	const ForeignFormat *format = foreign_guess_format(bytes, allocator);

	/* Druid's older layout has no signature, and almost any few bytes pass for it. */
	if (format == NULL ||
		(format->origin == ORIGIN_DRUID && bytes.next[0] != DRUID_VERSION))
		return NULL;
	return foreign_name(format);
}

/* The name of the format whose own text this unwrapped one looks like, or NULL. */
static const char *
format_of_own_text(Reader text)
{
	for (int i = 0; i < FOREIGN_FORMAT_COUNT && text.left <= MAX_OWN_TEXT_SIZE; i++)
	{
		const ForeignFormat *format = &foreign_formats[i];
		Reader rest = text;

		if (format->origin == ORIGIN_TIMESCALE && read_literal(&rest, "(version:"))
			return foreign_name(format);
		while (format->json != NULL && text.left > 0 && text.next[0] == '{' &&
			   read_past(&rest, '"'))
		{
			if (read_any_case(&rest, format->json->precision_key))
				return foreign_name(format);
		}
	}
	return NULL;
}

static Reader
unwrapped_copy(const Case *value)
{
	return text_unwrap(memcpy(value->room, value->bytes.next, value->bytes.left),
					   value->bytes.left);
}

static bool
is_spelt(const Case *value, const Spelling *spelling)
{
	const char *name =
		format_of(spelt_back(value->bytes, spelling, value->room), value->allocator);
	char sql[144];

	return name != NULL && CAUSE(value, "%s", spelling->cause) &&
		   SAY(sql, spelling->sql, value->text_sql, value->text_sql) &&
		   (name == hll_name ? REMEDY(value, "Use %s::hll.", sql)
							 : REMEDY(value, "Use hll_import(%s, '%s').", sql, name));
}

static bool
is_misspelt(const Case *value)
{
	for (size_t i = 0; i < HLL_LENGTH(spellings); i++)
	{
		if (is_spelt(value, &spellings[i]))
			return true;
	}
	return false;
}

static bool
has_eaten_escape(const Case *value)
{
	return is_spelt(value, &spellings[EATEN_ESCAPE]);
}

static bool
is_empty(const Case *value)
{
	return value->bytes.left == 0 && CAUSE(value, "The value is empty.") &&
		   REMEDY(
			   value,
			   "If that stands for no sketch, pass NULL, as with NULLIF(value, '').");
}

static bool
is_word_for_null(const Case *value)
{
	static const char *const words[] = {"null",	 "\\n",	 "none",	 "nil",
										"(nil)", "nan",	 "na",		 "<na>",
										"n/a",	 "#n/a", "undefined"};
	Reader text = unwrapped_copy(value);

	for (size_t i = 0; i < HLL_LENGTH(words); i++)
	{
		Reader rest = text;

		if (read_any_case(&rest, words[i]) && rest.left == 0)
			return CAUSE(value, "The text %.*s stands for a missing value.",
						 (int) text.left, text.next) &&
				   REMEDY(value, "Pass NULL, as with NULLIF() or COPY's NULL option.");
	}
	return false;
}

/* Text where bytes belong.  For the type hll, only if it can be read as a sketch. */
static bool
is_text(const Case *value)
{
	Reader text = unwrapped_copy(value);
	const char *name = format_of_own_text(text);

	if (!text_is_printable(text))
		return false;
	if (name == NULL && text_decode(text, value->room, &text).code == HLL_OK)
		name = format_of(text, value->allocator);
	if (name == hll_name)
		return CAUSE(
				   value,
				   "It is an hll sketch with extra characters or in another encoding.") &&
			   REMEDY(value, "Cast only \\x and its hex digits to hll.");
	if (name == NULL && value->format != NULL)
		name = foreign_name(value->format);
	return name != NULL && CAUSE(value, "The value is text, not a sketch's bytes.") &&
		   REMEDY(value, "Use hll_import_text(%s, '%s').", value->text_sql, name);
}

static bool
is_another_format(const Case *value)
{
	const char *name = format_of(value->bytes, value->allocator);

	if (name == hll_name)
		return CAUSE(value, "The value is an hll sketch already.") &&
			   REMEDY(value, "Cast its bytes to hll instead.");
	return name != NULL && CAUSE(value, "The value is a valid %s sketch.", name) &&
		   (value->format != NULL
				? REMEDY(value, "Use format '%s' instead.", name)
				: REMEDY(value, "Use hll_import(value::bytea, '%s').", name));
}

/* Is there a sketch between the first "front" bytes and the last "back"? */
static bool
is_sketch_within(const Case *value, size_t front, size_t back)
{
	size_t size = value->bytes.left;

	return front + back < size &&
		   foreign_accepts(value->format,
						   reader_of(value->bytes.next + front, size - front - back),
						   value->allocator) &&
		   (back == 0
				? REMEDY(value, "Pass substr(bytes, %zu) to hll_import().", front + 1)
				: REMEDY(
					  value,
					  "Pass substr(bytes, %zu, length(bytes) - %zu) to hll_import().",
					  front + 1, front + back));
}

static bool
ends_in(const Case *value, const char *ending, size_t size, const char *name)
{
	Reader bytes = value->bytes;

	return bytes.left > size &&
		   memcmp(bytes.next + bytes.left - size, ending, size) == 0 &&
		   is_sketch_within(value, 0, size) &&
		   CAUSE(value, "The sketch is followed by %s.", name);
}

static bool
has_ending(const Case *value)
{
	return ends_in(value, "\n", 1, "a newline") ||
		   ends_in(value, "\r\n", 2, "a carriage return and a newline") ||
		   ends_in(value, "\r", 1, "a carriage return") ||
		   ends_in(value, "\0", 1, "a zero byte");
}

/* Do these bytes spell the number, in either byte order or as a varint? */
static bool
spells_number(Reader prefix, uint64_t number)
{
	uint64_t big = 0;
	uint64_t little = 0;

	for (size_t i = 0; i < prefix.left; i++)
	{
		big = big << 8 | prefix.next[i];
		little |= (uint64_t) prefix.next[i] << (8 * i);
	}

	uint64_t varint = read_varint(&prefix);

	/* Avro doubles its varints, to make room for a sign. */
	return big == number || little == number ||
		   (!prefix.failed && prefix.left == 0 &&
			(varint == number || varint == 2 * number));
}

static bool
has_length_prefix(const Case *value)
{
	Reader bytes = value->bytes;

	for (size_t size = 1; size <= sizeof(uint64_t) && size < bytes.left; size++)
	{
		if (spells_number(reader_of(bytes.next, size), bytes.left - size) &&
			is_sketch_within(value, size, 0))
			return CAUSE(
				value,
				"The sketch comes after a %zu-byte prefix that gives its length.",
				size);
	}
	return false;
}

/* "$", the length in decimal, CR LF, the bytes, CR LF. */
static bool
is_redis_reply(const Case *value)
{
	Reader rest = value->bytes;
	uint32_t size;

	return read_literal(&rest, "$") && read_decimal(&rest, &size) &&
		   read_literal(&rest, "\r\n") && rest.left == (uint64_t) size + 2 &&
		   is_sketch_within(value, value->bytes.left - rest.left, 2) &&
		   CAUSE(value, "The sketch is still inside a reply of Redis's protocol.");
}

/* The top two bits tell a length of 6, 14 or 32 bits. */
static uint32_t
read_dump_length(Reader *payload)
{
	uint32_t first = read_byte(payload);

	if (first >> 6 == 1)
		return (first & 0x3f) << 8 | read_byte(payload);
	return first >> 6 == 0 ? first : read_be32(payload);
}

/* Type 0, a string that may be compressed, a 2-byte version and an 8-byte checksum. */
static bool
is_redis_dump(const Case *value)
{
	Reader payload = value->bytes;

	if (read_byte(&payload) != 0)
		return false;

	bool compressed = read_literal(&payload, "\xc3");
	uint32_t size = read_dump_length(&payload);

	if (compressed)
		read_dump_length(&payload);
	read_span(&payload, (uint64_t) size + 10);
	read_literal(&payload, "\n"); /* from redis-cli */
	return size > 0 && !payload.failed && payload.left == 0 &&
		   CAUSE(value,
				 "The value is the result of Redis's DUMP, which wraps the sketch.") &&
		   REMEDY(
			   value,
			   "Read the key with GET instead. If it is gone, RESTORE the payload first.");
}

#define DECOMPRESS "Decompress it before it reaches the database."
#define EXTRACT "Read the sketches out of it, and import them one by one."
#define SAVE_AS_UTF8 "Save the text as UTF-8, and pass it to hll_import_text()."

static bool
has_signature(const Case *value)
{
	static const struct
	{
		const char *signature;
		const char *name;
		const char *remedy;
	} kinds[] = {
		{"\x1f\x8b\x08", "compressed with gzip", DECOMPRESS},
		{"\x78\x01", "compressed with zlib", DECOMPRESS},
		{"\x78\x5e", "compressed with zlib", DECOMPRESS},
		{"\x78\x9c", "compressed with zlib", DECOMPRESS},
		{"\x78\xda", "compressed with zlib", DECOMPRESS},
		{"\x28\xb5\x2f\xfd", "compressed with zstd", DECOMPRESS},
		{"\x04\x22\x4d\x18", "compressed with LZ4", DECOMPRESS},
		{"\x82SNAPPY", "compressed with Snappy", DECOMPRESS},
		{"\3757zXZ", "compressed with xz", DECOMPRESS},
		{"BZh", "compressed with bzip2", DECOMPRESS},
		{"PK\x03\x04", "a zip archive", EXTRACT},
		{"PAR1", "a Parquet file", EXTRACT},
		{"ORC", "an ORC file", EXTRACT},
		{"Obj\x01", "an Avro file", EXTRACT},
		{"PGCOPY\n", "a binary COPY file", EXTRACT},
		{"REDIS0", "a Redis snapshot",
		 "Load it into Redis, and read each key with GET."},
		{"\xff\xfe", "UTF-16 text", SAVE_AS_UTF8},
		{"\xfe\xff", "UTF-16 text", SAVE_AS_UTF8},
		{"\xac\xed", "a serialized Java object",
		 "Store the bytes that the sketch's own library writes."},
	};

	for (size_t i = 0; i < HLL_LENGTH(kinds); i++)
	{
		Reader start = value->bytes;

		if (read_literal(&start, kinds[i].signature))
			return CAUSE(value, "The value is %s.", kinds[i].name) &&
				   REMEDY(value, "%s", kinds[i].remedy);
	}
	return false;
}

/*
 * Byte 2 of every DataSketches image is its family.  Those that hash their values
 * keep 16 bits of the seed's hash, by which they are known under any format.
 */
static bool
is_another_family(const Case *value)
{
	static const char *const families[] = {
		[1] = "Theta", [2] = "Theta",	  [3] = "Theta", [4] = "Theta",
		[5] = "Theta", [8] = "quantiles", [9] = "Tuple", [10] = "frequent items",
		[15] = "KLL",  [16] = "CPC",	  [17] = "REQ",
	};
	const uint8_t *header = value->bytes.next;

	return value->bytes.left >= 8 && header[1] >= 1 && header[1] <= 4 &&
		   header[2] < HLL_LENGTH(families) && families[header[2]] != NULL &&
		   (value->format->origin == ORIGIN_DATASKETCHES ||
			load_be16(header + 6) == 0xcc93) &&
		   CAUSE(
			   value,
			   "The value is a DataSketches %s sketch, which cannot be turned into a HyperLogLog.",
			   families[header[2]]) &&
		   REMEDY(
			   value,
			   "Build an HLL sketch from the values instead, as with Spark's hll_sketch_agg or Druid's HLLSketchBuild.");
}

/* A program that reads bytes as UTF-8 puts U+FFFD in place of those that are not. */
static bool
was_decoded_as_text(const Case *value)
{
	bool replaced = false;

	for (Reader rest = value->bytes; rest.left > 0;)
	{
		if (read_literal(&rest, "\xef\xbf\xbd"))
			replaced = true;
		else if (read_byte(&rest) >= 0xf8)
			return false;
	}
	return replaced &&
		   CAUSE(
			   value,
			   "The bytes were read as UTF-8 text on the way, which replaced some of them.") &&
		   REMEDY(value, "Fetch the sketch again as bytes, or carry it as base64.");
}

/* For a format's text: what is wrong with it, or with the bytes that it decodes to. */
static bool
is_wrong_text(const Case *value)
{
	Reader text = unwrapped_copy(value);
	const char *own = format_of_own_text(text);
	Reader rest = text;

	if (own != NULL && own != foreign_name(value->format))
		return CAUSE(value, "The text looks like a %s sketch.", own) &&
			   REMEDY(value, "Use format '%s' instead.", own);
	read_span(&rest, rest.left - HLL_MIN(rest.left, 3));
	if (read_literal(&rest, "...") || read_literal(&rest, "\xe2\x80\xa6"))
		return CAUSE(
				   value,
				   "The text ends in an ellipsis, so it was shortened for display.") &&
			   REMEDY(
				   value,
				   "Export the sketch to a file, instead of copying it from a screen.");

	/* The search is slow, and the reader's own reason will do for a very long text. */
	rest = reader_of(text.next, HLL_MIN(text.left, MAX_OWN_TEXT_SIZE));
	read_while(&rest, "\\["); /* before hex */
	read_while(&rest, BASE64_LETTERS "+/-_=" WHITESPACE);

	int stray = read_byte(&rest);

	if (text_decode(text, value->room, &text).code == HLL_OK)
		return diagnose_bytes(value->format, text, value->allocator, value->diagnosis);
	return !rest.failed && value->format->import != NULL &&
		   (stray > ' ' && stray <= '~'
				? CAUSE(
					  value,
					  "The text holds \"%c\", which belongs to neither hex nor base64.",
					  stray)
				: CAUSE(
					  value,
					  "The text holds byte 0x%02x, which belongs to neither hex nor base64.",
					  stray)) &&
		   REMEDY(
			   value,
			   "Pass one sketch and nothing else. Its raw bytes go to hll_import().");
}

/* Stops at the first check that knows the value, so the surest go first.  NULL ends
 * them. */
static bool
run_checks(Case value, const Check *checks)
{
	if (value.bytes.left > MAX_ENCODED_SIZE)
		return false;
	value.room = allocate(value.allocator, value.bytes.left + 1);
	while (*checks != NULL && !(*checks)(&value))
		checks++;
	value.allocator->release(value.room);
	return *checks != NULL;
}

bool
diagnose_hll_input(Reader bytes, bool given_as_text, const Allocator *allocator,
				   Diagnosis *diagnosis)
{
	static const Check checks[] = {is_another_format, is_misspelt, is_word_for_null,
								   is_text, NULL};
	const char *sql = given_as_text ? "value" : "convert_from(value::bytea, 'UTF8')";

	return run_checks((Case){NULL, bytes, sql, allocator, diagnosis, NULL}, checks);
}

bool
diagnose_bytes(const ForeignFormat *format, Reader bytes, const Allocator *allocator,
			   Diagnosis *diagnosis)
{
	static const Check checks[] = {is_empty,
								   has_ending,
								   has_length_prefix,
								   is_redis_reply,
								   has_signature,
								   is_word_for_null,
								   has_eaten_escape,
								   is_text,
								   is_another_format,
								   is_redis_dump,
								   is_another_family,
								   was_decoded_as_text,
								   NULL};
	const char *sql = "convert_from(value, 'UTF8')";

	return run_checks((Case){format, bytes, sql, allocator, diagnosis, NULL}, checks);
}

bool
diagnose_text(const ForeignFormat *format, Reader text, const Allocator *allocator,
			  Diagnosis *diagnosis)
{
	static const Check checks[] = {is_word_for_null, has_eaten_escape, is_wrong_text,
								   NULL};

	return run_checks((Case){format, text, "value", allocator, diagnosis, NULL},
					  checks);
}
