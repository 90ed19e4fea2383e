/*
 * settings.c
 *	  The extension's settings.
 *
 * Until a setting is defined, the server keeps the user's value as text, in a
 * placeholder.  Defining it in parallel mode would lose that value, and the
 * library can be loaded there, by an output function or a function's body.  So
 * then we read the placeholders, and define the settings when the mode has ended.
 *
 * GUC_ALLOW_IN_PARALLEL would do instead, but only on the later minor releases of
 * 14 to 17, and a library built for one minor release runs on all the others.
 */
#include "pg/support/settings.h"

#include <limits.h>

#include "access/xact.h"
#include "utils/builtins.h"
#include "utils/guc.h"

#include "format/stored.h"

#define MAX_EXPTHRESH 8192

typedef struct Definition
{
	const char *name;
	const char *description;
	const char *detail;
	int initial;
	int flags;
	bool is_boolean;

	/* For an integer. */
	int lowest;
	int highest;
	GucIntCheckHook check;
} Definition;

static bool check_expthresh(int *value, void **extra, GucSource source);

static const Definition definitions[SETTING_COUNT] = {
	[SETTING_LOG2M] = {"hll.default_log2m",
					   "Sets the precision of new classic sketches.",
					   .initial = CLASSIC_DEFAULT_LOG2M, .lowest = MIN_PRECISION,
					   .highest = MAX_PRECISION},
	[SETTING_REGWIDTH] = {"hll.default_regwidth",
						  "Sets the register width of new classic sketches.",
						  .initial = 5, .lowest = 1, .highest = MAX_REGISTER_WIDTH},
	[SETTING_EXPTHRESH] = {"hll.default_expthresh",
						   "Sets the explicit threshold of new classic sketches.",
						   .initial = -1, .lowest = -1, .highest = MAX_EXPTHRESH,
						   .check = check_expthresh},
	[SETTING_SPARSEON] = {"hll.default_sparseon",
						  "Sets whether new classic sketches may be stored sparse.",
						  .initial = 1, .lowest = 0, .highest = 1},
	[SETTING_MAX_SPARSE] =
		{"hll.max_sparse",
		 "Sets the most filled registers that a classic sketch stores sparse.",
		 "-1 chooses whichever form is smaller.", .initial = SPARSE_IF_SMALLER,
		 .lowest = SPARSE_IF_SMALLER, .highest = INT_MAX},
	[SETTING_FORCE_GROUPAGG] = {"hll.force_groupagg",
								"Has no effect; accepted for postgresql-hll's sake.",
								.is_boolean = true, .initial = false},
	[SETTING_ENABLE_DIRECT_SCAN] =
		{"hll.enable_direct_scan",
		 "Enables the planner's use of direct scans for hll aggregates.",
		 .is_boolean = true, .initial = true, .flags = GUC_EXPLAIN},
	[SETTING_ENABLE_SKETCH_INDEX] = {"hll.enable_sketch_index",
									 "Enables the planner's use of sketch indexes.",
									 .is_boolean = true, .initial = true,
									 .flags = GUC_EXPLAIN},
	[SETTING_EXPLAIN_DIRECT_SCAN] =
		{"hll.explain_direct_scan",
		 "Reports whether the direct scan can serve each aggregation, and why not.",
		 .is_boolean = true, .initial = false},
	[SETTING_APPROXIMATE] =
		{"hll.approximate_count_distinct",
		 "Lets read-only queries answer count(DISTINCT) with an estimate.",
		 .is_boolean = true, .initial = false, .flags = GUC_EXPLAIN},
	[SETTING_APPROXIMATE_PRECISION] =
		{"hll.count_distinct_precision",
		 "Sets the precision of an approximate count(DISTINCT).",
		 .initial = DEFAULT_PRECISION, .flags = GUC_EXPLAIN, .lowest = MIN_PRECISION,
		 .highest = MAX_PRECISION},
};

static bool defined = false;
static AssignHook assign_hooks[SETTING_COUNT];
static union
{
	int integer;
	bool boolean;
} values[SETTING_COUNT];

/* Is it -1, 0, or a power of two up to MAX_EXPTHRESH? */
bool
expthresh_is_valid(int64 expthresh)
{
	return expthresh == -1 || (expthresh >= 0 && expthresh <= MAX_EXPTHRESH &&
							   (expthresh & (expthresh - 1)) == 0);
}

static bool
check_expthresh(int *value, void **extra, GucSource source)
{
	if (expthresh_is_valid(*value))
		return true;
	GUC_check_errdetail(EXPTHRESH_RULE);
	return false;
}

/* Has the server call the hook with each new value.  Call before define_settings. */
void
setting_set_assign_hook(Setting setting, AssignHook hook)
{
	Assert(!defined);
	assign_hooks[setting] = hook;
}

/* Defines the settings, unless that is done already or cannot be done now. */
void
define_settings(void)
{
	if (defined || IsInParallelMode())
		return;
	for (int i = 0; i < SETTING_COUNT; i++)
	{
		const Definition *d = &definitions[i];

		if (d->is_boolean)
			DefineCustomBoolVariable(d->name, d->description, d->detail,
									 &values[i].boolean, d->initial, PGC_USERSET,
									 d->flags, NULL, assign_hooks[i].boolean, NULL);
		else
			DefineCustomIntVariable(d->name, d->description, d->detail,
									&values[i].integer, d->initial, d->lowest,
									d->highest, PGC_USERSET, d->flags, d->check,
									assign_hooks[i].integer, NULL);
	}
	defined = true;
	MarkGUCPrefixReserved("hll");
}

/* Text that the setting would refuse is ignored, as it is when it is defined. */
static int
placeholder_value(const Definition *definition)
{
	const char *text = GetConfigOption(definition->name, true, false);
	void *extra = NULL;
	bool boolean;
	int integer;

	if (text == NULL)
		return definition->initial;
	if (definition->is_boolean)
		return parse_bool(text, &boolean) ? boolean : definition->initial;
	if (parse_int(text, &integer, definition->flags, NULL) &&
		integer >= definition->lowest && integer <= definition->highest &&
		(definition->check == NULL ||
		 definition->check(&integer, &extra, PGC_S_SESSION)))
		return integer;
	return definition->initial;
}

/* Returns the current value; 0 or 1 for a boolean. */
int
setting_value(Setting setting)
{
	if (unlikely(!defined))
	{
		define_settings();
		if (!defined)
			return placeholder_value(&definitions[setting]);
	}
	return definitions[setting].is_boolean ? values[setting].boolean
										   : values[setting].integer;
}

/* Returns the name that SET takes. */
const char *
setting_name(Setting setting)
{
	return definitions[setting].name;
}
