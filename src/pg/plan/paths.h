/*
 * paths.h
 *	  The paths of our nodes.
 *
 * A "model" is one of the planner's own paths.  A path made from it gives the same
 * rows, and is partial if the model is.
 */
#ifndef HLL_PATHS_H
#define HLL_PATHS_H

#include "pg/plan/request.h"

/* Is the relation one table or partition, and not a join, a subquery or a function? */
static inline bool
is_table(const RelOptInfo *rel)
{
	return IS_SIMPLE_REL(rel) && rel->rtekind == RTE_RELATION;
}

/* paths.c */
extern List *aggregation_paths(Request *request);
extern Cost lowest_cost(const List *paths);
extern Path *partial_aggregate_path(const Request *request, Path *input, double rows,
									List *keys);
extern Path *finalize_path(const Request *request, Path *states, List *inputs);

/* input_path.c */
extern Path *bare_path(Path *path);
extern bool is_join_path(const Path *path);
extern Path *serial_model(RelOptInfo *rel);
extern Path *partial_model(RelOptInfo *rel);
extern Path *input_path(Request *request, Path *model, List *columns);
extern Path *serial_input_path(Request *request, RelOptInfo *rel, List *columns);
extern bool translate_columns(PlannerInfo *root, List **columns, Index ancestor,
							  Index table);
extern void inherit_from_child(Path *path, const Path *child);

/* scan_path.c */
extern Path *direct_scan_path(Request *request, Path *model, List *columns);
extern Path *chunk_append_path(Request *request, Path *model);

/* index_path.c */
extern bool request_consider_indexes(Request *request);
extern Path *cell_input_path(Request *request, RelOptInfo *rel, List *inputs,
							 List *columns);
extern Path *index_scan_path(Request *request, Path *model, List *columns);
extern List *without_computed(const Request *request, List *columns);
extern bool path_has_cells(const Path *path);
extern Cost cost_of_merging_again(Path *path);
extern void request_explain_indexes(Request *request, const List *paths);

/*
 * One join, as a lookup would do it.  The quals are bare expressions, in their order.
 */
typedef struct LookupPlan
{
	JoinType type;
	bool single_match;
	bool inner_first;
	int gate_columns;
	List *keys;
	List *join_quals;
	List *filter;
} LookupPlan;

/* guards.c */
extern List *leading_quals(const JoinPath *model);
extern bool qual_is_unguarded(const JoinPath *model, RestrictInfo *qual);
extern bool whole_sides_may_fail(const JoinPath *model);
extern bool other_matches_may_fail(const JoinPath *model);
extern bool reads_outer_first(const JoinPath *model);

/* lookup_path.c */
extern double stored_bytes(double rows, const PathTarget *target);
extern bool is_made_unique(Path *side);
extern bool classify_join_quals(Request *request, const JoinPath *model,
								LookupPlan *plan);
extern Path *create_lookup_path(const Request *request, LookupPlan plan, Path *outer,
								Path *inner, List *columns, double rows);
extern Path *lookup_path(Request *request, JoinPath *model, List *columns);

/* calendar.c */
extern Path *calendar_join_path(Request *request);

#endif
