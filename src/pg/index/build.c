/*
 * build.c
 *	  Building a sketch index, and telling the user what it will not serve.
 */
#include "pg/index/method.h"

#include "access/tableam.h"
#include "catalog/index.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "pg/index/collector.h"
#include "pg/index/map.h"
#include "pg/index/summarize.h"

/* A gap is worth a notice if it is more than this part of the table, and so many pages.
 */
#define NOTICEABLE_SHARE 0.1
#define NOTICEABLE_PAGES 128

static void
ignore_row(Relation index, ItemPointer row, Datum *values, bool *nulls, bool is_alive,
		   void *argument)
{
}

/* An expression that fails for some row must fail the build, and not each later vacuum.
 */
static void
try_expressions(Relation table, Relation index, IndexInfo *info, BlockNumber first)
{
	table_index_build_range_scan(table, index, info, false, false, true, first,
								 RelationGetNumberOfBlocks(table) - first, ignore_row,
								 NULL, NULL);
}

static bool
is_noticeable(BlockNumber pages, const SummarizeResult *result)
{
	return pages > NOTICEABLE_PAGES && pages > NOTICEABLE_SHARE * result->table_pages;
}

static void
report_coverage(Relation table, Relation index, const SummarizeResult *result)
{
	const char *name =
		quote_qualified_identifier(get_namespace_name(RelationGetNamespace(table)),
								   RelationGetRelationName(table));
	BlockNumber missed = result->table_pages - result->added_pages;
	BlockNumber unvacuumed =
		missed - result->no_memory_pages - result->long_value_pages;
	const char *detail;
	const char *hint;

	if (!is_noticeable(missed, result))
		return;
	if (unvacuumed >= Max(result->no_memory_pages, result->long_value_pages))
	{
		detail =
			"It serves only pages that have been vacuumed. Queries read the others from the table.";
		hint = psprintf(
			"Run VACUUM %s. To keep the index current, run ALTER TABLE %s SET (autovacuum_vacuum_insert_scale_factor = 0.01, autovacuum_vacuum_scale_factor = 0.01).",
			name, name);
	}
	else if (result->no_memory_pages >= result->long_value_pages)
	{
		detail = "The rows of a range did not fit in maintenance_work_mem.";
		hint =
			"Raise maintenance_work_mem and call hll_summarize(), or lower pages_per_range.";
	}
	else
	{
		detail = psprintf(
			"Pages with a dimension or a counted jsonb value of over %d bytes are left out.",
			MAX_VALUE_SIZE);
		hint = "Index a shorter expression of that column.";
	}
	ereport(NOTICE,
			errmsg("hll index \"%s\" covers %d%% of table \"%s\"",
				   RelationGetRelationName(index),
				   (int) (100.0 * result->added_pages / result->table_pages),
				   RelationGetRelationName(table)),
			errdetail("%s", detail), errhint("%s", hint));
}

static void
report_missing_levels(Relation index, const SummarizeResult *result)
{
	double rows = 0;
	int worst = 0;

	for (int i = 0; i < INDEX_MAX_KEYS; i++)
	{
		rows += result->blamed_rows[i];
		if (result->blamed_rows[i] > result->blamed_rows[worst])
			worst = i;
	}
	if (rows <= NOTICEABLE_SHARE * result->rows)
		return;
	ereport(
		NOTICE,
		errmsg("hll index \"%s\" leaves out its finest summaries",
			   RelationGetRelationName(index)),
		errdetail(
			"Column \"%s\" has too many values for the rows that share a summary. Queries that need those summaries read the table.",
			index_column_name(index, worst)),
		worst == index_columns(index).time
			? errhint("Use a longer grain, or CLUSTER the table by time.")
			: errhint(
				  "Leave that column out, give it an index of its own, or use a longer grain."));
}

/* The access method's ambuild. */
IndexBuildResult *
sketch_index_build(Relation table, Relation index, IndexInfo *info)
{
	IndexBuildResult *counts = palloc(sizeof(IndexBuildResult));

	index_check_definition(table, index);
	map_create(index, MAIN_FORKNUM);

	SummarizeResult result = index_summarize(table, index, FOR_BUILD, NULL);

	if (result.first_missed < result.table_pages &&
		(info->ii_Expressions != NIL || info->ii_Predicate != NIL))
		try_expressions(table, index, info, result.first_missed);
	if (!ReindexIsProcessingIndex(RelationGetRelid(index)))
	{
		report_coverage(table, index, &result);
		report_missing_levels(index, &result);
	}

	/* Not all of the table's rows were counted, so its statistics stay as they are. */
	*counts = (IndexBuildResult){.heap_tuples = -1, .index_tuples = result.rows};
	return counts;
}

/* The access method's ambuildempty. */
void
sketch_index_build_empty(Relation index)
{
	map_create(index, INIT_FORKNUM);
}
