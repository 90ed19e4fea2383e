/*
 * hook.c
 *	  The planner hook that offers the direct scan, and says why when it does not.
 */
#include "pg/plan/hook.h"

#include "optimizer/pathnode.h"
#include "optimizer/planner.h"

#include "pg/exec/nodes.h"
#include "pg/plan/paths.h"
#include "pg/support/settings.h"

static create_upper_paths_hook_type before_first_turn;
static create_upper_paths_hook_type before_last_turn;

/* Returns the paths, or NIL with a reason in the request. */
static List *
make_paths(Request *request)
{
	if (!setting_value(SETTING_ENABLE_DIRECT_SCAN))
		refuse(request, "hll.enable_direct_scan is off.");
	else if (understand_query(request))
		return IS_JOIN_REL(request->input) ? paths_for_join(request)
										   : paths_for_table(request);
	return NIL;
}

static Cost
lowest_cost(const List *paths)
{
	Cost lowest = ((Path *) linitial(paths))->total_cost;
	ListCell *cell;

	foreach (cell, paths)
		lowest = Min(lowest, ((Path *) lfirst(cell))->total_cost);
	return lowest;
}

static void
explain_offer(const Request *request, const List *paths)
{
	if (paths == NIL)
		ereport(NOTICE, errmsg("the direct scan cannot serve this aggregation"),
				errdetail_internal("%s", request->refusal));
	else if (request->output->pathlist != NIL)
		ereport(
			NOTICE, errmsg("the direct scan can serve this aggregation"),
			errdetail("Its estimated cost is %.0f, and the ordinary plan's is %.0f.",
					  lowest_cost(paths), lowest_cost(request->output->pathlist)));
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

	Assert(paths != NIL || request.refusal != NULL);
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

/* Once, when the library is loaded. */
void
direct_scan_install(void)
{
	RegisterCustomScanMethods(&direct_scan_methods);
	RegisterCustomScanMethods(&aggregate_node_methods);
	before_first_turn = create_upper_paths_hook;
	create_upper_paths_hook = first_turn;
}

/*
 * An extension that was loaded after us may throw away all paths but its own, as
 * TimescaleDB does.  That costs speed and nothing else, since our paths are opaque
 * and cannot be taken apart.  To keep the speed too, this moves our turn after it.
 * Call it while planning, when a session's extensions have been loaded.
 */
void
direct_scan_take_last_turn(void)
{
	if (before_last_turn != NULL || create_upper_paths_hook == first_turn)
		return;
	before_last_turn = create_upper_paths_hook;
	create_upper_paths_hook = last_turn;
}
