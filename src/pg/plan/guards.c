/*
 * guards.c
 *	  What one of the planner's joins never evaluates, so that a lookup need not either.
 *
 * A lookup reads both of its sides to the end, and computes its keys for every row.
 * The join that it replaces may do less.  One qual can keep another from the rows where
 * it would fail, and a side that is left early has rows that its filter never sees.
 */
#include "pg/plan/paths.h"

#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/restrictinfo.h"

/*
 * Could one tell that the expressions were evaluated for more rows?  A leakproof
 * function never raises an error that depends on its arguments.
 */
static bool
may_fail(List *expressions)
{
	return contain_leaked_vars((Node *) expressions) ||
		   contain_volatile_functions((Node *) expressions);
}

static bool
quals_may_fail(List *quals)
{
	return may_fail(extract_actual_clauses(quals, false));
}

/*
 * Returns the RestrictInfos by which the join finds its pairs of rows.  Its other quals
 * see only the pairs that pass these.
 */
List *
leading_quals(const JoinPath *model)
{
	const ParamPathInfo *pushed = model->innerjoinpath->param_info;

	if (IsA(model, HashPath))
		return ((HashPath *) model)->path_hashclauses;
	if (IsA(model, MergePath))
		return ((MergePath *) model)->path_mergeclauses;
	return pushed != NULL ? pushed->ppi_clauses : NIL;
}

/* May a qual's operands be computed for every row of their sides? */
bool
qual_is_unguarded(const JoinPath *model, RestrictInfo *qual)
{
	return list_member_ptr(leading_quals(model), qual) ||
		   !quals_may_fail(list_make1(qual));
}

/* Might anything fail that is evaluated to give the rows of a path? */
static bool
path_may_fail(Path *path)
{
	const RelOptInfo *rel = path->parent;

	if (may_fail(rel->reltarget->exprs))
		return true;
	if (!is_join_path(bare_path(path)))
		return !is_table(rel) || quals_may_fail(rel->baserestrictinfo);

	const JoinPath *join = (JoinPath *) bare_path(path);

	return quals_may_fail(join->joinrestrictinfo) ||
		   quals_may_fail(leading_quals(join)) || path_may_fail(join->outerjoinpath) ||
		   path_may_fail(join->innerjoinpath);
}

/* Might a join's side fail, or its operands in the leading quals? */
static bool
side_may_fail(const JoinPath *model, Path *side)
{
	List *operands = NIL;
	ListCell *cell;

	foreach (cell, leading_quals(model))
	{
		const RestrictInfo *qual = lfirst_node(RestrictInfo, cell);
		bool is_left = bms_is_subset(qual->left_relids, side->parent->relids);

		operands =
			lappend(operands, qual->can_join
								  ? list_nth(((OpExpr *) qual->clause)->args, !is_left)
								  : qual->clause);
	}
	return may_fail(operands) || path_may_fail(side);
}

/*
 * Might it fail to read both sides of a join to their ends, where the join itself does
 * not?  An empty side is not considered here; see reads_outer_first.
 */
bool
whole_sides_may_fail(const JoinPath *model)
{
	Path *inner = model->innerjoinpath;

	if (IsA(model, HashPath))
		return false;

	/* It ends with either side, and has seen all of the other only by sorting that. */
	if (IsA(model, MergePath))
		return (!MERGE_SORTS_WHOLE_OUTER((MergePath *) model) &&
				side_may_fail(model, model->outerjoinpath)) ||
			   (((MergePath *) model)->innersortkeys == NIL &&
				side_may_fail(model, inner));

	/* Among several quals that the inner scan takes, an index's guard the others. */
	if (inner->param_info != NULL)
		return side_may_fail(model, inner) || (list_length(leading_quals(model)) > 1 &&
											   quals_may_fail(leading_quals(model)));
	return (model->jointype == JOIN_SEMI || model->jointype == JOIN_ANTI ||
			model->inner_unique) &&
		   side_may_fail(model, inner);
}

/*
 * Might a qual fail for a pair of rows that the join never tries, as it has found a
 * match before?  A lookup tries a row's candidates in a hash join's order, the last one
 * first.
 */
bool
other_matches_may_fail(const JoinPath *model)
{
	JoinType type = model->jointype;
	bool in_other_order = IsA(model, HashPath) ? JOIN_IS_RIGHT_SEMI(type)
											   : type == JOIN_SEMI || type == JOIN_ANTI;

	return in_other_order && quals_may_fail(list_difference_ptr(model->joinrestrictinfo,
																leading_quals(model)));
}

/*
 * Should a lookup start with the model's outer side, and skip the other if that is
 * empty?
 *
 * It does as the model does, with one exception.  A hash join may take one outer row,
 * and then end because its inner side is empty.  A lookup takes a whole batch.  If that
 * could fail, it starts with the inner side, provided that this is safe and the cheaper
 * one.
 */
bool
reads_outer_first(const JoinPath *model)
{
	JoinType type = model->jointype;
	Path *outer = model->outerjoinpath;
	Path *inner = model->innerjoinpath;

	if (!IsA(model, HashPath) || type == JOIN_LEFT || type == JOIN_ANTI)
		return true;
	if (type == JOIN_RIGHT || JOIN_IS_RIGHT_ANTI(type) ||
		outer->startup_cost >= inner->total_cost)
		return false;
	return inner->total_cost > outer->total_cost || side_may_fail(model, inner) ||
		   !side_may_fail(model, outer);
}
