/*
 * exchange_json.c
 *	  From a sketch's JSON text to its numbers, by the server's own parser.
 */
#include "pg/support/compat.h"

#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/jsonb.h"
#include "utils/jsonfuncs.h"

#include "pg/functions/exchange_json.h"

/* Far beyond any sketch's, and far within the server's own limits. */
#define MAX_DEPTH 32
#define MAX_TOKEN_BYTES 200
#define MAX_EXPONENT_DIGITS 3

static JsonbValue *
member(JsonbContainer *object, const char *key)
{
	return getKeyJsonValueFromContainer(object, key, (int) strlen(key), NULL);
}

static Status
wrong_member(const char *key, const char *expected)
{
	return (Status){HLL_MALFORMED,
					psprintf("The value of \"%s\" is not %s.", key, expected)};
}

static bool
to_whole_number(const JsonbValue *value, uint32_t *number)
{
	if (value->type != jbvNumeric)
		return false;

	/* Untrimmed, 0e-16000 would be written out in full. */
	Datum trimmed =
		DirectFunctionCall1(numeric_trim_scale, NumericGetDatum(value->val.numeric));
	char *digits = numeric_normalize(DatumGetNumeric(trimmed));
	Reader reader = reader_of((const uint8_t *) digits, strlen(digits));
	bool whole = read_decimal(&reader, number) && reader.left == 0;

	pfree(digits);
	pfree(DatumGetPointer(trimmed));
	return whole;
}

static Status
read_number(JsonbContainer *object, const char *key, Numbers *numbers)
{
	JsonbValue *value = member(object, key);
	uint32_t *number = palloc(sizeof(uint32_t));

	if (value == NULL)
		return HLL_SUCCESS;
	if (!to_whole_number(value, number))
		return wrong_member(key, "a small whole number");
	*numbers = (Numbers){number, 1};
	return HLL_SUCCESS;
}

static Status
read_array(JsonbContainer *object, const char *key, Numbers *numbers)
{
	JsonbValue *array = member(object, key);
	JsonbValue element;

	if (array == NULL)
		return HLL_SUCCESS;
	if (array->type != jbvBinary || !JsonContainerIsArray(array->val.binary.data))
		return wrong_member(key, "an array");

	JsonbIterator *iterator = JsonbIteratorInit(array->val.binary.data);
	uint32_t *values =
		palloc(JsonContainerSize(array->val.binary.data) * sizeof(uint32_t));

	*numbers = (Numbers){values, 0};
	(void) JsonbIteratorNext(&iterator, &element, true); /* the opening bracket */
	while (JsonbIteratorNext(&iterator, &element, true) == WJB_ELEM)
	{
		CHECK_FOR_INTERRUPTS();
		if (!to_whole_number(&element, &values[numbers->count++]))
			return wrong_member(key, "an array of small whole numbers");
	}
	return HLL_SUCCESS;
}

/* Of the quoted string, word or number that comes first; 0 for punctuation. */
static size_t
token_length(const char *string)
{
	size_t length = 1;

	if (string[0] != '"')
		return strcspn(string, "{}[],:\" \t\r\n");
	while (string[length] != '\0' && string[length] != '"')
		length += string[length] == '\\' && string[length + 1] != '\0' ? 2 : 1;
	return length + (string[length] == '"');
}

/* The server's parser would raise errors of its own for these, or quote them whole. */
static Status
check_extremes(const char *string)
{
	int depth = 0;

	while (*string != '\0')
	{
		size_t length = token_length(string);
		size_t mantissa = strspn(string, "-.0123456789");

		HLL_REQUIRE(length <= MAX_TOKEN_BYTES,
					"The text has a very long word or number.");
		if (mantissa > 0 && mantissa < length && (string[mantissa] | ' ') == 'e')
			HLL_REQUIRE(length - mantissa <= 1 + MAX_EXPONENT_DIGITS,
						"The text has a number with a very large exponent.");
		depth +=
			(*string == '{' || *string == '[') - (*string == '}' || *string == ']');
		HLL_REQUIRE(depth <= MAX_DEPTH, "The text is nested too deeply.");
		string += Max(length, 1);
	}
	return HLL_SUCCESS;
}

/* The text must start with a brace.  The numbers are in the current context. */
Status
parse_json_sketch(const JsonDialect *format, Reader text, JsonSketch *json)
{
	char *string = pnstrdup((const char *) text.next, text.left);

	HLL_TRY(check_extremes(string));

	JsonLexContext *lexer = make_json_lexer(cstring_to_text(string));

	/* jsonb_in would throw an error that says nothing of sketches. */
	JsonParseErrorType error = pg_parse_json(lexer, (JsonSemAction *) &nullSemAction);

	if (error != JSON_SUCCESS)
		return (Status){HLL_MALFORMED, psprintf("The text is not valid JSON. %s",
												json_errdetail(error, lexer))};

	JsonbContainer *object =
		&DatumGetJsonbP(DirectFunctionCall1(jsonb_in, CStringGetDatum(string)))->root;

	Assert(JsonContainerIsObject(object));
	*json = (JsonSketch){0};
	HLL_TRY(read_number(object, "version", &json->version));
	HLL_TRY(read_number(object, format->precision_key, &json->precision));
	HLL_TRY(read_array(object, "dense", &json->dense));

	JsonbValue *sparse = member(object, "sparse");

	if (sparse == NULL)
		return HLL_SUCCESS;
	if (sparse->type != jbvBinary || !JsonContainerIsObject(sparse->val.binary.data))
		return wrong_member("sparse", "an object");
	HLL_TRY(read_array(sparse->val.binary.data, "indices", &json->indexes));
	return read_array(sparse->val.binary.data, format->ranks_key, &json->ranks);
}
