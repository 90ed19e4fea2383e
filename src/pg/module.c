/*
 * module.c
 *	  What happens when the library is loaded.
 */
#include "pg/support/compat.h"

#include "nodes/supportnodes.h"

#include "engine/kernels/kernels.h"
#include "pg/approximate/approximate.h"
#include "pg/functions/mistakes.h"
#include "pg/plan/hook.h"
#include "pg/support/settings.h"
#include "pg/support/write_back.h"

HLL_MODULE_MAGIC;

void
_PG_init(void)
{
	kernels_choose();
#if HLL_FAST_PATHS
	direct_scan_install();
	approximate_install();
#endif
	write_back_install();
	define_settings();
}

/*
 * The planner asks this about the cost of our transition functions.  It has no
 * answer, but the question loads the library before the grouping hook is due,
 * so the direct scan serves a session's first query without preloading.  It is also
 * a good moment to see whether another extension has come after us, and to warn of
 * mistakes in the query's aggregates.
 */
PG_FUNCTION_INFO_V1(hll_planner_support);
Datum
hll_planner_support(PG_FUNCTION_ARGS)
{
	const SupportRequestCost *request = (SupportRequestCost *) PG_GETARG_POINTER(0);

	if (IsA(request, SupportRequestCost) && request->root != NULL)
		warn_of_mistakes_in_aggregates(request->root);
#if HLL_FAST_PATHS
	direct_scan_take_last_turn();
#endif
	PG_RETURN_POINTER(NULL);
}
