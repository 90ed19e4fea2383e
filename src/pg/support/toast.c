/*
 * toast.c
 *	  Fetching a TOASTed sketch from where the one before it ended.
 *
 * Most of the time that a rollup query takes goes to the TOAST index: it is
 * opened and searched once for every sketch.  But sketches that were written in
 * order lie in order, so the next one's chunks can usually be found by looking.
 *
 * The position is only a hint, and no lock or pin is kept between calls.  A
 * chunk is taken only from an all-visible page, where it must be the live one
 * with its value's ID and sequence number; elsewhere a dead chunk can have an ID
 * that has been used again.  Anything unexpected sends the caller to the server's
 * own detoasting, which is also where errors come from.
 */
#include "pg/support/toast.h"

#include "access/detoast.h"
#include "access/genam.h"
#include "access/heaptoast.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/toast_internals.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "storage/smgr.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "pg/support/prefetch.h"
#include "pg/support/settings.h"

/* Fetches to sit out after a fresh hint fails, so that random access pays little. */
#define PAUSE 32

/* About as many as a search of the index reads. */
#define PAGES_TO_SEARCH 3

enum ChunkColumn
{
	CHUNK_ID = 1,
	CHUNK_SEQUENCE,
	CHUNK_DATA
};

static struct
{
	Oid relation;
	BlockNumber block; /* where the last value ended, or a little before */
	bool fresh;		   /* straight from the index, and not yet of any use */
	int pause;
	Buffer buffer; /* the last one read */
} hint;

/* A value, or the start of one, being put together in order. */
typedef struct Assembly
{
	Oid id;
	size_t total_size;
	size_t wanted;
	size_t done;
	char *data;
} Assembly;

/* Appends the tuple's data to the value, if it is the chunk that comes next. */
static void
take_chunk(Assembly *value, HeapTuple tuple, TupleDesc descriptor)
{
	bool is_null;

	if (DatumGetObjectId(fastgetattr(tuple, CHUNK_ID, descriptor, &is_null)) !=
			value->id ||
		(size_t) DatumGetInt32(
			fastgetattr(tuple, CHUNK_SEQUENCE, descriptor, &is_null)) !=
			value->done / TOAST_MAX_CHUNK_SIZE)
		return;

	Pointer chunk =
		DatumGetPointer(fastgetattr(tuple, CHUNK_DATA, descriptor, &is_null));
	size_t size = Min(value->total_size - value->done, TOAST_MAX_CHUNK_SIZE);

	if (is_null || VARATT_IS_EXTERNAL(chunk) || VARATT_IS_COMPRESSED(chunk) ||
		VARSIZE_ANY_EXHDR(chunk) != size)
		return;
	size = Min(size, value->wanted - value->done);

	/* Compilers make a bounded memcpy into a string instruction, which is slower. */
	memmove(value->data + value->done, VARDATA_ANY(chunk), size);
	value->done += size;
}

/* Appends whatever comes next on a page, but nothing unless it is all-visible. */
static void
take_chunks_from_page(Assembly *value, Relation relation, BlockNumber block)
{
	Buffer buffer = ReadBuffer(relation, block);
	Page page = BufferGetPage(buffer);

	prefetch_next_buffer(&hint.buffer, buffer,
						 value->wanted == value->total_size ? BLCKSZ : 0);
	LockBuffer(buffer, BUFFER_LOCK_SHARE);

	OffsetNumber last =
		PageIsAllVisible(page) ? PageGetMaxOffsetNumber(page) : InvalidOffsetNumber;

	for (OffsetNumber offset = FirstOffsetNumber; offset <= last; offset++)
		__builtin_prefetch((char *) page +
						   ItemIdGetOffset(PageGetItemId(page, offset)));
	for (OffsetNumber offset = FirstOffsetNumber;
		 offset <= last && value->done < value->wanted; offset++)
	{
		ItemId item = PageGetItemId(page, offset);

		if (ItemIdIsNormal(item))
		{
			HeapTupleData tuple = {.t_len = ItemIdGetLength(item),
								   .t_data = (HeapTupleHeader) PageGetItem(page, item)};

			take_chunk(value, &tuple, RelationGetDescr(relation));
		}
	}
	UnlockReleaseBuffer(buffer);
}

/*
 * Tells whether the relation has the block.  Asking for the size is a system call.  As
 * for the visibility map, the last answer is a safe lower bound: a truncation waits for
 * our lock, and invalidates it.
 */
static bool
block_exists(Relation relation, BlockNumber block)
{
	BlockNumber known = relation->rd_smgr != NULL
							? relation->rd_smgr->smgr_cached_nblocks[MAIN_FORKNUM]
							: InvalidBlockNumber;

	return (known != InvalidBlockNumber && block < known) ||
		   block < RelationGetNumberOfBlocks(relation);
}

/* Steps over the whole pages that the rest of a value fills, without reading them. */
static void
hint_past(BlockNumber block, size_t bytes_left)
{
	hint.block =
		block +
		(BlockNumber) (bytes_left / (TOAST_MAX_CHUNK_SIZE * EXTERN_TUPLES_PER_PAGE));
}

/* Reads on from the hinted page.  Returns true if that completed the value. */
static bool
follow_hint(Assembly *value, Relation relation)
{
	BlockNumber give_up = hint.block + PAGES_TO_SEARCH - 1;

	for (BlockNumber block = hint.block;
		 block <= give_up && block_exists(relation, block); block++)
	{
		size_t before = value->done;

		CHECK_FOR_INTERRUPTS();
		take_chunks_from_page(value, relation, block);
		if (value->done == value->wanted)
		{
			hint_past(block, value->total_size - value->done);
			return true;
		}
		if (value->done > before)
			give_up = block + 1;
	}
	return false;
}

/* Asks the index where the value's first chunk is.  Any version of it will do. */
static void
take_hint_from_index(const Assembly *value, Relation relation)
{
	Relation *indexes;
	int index_count;
	int valid = toast_open_indexes(relation, AccessShareLock, &indexes, &index_count);
	ScanKeyData key;

	ScanKeyInit(&key, CHUNK_ID, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(value->id));

	SysScanDesc scan =
		systable_beginscan_ordered(relation, indexes[valid], SnapshotAny, 1, &key);
	HeapTuple tuple = systable_getnext_ordered(scan, ForwardScanDirection);

	if (HeapTupleIsValid(tuple))
	{
		hint.relation = RelationGetRelid(relation);
		hint_past(ItemPointerGetBlockNumber(&tuple->t_self), value->total_size);
	}
	systable_endscan_ordered(scan);
	toast_close_indexes(indexes, index_count, AccessShareLock);
}

/* Completes the value from the hint; or returns false, with a hint for the next one. */
static bool
assemble(Assembly *value, Relation relation)
{
	if (relation->rd_tableam != GetHeapamTableAmRoutine())
		return false;
	if (hint.relation == RelationGetRelid(relation) && follow_hint(value, relation))
	{
		hint.fresh = false;
		return true;
	}
	if (hint.fresh)
		hint.pause = PAUSE;
	else
		take_hint_from_index(value, relation);
	hint.fresh = !hint.fresh;
	return false;
}

/* Fetches up to "limit" bytes of a value, or returns NULL to leave it to the server. */
bytea *
direct_toast_fetch(const bytea *external, size_t limit)
{
	struct varatt_external pointer;

	if (!setting_value(SETTING_ENABLE_DIRECT_SCAN) ||
		!VARATT_IS_EXTERNAL_ONDISK(external))
		return NULL;
	if (hint.pause > 0)
	{
		hint.pause--;
		return NULL;
	}
	VARATT_EXTERNAL_GET_POINTER(pointer, external);
	if (VARATT_EXTERNAL_IS_COMPRESSED(pointer))
		return NULL;

	size_t size = VARATT_EXTERNAL_GET_EXTSIZE(pointer);
	bytea *result = palloc(VARHDRSZ + Min(size, limit));
	Assembly value = {pointer.va_valueid, size, Min(size, limit), 0, VARDATA(result)};
	Relation relation = table_open(pointer.va_toastrelid, AccessShareLock);
	bool found = assemble(&value, relation);

	table_close(relation, AccessShareLock);
	SET_VARSIZE(result, VARHDRSZ + value.wanted);
	if (found)
		return result;
	pfree(result);
	return NULL;
}
