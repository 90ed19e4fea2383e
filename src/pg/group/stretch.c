/*
 * stretch.c
 *	  The functions that rise with time or step with it, and the rule for an expression.
 */
#include "pg/group/stretch.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"

#include "pg/support/catalog.h"
#include "pg/support/expression.h"

/* What a function does to its one argument that varies. */
typedef enum Effect
{
	UNKNOWN,
	READS_CLOCK, /* gives the same for a whole stretch of a clock */

	/*
	 * All the rest only rise or only fall, at least within a day of any clock they
	 * have.
	 */
	SHIFTS,
	KEEPS_SCALE,
	MULTIPLIES,
	DIVIDES,
	TO_SECONDS,
	FROM_SECONDS,

	/* And these are steps. */
	ROUNDS,
	DIVIDES_AND_ROUNDS,
	BINS, /* by the stride that is its first argument */
	COMPARES
} Effect;

#define EITHER (-1)

typedef struct Role
{
	Effect effect;
	int varying; /* the number of that argument, or EITHER of two */
	bool has_clock;
	ZoneSource zone;
	int zone_argument;
	int64 (*unit_of)(
		Datum argument); /* of the first argument that is neither; or a day */
} Role;

typedef struct Analysis
{
	StretchRule rule;
	bool saves_work; /* is it more than integer arithmetic and comparisons? */
} Analysis;

/* An expression that only rises or only falls with the time. */
typedef struct Chain
{
	Expr *expression; /* with the rule's inputs replaced; NULL if it is no such thing */
	bool keeps_pace;
	double scale; /* how much time makes it change by one; 0 if that is not known */
} Chain;

static List *
arguments_of(const Expr *call)
{
	return IsA(call, FuncExpr)			  ? ((FuncExpr *) call)->args
		   : IsA(call, OpExpr)			  ? ((OpExpr *) call)->args
		   : IsA(call, ScalarArrayOpExpr) ? ((ScalarArrayOpExpr *) call)->args
										  : NIL;
}

static const Const *
constant_argument(const Expr *call, int position)
{
	const Const *constant = list_nth(arguments_of(call), position);

	return IsA(constant, Const) && !constant->constisnull ? constant : NULL;
}

static bool
argument_is_word(const Expr *call, int position, const char *word)
{
	const Const *constant = constant_argument(call, position);

	return constant != NULL &&
		   pg_strcasecmp(TextDatumGetCString(constant->constvalue), word) == 0;
}

static bool
adds_fixed_time(const Expr *call)
{
	const Const *constant = constant_argument(call, 1);

	return constant != NULL && DatumGetIntervalP(constant->constvalue)->month == 0 &&
		   DatumGetIntervalP(constant->constvalue)->day == 0;
}

/* Returns the role of TimescaleDB's time_bucket. */
static Role
role_of_time_bucket(Oid function)
{
	static const char *const symbols[] = {
		"ts_int16_bucket", "ts_int32_bucket",	  "ts_int64_bucket",
		"ts_date_bucket",  "ts_timestamp_bucket", "ts_timestamptz_bucket"};
	const char *symbol = function_symbol_in(function, "timescaledb");

	for (size_t i = 0; i < lengthof(symbols); i++)
	{
		if (strcmp(symbol, symbols[i]) == 0)
			return (Role){BINS, .varying = 1};
	}
	if (strcmp(symbol, "ts_timestamptz_timezone_bucket") == 0)
		return (Role){BINS, 1, true, NAMED_ZONE, .zone_argument = 2};
	return (Role){.effect = UNKNOWN};
}

static Role
role_of_arithmetic(Oid function)
{
	/* clang-format off */
	switch (function)
	{
		case F_INT4PL: case F_INT48PL: case F_INT84PL: case F_INT8PL:
		case F_INT4MI: case F_INT48MI: case F_INT84MI: case F_INT8MI:
		case F_FLOAT8PL: case F_FLOAT8MI: case F_NUMERIC_ADD: case F_NUMERIC_SUB:
			return (Role){KEEPS_SCALE, .varying = EITHER};
		case F_INT4_INT8: case F_INT8_INT4:
		case F_FLOAT8_INT4: case F_FLOAT8_INT8: case F_FLOAT8_NUMERIC:
		case F_NUMERIC_INT4: case F_NUMERIC_INT8: case F_NUMERIC_FLOAT8:
			return (Role){.effect = KEEPS_SCALE};
		case F_INT4MUL: case F_INT48MUL: case F_INT84MUL: case F_INT8MUL:
		case F_FLOAT8MUL: case F_NUMERIC_MUL:
			return (Role){MULTIPLIES, .varying = EITHER};
		case F_FLOAT8DIV: case F_NUMERIC_DIV:
			return (Role){.effect = DIVIDES};
		case F_INT4DIV: case F_INT48DIV: case F_INT84DIV: case F_INT8DIV:
			return (Role){.effect = DIVIDES_AND_ROUNDS};
		case F_INT4_FLOAT8: case F_INT8_FLOAT8: case F_INT4_NUMERIC: case F_INT8_NUMERIC:
		case F_FLOOR_FLOAT8: case F_CEIL_FLOAT8: case F_ROUND_FLOAT8: case F_TRUNC_FLOAT8:
		case F_FLOOR_NUMERIC: case F_CEIL_NUMERIC: case F_ROUND_NUMERIC_INT4:
		case F_TRUNC_NUMERIC_INT4:
			return (Role){.effect = ROUNDS};
		case F_TO_TIMESTAMP_FLOAT8:
			return (Role){.effect = FROM_SECONDS};
		case F_TIMESTAMP_LT: case F_TIMESTAMP_LE: case F_TIMESTAMP_GE: case F_TIMESTAMP_GT:
			return (Role){COMPARES, .varying = EITHER};
		default:
			return role_of_time_bucket(function);
	}
	/* clang-format on */
}

static Role
role_of_field(const Expr *call, ZoneSource zone)
{
	if (argument_is_word(call, 0, "epoch"))
		return (Role){TO_SECONDS, .varying = 1};
	return (Role){READS_CLOCK, 1, true, zone, .unit_of = clock_unit_of_field};
}

static Role
role_of(const Expr *call)
{
	Oid function = IsA(call, FuncExpr) ? ((FuncExpr *) call)->funcid
				   : IsA(call, OpExpr) ? get_opcode(((OpExpr *) call)->opno)
									   : InvalidOid;

	switch (function)
	{
		case F_DATE_TRUNC_TEXT_TIMESTAMP:
			return (Role){READS_CLOCK, 1, true, NO_ZONE, .unit_of = clock_unit_of_name};
		case F_DATE_TRUNC_TEXT_TIMESTAMPTZ:
			return (Role){READS_CLOCK, 1, true, SESSION_ZONE,
						  .unit_of = clock_unit_of_name};
		case F_DATE_TRUNC_TEXT_TIMESTAMPTZ_TEXT:
			return (Role){READS_CLOCK, 1, true, NAMED_ZONE, 2, clock_unit_of_name};
		case F_DATE_TIMESTAMP:
			return (Role){READS_CLOCK, 0, true, .zone = NO_ZONE};
		case F_DATE_TIMESTAMPTZ:
			return (Role){READS_CLOCK, 0, true, .zone = SESSION_ZONE};
		case F_TO_CHAR_TIMESTAMP_TEXT:
			return (Role){READS_CLOCK, 0, true, NO_ZONE,
						  .unit_of = clock_unit_of_format};
		case F_TO_CHAR_TIMESTAMPTZ_TEXT:
			return (Role){READS_CLOCK, 0, true, SESSION_ZONE,
						  .unit_of = clock_unit_of_format};
		case F_EXTRACT_TEXT_TIMESTAMP:
		case F_DATE_PART_TEXT_TIMESTAMP:
			return role_of_field(call, NO_ZONE);
		case F_EXTRACT_TEXT_TIMESTAMPTZ:
		case F_DATE_PART_TEXT_TIMESTAMPTZ:
			return role_of_field(call, SESSION_ZONE);
		case F_DATE_BIN_INTERVAL_TIMESTAMP_TIMESTAMP:
		case F_DATE_BIN_INTERVAL_TIMESTAMPTZ_TIMESTAMPTZ:
			return (Role){BINS, .varying = 1};
		case F_TIMEZONE_TEXT_TIMESTAMPTZ:
			return (Role){SHIFTS, 1, true, NAMED_ZONE, .zone_argument = 0};
		case F_TIMESTAMP_TIMESTAMPTZ:
			return (Role){SHIFTS, 0, true, .zone = SESSION_ZONE};
		case F_TIMESTAMP_PL_INTERVAL:
		case F_TIMESTAMP_MI_INTERVAL:
			return (Role){SHIFTS, .has_clock = !adds_fixed_time(call)};
		case F_TIMESTAMPTZ_PL_INTERVAL:
		case F_TIMESTAMPTZ_MI_INTERVAL:
			return (Role){.effect = adds_fixed_time(call) ? SHIFTS : UNKNOWN};
		case F_TIMEZONE_TEXT_TIMESTAMP:
			return (Role){argument_is_word(call, 0, "UTC") ? SHIFTS : UNKNOWN,
						  .varying = 1};
		default:
			return role_of_arithmetic(function);
	}
}

/* Finds the first column that names a zone. */
static bool
find_zone(Node *node, StretchRule *rule)
{
	if (node == NULL)
		return false;

	Role role = role_of((Expr *) node);
	Expr *name = role.zone == NAMED_ZONE
					 ? without_relabeling(
						   list_nth(arguments_of((Expr *) node), role.zone_argument))
					 : NULL;

	if (name != NULL && IsA(name, Var))
		rule->zone = (Var *) name;
	return rule->zone != NULL || expression_tree_walker(node, find_zone, rule);
}

static Expr *
stand_in(AttrNumber attribute, const Expr *input)
{
	return (Expr *) makeVar(OUTER_VAR, attribute, exprType((Node *) input), -1,
							exprCollation((Node *) input), 0);
}

/*
 * Returns the rule's form of an expression that does not read the time, or else NULL.
 */
static Expr *
timeless(const Analysis *analysis, Expr *expression)
{
	if (equal(without_relabeling(expression), analysis->rule.zone))
		return stand_in(STRETCH_ZONE, (Expr *) analysis->rule.zone);
	return contain_var_clause((Node *) expression) ? NULL : expression;
}

/* Returns a copy of a call with other arguments. */
static Expr *
with_arguments(const Expr *call, List *arguments)
{
	Expr *copy = (Expr *) copyObjectImpl(call);

	if (IsA(copy, FuncExpr))
		((FuncExpr *) copy)->args = arguments;
	else if (IsA(copy, OpExpr))
		((OpExpr *) copy)->args = arguments;
	else
		castNode(ScalarArrayOpExpr, copy)->args = arguments;
	return copy;
}

/* Takes the expression for the time, if it can be that. */
static Chain
start_chain(Analysis *analysis, Expr *expression)
{
	Oid type = getBaseType(exprType((Node *) expression));

	if (!type_is_integer(type) && type != DATEOID && type != TIMESTAMPOID &&
		type != TIMESTAMPTZOID)
		return (Chain){0};
	if (analysis->rule.time != NULL && !equal(analysis->rule.time, expression))
		return (Chain){0};
	analysis->rule.time = expression;
	return (Chain){stand_in(STRETCH_TIME, expression), true, 1};
}

/* Returns the size of a constant argument, which is a number or an interval; or 0. */
static double
size_of_argument(const Expr *call, int position)
{
	const Const *constant = constant_argument(call, position);
	Oid output;
	bool is_varlena;

	if (constant == NULL)
		return 0;
	if (constant->consttype == INTERVALOID)
		return (double) clock_unit_of_stride(constant->constvalue);
	getTypeOutputInfo(constant->consttype, &output, &is_varlena);

	double size =
		fabs(strtod(OidOutputFunctionCall(output, constant->constvalue), NULL));

	return isfinite(size) ? size : 0;
}

static double
scale_after(const Expr *call, Role role, double scale)
{
	double size;

	switch (role.effect)
	{
		case MULTIPLIES:
			size = size_of_argument(call, 1 - role.varying);
			return size > 0 ? scale / size : 0;
		case DIVIDES:
		case DIVIDES_AND_ROUNDS:
			return scale * size_of_argument(call, 1);
		case TO_SECONDS:
			return scale * USECS_PER_SEC;
		case FROM_SECONDS:
			return scale / USECS_PER_SEC;
		default:
			return scale;
	}
}

static void
add_step(Analysis *analysis, Step step)
{
	analysis->rule.steps = lappend(analysis->rule.steps,
								   memcpy(palloc(sizeof(step)), &step, sizeof(step)));
}

/* Notes that a step lumps this much time together, if that is known. */
static void
note_width(Analysis *analysis, double width)
{
	width = Max(width, 1);
	analysis->rule.width =
		analysis->rule.width > 0 ? Min(analysis->rule.width, width) : width;
}

/* Adds the step for a call's clock, given the call in the rule's form. */
static void
add_clock_step(Analysis *analysis, const Expr *call, Role role, Chain time)
{
	const List *arguments = arguments_of(call);
	Step step = {time.expression,
				 true,
				 time.keeps_pace,
				 role.unit_of,
				 .unit = USECS_PER_DAY,
				 .zone = role.zone,
				 .shuns_changes = role.effect == BINS};

	if (role.zone == NAMED_ZONE)
		step.zone_name = list_nth(arguments, role.zone_argument);
	if (role.unit_of != NULL)
	{
		const Const *constant = constant_argument(call, role.varying == 0);

		step.unit_argument = list_nth(arguments, role.varying == 0);
		step.unit = constant != NULL ? role.unit_of(constant->constvalue) : NO_UNIT;
	}
	if (role.effect == READS_CLOCK)
		note_width(analysis, time.scale * (double) step.unit);
	add_step(analysis, step);
}

static Chain follow_chain(Analysis *analysis, Expr *expression);

/*
 * Follows a call whose role is known down to the time.  If that fails, it leaves the
 * analysis as it was.
 */
static Chain
follow_call(Analysis *analysis, Expr *call, Role role)
{
	Analysis before = *analysis;
	List *arguments = NIL;
	Chain chain = {0};
	ListCell *cell;

	before.rule.steps = list_copy(before.rule.steps);
	if (role.varying == EITHER)
		role.varying = !contain_var_clause(linitial(arguments_of(call)));
	foreach (cell, arguments_of(call))
	{
		bool varies = foreach_current_index(cell) == role.varying;

		if (varies)
			chain = follow_chain(analysis, lfirst(cell));
		arguments = lappend(arguments, varies ? chain.expression
											  : timeless(analysis, lfirst(cell)));
		if (llast(arguments) == NULL)
		{
			*analysis = before;
			return (Chain){0};
		}
	}
	call = with_arguments(call, arguments);
	if (role.has_clock)
		add_clock_step(analysis, call, role, chain);
	analysis->saves_work |=
		role.effect == BINS || role.has_clock ||
		(role.effect != COMPARES && !type_is_integer(exprType((Node *) call)));
	return (Chain){call, chain.keeps_pace && role.effect == SHIFTS,
				   scale_after(call, role, chain.scale)};
}

/* Follows an expression down to the time, as far as its functions only rise or fall. */
static Chain
follow_chain(Analysis *analysis, Expr *expression)
{
	Role role = role_of(expression);
	Chain chain = {0};

	check_stack_depth();
	if (!contain_var_clause((Node *) expression))
		return chain;
	if (role.effect > READS_CLOCK)
		chain = follow_call(analysis, expression, role);
	return chain.expression != NULL ? chain : start_chain(analysis, expression);
}

/*
 * Returns the rule's form of an expression that reads the time only in steps, or NULL.
 */
static Expr *
follow_to_steps(Analysis *analysis, Expr *expression)
{
	bool is_date = IsA(expression, Var) && ((Var *) expression)->vartype == DATEOID;
	Expr *result = timeless(analysis, expression);
	Role role = role_of(expression);
	List *arguments = NIL;
	ListCell *cell;

	check_stack_depth();
	if (result != NULL)
		return result;
	if (role.effect == READS_CLOCK || role.effect >= ROUNDS)
	{
		Chain chain = follow_call(analysis, expression, role);

		if (chain.expression != NULL && role.effect != READS_CLOCK)
		{
			add_step(analysis, (Step){.value = chain.expression});
			note_width(analysis,
					   role.effect == COMPARES
						   ? 1
						   : chain.scale * (role.effect == BINS
												? size_of_argument(expression, 0)
												: 1));
		}
		if (chain.expression != NULL)
			return chain.expression;
	}

	/* There are few dates, so each is a step. */
	if (is_date && (result = start_chain(analysis, expression).expression) != NULL)
	{
		add_step(analysis, (Step){result, true, true, .unit = NO_UNIT});
		note_width(analysis, 1);
		return result;
	}
	if (IsA(expression, RelabelType) || IsA(expression, CoerceViaIO))
	{
		Expr *copy = (Expr *) copyObjectImpl(expression);
		Expr **argument = IsA(copy, RelabelType) ? &((RelabelType *) copy)->arg
												 : &((CoerceViaIO *) copy)->arg;

		analysis->saves_work |= IsA(copy, CoerceViaIO);
		*argument = follow_to_steps(analysis, *argument);
		return *argument != NULL ? copy : NULL;
	}

	/*
	 * A call evaluates all its arguments, so any step in it may be evaluated by itself.
	 */
	foreach (cell, arguments_of(expression))
	{
		arguments = lappend(arguments, follow_to_steps(analysis, lfirst(cell)));
		if (llast(arguments) == NULL)
			return NULL;
	}
	analysis->saves_work |= exprType((Node *) expression) != BOOLOID &&
							!type_is_integer(exprType((Node *) expression));
	return arguments != NIL ? with_arguments(expression, arguments) : NULL;
}

/*
 * Returns the rule for an expression that is not volatile, in the current context; or
 * NULL if it has none, or is too cheap to be worth one.
 */
StretchRule *
stretch_rule_of(Expr *expression)
{
	Analysis analysis = {0};

	(void) find_zone((Node *) expression, &analysis.rule);
	analysis.rule.expression = follow_to_steps(&analysis, expression);
	if (analysis.rule.expression == NULL || analysis.rule.steps == NIL ||
		!analysis.saves_work || contain_subplans((Node *) analysis.rule.expression))
		return NULL;

	/* It may lie within the time. */
	if (analysis.rule.zone != NULL &&
		!list_member(pull_var_clause((Node *) analysis.rule.expression, 0),
					 stand_in(STRETCH_ZONE, (Expr *) analysis.rule.zone)))
		analysis.rule.zone = NULL;
	return memcpy(palloc(sizeof(StretchRule)), &analysis.rule, sizeof(StretchRule));
}
