/*
 * reader.h
 *	  A cursor over untrusted bytes.
 *
 * Reading past the end gives zeros and sets "failed", so a caller can read
 * several fields and check once, before it uses them.
 */
#ifndef HLL_READER_H
#define HLL_READER_H

#include "engine/bits.h"

#define TRUNCATED "The data ends too soon."
#define TRAILING_BYTES "Bytes are left over after the data."

typedef struct Reader
{
	const uint8_t *next;
	size_t left;
	bool failed;
} Reader;

static inline Reader
reader_of(const uint8_t *bytes, size_t size)
{
	return (Reader) {bytes, size, false};
}

/* The next "size" bytes, as a reader of their own; an empty one on failure. */
static inline Reader
read_span(Reader *reader, uint64_t size)
{
	if (size > reader->left)
	{
		reader->failed = true;
		reader->left = 0;
		return *reader;
	}
	reader->next += size;
	reader->left -= size;
	return reader_of(reader->next - size, size);
}

static inline uint8_t
read_byte(Reader *reader)
{
	Reader span = read_span(reader, 1);

	return span.failed ? 0 : span.next[0];
}

static inline uint32_t
read_le16(Reader *reader)
{
	uint32_t low = read_byte(reader);

	return low | (uint32_t) read_byte(reader) << 8;
}

static inline uint32_t
read_le32(Reader *reader)
{
	Reader span = read_span(reader, 4);

	return span.failed ? 0 : load_le32(span.next);
}

static inline uint32_t
read_be32(Reader *reader)
{
	return __builtin_bswap32(read_le32(reader));
}

/* Seven bits a byte, low group first.  Fails if it passes 64 bits. */
static inline uint64_t
read_varint(Reader *reader)
{
	uint64_t value = 0;

	for (int shift = 0; shift < 64; shift += 7)
	{
		uint64_t byte = read_byte(reader);

		if (shift == 63 && byte > 1)
			break;
		value |= (byte & 0x7f) << shift;
		if (byte < 0x80)
			return value;
	}
	reader->failed = true;
	reader->left = 0;
	return 0;
}

/* Skips the literal if it comes next.  Never sets "failed". */
static inline bool
read_literal(Reader *reader, const char *literal)
{
	size_t size = strlen(literal);

	if (reader->left < size || memcmp(reader->next, literal, size) != 0)
		return false;
	read_span(reader, size);
	return true;
}

/* The same for a literal in lower case, whose letters may come in either. */
static inline bool
read_any_case(Reader *reader, const char *literal)
{
	Reader rest = *reader;

	for (; *literal != '\0'; literal++)
	{
		int byte = read_byte(&rest);

		if ((byte >= 'A' && byte <= 'Z' ? byte | ' ' : byte) != *literal)
			return false;
	}
	*reader = rest;
	return true;
}

/* Skips to just after the next such byte, if there is one.  Never sets "failed". */
static inline bool
read_past(Reader *reader, uint8_t byte)
{
	const uint8_t *found = memchr(reader->next, byte, reader->left);

	if (found != NULL)
		read_span(reader, found + 1 - reader->next);
	return found != NULL;
}

/* The longest run of bytes from the alphabet that comes next. */
static inline Reader
read_while(Reader *reader, const char *alphabet)
{
	size_t size = 0;

	while (size < reader->left && reader->next[size] != 0 &&
		   strchr(alphabet, reader->next[size]) != NULL)
		size++;
	return read_span(reader, size);
}

/* Returns false if no digit comes next, or the number passes 32 bits. */
static inline bool
read_decimal(Reader *reader, uint32_t *number)
{
	size_t before = reader->left;
	uint64_t value = 0;

	while (reader->left > 0 && *reader->next >= '0' && *reader->next <= '9' &&
		   value <= UINT32_MAX)
		value = value * 10 + (read_byte(reader) - '0');
	*number = (uint32_t) value;
	return reader->left < before && value <= UINT32_MAX;
}

#endif
