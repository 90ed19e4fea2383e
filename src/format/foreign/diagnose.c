/*
 * diagnose.c
 *	  Saying what a value is, when it is not the sketch that it was taken for.
 *
 * A remedy that names some bytes to drop has been tried on the value first.
 */
#include "format/foreign/diagnose.h"

#include <stdio.h>

#include "format/foreign/text.h"

#define SAY(sentence, ...) ((void) snprintf(sentence, sizeof(sentence), __VA_ARGS__))

/* A string literal that may hold zero bytes, as two arguments. */
#define LITERAL(text) (text), sizeof(text) - 1

typedef struct Case
{
	const ForeignFormat *format;
	Reader bytes;
	const Allocator *allocator;
} Case;

static bool
conclude(Diagnosis *diagnosis, const char *cause, const char *remedy)
{
	SAY(diagnosis->cause, "%s", cause);
	SAY(diagnosis->remedy, "%s", remedy);
	return true;
}

static bool
is_empty(const Case *value, Diagnosis *diagnosis)
{
	return value->bytes.left == 0 &&
		   conclude(
			   diagnosis, "The value is empty.",
			   "If that stands for no sketch, pass NULL, as with NULLIF(value, '').");
}

/* The system whose own text this is, by its start, or NULL. */
static const ForeignFormat *
guess_own_text(Reader text)
{
	text_skip_space(&text);
	read_while(&text, "\"'");
	for (int i = 0; i < FOREIGN_FORMAT_COUNT; i++)
	{
		const ForeignFormat *format = &foreign_formats[i];
		Reader rest = text;

		if (format->origin == ORIGIN_TIMESCALE && read_literal(&rest, "(version:"))
			return format;
		if (format->json == NULL || !read_literal(&rest, "{"))
			continue;
		for (rest.left = HLL_MIN(rest.left, MAX_OWN_TEXT_SIZE); rest.left > 0;
			 read_byte(&rest))
		{
			if (read_literal(&rest, format->json->precision_key))
				return format;
		}
	}
	return NULL;
}

/* Judges by the start alone. */
static bool
is_hex_or_base64(Reader text)
{
	text_skip_space(&text);
	text.left = HLL_MIN(text.left, 256);
	return read_while(&text, BASE64_LETTERS "+/-_= \t\r\n\"'\\[]").left >= 4 &&
		   text.left == 0;
}

static bool
is_text(const Case *value, Diagnosis *diagnosis)
{
	const ForeignFormat *own = guess_own_text(value->bytes);

	if (own == NULL && !is_hex_or_base64(value->bytes))
		return false;
	SAY(diagnosis->cause, "The bytes are %s text, not a sketch's own.",
		own != NULL ? foreign_name(own) : "hex or base64");
	SAY(diagnosis->remedy,
		"Pass the text to hll_import_text(), as in hll_import_text(convert_from(bytes, 'UTF8'), '%s').",
		foreign_name(own != NULL ? own : value->format));
	return true;
}

/* As redis-cli and Python print bytes: "HYLL\x01 or b'HYLL\x01. */
static bool
is_escaped_redis_string(const Case *value, Diagnosis *diagnosis)
{
	Reader rest = value->bytes;

	(void) (read_literal(&rest, "\"") || read_literal(&rest, "b'"));
	return read_literal(&rest, "HYLL\\x") &&
		   conclude(diagnosis,
					"The value is a Redis string as a client prints it, with escapes.",
					"Pass the bytes themselves. For redis-cli, that takes --raw.");
}

static bool
is_our_own(const Case *value, Diagnosis *diagnosis)
{
	return stored_validate(value->bytes.next, value->bytes.left, value->allocator)
				   .code == HLL_OK &&
		   conclude(diagnosis, "The value is an hll sketch already.",
					"Cast its bytes to hll instead.");
}

static bool
is_another_format(const Case *value, Diagnosis *diagnosis)
{
	const ForeignFormat *other = foreign_guess_format(value->bytes, value->allocator);

	if (other == NULL)
		return false;
	SAY(diagnosis->cause, "The value is a valid %s sketch.", foreign_name(other));
	SAY(diagnosis->remedy, "Use format '%s' instead.", foreign_name(other));
	return true;
}

/* Is there a sketch between the first "front" bytes and the last "back"? */
static bool
is_sketch_within(const Case *value, size_t front, size_t back, Diagnosis *diagnosis)
{
	size_t size = value->bytes.left;

	if (front + back >= size ||
		!foreign_accepts(value->format,
						 reader_of(value->bytes.next + front, size - front - back),
						 value->allocator))
		return false;
	if (back == 0)
		SAY(diagnosis->remedy, "Pass substr(bytes, %zu) to hll_import().", front + 1);
	else
		SAY(diagnosis->remedy,
			"Pass substr(bytes, %zu, length(bytes) - %zu) to hll_import().", front + 1,
			front + back);
	return true;
}

static bool
has_ending(const Case *value, Diagnosis *diagnosis)
{
	static const struct
	{
		const char *bytes;
		size_t size;
		const char *name;
	} endings[] = {
		{LITERAL("\n"), "a newline"},
		{LITERAL("\r\n"), "a carriage return and a newline"},
		{LITERAL("\r"), "a carriage return"},
		{LITERAL("\0"), "a zero byte"},
	};
	Reader bytes = value->bytes;

	for (size_t i = 0; i < HLL_LENGTH(endings); i++)
	{
		size_t size = endings[i].size;

		if (bytes.left > size &&
			memcmp(bytes.next + bytes.left - size, endings[i].bytes, size) == 0 &&
			is_sketch_within(value, 0, size, diagnosis))
		{
			SAY(diagnosis->cause, "The sketch is followed by %s.", endings[i].name);
			return true;
		}
	}
	return false;
}

/* Do these bytes spell the number, in either byte order or as a varint? */
static bool
spells(Reader prefix, uint64_t number)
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
has_length_prefix(const Case *value, Diagnosis *diagnosis)
{
	Reader bytes = value->bytes;

	for (size_t size = 1; size <= sizeof(uint64_t) && size < bytes.left; size++)
	{
		if (spells(reader_of(bytes.next, size), bytes.left - size) &&
			is_sketch_within(value, size, 0, diagnosis))
		{
			SAY(diagnosis->cause,
				"The sketch comes after a %zu-byte prefix that gives its length.",
				size);
			return true;
		}
	}
	return false;
}

/* "$", the length in decimal, CR LF, the bytes, CR LF. */
static bool
is_redis_reply(const Case *value, Diagnosis *diagnosis)
{
	Reader rest = value->bytes;
	uint32_t size;

	if (!read_literal(&rest, "$") || !read_decimal(&rest, &size) ||
		!read_literal(&rest, "\r\n") || rest.left != (uint64_t) size + 2 ||
		!is_sketch_within(value, value->bytes.left - rest.left, 2, diagnosis))
		return false;
	SAY(diagnosis->cause, "The sketch is still inside a reply of Redis's protocol.");
	return true;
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
is_redis_dump(const Case *value, Diagnosis *diagnosis)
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
		   conclude(
			   diagnosis,
			   "The value is the result of Redis's DUMP, which wraps the sketch.",
			   "Read the key with GET instead. If it is gone, RESTORE the payload first.");
}

#define DECOMPRESS "Decompress it before it reaches the database."
#define EXTRACT "Read the sketches out of it, and import them one by one."

static bool
has_signature(const Case *value, Diagnosis *diagnosis)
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
		{"\xff\xfe", "UTF-16 text",
		 "Save the text as UTF-8, and pass it to hll_import_text()."},
		{"\xac\xed", "a serialized Java object",
		 "Store the bytes that the sketch's own library writes."},
	};

	for (size_t i = 0; i < HLL_LENGTH(kinds); i++)
	{
		Reader start = value->bytes;

		if (read_literal(&start, kinds[i].signature))
		{
			SAY(diagnosis->cause, "The value is %s.", kinds[i].name);
			SAY(diagnosis->remedy, "%s", kinds[i].remedy);
			return true;
		}
	}
	return false;
}

/*
 * Byte 2 of every DataSketches image is its family.  Those that hash their values
 * keep 16 bits of the seed's hash, by which they are known under any format.
 */
static bool
is_another_family(const Case *value, Diagnosis *diagnosis)
{
	static const char *const families[] = {
		[1] = "Theta", [2] = "Theta",	  [3] = "Theta", [4] = "Theta",
		[5] = "Theta", [8] = "quantiles", [9] = "Tuple", [10] = "frequent items",
		[15] = "KLL",  [16] = "CPC",	  [17] = "REQ",
	};
	const uint8_t *header = value->bytes.next;

	if (value->bytes.left < 8 || header[1] < 1 || header[1] > 4 ||
		header[2] >= HLL_LENGTH(families) || families[header[2]] == NULL ||
		(value->format->origin != ORIGIN_DATASKETCHES &&
		 load_be16(header + 6) != 0xcc93))
		return false;
	SAY(diagnosis->cause,
		"The value is a DataSketches %s sketch, which cannot be turned into a HyperLogLog.",
		families[header[2]]);
	SAY(diagnosis->remedy,
		"Build an HLL sketch from the values instead, as with Spark's hll_sketch_agg or Druid's HLLSketchBuild.");
	return true;
}

/* A program that reads bytes as UTF-8 puts U+FFFD in place of those that are not. */
static bool
was_decoded_as_text(const Case *value, Diagnosis *diagnosis)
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
		   conclude(
			   diagnosis,
			   "The bytes were read as UTF-8 text on the way, which replaced some of them.",
			   "Fetch the sketch again as bytes, or carry it as base64.");
}

bool
diagnose_bytes(const ForeignFormat *format, Reader bytes, const Allocator *allocator,
			   Diagnosis *diagnosis)
{
	/* The surest come first. */
	static bool (*const checks[])(const Case *, Diagnosis *) = {
		is_empty,
		has_ending,
		has_length_prefix,
		is_redis_reply,
		is_escaped_redis_string,
		has_signature,
		is_text,
		is_our_own,
		is_another_format,
		is_redis_dump,
		is_another_family,
		was_decoded_as_text,
	};
	const Case value = {format, bytes, allocator};

	for (size_t i = 0; i < HLL_LENGTH(checks) && bytes.left <= MAX_FOREIGN_SIZE; i++)
	{
		if (checks[i](&value, diagnosis))
			return true;
	}
	return false;
}

static bool
is_another_systems_text(const ForeignFormat *format, Reader text, Diagnosis *diagnosis)
{
	const ForeignFormat *own = guess_own_text(text);

	if (own == NULL || own == format)
		return false;
	SAY(diagnosis->cause, "The text looks like a %s sketch.", foreign_name(own));
	SAY(diagnosis->remedy, "Use format '%s' instead.", foreign_name(own));
	return true;
}

static bool
is_shortened(Reader text, Diagnosis *diagnosis)
{
	read_span(&text, text.left - HLL_MIN(text.left, 3));
	return (read_literal(&text, "...") || read_literal(&text, "\xe2\x80\xa6")) &&
		   conclude(
			   diagnosis,
			   "The text ends in an ellipsis, so it was shortened for display.",
			   "Export the sketch to a file, instead of copying it from a screen.");
}

static bool
has_stray_character(Reader text, Diagnosis *diagnosis)
{
	const char *alphabet = BASE64_LETTERS "+/-_=";

	/* The search is slow, and the reader's own reason will do for so long a text. */
	if (text.left > MAX_OWN_TEXT_SIZE)
		return false;
	read_while(&text, "\\["); /* before hex */
	do
		text_skip_space(&text);
	while (read_while(&text, alphabet).left > 0);
	if (text.left == 0)
		return false;
	if (text.next[0] > ' ' && text.next[0] <= '~')
		SAY(diagnosis->cause,
			"The text holds \"%c\", which belongs to neither hex nor base64.",
			text.next[0]);
	else
		SAY(diagnosis->cause,
			"The text holds byte 0x%02x, which belongs to neither hex nor base64.",
			text.next[0]);
	SAY(diagnosis->remedy,
		"Pass one sketch and nothing else. Its raw bytes go to hll_import().");
	return true;
}

bool
diagnose_text(const ForeignFormat *format, Reader text, const Allocator *allocator,
			  Diagnosis *diagnosis)
{
	const Case undecoded = {format, text, allocator};

	if (is_another_systems_text(format, text, diagnosis) ||
		is_shortened(text, diagnosis) || is_escaped_redis_string(&undecoded, diagnosis))
		return true;

	uint8_t *room = allocate(allocator, text.left + 1);
	Reader bytes;
	bool known = text_decode(text, room, &bytes).code == HLL_OK
					 ? diagnose_bytes(format, bytes, allocator, diagnosis)
					 : format->import != NULL && has_stray_character(text, diagnosis);

	allocator->release(room);
	return known;
}
