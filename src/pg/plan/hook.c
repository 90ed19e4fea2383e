/*
 * hook.c
 *	  The planner hook that offers our paths, and says why when it does not.
 */
#include "pg/plan/hook.h"

#include "optimizer/pathnode.h"
#include "optimizer/planner.h"

#include "pg/exec/nodes.h"
#include "pg/plan/paths.h"
#include "pg/support/settings.h"

static create_upper_paths_hook_type before_first_turn;
static create_upper_paths_hook_type before_last_turn;

/*
 * Is the input another extension's node in place of something that is no table?  Citus
 * gets its workers' results so, and looks for that node only under the server's own.
 */
static bool
is_stand_in(const RelOptInfo *input)
{
	return IS_SIMPLE_REL(input) && input->rtekind != RTE_RELATION &&
		   IsA(bare_path(input->cheapest_total_path), CustomPath);
}

/* Returns the paths, or NIL with a reason in the request. */
static List *
make_paths(Request *request)
{
	if (!setting_value(SETTING_ENABLE_DIRECT_SCAN))
		request_refuse(request, "hll.enable_direct_scan is off.");
	else if (IS_DUMMY_REL(request->input))
		request_refuse(request, "The planner has proved that no row matches.");
	else if (is_stand_in(request->input))
		request_refuse(
			request,
			"Another extension fetches the rows, and plans what is done with them.");
	else if (request_analyze(request))
		return aggregation_paths(request);
	return NIL;
}

static void
explain_offer(const Request *request, const List *paths)
{
	StringInfoData detail;
	ListCell *cell;

	initStringInfo(&detail);
	if (paths != NIL && request->output->pathlist != NIL)
		appendStringInfo(&detail,
						 "Its estimated cost is %.0f, and the ordinary plan's is %.0f.",
						 lowest_cost(paths), lowest_cost(request->output->pathlist));
	foreach (cell, request->reasons)
		appendStringInfo(&detail, "%s%s", detail.len > 0 ? "\n" : "",
						 strVal(lfirst(cell)));
	ereport(NOTICE,
			paths == NIL ? errmsg("the direct scan cannot serve this aggregation")
						 : errmsg("the direct scan can serve this aggregation"),
			errdetail_internal("%s", detail.data));
}

static void
offer_paths(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input,
			RelOptInfo *output, void *extra)
{
	/* A partitionwise aggregation comes here for each partition, and then for all. */
	if (stage != UPPERREL_GROUP_AGG || IS_OTHER_REL(input) || !query_has_sketch(root))
		return;

	Request request = {
		.root = root,
		.input = input,
		.output = output,
		.having = (List *) ((GroupPathExtraData *) extra)->havingQual,
	};
	List *paths = make_paths(&request);
	ListCell *cell;

	Assert(paths != NIL || request.reasons != NIL);
	if (setting_value(SETTING_EXPLAIN_DIRECT_SCAN))
		explain_offer(&request, paths);
	foreach (cell, paths)
		add_path(output, lfirst(cell));
}

static void
first_turn(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input,
		   RelOptInfo *output, void *extra)
{
	if (before_first_turn != NULL)
		before_first_turn(root, stage, input, output, extra);
	if (before_last_turn == NULL)
		offer_paths(root, stage, input, output, extra);
}

static void
last_turn(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input,
		  RelOptInfo *output, void *extra)
{
	before_last_turn(root, stage, input, output, extra);
	offer_paths(root, stage, input, output, extra);
}

/* Registers the nodes and the hook.  Call it once, when the library is loaded. */
void
direct_scan_install(void)
{
	RegisterCustomScanMethods(&direct_scan_methods);
	RegisterCustomScanMethods(&index_scan_methods);
	RegisterCustomScanMethods(&lookup_node_methods);
	RegisterCustomScanMethods(&project_node_methods);
	RegisterCustomScanMethods(&aggregate_node_methods);
	before_first_turn = create_upper_paths_hook;
	create_upper_paths_hook = first_turn;
}

/*
 * Moves our hook after any that was installed since.  Such an extension may throw away
 * all paths but its own, as TimescaleDB does.  That would cost speed and nothing else,
 * since our paths cannot be taken apart.  Call it while planning, when a session's
 * extensions have been loaded.
 */
void
direct_scan_take_last_turn(void)
{
	if (before_last_turn != NULL || create_upper_paths_hook == first_turn)
		return;
	before_last_turn = create_upper_paths_hook;
	create_upper_paths_hook = last_turn;
}
