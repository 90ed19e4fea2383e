/*
 * hooks.c
 *	  The hooks that plan count(DISTINCT) with sketches.
 *
 * Only a query that the client sent, to read its result, may be approximate.
 * The planner is not told who is asking, but it is given the query's text, and
 * the address of that text tells: the server passes on the very string that it
 * received, while a function, a trigger or another extension has a string of its
 * own.  So we accept one known address and refuse the rest.  Counting the nesting
 * of executors would do the opposite, and miss whatever began before we loaded.
 *
 * A plan that is cached for a prepared statement is the one way for an
 * approximate plan to reach another caller, and the utility hook closes it.
 */
#include "pg/approximate/approximate.h"

#include "commands/prepare.h"
#include "miscadmin.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "tcop/pquery.h"
#include "tcop/tcopprot.h"
#include "tcop/utility.h"
#include "utils/guc.h"
#include "utils/inval.h"
#include "utils/plancache.h"
#include "utils/syscache.h"

#include "pg/support/preload.h"
#include "pg/support/settings.h"

/* The settings, as their assign hooks last saw them. */
static bool enabled = false;
static int precision = 0;

static bool may_install = false;
static bool installed = false;
static planner_hook_type previous_planner;
static ProcessUtility_hook_type previous_utility;
static set_rel_pathlist_hook_type previous_pathlist;

/* Is the planner at work on a statement that began before our hook, if on any? */
static bool may_have_missed = true;

/* How many utility statements are running, and the client's query in the first. */
static int utility_depth = 0;
static const char *wrapped_query_text = NULL;

/* Is the planner's next call sure to be for that query? */
static bool wrapped_query_is_next = false;

/* Might a cached plan rest on what some function is, or on who may call it? */
static bool depends_on_functions = false;

/*
 * Citus and postgres_fdw send parts of other statements, which may be writes, as
 * a role that can have the setting here too.
 */
static bool
client_is_a_server(void)
{
	return application_name != NULL &&
		   (strncmp(application_name, "citus_", strlen("citus_")) == 0 ||
			strncmp(application_name, "postgres_fdw", strlen("postgres_fdw")) == 0);
}

static bool
is_clients_query(const char *text)
{
	/* Citus's EXPLAIN does not pass the text on. */
	if (text == NULL && wrapped_query_is_next)
		text = wrapped_query_text;
	wrapped_query_is_next = false;

	if (text == NULL || MyBackendType != B_BACKEND || InLocalUserIdChange() ||
		InSecurityRestrictedOperation() || client_is_a_server())
		return false;
	if (utility_depth > 0)
		return text == wrapped_query_text;

	/* With a portal running, this is a utility statement that began before our hook. */
	return ActivePortal == NULL && text == debug_query_string;
}

static void
report_exact(const char *obstacle)
{
	if (obstacle != NULL)
		ereport(DEBUG1, errmsg("count(DISTINCT) stays exact because %s", obstacle));
}

static PlannedStmt *
next_planner(Query *query, PLANNER_PARAMETERS)
{
	return (previous_planner != NULL ? previous_planner
									 : standard_planner)(query, PLANNER_ARGUMENTS);
}

/* Plans the rewritten query, but returns the exact plan where that turns out better. */
static PlannedStmt *
plan_rewritten(Query *exact_query, const Rewrite *rewrite, PLANNER_PARAMETERS)
{
	PlannedStmt *plan = next_planner(rewrite->query, PLANNER_ARGUMENTS);

	/* Only now do we know the partitions, and what inlined functions read. */
	const char *obstacle = remote_obstacle(plan->rtable);

	if (obstacle != NULL)
	{
		report_exact(obstacle);
		return next_planner(exact_query, PLANNER_ARGUMENTS);
	}
	if (rewrite->counts_sketches || !may_get_skip_scan(exact_query))
		return plan;

	PlannedStmt *exact = next_planner(exact_query, PLANNER_ARGUMENTS);

	if (!skip_scan_is_cheaper(exact, plan))
		return plan;
	report_exact("TimescaleDB's SkipScan is faster");
	return exact;
}

static PlannedStmt *
approximate_planner(Query *query, PLANNER_PARAMETERS)
{
	may_have_missed = false;
	if (!is_clients_query(query_string) || !enabled)
		return next_planner(query, PLANNER_ARGUMENTS);

	Survey survey = survey_statement(query);

	depends_on_functions |= survey.has_count;
	if (!survey.has_count || survey.obstacle != NULL)
	{
		report_exact(survey.has_count ? survey.obstacle : NULL);
		return next_planner(query, PLANNER_ARGUMENTS);
	}

	Rewrite rewrite = rewrite_counts(query, precision);

	report_exact(rewrite.obstacle);

	PlannedStmt *plan = rewrite.query != NULL
							? plan_rewritten(query, &rewrite, PLANNER_ARGUMENTS)
							: next_planner(query, PLANNER_ARGUMENTS);

	/* ALTER TYPE can give a row a field that cannot be hashed, or take one away. */
	plan->relationOids = list_concat(plan->relationOids, rewrite.row_types);

	/* Another role may have other privileges on our functions. */
	plan->dependsOnRole = true;
	return plan;
}

/*
 * Planning a table with a sketch index loads the library, too late for the rewrite. The
 * same query may then be approximate the next time, which must not go unsaid.
 */
static void
report_if_missed(PlannerInfo *root, RelOptInfo *rel, Index number, RangeTblEntry *entry)
{
	if (previous_pathlist != NULL)
		previous_pathlist(root, rel, number, entry);
	if (!may_have_missed || !enabled || root->numOrderedAggs == 0)
		return;
	may_have_missed = false;
	ereport(
		NOTICE,
		errmsg(
			"count(DISTINCT) stays exact in this statement, but may be approximate in later ones"),
		errdetail(
			"The library \"hll\" was loaded only while the statement was being planned."),
		errhint("Add hll to session_preload_libraries."));
}

/* EXPLAIN and CREATE TABLE AS hold a Query, which can hold a utility statement. */
static Node *
unwrap(Node *node)
{
	if (IsA(node, Query) && ((Query *) node)->utilityStmt != NULL)
		return ((Query *) node)->utilityStmt;
	return node;
}

static CachedPlanSource *
prepared_source(const char *name)
{
	PreparedStatement *prepared = FetchPreparedStatement(name, false);

	return prepared != NULL ? prepared->plansource : NULL;
}

/* The text that the planner will get for a query that this only reads; or NULL. */
static const char *
text_of_wrapped_read(Node *statement, const char *text)
{
	CachedPlanSource *source;

	switch (nodeTag(statement))
	{
		case T_ExplainStmt:
			return text_of_wrapped_read(unwrap(((ExplainStmt *) statement)->query),
										text);
		case T_Query:
		case T_DeclareCursorStmt:
			return text;
		case T_CopyStmt:
			return ((CopyStmt *) statement)->query != NULL ? text : NULL;
		case T_ExecuteStmt:
			source = prepared_source(((ExecuteStmt *) statement)->name);

			/* It can be a SELECT INTO, which EXPLAIN plans with no hook between. */
			if (source == NULL || source->resultDesc == NULL)
				return NULL;
			return source->query_string;
		default:
			return NULL;
	}
}

/* A driver can prepare CREATE TABLE AS EXECUTE.  Then the plan is the inner one's. */
static const char *
owner_of_plan(const char *name)
{
	CachedPlanSource *source = prepared_source(name);

	if (source == NULL || source->raw_parse_tree == NULL ||
		!IsA(source->raw_parse_tree->stmt, CreateTableAsStmt))
		return name;

	Node *inner = unwrap(((CreateTableAsStmt *) source->raw_parse_tree->stmt)->query);

	return IsA(inner, ExecuteStmt) ? pstrdup(((ExecuteStmt *) inner)->name) : name;
}

/*
 * The name of the prepared statement whose plan this runs, or NULL.  Inlined beside a
 * PG_TRY, its loop would draw a false warning of a clobbered variable.
 */
static pg_noinline const char *
executed_name(Node *statement)
{
	switch (nodeTag(statement))
	{
		case T_ExplainStmt:
			return executed_name(unwrap(((ExplainStmt *) statement)->query));
		case T_CreateTableAsStmt:
			return executed_name(unwrap(((CreateTableAsStmt *) statement)->query));
		case T_ExecuteStmt:
			return owner_of_plan(((ExecuteStmt *) statement)->name);
		default:
			return NULL;
	}
}

static void
forget_cached_plan(const char *name)
{
	CachedPlanSource *source = name != NULL ? prepared_source(name) : NULL;

	if (source != NULL && source->gplan != NULL)
		source->gplan->is_valid = false;
}

static void
approximate_utility(PlannedStmt *statement, const char *text, bool read_only_tree,
					ProcessUtilityContext context, ParamListInfo parameters,
					QueryEnvironment *environment, DestReceiver *destination,
					QueryCompletion *completion)
{
	bool from_client = context == PROCESS_UTILITY_TOPLEVEL && utility_depth == 0;

	wrapped_query_text =
		from_client ? text_of_wrapped_read(statement->utilityStmt, text) : NULL;
	wrapped_query_is_next =
		wrapped_query_text == text && IsA(statement->utilityStmt, ExplainStmt);

	/* It must not get the client's plan, nor leave the client an exact one. */
	const char *name = enabled && wrapped_query_text == NULL
						   ? executed_name(statement->utilityStmt)
						   : NULL;

	forget_cached_plan(name);
	utility_depth++;
	PG_TRY();
	{
		(previous_utility != NULL ? previous_utility : standard_ProcessUtility)(
			statement, text, read_only_tree, context, parameters, environment,
			destination, completion);
	}
	PG_FINALLY();
	{
		/* Not restored for an outer statement: a nested one may have freed it. */
		wrapped_query_text = NULL;
		utility_depth--;
		forget_cached_plan(name);
	}
	PG_END_TRY();
}

/* The server replans when a function that a plan calls changes, but not for these. */
static void
catalog_changed(Datum argument, CacheIdentifier cache, uint32 hash)
{
	if (enabled && (cache != PROCOID || depends_on_functions))
	{
		depends_on_functions = false;
		ResetPlanCache();
	}
}

/* A process that never turns the setting on has none of these hooks. */
static void
install_if_wanted(void)
{
	if (installed || !may_install || !enabled)
		return;
	installed = true;
	previous_planner = planner_hook;
	planner_hook = approximate_planner;
	previous_utility = ProcessUtility_hook;
	ProcessUtility_hook = approximate_utility;
	previous_pathlist = set_rel_pathlist_hook;
	set_rel_pathlist_hook = report_if_missed;
	CacheRegisterSyscacheCallback(PROCOID, catalog_changed, (Datum) 0);
	CacheRegisterSyscacheCallback(AUTHOID, catalog_changed, (Datum) 0);
	CacheRegisterSyscacheCallback(AUTHMEMROLEMEM, catalog_changed, (Datum) 0);
}

static void
after_preloading(void)
{
	may_install = true;
	install_if_wanted();
}

/* The settings' assign hooks.  A change drops the plans that were made without it. */
static void
assign_enabled(bool value, void *extra)
{
	if (value != enabled)
		ResetPlanCache();
	enabled = value;
	install_if_wanted();
}

static void
assign_precision(int value, void *extra)
{
	if (enabled && value != precision)
		ResetPlanCache();
	precision = value;
}

/* Sets the rewrite up.  It must be called before the settings are defined. */
void
approximate_install(void)
{
	setting_set_assign_hook(SETTING_APPROXIMATE,
							(AssignHook){.boolean = assign_enabled});
	setting_set_assign_hook(SETTING_APPROXIMATE_PRECISION,
							(AssignHook){.integer = assign_precision});
	run_after_preloading(after_preloading);
}
