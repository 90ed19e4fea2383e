/*
 * exchange_json.c
 *	  From a sketch's JSON text to its numbers, in one pass of the server's parser.
 */
#include "pg/support/compat.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/jsonfuncs.h"

#include "pg/functions/exchange_json.h"

/* Far beyond any sketch's, and far within the server's stack. */
#define MAX_DEPTH 32

/* Of the parser's own message, which quotes a word however long it is. */
#define MAX_MESSAGE 64

#if PG_VERSION_NUM >= 160000
#define ACTION_RESULT JsonParseErrorType
#define CARRY_ON JSON_SUCCESS
#else
#define ACTION_RESULT void
#define CARRY_ON
#endif

typedef enum Kind
{
	KIND_NUMBER,
	KIND_ARRAY,
	KIND_OBJECT,
	KIND_OTHER
} Kind;

/* A key that we read. */
typedef struct Member
{
	const char *key;
	bool in_sparse;
	Kind kind;
	Numbers *numbers;  /* NULL for "sparse" itself */
	const char *not_a; /* what its value should be and is not, or NULL */
} Member;

enum
{
	SPARSE,
	INDEXES,
	RANKS
};

#define MEMBER_COUNT 6

typedef struct Parse
{
	const ForeignFormat *format;
	Member members[MEMBER_COUNT];

	/* At each depth, the member whose value is being read, or NULL. */
	Member *open[MAX_DEPTH + 1];
	int depth;

	uint32_t *next_number; /* in room for all that the text can hold */
} Parse;

/* A key may be in any case.  Of two that are alike, the last counts. */
static ACTION_RESULT
start_member(void *state, char *key, bool is_null)
{
	Parse *parse = state;
	bool in_sparse = parse->depth == 2 && parse->open[1] == &parse->members[SPARSE];

	parse->open[parse->depth] = NULL;
	for (int i = 0; i < MEMBER_COUNT && (parse->depth == 1 || in_sparse); i++)
	{
		Member *member = &parse->members[i];

		if (member->in_sparse == in_sparse && pg_strcasecmp(member->key, key) == 0)
			parse->open[parse->depth] = member;
	}
	return CARRY_ON;
}

/* Notes a value that starts here.  Returns where it goes if it should be a number. */
static Member *
start_value(Parse *parse, Kind kind)
{
	static const char *const names[] = {"a small whole number", "an array",
										"an object"};
	Member *member = parse->open[parse->depth];
	Member *array = parse->depth > 0 ? parse->open[parse->depth - 1] : NULL;

	CHECK_FOR_INTERRUPTS();
	if (member == NULL)
	{
		if (array == NULL || array->kind != KIND_ARRAY || array->not_a != NULL)
			return NULL;
		if (kind != KIND_NUMBER)
			array->not_a = "an array of small whole numbers";
		return array;
	}
	member->not_a = kind != member->kind ? names[member->kind] : NULL;
	if (member->numbers != NULL)
		*member->numbers = (Numbers){parse->next_number, 0};
	for (int i = INDEXES; i <= RANKS && member->numbers == NULL; i++)
	{
		*parse->members[i].numbers = (Numbers){NULL, 0};
		parse->members[i].not_a = NULL;
	}
	return member;
}

static void
start_container(Parse *parse, Kind kind)
{
	start_value(parse, kind);

	/* Before PostgreSQL 16, only an error can stop the parser. */
	if (parse->depth == MAX_DEPTH)
		ereport(ERROR, errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
				errmsg("invalid %s sketch", foreign_name(parse->format)),
				errdetail("The text is nested too deeply."),
				errhint("%s", parse->format->source));
	parse->open[++parse->depth] = NULL;
}

static ACTION_RESULT
start_object(void *state)
{
	start_container(state, KIND_OBJECT);
	return CARRY_ON;
}

static ACTION_RESULT
start_array(void *state)
{
	start_container(state, KIND_ARRAY);
	return CARRY_ON;
}

static ACTION_RESULT
end_container(void *state)
{
	((Parse *) state)->depth--;
	return CARRY_ON;
}

static ACTION_RESULT
take_scalar(void *state, char *token, JsonTokenType type)
{
	Parse *parse = state;

	errno = 0;

	double number = type == JSON_TOKEN_NUMBER ? strtod(token, NULL) : -1;
	bool is_whole =
		errno == 0 && number >= 0 && number <= PG_UINT32_MAX && number == floor(number);
	Member *member = start_value(parse, is_whole ? KIND_NUMBER : KIND_OTHER);

	if (member != NULL && member->not_a == NULL)
	{
		*parse->next_number++ = (uint32_t) number;
		member->numbers->count++;
	}
	return CARRY_ON;
}

/* The parser's message, cut short, and in ASCII so that the cut splits no character. */
static char *
describe_syntax_error(JsonParseErrorType error, JsonLexContext *lexer)
{
	const char *full = json_errdetail(error, lexer);
	char *detail = psprintf("The text is not valid JSON. %.*s%s", MAX_MESSAGE, full,
							strlen(full) > MAX_MESSAGE ? "..." : "");

	for (char *next = detail; *next != '\0'; next++)
	{
		if (IS_HIGHBIT_SET(*next))
			*next = '?';
	}
	return detail;
}

Status
parse_json_sketch(const ForeignFormat *format, Reader text, JsonSketch *json)
{
	Parse parse = {
		.format = format,
		.members =
			{
				[SPARSE] = {"sparse", .kind = KIND_OBJECT},
				[INDEXES] = {"indices", true, .kind = KIND_ARRAY,
							 .numbers = &json->indexes},
				[RANKS] = {format->json->ranks_key, true, .kind = KIND_ARRAY,
						   .numbers = &json->ranks},
				{"dense", .kind = KIND_ARRAY, .numbers = &json->dense},
				{"version", .kind = KIND_NUMBER, .numbers = &json->version},
				{format->json->precision_key, .kind = KIND_NUMBER,
				 .numbers = &json->precision},
			},
		.next_number = palloc((text.left / 2 + 1) * sizeof(uint32_t)),
	};
	JsonSemAction actions = {
		.semstate = &parse,
		.object_start = start_object,
		.object_end = end_container,
		.array_start = start_array,
		.array_end = end_container,
		.object_field_start = start_member,
		.scalar = take_scalar,
	};
	JsonLexContext *lexer = make_json_lexer(
		cstring_to_text_with_len((const char *) text.next, (int) text.left));

	*json = (JsonSketch){0};

	JsonParseErrorType error = pg_parse_json(lexer, &actions);

	if (error != JSON_SUCCESS)
		return (Status){HLL_MALFORMED, describe_syntax_error(error, lexer)};
	for (int i = 0; i < MEMBER_COUNT; i++)
	{
		const Member *member = &parse.members[i];

		if (member->not_a != NULL)
			return (Status){HLL_MALFORMED, psprintf("The value of \"%s\" is not %s.",
													member->key, member->not_a)};
	}
	return HLL_SUCCESS;
}
