/*
 * upkeep.c
 *	  What inserts and vacuum do to a sketch index.
 */
#include "pg/index/method.h"

#include "access/table.h"
#include "access/xact.h"
#include "catalog/pg_proc.h"
#include "optimizer/clauses.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "pg/index/copy.h"
#include "pg/index/pause.h"
#include "pg/index/summarize.h"

/* The access method's aminsert.  It never looks at the row's values. */
bool
sketch_index_insert(Relation index, Datum *values, bool *nulls, ItemPointer row,
					Relation table, IndexUniqueCheck uniqueness, bool is_unchanged,
					IndexInfo *info)
{
	if (info->ii_AmCache == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(info->ii_Context);

		info->ii_AmCache = map_open(index);
		MemoryContextSwitchTo(caller);
	}

	IndexMap *map = info->ii_AmCache;

	/* A caller may close the index between rows, and keep its IndexInfo. */
	map->file.index = index;
	map_distrust(map, ItemPointerGetBlockNumber(row));
	return false;
}

/* Asks about every held row, as CONCURRENTLY needs.  Returns how many are dead. */
static uint32
count_dead_rows(SummaryCopy *copy, IndexBulkDeleteCallback is_dead, void *argument)
{
	uint64 start = range_start(copy->map, copy->region, copy->slot);
	uint32 position_count = copy->map->pages_per_range * MaxHeapTuplesPerPage;
	Reader runs = summary_reader(copy, copy->whole.rows);
	Run run = {0};
	uint32 dead = 0;

	while (runs.left > 0)
	{
		summary_check(copy, summary_read_run(&runs, position_count, &run));
		for (uint32 position = run.first; position < run.first + run.count; position++)
		{
			ItemPointerData row;

			ItemPointerSet(&row, (BlockNumber) start + position / MaxHeapTuplesPerPage,
						   position % MaxHeapTuplesPerPage + FirstOffsetNumber);
			dead += is_dead(&row, argument);
		}
	}
	return dead;
}

static void
end_summary(IndexMap *map, uint32 region, int slot)
{
	MapChange change = map_begin_change(map, region);

	*map_entry(change.page, slot) = *map_entry(change.page, REGION_SLOT) =
		(MapEntry){0};
	memset(map_trusted(map, change.page, slot), 0, map->bitmap_size);
	memset(map_candidates(map, change.page, slot), 0, map->bitmap_size);
	map_end_change(&change);
}

/* The access method's ambulkdelete.  It ends each summary that holds a dead row. */
IndexBulkDeleteResult *
sketch_index_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *result,
						 IndexBulkDeleteCallback is_dead, void *argument)
{
	IndexMap *map = map_open(info->index);
	MapPage page;

	if (result == NULL)
		result = palloc0(sizeof(IndexBulkDeleteResult));
	for (uint32 region = 0; region < map->first.region_count; region++)
	{
		map_copy(map, region, &page);
		for (int slot = 0; slot < (int) map->first.ranges_per_region; slot++)
		{
			pause_for_vacuum();
			if (map_entry(&page, slot)->size == 0)
				continue;

			SummaryCopy *copy = summary_open(map, region, slot, &page);

			if (copy == NULL || !summary_fetch(copy, copy->whole.rows))
				elog(ERROR, "hll index \"%s\" has a second writer",
					 RelationGetRelationName(info->index));

			uint32 dead = count_dead_rows(copy, is_dead, argument);

			summary_close(copy);
			result->tuples_removed += dead;
			if (dead > 0)
				end_summary(map, region, slot);
		}
	}
	pfree(map);
	return result;
}

/* The leader of a parallel vacuum is in parallel mode, even for an index that opts out.
 */
static bool
may_run_expressions(Relation index)
{
	if (!IsInParallelMode())
		return true;

	Query *query = makeNode(Query);

	query->commandType = CMD_SELECT;
	query->havingQual = (Node *) list_concat(RelationGetIndexExpressions(index),
											 RelationGetIndexPredicate(index));
	return max_parallel_hazard(query) != PROPARALLEL_UNSAFE;
}

/* The access method's amvacuumcleanup. */
IndexBulkDeleteResult *
sketch_index_clean_up(IndexVacuumInfo *info, IndexBulkDeleteResult *result)
{
	if (info->analyze_only)
		return result;
	if (result == NULL)
		result = palloc0(sizeof(IndexBulkDeleteResult));

	/* What a failed CREATE INDEX CONCURRENTLY left may have a failing expression. */
	result->estimated_count =
		!info->index->rd_index->indisvalid || !may_run_expressions(info->index);
	if (!result->estimated_count)
	{
		Relation table = table_open(info->index->rd_index->indrelid, AccessShareLock);
		SummarizeResult summarized =
			index_summarize(table, info->index, FOR_VACUUM, info->strategy);

		table_close(table, AccessShareLock);
		result->num_index_tuples = summarized.rows;
		result->pages_deleted = result->pages_free = summarized.free_blocks;
	}
	result->num_pages = RelationGetNumberOfBlocks(info->index);
	return result;
}
