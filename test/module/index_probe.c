/*
 * index_probe.c
 *	  Linked with the extension for the tests: shows what the sketch index's reader
 *	  gives, and makes a session wait between two steps.
 */
#include "pg/support/compat.h"

#include "access/relation.h"
#include "access/toast_internals.h"
#include "access/visibilitymap.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "storage/lock.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/tuplestore.h"

#include "engine/hash.h"
#include "pg/index/copy.h"
#include "pg/index/reader.h"
#include "pg/index/region.h"
#include "pg/index/space.h"
#include "pg/index/view.h"

static bool
setting_is(const char *name, const char *step)
{
	const char *setting = GetConfigOption(name, true, false);

	return setting != NULL && strcmp(setting, step) == 0;
}

/* Waits for advisory lock 1 if probe.pause names this step, and fails if probe.fail
 * does. */
static void
pause_before(const char *step)
{
	LOCKTAG lock;

	if (setting_is("probe.fail", step))
		ereport(ERROR, errcode(ERRCODE_QUERY_CANCELED), errmsg("stopped at %s", step));
	if (!setting_is("probe.pause", step))
		return;
	SET_LOCKTAG_ADVISORY(lock, MyDatabaseId, 0, 1, 1);
	(void) LockAcquire(&lock, ShareLock, false, false);
	LockRelease(&lock, ShareLock, false);
}

/* The linker's --wrap sends other files' calls of the function here. */
#define PAUSE_AROUND(type, function, parameters, arguments)                            \
	extern type __real_##function parameters;                                          \
	extern type __wrap_##function parameters;                                          \
	type __wrap_##function parameters                                                  \
	{                                                                                  \
		pause_before(#function);                                                       \
		return __real_##function arguments;                                            \
	}

/* NOLINTBEGIN: the linker chooses these names. */
PAUSE_AROUND(MapEntry, space_store, (Space * space, const Draft *draft), (space, draft))
PAUSE_AROUND(bool, summary_cells,
			 (SummaryCopy * copy, const Part *part, bool by_key, CellCursor *cursor),
			 (copy, part, by_key, cursor))
PAUSE_AROUND(Draft *, region_summarize,
			 (IndexMap * map, uint32 region, MapPage *page, Size memory,
			  const Tally *model),
			 (map, region, page, memory, model))
PAUSE_AROUND(int, toast_open_indexes,
			 (Relation toast, LOCKMODE lock, Relation **indexes, int *count),
			 (toast, lock, indexes, count))

extern void __real_map_copy(IndexMap *map, uint32 region, MapPage *page);
extern void __wrap_map_copy(IndexMap *map, uint32 region, MapPage *page);

void
__wrap_map_copy(IndexMap *map, uint32 region, MapPage *page)
{
	pause_before("map_copy");
	__real_map_copy(map, region, page);
	pause_before("map_copied");
}
/* NOLINTEND */

/* A query for the times from "first" to "last", in buckets that start at 2000-01-01. */
typedef struct Buckets
{
	NullableDatum first; /* if NULL, the query has no condition */
	int64 last;
	int64 width;
	int32 only; /* for filter_keys */
	int dimension_count;
} Buckets;

static SpanVerdict
judge_span(void *argument, NullableDatum least, NullableDatum greatest)
{
	const Buckets *buckets = argument;
	int64 low = DatumGetInt64(least.value);
	int64 high = DatumGetInt64(greatest.value);

	if (!buckets->first.isnull)
	{
		int64 first = DatumGetInt64(buckets->first.value);

		if (least.isnull || high < first || low > buckets->last)
			return SPAN_EXCLUDED;
		if (low < first || high > buckets->last)
			return SPAN_MIXED;
	}
	return low == high || (low >= 0 && low / buckets->width == high / buckets->width)
			   ? SPAN_UNIFORM
			   : SPAN_MIXED;
}

/* Wants the keys with one value in their first dimension, an integer. */
static void
filter_keys(void *argument, const NullableDatum *keys, int count, bool *wanted)
{
	const Buckets *buckets = argument;

	for (int i = 0; i < count; i++)
	{
		NullableDatum value = keys[(Size) i * buckets->dimension_count];

		wanted[i] = !value.isnull && DatumGetInt32(value.value) == buckets->only;
	}
}

/* Joins the dimensions as concat_ws('|', ...) would, with "null" for a NULL. */
static Datum
key_text(Relation index, const IndexPiece *piece, int cell)
{
	IndexColumns columns = index_columns(index);
	StringInfo text = makeStringInfo();

	for (int i = 0; i < columns.dimension_count && piece->key_count > 0; i++)
	{
		NullableDatum value =
			piece->keys[(Size) piece->key_numbers[cell] * columns.dimension_count + i];
		Oid output;
		bool is_varlena;

		getTypeOutputInfo(TupleDescAttr(index->rd_att, columns.dimensions[i])->atttypid,
						  &output, &is_varlena);
		appendStringInfo(text, "%s%s", i > 0 ? "|" : "",
						 value.isnull ? "null"
									  : OidOutputFunctionCall(output, value.value));
	}
	return CStringGetTextDatum(text->data);
}

static void
show_piece(ReturnSetInfo *result, Relation index, const IndexPiece *piece)
{
	int counted_count = index_columns(index).counted_count;

	for (int i = 0; i < piece->count; i++)
	{
		Datum values[6] = {0};
		bool nulls[6] = {true, true, true, true, true, true};
		ItemPointerData row;

		if (piece->kind == PIECE_CELLS)
		{
			StoredValue sketch = piece->sketches[(i + 1) * counted_count - 1];

			values[0] = piece->time.value;
			values[1] = key_text(index, piece, i);
			values[2] = Int64GetDatum(piece->row_counts[i]);
			values[3] = PointerGetDatum(cstring_to_text_with_len(
				(const char *) sketch.bytes, (int) sketch.size));
			nulls[0] = piece->time.isnull;
			nulls[1] = nulls[2] = nulls[3] = false;
		}
		else if (piece->kind == PIECE_PAGES)
		{
			values[4] = Int64GetDatum((int64) piece->block + i);
			nulls[4] = false;
		}
		else
		{
			ItemPointerSet(&row, piece->block, piece->offsets[i]);
			values[5] = PointerGetDatum(&row);
			nulls[5] = false;
		}
		tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
	}
}

/*
 * probe_read(index, needs_dimensions, width, first, last, only) returns a row for each
 * cell (at, key, n, and the last counted column's sketch), whole page, and single row.
 */
PG_FUNCTION_INFO_V1(probe_read);
Datum
probe_read(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Relation index = relation_open(PG_GETARG_OID(0), AccessShareLock);
	Relation table = relation_open(index->rd_index->indrelid, AccessShareLock);
	IndexColumns columns = index_columns(index);
	Buckets buckets = {fcinfo->args[3], PG_GETARG_INT64(4), PG_GETARG_INT64(2),
					   PG_GETARG_INT32(5), columns.dimension_count};
	IndexQuestion question = {PG_GETARG_BOOL(1), 1U << (columns.counted_count - 1),
							  PG_ARGISNULL(2) ? NULL : judge_span,
							  PG_ARGISNULL(5) ? NULL : filter_keys, &buckets};
	MemoryContext caller =
		MemoryContextSwitchTo(result->econtext->ecxt_per_query_memory);

	result->returnMode = SFRM_Materialize;
	result->setDesc = CreateTupleDescCopy(result->expectedDesc);
	result->setResult = tuplestore_begin_heap(true, false, work_mem);
	MemoryContextSwitchTo(caller);

	IndexReader *reader =
		index_reader_create(table, index, GetActiveSnapshot(), &question);
	const IndexPiece *piece;

	for (uint32 region = 0; region < index_reader_region_count(reader); region++)
	{
		index_reader_start_region(reader, region);
		while ((piece = index_reader_next(reader)) != NULL)
			show_piece(result, index, piece);
	}
	index_reader_end(reader);
	relation_close(index, AccessShareLock);
	relation_close(table, AccessShareLock);
	return 0;
}

/* probe_estimate(index, level) returns the pages that the planner expects it to spare.
 */
PG_FUNCTION_INFO_V1(probe_estimate);
Datum
probe_estimate(PG_FUNCTION_ARGS)
{
	Relation index = relation_open(PG_GETARG_OID(0), AccessShareLock);
	Relation table = relation_open(index->rd_index->indrelid, AccessShareLock);
	IndexEstimate estimate = index_estimate(index);

	relation_close(index, AccessShareLock);
	relation_close(table, AccessShareLock);
	PG_RETURN_FLOAT8(estimate.pages[PG_GETARG_INT32(1)]);
}

/* probe_evict(index) makes the server read it from its file again. */
PG_FUNCTION_INFO_V1(probe_evict);
Datum
probe_evict(PG_FUNCTION_ARGS)
{
	Relation index = relation_open(PG_GETARG_OID(0), AccessExclusiveLock);

	/* The first call opens the file. */
	(void) RelationGetNumberOfBlocks(index);
	FlushRelationBuffers(index);

	SMgrRelation file = index->rd_smgr;

#if PG_VERSION_NUM >= 160000
	DropRelationsAllBuffers(&file, 1);
#else
	DropRelFileNodesAllBuffers(&file, 1);
#endif
	relation_close(index, AccessExclusiveLock);
	PG_RETURN_VOID();
}

/*
 * probe_visibility(table, first, count) returns the all-visible bits of those pages, as
 * the index reads them and as the server does.  It first fills the map's first two
 * pages with noise, which ruins the table.
 */
PG_FUNCTION_INFO_V1(probe_visibility);
Datum
probe_visibility(PG_FUNCTION_ARGS)
{
	Relation table = relation_open(PG_GETARG_OID(0), AccessExclusiveLock);
	BlockNumber first = PG_GETARG_INT32(1);
	uint32 count = PG_GETARG_INT32(2);
	uint32 map_size = BLCKSZ - MAXALIGN(SizeOfPageHeaderData);
	uint8 *bits = palloc0(count / 8 + 1);
	StringInfo text = makeStringInfo();
	Buffer buffer = InvalidBuffer;

	for (uint32 i = 0; i < 2 * map_size; i++)
	{
		visibilitymap_pin(table, i * 4, &buffer);
		PageGetContents(BufferGetPage(buffer))[i % map_size] = (char) hash_word(i);
	}
	read_visibility(table, first, count, bits);
	for (uint32 i = 0; i < count; i++)
		appendStringInfoChar(text, bit_is_set(bits, i) ? '1' : '0');
	appendStringInfoChar(text, ' ');
	for (uint32 i = 0; i < count; i++)
		appendStringInfoChar(text,
							 VM_ALL_VISIBLE(table, first + i, &buffer) ? '1' : '0');
	if (BufferIsValid(buffer))
		ReleaseBuffer(buffer);
	relation_close(table, AccessExclusiveLock);
	PG_RETURN_TEXT_P(cstring_to_text(text->data));
}
