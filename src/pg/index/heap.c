/*
 * heap.c
 *	  The rows of a heap page, by the roots of their HOT chains, and their index
 * columns.
 */
#include "pg/index/heap.h"

#include "access/detoast.h"
#include "access/heapam.h"
#include "access/sysattr.h"
#include "access/toast_internals.h"
#include "access/visibilitymap.h"
#include "catalog/index.h"
#include "executor/executor.h"
#include "optimizer/optimizer.h"
#include "utils/rel.h"

static HeapTupleData
tuple_at(Relation table, Page page, BlockNumber block, OffsetNumber offset)
{
	ItemId item = PageGetItemId(page, offset);
	HeapTupleData tuple = {.t_len = ItemIdGetLength(item),
						   .t_tableOid = RelationGetRelid(table),
						   .t_data = (HeapTupleHeader) PageGetItem(page, item)};

	ItemPointerSet(&tuple.t_self, block, offset);
	return tuple;
}

static void
report_broken_page(Relation table, BlockNumber block)
{
	ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
			errmsg("block %u of table \"%s\" has broken line pointers", block,
				   RelationGetRelationName(table)));
}

/* The buffer must be locked throughout.  With no snapshot, it must be all-visible. */
static void
list_rows(Relation table, Buffer buffer, Snapshot snapshot, PageRows *rows)
{
	Page page = BufferGetPage(buffer);
	BlockNumber block = BufferGetBlockNumber(buffer);
	OffsetNumber last = PageGetMaxOffsetNumber(page);
	OffsetNumber roots[MaxHeapTuplesPerPage];
	bool has_roots = false;

	/* As in the server's scans, a standby does not rely on the page's flag. */
	bool all_visible =
		snapshot == NULL || (PageIsAllVisible(page) && !snapshot->takenDuringRecovery);

	if (last > MaxHeapTuplesPerPage)
		report_broken_page(table, block);
	*rows = (PageRows){.last_root = last};
	for (OffsetNumber offset = FirstOffsetNumber; offset <= last; offset++)
	{
		if (!ItemIdIsNormal(PageGetItemId(page, offset)))
			continue;

		HeapTupleData tuple = tuple_at(table, page, block, offset);
		OffsetNumber root = offset;

		if (!all_visible && !HeapTupleSatisfiesVisibility(&tuple, snapshot, buffer))
			continue;
		if (HeapTupleIsHeapOnly(&tuple))
		{
			if (!has_roots)
				heap_get_root_tuples(page, roots);
			has_roots = true;
			root = roots[offset - FirstOffsetNumber];
		}
		if (root == InvalidOffsetNumber)
			report_broken_page(table, block);
		rows->versions[root] = offset;
	}
}

static Buffer
lock_page(Relation table, BlockNumber block, BufferAccessStrategy strategy)
{
	Buffer buffer =
		ReadBufferExtended(table, MAIN_FORKNUM, block, RBM_NORMAL, strategy);

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	return buffer;
}

/* Finds the rows that a snapshot sees.  Returns the buffer, pinned and not locked. */
Buffer
heap_find_rows(Relation table, BlockNumber block, BufferAccessStrategy strategy,
			   Snapshot snapshot, PageRows *rows)
{
	Buffer buffer = lock_page(table, block, strategy);

	list_rows(table, buffer, snapshot, rows);
	LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	return buffer;
}

/* Prepares an index's expressions, in the current context. */
RowSource *
row_source_create(Relation table, Relation index, BufferAccessStrategy strategy)
{
	RowSource *source = palloc0(sizeof(RowSource));
	IndexInfo *info = BuildIndexInfo(index);

	source->table = table;
	source->strategy = strategy;
	source->info = info;
	source->estate = CreateExecutorState();
	source->slot = MakeSingleTupleTableSlot(RelationGetDescr(table), &TTSOpsHeapTuple);
	source->predicate = ExecPrepareQual(info->ii_Predicate, source->estate);
	source->row_memory = GetPerTupleMemoryContext(source->estate);
	source->page = palloc(BLCKSZ);
	GetPerTupleExprContext(source->estate)->ecxt_scantuple = source->slot;

	pull_varattnos((Node *) info->ii_Expressions, 1, &source->attributes);
	pull_varattnos((Node *) info->ii_Predicate, 1, &source->attributes);
	for (int i = 0; i < info->ii_NumIndexAttrs; i++)
	{
		if (info->ii_IndexAttrNumbers[i] != 0)
			source->attributes = bms_add_member(source->attributes,
												info->ii_IndexAttrNumbers[i] -
													FirstLowInvalidHeapAttributeNumber);
	}
	return source;
}

static void
keep_page(RowSource *source, Buffer buffer, Snapshot snapshot)
{
	list_rows(source->table, buffer, snapshot, &source->rows);
	memcpy(source->page, BufferGetPage(buffer), BLCKSZ);
	source->block = BufferGetBlockNumber(buffer);
	source->has_snapshot = snapshot != NULL;
}

/* Makes a page the one in hand, if it is all-visible. */
bool
row_source_take_page(RowSource *source, BlockNumber block)
{
	/* This also pins the map's page, so that no I/O is done under the lock. */
	if (!VM_ALL_VISIBLE(source->table, block, &source->map_buffer))
		return false;

	Buffer buffer = lock_page(source->table, block, source->strategy);
	bool all_visible = PageIsAllVisible(BufferGetPage(buffer)) &&
					   VM_ALL_VISIBLE(source->table, block, &source->map_buffer);

	if (all_visible)
		keep_page(source, buffer, NULL);
	UnlockReleaseBuffer(buffer);
	return all_visible;
}

/* Makes a page the one in hand, with the rows that an MVCC snapshot sees. */
void
row_source_read_page(RowSource *source, BlockNumber block, Snapshot snapshot)
{
	Buffer buffer = lock_page(source->table, block, source->strategy);

	keep_page(source, buffer, snapshot);
	UnlockReleaseBuffer(buffer);
}

/* Does the index read this attribute, from 0, and is its value in the TOAST table? */
static bool
needs_fetching(const RowSource *source, int number)
{
	const TupleTableSlot *slot = source->slot;
	int whole_row = -FirstLowInvalidHeapAttributeNumber;
	Form_pg_attribute attribute = TupleDescAttr(slot->tts_tupleDescriptor, number);

	return attribute->attlen == -1 && !attribute->attisdropped &&
		   !slot->tts_isnull[number] &&
		   VARATT_IS_EXTERNAL(DatumGetPointer(slot->tts_values[number])) &&
		   (bms_is_member(whole_row + 1 + number, source->attributes) ||
			bms_is_member(whole_row, source->attributes));
}

/* Is the row in hand still where it was, on an all-visible page?  Lock it first. */
static bool
row_is_unchanged(const RowSource *source, Page page)
{
	OffsetNumber offset = ItemPointerGetOffsetNumber(&source->tuple.t_self);

	return PageIsAllVisible(page) && offset >= FirstOffsetNumber &&
		   offset <= PageGetMaxOffsetNumber(page) &&
		   ItemIdIsNormal(PageGetItemId(page, offset)) &&
		   HeapTupleHeaderGetRawXmin(
			   tuple_at(source->table, page, source->block, offset).t_data) ==
			   HeapTupleHeaderGetRawXmin(source->tuple.t_data);
}

/*
 * Replaces a TOAST pointer in the slot with its bytes, still compressed.  No snapshot
 * protects those, so it is the page's lock that keeps the row from being deleted.  The
 * locks that the fetch asks for are taken first, so that it does not wait for any.
 */
static bool
fetch_under_lock(RowSource *source, int number)
{
	Datum *value = &source->slot->tts_values[number];
	Relation toast = table_open(source->table->rd_rel->reltoastrelid, AccessShareLock);
	Relation *indexes;
	int index_count;

	(void) toast_open_indexes(toast, AccessShareLock, &indexes, &index_count);

	Buffer buffer = lock_page(source->table, source->block, source->strategy);
	bool is_unchanged = row_is_unchanged(source, BufferGetPage(buffer));

	if (is_unchanged)
		*value = PointerGetDatum(
			detoast_external_attr((struct varlena *) DatumGetPointer(*value)));
	UnlockReleaseBuffer(buffer);
	toast_close_indexes(indexes, index_count, AccessShareLock);
	table_close(toast, AccessShareLock);
	return is_unchanged;
}

static RowOutcome
compute(RowSource *source)
{
	if (HeapTupleHasExternal(&source->tuple) && !source->has_snapshot)
	{
		slot_getallattrs(source->slot);
		for (int i = 0; i < source->slot->tts_tupleDescriptor->natts; i++)
		{
			if (needs_fetching(source, i) && !fetch_under_lock(source, i))
				return ROW_CHANGED;
		}
	}
	if (!ExecQual(source->predicate, GetPerTupleExprContext(source->estate)))
		return ROW_REJECTED;
	FormIndexDatum(source->info, source->slot, source->estate, source->values,
				   source->nulls);
	return ROW_INDEXED;
}

/* Computes the index's columns for one of "rows".  They last until the next call. */
RowOutcome
row_source_compute(RowSource *source, OffsetNumber root)
{
	Assert(source->rows.versions[root] != InvalidOffsetNumber);
	MemoryContextReset(source->row_memory);
	source->tuple = tuple_at(source->table, source->page, source->block,
							 source->rows.versions[root]);
	ExecStoreHeapTuple(&source->tuple, source->slot, false);

	MemoryContext caller = MemoryContextSwitchTo(source->row_memory);
	RowOutcome outcome = compute(source);

	MemoryContextSwitchTo(caller);
	return outcome;
}

/* Releases its pins. */
void
row_source_end(RowSource *source)
{
	if (BufferIsValid(source->map_buffer))
		ReleaseBuffer(source->map_buffer);
	ExecDropSingleTupleTableSlot(source->slot);
	FreeExecutorState(source->estate);
}
