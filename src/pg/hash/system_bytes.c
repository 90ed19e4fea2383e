/*
 * system_bytes.c
 *	  The bytes that DataSketches, BigQuery and Trino make of a value to hash it.
 *
 * An integer of any width is eight little-endian bytes, and so is a double.  A
 * string is its characters and nothing more, whatever its collation.
 */
#include "pg/hash/system.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/numeric.h"

#include "format/writer.h"

#define JAVA_NAN UINT64CONST(0x7ff8000000000000)

/* One of BigQuery's decimal types: the value times 10^scale, in two's complement. */
typedef struct Decimal
{
	const char *name;
	int whole_digits;
	int scale;
	int words; /* of 32 bits */
	uint32 value_type;
} Decimal;

#define MAX_DECIMAL_WORDS 8

static const Decimal decimals[] = {
	[FRACTIONS_NUMERIC] = {"NUMERIC", 29, 9, 4, BIGQUERY_NUMERIC},
	[FRACTIONS_BIGNUMERIC] = {"BIGNUMERIC", 39, 38, MAX_DECIMAL_WORDS,
							  BIGQUERY_BIGNUMERIC},
};

static inline const System *
system_of(const Hasher *hasher)
{
	return ((const SystemHasher *) hasher)->system;
}

static inline uint64
hash_bytes_as_they_are(Hasher *hasher, const char *bytes, int size)
{
	return system_of(hasher)->hash_bytes(bytes, size);
}

static inline uint64
hash_64_bits(Hasher *hasher, uint64 word)
{
	uint8_t bytes[sizeof(word)];

	store_le64(bytes, word);
	return system_of(hasher)->hash_bytes(bytes, sizeof(bytes));
}

static inline uint64
hash_any_integer(Hasher *hasher, Datum value)
{
	if (hasher->type == INT8OID)
		return hash_64_bits(hasher, DatumGetInt64(value));
	return hash_64_bits(hasher, hasher->type == INT4OID ? DatumGetInt32(value)
														: DatumGetInt16(value));
}

static uint64
hash_any_float(Hasher *hasher, Datum value)
{
	double number =
		hasher->type == FLOAT4OID ? DatumGetFloat4(value) : DatumGetFloat8(value);
	uint64 bits;

	memcpy(&bits, &number, sizeof(bits));
	if (isnan(number))
		bits = JAVA_NAN;
	else if (number == 0 && system_of(hasher)->fractions == FRACTIONS_DOUBLE_ONE_ZERO)
		bits = 0;
	return hash_64_bits(hasher, bits);
}

/* words = words * 10 + digit, for a digit from -9 to 9. */
static void
append_digit(uint32 words[MAX_DECIMAL_WORDS], int digit)
{
	uint32 extension = digit < 0 ? PG_UINT32_MAX : 0;
	uint64 carry = 0;

	for (int i = 0; i < MAX_DECIMAL_WORDS; i++)
	{
		carry += (uint64) words[i] * 10 + (i == 0 ? (uint32) digit : extension);
		words[i] = (uint32) carry;
		carry >>= 32;
	}
}

/* The text is numeric_normalize's.  Returns false unless it fits exactly. */
static bool
scale_decimal(const char *text, const Decimal *decimal, uint32 words[MAX_DECIMAL_WORDS])
{
	bool negative = *text == '-';
	const char *next = text + negative;
	int whole_digits = (int) strspn(next, "0123456789");

	if (whole_digits == 0 || whole_digits > decimal->whole_digits)
		return false;
	for (int place = 0; place < whole_digits + decimal->scale; place++)
	{
		next += *next == '.';

		int digit = *next == '\0' ? 0 : *next++ - '0';

		append_digit(words, negative ? -digit : digit);
	}

	/* So few digits cannot wrap right round, so an overflow shows in the sign. */
	return *next == '\0' && words[decimal->words - 1] >> 31 == negative;
}

static uint64
hash_decimal_number(Hasher *hasher, Datum value)
{
	const Decimal *decimal = &decimals[system_of(hasher)->fractions];
	Numeric number = DatumGetNumeric(value);
	char *text = numeric_normalize(number);
	uint32 words[MAX_DECIMAL_WORDS] = {0};
	uint8_t bytes[sizeof(words)];

	if (!scale_decimal(text, decimal, words))
		ereport(
			ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
			errmsg("value does not fit BigQuery's %s type", decimal->name),
			errdetail(
				"The value is %.100s, and the type holds finite numbers with up to %d digits before the point and %d after it.",
				text, decimal->whole_digits, decimal->scale),
			errhint(
				"Round the value as BigQuery did. For a BIGNUMERIC column, use system 'bigquery-bignumeric'."));
	pfree(text);
	if (NumericGetDatum(number) != value)
		pfree(number);
	for (int i = 0; i < decimal->words; i++)
		write_le(bytes + i * sizeof(uint32), words[i], sizeof(uint32));
	return system_of(hasher)->hash_bytes(bytes, decimal->words * sizeof(uint32));
}

/* As a Java string holds it: little-endian, with surrogate pairs above U+FFFF. */
static uint64
hash_as_utf16(Hasher *hasher, const char *utf8, int size)
{
	uint8_t *units = MemoryContextAllocHuge(CurrentMemoryContext, 2 * (Size) size + 1);
	uint8_t *out = units;

	/* Nothing has checked the text of such a database. */
	if (GetDatabaseEncoding() == PG_SQL_ASCII)
		(void) pg_verify_mbstr(PG_UTF8, utf8, size, false);
	for (const unsigned char *next = (const unsigned char *) utf8, *end = next + size;
		 next < end; next += pg_utf_mblen(next))
	{
		uint32 point = utf8_to_unicode(next);

		CHECK_FOR_INTERRUPTS();
		if (point > 0xffff)
		{
			out = write_le(out, 0xd800 + ((point - 0x10000) >> 10), sizeof(uint16));
			point = 0xdc00 + (point & 0x3ff);
		}
		out = write_le(out, point, sizeof(uint16));
	}

	uint64 hash = system_of(hasher)->hash_bytes(units, out - units);

	pfree(units);
	return hash;
}

/* Text with no UTF-8 form is an error: the other system cannot have held it. */
static inline uint64
hash_characters(Hasher *hasher, const char *bytes, int size)
{
	BytesHash hash_utf8 =
		system_of(hasher)->utf16 ? hash_as_utf16 : hash_bytes_as_they_are;

	if (text_is_utf8(bytes, size))
		return hash_utf8(hasher, bytes, size);

	char *converted = pg_server_to_any(bytes, size, PG_UTF8);
	uint64 hash = hash_utf8(hasher, converted, (int) strlen(converted));

	pfree(converted);
	return hash;
}

static inline uint64
hash_any_text(Hasher *hasher, Datum value)
{
	return hash_varlena(hasher, value, hash_characters);
}

/* Serves name too, which ends in a zero byte. */
static uint64
hash_terminated_text(Hasher *hasher, Datum value)
{
	return hash_characters(hasher, DatumGetCString(value),
						   (int) strlen(DatumGetCString(value)));
}

static uint64
hash_bytea(Hasher *hasher, Datum value)
{
	return hash_varlena(hasher, value, hash_bytes_as_they_are);
}

DEFINE_HASH_MANY(hash_any_integer)
DEFINE_HASH_MANY(hash_any_text)

/* The type that the other side most likely had, for one that has no rule. */
static const char *
likely_cast(Oid type, Fractions fractions)
{
	if (type != NUMERICOID && type != FLOAT4OID && type != FLOAT8OID)
		return "text";
	return fractions >= FRACTIONS_NUMERIC
			   ? "numeric"
			   : "double precision, or to bigint for whole numbers";
}

/* Throws, for a type that choose_bytes_hash refused. */
void
report_no_bytes_rule(const System *system, Oid type)
{
	ereport(ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION),
			errmsg("cannot hash values of type %s for %s", format_type_be(type),
				   system->name),
			errdetail("That system has rules only for integers, %s, text and bytea.",
					  system->fractions >= FRACTIONS_NUMERIC
						  ? "numeric"
						  : "floating-point numbers"),
			errhint("Cast the value as the other side did, such as to %s.",
					likely_cast(type, system->fractions)));
}

/* The System's "choose".  char(n) has no rule, as systems differ over its padding. */
bool
choose_bytes_hash(SystemHasher *self)
{
	Hasher *hasher = &self->hasher;
	Fractions fractions = self->system->fractions;
	const Decimal *decimal =
		fractions >= FRACTIONS_NUMERIC ? &decimals[fractions] : NULL;
	Oid type = hasher->type;
	uint32 value_type = BIGQUERY_STRING;

	if (type == INT2OID || type == INT4OID || type == INT8OID)
	{
		USE_HASH_MANY(hasher, hash_any_integer);
		value_type = BIGQUERY_INT64;
	}
	else if (type == NUMERICOID && decimal != NULL)
	{
		hasher->hash = hash_decimal_number;
		value_type = decimal->value_type;
	}
	else if ((type == FLOAT4OID || type == FLOAT8OID) && decimal == NULL)
		hasher->hash = hash_any_float;
	else if (type == TEXTOID || type == VARCHAROID)
		USE_HASH_MANY(hasher, hash_any_text);
	else if (type == NAMEOID || type == UNKNOWNOID)
		hasher->hash = hash_terminated_text;
	else if (type == BYTEAOID)
		hasher->hash = hash_bytea;
	else
		return false;
	if (self->system->origin == ORIGIN_BIGQUERY)
		self->value_type = value_type;
	return true;
}
