/*
 * survey.c
 *	  What in a statement keeps all of its counts exact.
 */
#include "pg/approximate/approximate.h"

#include "access/genam.h"
#include "access/stratnum.h"
#include "access/table.h"
#include "access/transam.h"
#include "catalog/pg_class.h"
#include "catalog/pg_namespace.h"
#include "nodes/nodeFuncs.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

typedef struct Walk
{
	Survey survey;
	List *range_table; /* of every level */
	bool in_barrier;   /* a security-barrier view, whose counts are not ours */
	bool in_policy;	   /* which only filters rows, and never sees a count */
} Walk;

/* Tells whether the node is the server's own count(DISTINCT). */
bool
is_count_distinct(const Node *node)
{
	return IsA(node, Aggref) && ((const Aggref *) node)->aggfnoid == F_COUNT_ANY &&
		   ((const Aggref *) node)->aggdistinct != NIL;
}

static bool
function_is_volatile(Oid function, void *context)
{
	return function_trust(function) == TRUST_VOLATILE;
}

static void
note_obstacle(Walk *walk, const char *obstacle)
{
	if (!walk->in_policy)
		walk->survey.obstacle = obstacle;
}

static bool walk_node(Node *node, Walk *walk);

static void
walk_range_table_entry(RangeTblEntry *entry, Walk *walk)
{
	RangeTblEntry without_policies = *entry;
	bool was_in_barrier = walk->in_barrier;
	bool was_in_policy = walk->in_policy;

	walk->range_table = lappend(walk->range_table, entry);
	if (OidIsValid(entry->relid) && entry->relid < FirstNormalObjectId)
		note_obstacle(walk, "the statement reads a system catalog");

	without_policies.securityQuals = NIL;
	walk->in_barrier |= entry->security_barrier;
	range_table_entry_walker(&without_policies, walk_node, walk, 0);
	walk->in_barrier = was_in_barrier;

	walk->in_policy = true;
	walk_node((Node *) entry->securityQuals, walk);
	walk->in_policy = was_in_policy;
}

static bool
walk_node(Node *node, Walk *walk)
{
	ListCell *cell;

	if (node == NULL)
		return false;
	if (!IsA(node, Query))
	{
		if (is_count_distinct(node) && !walk->in_barrier && !walk->in_policy)
			walk->survey.has_count = true;
		if (check_functions_in_node(node, function_is_volatile, NULL))
			note_obstacle(walk,
						  "the statement calls a volatile function, which may write");
		return expression_tree_walker(node, walk_node, walk);
	}

	Query *query = (Query *) node;

	if (query->commandType != CMD_SELECT || query->rowMarks != NIL)
		note_obstacle(walk, "the statement writes or locks rows");
	foreach (cell, query->rtable)
		walk_range_table_entry(lfirst(cell), walk);
	return query_tree_walker(query, walk_node, walk, QTW_IGNORE_RANGE_TABLE);
}

/* Surveys a query as the planner gets it, with its views and policies expanded. */
Survey
survey_statement(Query *query)
{
	Walk walk = {0};

	walk_node((Node *) query, &walk);
	if (query->querySource != QSRC_ORIGINAL)
		walk.survey.obstacle = "the query comes from a rule";
	if (!walk.survey.has_count || walk.survey.obstacle != NULL)
		return walk.survey;
	if (count_is_exposed_to_writes(query))
		walk.survey.obstacle =
			"an estimate could reach a function or a type's check that may write";
	else
		walk.survey.obstacle = remote_obstacle(walk.range_table);
	return walk.survey;
}

/* Citus lists its tables in pg_dist_partition, whose first column is the table. */
static bool
belongs_to_citus(Oid table)
{
	Oid list = get_relname_relid("pg_dist_partition", PG_CATALOG_NAMESPACE);
	ScanKeyData key;

	if (!OidIsValid(list))
		return false;
	ScanKeyInit(&key, 1, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(table));

	Oid index = get_relname_relid("pg_dist_partition_logical_relid_index",
								  PG_CATALOG_NAMESPACE);
	Relation relation = table_open(list, AccessShareLock);
	SysScanDesc scan =
		systable_beginscan(relation, index, OidIsValid(index), NULL, 1, &key);
	bool found = systable_getnext(scan) != NULL;

	systable_endscan(scan);
	table_close(relation, AccessShareLock);
	return found;
}

/*
 * Returns an obstacle if another server holds one of these tables, or else NULL.  It
 * could have counted there, and with our aggregate it would have to send every row.
 */
const char *
remote_obstacle(List *range_table)
{
	ListCell *cell;

	foreach (cell, range_table)
	{
		const RangeTblEntry *entry = lfirst(cell);

		if (entry->rtekind != RTE_RELATION)
			continue;
		if (entry->relkind == RELKIND_FOREIGN_TABLE)
			return "the statement reads a foreign table";
		if (belongs_to_citus(entry->relid))
			return "the statement reads a Citus table";
	}
	return NULL;
}
