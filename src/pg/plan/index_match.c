/*
 * index_match.c
 *	  Matching a query's aggregates and expressions to a sketch index's columns.
 *
 * Cells can stand for rows if every aggregate counts rows or a counted column, and all
 * else reads the table only through dimensions and time tests (see slices.h).
 */
#include "pg/plan/index_match.h"

#include "catalog/pg_class.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "engine/shape.h"
#include "pg/exec/input/slices.h"

/* A walk over one expression. */
typedef struct Walk
{
	IndexMatch *match;
	Bitmapset *read; /* positions in the index */

	/* Might the query evaluate this part for no row, because of a parameter? */
	bool is_guarded;

	const Var *zone;	  /* of the bucket in hand */
	List *row_parameters; /* those that stand for each row of a subquery in turn */
} Walk;

static const char *const READS_EXACT_TIME =
	"the query reads the time other than in buckets, or in comparisons with one value";

static const char *const HAS_SHORT_BUCKETS =
	"the query's buckets of time are shorter than its grain";

static bool
refuse(IndexMatch *match, const char *obstacle)
{
	match->obstacle = obstacle;
	return false;
}

static Expr *
column_at(const IndexMatch *match, int position)
{
	return list_nth_node(TargetEntry, match->index->indextlist, position)->expr;
}

static bool
is_time(const IndexMatch *match, const Node *expression)
{
	return match->roles.time >= 0 &&
		   equal(expression, column_at(match, match->roles.time));
}

/* Returns the position of the dimension or the time that an expression is; or -1. */
int
index_match_position(const IndexMatch *match, const Node *expression)
{
	if (IsA(expression, Const))
		return -1;
	for (int n = 0; n < match->roles.dimension_count; n++)
	{
		if (equal(expression, column_at(match, match->roles.dimensions[n])))
			return match->roles.dimensions[n];
	}
	return is_time(match, expression) ? match->roles.time : -1;
}

/* Does the matched query read the time? */
bool
index_match_reads_time(const IndexMatch *match)
{
	return match->roles.time >= 0 && bms_is_member(match->roles.time, match->needed);
}

/* Does it read a dimension? */
bool
index_match_reads_dimensions(const IndexMatch *match)
{
	return bms_num_members(match->needed) > index_match_reads_time(match);
}

/* Replaces the time by a column of no table, as it will be in the node. */
static Node *
with_time_column(Node *node, IndexMatch *match)
{
	if (node != NULL && is_time(match, node))
		return (Node *) makeVar(INDEX_VAR, 1, exprType(node), -1, InvalidOid, 0);
	return expression_tree_mutator(node, with_time_column, match);
}

/* Finds what has no value until there is a row: any but that column, or the like. */
static bool
needs_more_than_time(Node *node, Walk *walk)
{
	if (node == NULL)
		return false;
	if (IsA(node, Var))
		return ((Var *) node)->varno != INDEX_VAR && !equal(node, walk->zone);
	if (IsA(node, Param))
		return ((Param *) node)->paramkind == PARAM_EXEC &&
			   list_member_int(walk->row_parameters, ((Param *) node)->paramid);
	return IsA(node, PlaceHolderVar) || IsA(node, CaseTestExpr) || IsA(node, SubPlan) ||
		   IsA(node, AlternativeSubPlan) ||
		   expression_tree_walker(node, needs_more_than_time, walk);
}

/* Finds a part without columns that may fail, as a cast or a bad unit does. */
static bool
has_fallible_part(Node *node, void *allows_parameters)
{
	if (node == NULL || IsA(node, Const))
		return false;
	if (!IsA(node, List) && !contain_var_clause(node))
		return !IsA(node, Param) || !*(bool *) allows_parameters;
	return expression_tree_walker(node, has_fallible_part, allows_parameters);
}

/* Can the scan read all of the column's values for itself? */
static bool
add_zone_column(IndexMatch *match, const Var *zone)
{
	PlannerInfo *root = match->request->root;
	const RangeTblEntry *table = planner_rt_fetch(zone->varno, root);

	if ((Index) zone->varno == match->index->rel->relid ||
		table->rtekind != RTE_RELATION || table->inh ||
		(table->relkind != RELKIND_RELATION && table->relkind != RELKIND_MATVIEW))
		return refuse(match, "a time zone is a column, but not of another plain table");
	match->zone_pages += root->simple_rel_array[zone->varno]->pages;
	match->zone_rows += root->simple_rel_array[zone->varno]->tuples;
	return true;
}

static bool
check_bucket(IndexMatch *match, const StretchRule *rule)
{
	if (rule->width > 1 && rule->width < (double) match->options.grain)
		return refuse(match, HAS_SHORT_BUCKETS);

	/* The ends of a slice may be the times of rows that the user must not see. */
	if (match->request->root->qual_security_level > 0 && rule_may_overflow(rule))
		return refuse(
			match, "a bucket of time could reveal rows that row-level security hides");
	match->has_buckets = true;
	match->has_unknown_buckets |= rule->width <= 1 || rule->zone != NULL;
	return rule->zone == NULL || add_zone_column(match, rule->zone);
}

/* Takes an expression that reads the time as a time test, if it is one. */
static bool
add_time_test(Walk *walk, Node *node)
{
	IndexMatch *match = walk->match;
	Expr *test = (Expr *) with_time_column(node, match);
	bool compares = is_time_comparison(test);
	const StretchRule *rule = compares ? NULL : stretch_rule_of(test);

	walk->zone = rule != NULL ? rule->zone : NULL;
	if (needs_more_than_time((Node *) test, walk) ||
		!(compares || is_time_bucket(rule)))
		return false;
	if (walk->is_guarded && has_fallible_part((Node *) test, &compares))
		return refuse(
			match, "a parameter decides whether the query reads the time in some way");
	if (!compares && !check_bucket(match, rule))
		return false;
	match->tests = list_append_unique(match->tests, node);
	return true;
}

/* Has it a condition without columns, which decides whether the rest is evaluated? */
static bool
has_fixed_condition(Node *node)
{
	ListCell *cell;

	foreach (cell, IsA(node, BoolExpr)		 ? ((BoolExpr *) node)->args
				   : IsA(node, CaseExpr)	 ? ((CaseExpr *) node)->args
				   : IsA(node, CoalesceExpr) ? ((CoalesceExpr *) node)->args
											 : NIL)
	{
		Node *condition = lfirst(cell);

		if (IsA(condition, CaseWhen))
			condition = (Node *) ((CaseWhen *) condition)->expr;
		if (!IsA(condition, Const) && !contain_var_clause(condition))
			return true;
	}
	return false;
}

static bool
refuse_column(IndexMatch *match, const Var *column)
{
	Oid table = planner_rt_fetch(column->varno, match->request->root)->relid;

	return refuse(
		match,
		column->varattno == InvalidAttrNumber
			? "the query reads whole rows"
			: psprintf(
				  "the query reads column \"%s\", which is not one of its dimensions",
				  get_attname(table, column->varattno, false)));
}

/* Does the call tell how a value is stored?  A cell has only the value itself. */
static bool
reads_storage(const Node *node)
{
	Oid function = IsA(node, FuncExpr) ? ((FuncExpr *) node)->funcid : InvalidOid;

#ifdef F_PG_COLUMN_TOAST_CHUNK_ID
	if (function == F_PG_COLUMN_TOAST_CHUNK_ID)
		return true;
#endif
	return function == F_PG_COLUMN_SIZE || function == F_PG_COLUMN_COMPRESSION;
}

/* As a walker, returns true to stop at what cells cannot give. */
static bool
find_unserved(Node *node, Walk *walk)
{
	IndexMatch *match = walk->match;

	if (node == NULL)
		return false;
	if (reads_storage(node))
		return !refuse(match, "the query asks how a value is stored");

	bool tests_for_null =
		IsA(node, NullTest) && is_time(match, (Node *) ((NullTest *) node)->arg);
	int position =
		tests_for_null ? match->roles.time : index_match_position(match, node);

	if (position >= 0)
	{
		walk->read = bms_add_member(walk->read, position);
		return position == match->roles.time && !tests_for_null &&
			   !refuse(match, READS_EXACT_TIME);
	}
	if (IsA(node, Var))
		return (Index) ((Var *) node)->varno == match->index->rel->relid &&
			   !refuse_column(match, (Var *) node);

	/* The smallest part that will do as a test is taken, as any more might fail. */
	int tests_before = list_length(match->tests);
	bool was_guarded = walk->is_guarded;

	walk->is_guarded |= has_fixed_condition(node);
	if (IsA(node, SubPlan))
		walk->row_parameters =
			list_concat(walk->row_parameters, ((SubPlan *) node)->paramIds);

	bool found = expression_tree_walker(node, find_unserved, walk);

	walk->is_guarded = was_guarded;

	if (!found ||
		(match->obstacle != READS_EXACT_TIME && match->obstacle != HAS_SHORT_BUCKETS) ||
		!(IsA(node, FuncExpr) || IsA(node, OpExpr)))
		return found;
	match->tests = list_truncate(match->tests, tests_before);
	return !add_time_test(walk, node);
}

/* Says whether cells can give an expression, and adds what it reads to *read. */
static bool
match_expression(IndexMatch *match, Node *expression, Bitmapset **read)
{
	Walk walk = {.match = match};

	if (find_unserved(expression, &walk))
		return false;
	match->needed = bms_add_members(match->needed, walk.read);
	*read = walk.read;
	return true;
}

static bool
match_qual(IndexMatch *match, RestrictInfo *qual)
{
	Node *clause = (Node *) qual->clause;
	Bitmapset *read;

	if (expression_is_volatile(match->request->root, clause))
		return refuse(match, "the table's filter calls a volatile function");
	if (qual->pseudoconstant ||
		(match->index->indpred != NIL && !contain_mutable_functions(clause) &&
		 predicate_implied_by(list_make1(clause), match->index->indpred, false)))
		return true;
	if (!match_expression(match, clause, &read))
		return false;
	match->cell_quals = lappend(match->cell_quals, qual);
	if (list_member(match->tests, clause) &&
		is_time_comparison((Expr *) with_time_column(clause, match)))
		match->bounds = lappend(match->bounds, clause);
	if (!bms_is_empty(read) &&
		(match->roles.time < 0 || !bms_is_member(match->roles.time, read)) &&
		!contain_leaked_vars(clause) && !contain_subplans(clause))
		match->key_quals = lappend(match->key_quals, qual);
	return true;
}

static bool
match_sketch(IndexMatch *match, const Aggref *call, const Expr *argument)
{
	int precision =
		list_length(call->args) > 1
			? DatumGetInt32(castNode(Const, aggregate_argument(call, 1))->constvalue)
			: DEFAULT_PRECISION;
	int number = 0;

	while (number < match->roles.counted_count &&
		   !equal(argument, column_at(match, match->roles.counted[number])))
		number++;
	if (number == match->roles.counted_count)
		return refuse(match, "an aggregate counts something that it does not");
	if (OidIsValid(call->inputcollid) &&
		!get_collation_isdeterministic(call->inputcollid))
		return refuse(match, "an aggregate counts by a nondeterministic collation");
	if (!precision_is_valid(precision) || precision > match->options.precision)
		return refuse(match, psprintf("its precision is %d, and an aggregate's is %d",
									  match->options.precision, precision));
	match->precision = Max(match->precision, precision);
	match->sketches = lappend_int(match->sketches, number);
	return true;
}

/*
 * Fills the match and returns true, or sets its obstacle.  "arguments" has what each of
 * the request's aggregates counts; NULL if that is rows.  "above" is all else that is
 * computed from the scan's output.
 */
bool
index_match(IndexMatch *match, const List *arguments, const List *above)
{
	List *quals = match->index->rel->baserestrictinfo;
	Bitmapset *read;
	ListCell *cell;

	if (!predicate_implied_by(match->index->indpred, quals, false))
		return refuse(match, "the query's conditions do not imply its own");
	foreach (cell, match->request->spec.aggregates)
	{
		const Expr *argument = list_nth(arguments, foreach_current_index(cell));

		if (argument == NULL)
			match->sketches = lappend_int(match->sketches, -1);
		else if (!match_sketch(match, aggregate_spec_call(lfirst(cell)), argument))
			return false;
	}
	foreach (cell, quals)
	{
		if (!match_qual(match, lfirst(cell)))
			return false;
	}
	if (!match_expression(match, (Node *) above, &read))
		return false;
	match->tests = list_difference(match->tests, match->bounds);
	return true;
}
