/*
 * page.c
 *	  Reading and writing one page of a sketch index.
 *
 * Pages have a CRC of their own, as the server's checksums may be off.  Damage would
 * otherwise give a wrong count in silence, or hand a broken value to its type's code.
 */
#include "pg/index/page.h"

#include "port/pg_crc32c.h"
#include "utils/rel.h"

/* Raises the error for a damaged index. */
void
report_damage(Relation index, BlockNumber block, const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
			errmsg("hll index \"%s\" is damaged at block %u",
				   RelationGetRelationName(index), block),
			errdetail("%s", detail), errhint("Rebuild the index with REINDEX."));
	pg_unreachable();
}

static inline PageLabel *
label_of(Page page)
{
	return (PageLabel *) PageGetContents(page);
}

static pg_crc32c
crc_of(Page page, BlockNumber block)
{
	const char *start = (char *) &label_of(page)->kind;
	pg_crc32c crc;

	INIT_CRC32C(crc);
	COMP_CRC32C(crc, &block, sizeof(block));
	COMP_CRC32C(crc, start, (char *) page + ((PageHeader) page)->pd_lower - start);
	FIN_CRC32C(crc);
	return crc;
}

static bool
has_block(PageFile *file, BlockNumber block)
{
	if (block >= file->known_blocks)
		file->known_blocks = RelationGetNumberOfBlocks(file->index);
	return block < file->known_blocks;
}

/* Returns the buffer of a block that must exist, pinned and not locked. */
Buffer
page_pin(PageFile *file, BlockNumber block)
{
	if (!has_block(file, block))
		report_damage(file->index, block, "The file ends before that block.");
	return ReadBuffer(file->index, block);
}

/* Returns the size of a page's contents, or -1 if it has not this kind and stamp. */
int
page_size_if_named(Page page, PageName name)
{
	Size end = ((PageHeader) page)->pd_lower;

	if (PageIsNew(page) || end < CONTENTS_START || end > BLCKSZ ||
		((PageHeader) page)->pd_upper != BLCKSZ || label_of(page)->kind != name.kind ||
		label_of(page)->stamp != name.stamp)
		return -1;
	return (int) (end - CONTENTS_START);
}

/* Raises an error if the CRC is wrong.  page_size_if_named must have accepted it. */
void
page_check_crc(Relation index, Page page, BlockNumber block)
{
	if (!EQ_CRC32C(label_of(page)->crc, crc_of(page, block)))
		report_damage(index, block, "The page's CRC is wrong.");
}

/*
 * Copies a page's contents and returns their size.  Returns -1 if it is some other
 * page, or they do not fit.
 */
int
page_copy(PageFile *file, PageName name, void *contents, uint32 room)
{
	Buffer buffer = page_pin(file, name.block);
	Page page = BufferGetPage(buffer);

	LockBuffer(buffer, BUFFER_LOCK_SHARE);

	int size = page_size_if_named(page, name);

	if (size < 0 || (uint32) size > room)
		size = -1;
	else
	{
		memcpy(contents, page_contents(page), size);
		page_check_crc(file->index, page, name.block);
	}
	UnlockReleaseBuffer(buffer);
	return size;
}

/* Sets the CRC, after a change of the contents. */
void
page_seal(Page page, BlockNumber block)
{
	label_of(page)->crc = crc_of(page, block);
}

/* Makes a whole page in memory. */
void
page_fill(Page page, PageName name, const void *contents, uint32 size)
{
	Assert(size <= PAGE_CAPACITY);
	PageInit(page, BLCKSZ, 0);
	*label_of(page) = (PageLabel){.kind = name.kind, .stamp = name.stamp};
	if (size > 0)
		memcpy(page_contents(page), contents, size);
	((PageHeader) page)->pd_lower = CONTENTS_START + size;
	page_seal(page, name.block);
}

/*
 * Replaces a page, or adds one at the end, in one WAL record.  Only the index's one
 * writer may call this, which is why no extension lock is needed.
 */
void
page_write(PageFile *file, PageName name, const void *contents, uint32 size)
{
	Buffer buffer =
		ReadBuffer(file->index, has_block(file, name.block) ? name.block : P_NEW);

	if (BufferGetBlockNumber(buffer) != name.block)
		elog(ERROR, "hll index \"%s\" grew to block %u instead of %u",
			 RelationGetRelationName(file->index), BufferGetBlockNumber(buffer),
			 name.block);
	file->known_blocks = Max(file->known_blocks, name.block + 1);
	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);

	GenericXLogState *record = GenericXLogStart(file->index);

	page_fill(GenericXLogRegisterBuffer(record, buffer, GENERIC_XLOG_FULL_IMAGE), name,
			  contents, size);
	GenericXLogFinish(record);
	UnlockReleaseBuffer(buffer);
}
