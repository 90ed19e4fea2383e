/*
 * scalar.c
 *	  The types that are hashed as their text, or in another fixed form.
 *
 * Values that compare equal get equal text, and no setting changes it.  That is
 * what lets a sketch made here merge with one that Redis made from strings.
 * Stored sketches depend on every spelling in this file.
 *
 * Each function frees what it allocates, as one array or JSON value can call it
 * millions of times before any memory context is reset.
 */
#include "pg/hash/hasher.h"

#include "catalog/pg_conversion.h"
#include "catalog/pg_namespace.h"
#include "catalog/pg_type.h"
#include "common/shortest_dec.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/datetime.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/numeric.h"
#include "utils/uuid.h"

#include "engine/spell.h"

/* A float8 written without an exponent: up to 323 zeros, and 17 digits. */
#define MAX_FLOAT_TEXT 350

#define NEVER_IN_UTF8 '\xff'

static uint64
hash_cstring(const char *text)
{
	return hash_string(text, strlen(text));
}

static uint64
hash_and_free_cstring(char *text)
{
	uint64 hash = hash_cstring(text);

	pfree(text);
	return hash;
}

static uint64
hash_smallint(Hasher *hasher, Datum value)
{
	return hash_decimal(DatumGetInt16(value));
}

static inline uint64
hash_integer(Hasher *hasher, Datum value)
{
	return hash_decimal(DatumGetInt32(value));
}

static inline uint64
hash_bigint(Hasher *hasher, Datum value)
{
	return hash_decimal(DatumGetInt64(value));
}

/* Hashes a numeric as its shortest text without an exponent, which can be 144 kB. */
uint64
hash_numeric_text(Hasher *hasher, Datum value)
{
	Numeric number = DatumGetNumeric(value);
	uint64 hash = hash_and_free_cstring(numeric_normalize(number));

	if (NumericGetDatum(number) != value)
		pfree(number);
	return hash;
}

/* Takes the server's shortest text, and writes out any exponent as numeric would. */
static uint64
hash_float_text(const char *text)
{
	const char *exponent = strchr(text, 'e');
	char plain[MAX_FLOAT_TEXT];
	int size = 0;

	if (exponent == NULL)
		return hash_cstring(strcmp(text, "-0") == 0 ? "0" : text);

	/* The number of digits before the point; the mantissa has one. */
	int whole = (int) strtol(exponent + 1, NULL, 10) + 1;

	if (*text == '-')
		plain[size++] = *text++;
	for (int place = Min(whole - 1, 0), digits = 0; text < exponent || digits < whole;
		 place++)
	{
		text += *text == '.';
		if (place == whole)
			plain[size++] = '.';
		if (place >= 0 && text < exponent)
			plain[size++] = *text++;
		else
			plain[size++] = '0';
		digits += place >= 0;
	}
	return hash_string(plain, size);
}

static uint64
hash_real(Hasher *hasher, Datum value)
{
	char text[FLOAT_SHORTEST_DECIMAL_LEN];

	float_to_shortest_decimal_buf(DatumGetFloat4(value), text);
	return hash_float_text(text);
}

static uint64
hash_double(Hasher *hasher, Datum value)
{
	char text[DOUBLE_SHORTEST_DECIMAL_LEN];

	double_to_shortest_decimal_buf(DatumGetFloat8(value), text);
	return hash_float_text(text);
}

static inline uint64
hash_raw_bytes(Hasher *hasher, const char *bytes, int size)
{
	return hash_string(bytes, size);
}

/* SQL_ASCII has no known encoding to convert from. */
static bool
server_text_is_utf8(void)
{
	return GetDatabaseEncoding() == PG_UTF8 || GetDatabaseEncoding() == PG_SQL_ASCII;
}

/* Is this text, in the server's encoding, its own UTF-8 form? */
bool
text_is_utf8(const char *bytes, int size)
{
	if (server_text_is_utf8())
		return true;
	while (size > 0 && !IS_HIGHBIT_SET(bytes[size - 1]))
		size--;
	return size == 0;
}

/* The server's own conversion, whatever the search path; NULL if it has none. */
static FmgrInfo *
conversion_to_utf8(void)
{
	static FmgrInfo conversion;
	static bool looked_up = false;

	if (!looked_up)
	{
		Oid function =
			FindDefaultConversion(PG_CATALOG_NAMESPACE, GetDatabaseEncoding(), PG_UTF8);

		if (OidIsValid(function))
			fmgr_info_cxt(function, &conversion, TopMemoryContext);
		looked_up = true;
	}
	return OidIsValid(conversion.fn_oid) ? &conversion : NULL;
}

/* Returns false if a character has no UTF-8 form.  The result ends in a zero byte. */
static bool
convert_to_utf8(const char *bytes, int size, char *result)
{
	FmgrInfo *conversion = conversion_to_utf8();
	bool no_error = true;

	return conversion != NULL &&
		   DatumGetInt32(FunctionCall6(conversion, Int32GetDatum(GetDatabaseEncoding()),
									   Int32GetDatum(PG_UTF8), CStringGetDatum(bytes),
									   CStringGetDatum(result), Int32GetDatum(size),
									   BoolGetDatum(no_error))) == size;
}

/*
 * Hashes text in the server's encoding as its UTF-8 form.  Text that has none is
 * hashed as it is stored, after a byte that keeps it apart from all UTF-8.
 */
uint64
hash_as_utf8(Hasher *hasher, const char *bytes, int size)
{
	if (text_is_utf8(bytes, size))
		return hash_string(bytes, size);

	char *buffer = MemoryContextAllocHuge(CurrentMemoryContext,
										  (Size) size * MAX_CONVERSION_GROWTH + 1);
	uint64 hash;

	if (convert_to_utf8(bytes, size, buffer))
		hash = hash_cstring(buffer);
	else
	{
		buffer[0] = NEVER_IN_UTF8;
		memcpy(buffer + 1, bytes, size);
		hash = hash_string(buffer, (size_t) size + 1);
	}
	pfree(buffer);
	return hash;
}

static uint64
hash_unpadded(Hasher *hasher, const char *bytes, int size)
{
	while (size > 0 && bytes[size - 1] == ' ')
		size--;
	return hash_as_utf8(hasher, bytes, size);
}

static inline uint64
hash_bytea(Hasher *hasher, Datum value)
{
	return hash_varlena(hasher, value, hash_raw_bytes);
}

static uint64
hash_converted_text(Hasher *hasher, Datum value)
{
	return hash_varlena(hasher, value, hash_as_utf8);
}

static uint64
hash_padded_text(Hasher *hasher, Datum value)
{
	return hash_varlena(hasher, value, hash_unpadded);
}

/* Serves name too, which ends in a zero byte. */
static uint64
hash_terminated_text(Hasher *hasher, Datum value)
{
	return hash_as_utf8(hasher, DatumGetCString(value),
						(int) strlen(DatumGetCString(value)));
}

static uint64
hash_enum_label(Hasher *hasher, Datum value)
{
	Datum label = DirectFunctionCall1(enum_out, value);
	uint64 hash = hash_terminated_text(hasher, label);

	pfree(DatumGetPointer(label));
	return hash;
}

static inline uint64
hash_uuid(Hasher *hasher, Datum value)
{
	return hash_uuid_text(DatumGetUUIDP(value)->data);
}

static uint64
hash_inet(Hasher *hasher, Datum value)
{
	return hash_and_free_cstring(DatumGetCString(DirectFunctionCall1(inet_out, value)));
}

static uint64
hash_boolean(Hasher *hasher, Datum value)
{
	return hash_cstring(DatumGetBool(value) ? "true" : "false");
}

static uint64
hash_date(Hasher *hasher, Datum value)
{
	DateADT date = DatumGetDateADT(value);
	char text[MAXDATELEN + 1];
	struct pg_tm fields;

	if (DATE_NOT_FINITE(date))
		EncodeSpecialDate(date, text);
	else
	{
		j2date(date + POSTGRES_EPOCH_JDATE, &fields.tm_year, &fields.tm_mon,
			   &fields.tm_mday);
		EncodeDateOnly(&fields, USE_ISO_DATES, text);
	}
	return hash_cstring(text);
}

/* Little-endian.  These types' own hash functions keep only 32 of the bits. */
static inline uint64
hash_eight_bytes(Hasher *hasher, Datum value)
{
	return hash_word(DatumGetInt64(value));
}

static uint64
hash_time_with_zone(Hasher *hasher, Datum value)
{
	return hash_pair(DatumGetTimeTzADTP(value)->time, DatumGetTimeTzADTP(value)->zone);
}

/* Intervals compare by their length, with months of 30 days and days of 24 hours. */
static uint64
hash_interval(Hasher *hasher, Datum value)
{
	const Interval *interval = DatumGetIntervalP(value);
	int64 days = (int64) interval->month * DAYS_PER_MONTH + interval->day +
				 interval->time / USECS_PER_DAY;
	int64 rest = interval->time % USECS_PER_DAY;

	return rest < 0 ? hash_pair(days - 1, rest + USECS_PER_DAY) : hash_pair(days, rest);
}

static void
hash_integer_many(Hasher *hasher, const Datum *values, int count, uint64 *hashes)
{
	for (int i = 0; i < count; i++)
		hashes[i] = (uint64) (int64) DatumGetInt32(values[i]);
	hash_decimals(hashes, count);
}

static void
hash_bigint_many(Hasher *hasher, const Datum *values, int count, uint64 *hashes)
{
	for (int i = 0; i < count; i++)
		hashes[i] = (uint64) DatumGetInt64(values[i]);
	hash_decimals(hashes, count);
}

DEFINE_HASH_MANY(hash_bytea)
DEFINE_HASH_MANY(hash_uuid)
DEFINE_HASH_MANY(hash_eight_bytes)

/* Sets the hash function of one of these types, whatever its collation, or returns
 * false. */
bool
choose_scalar_hash(Hasher *hasher)
{
	switch (hasher->type)
	{
		case INT2OID:
			hasher->hash = hash_smallint;
			break;
		case INT4OID:
			USE_HASH_MANY(hasher, hash_integer);
			break;
		case INT8OID:
			USE_HASH_MANY(hasher, hash_bigint);
			break;
		case NUMERICOID:
			hasher->hash = hash_numeric_text;
			break;
		case FLOAT4OID:
			hasher->hash = hash_real;
			break;
		case FLOAT8OID:
			hasher->hash = hash_double;
			break;
		case TEXTOID:
		case VARCHAROID:
		case BYTEAOID:
			if (hasher->type == BYTEAOID || server_text_is_utf8())
				USE_HASH_MANY(hasher, hash_bytea);
			else
				hasher->hash = hash_converted_text;
			break;
		case BPCHAROID:
			hasher->hash = hash_padded_text;
			break;
		case NAMEOID:
		case UNKNOWNOID:
			hasher->hash = hash_terminated_text;
			break;
		case UUIDOID:
			USE_HASH_MANY(hasher, hash_uuid);
			break;
		case INETOID:
		case CIDROID:
			hasher->hash = hash_inet;
			break;
		case BOOLOID:
			hasher->hash = hash_boolean;
			break;
		case DATEOID:
			hasher->hash = hash_date;
			break;
		case TIMESTAMPOID:
		case TIMESTAMPTZOID:
		case TIMEOID:
		case PG_LSNOID:
		case XID8OID:
			USE_HASH_MANY(hasher, hash_eight_bytes);
			break;
		case TIMETZOID:
			hasher->hash = hash_time_with_zone;
			break;
		case INTERVALOID:
			hasher->hash = hash_interval;
			break;
		default:
			if (!type_is_enum(hasher->type))
				return false;
			hasher->hash = hash_enum_label;
	}
	return true;
}
