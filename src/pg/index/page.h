/*
 * page.h
 *	  Reading and writing one page of a sketch index.
 */
#ifndef HLL_INDEX_PAGE_H
#define HLL_INDEX_PAGE_H

#include "pg/support/compat.h"

#include "access/generic_xlog.h"
#include "storage/bufmgr.h"
#include "utils/relcache.h"

#include "engine/base.h"

typedef enum PageKind
{
	PAGE_FREE,
	PAGE_FIRST,
	PAGE_DIRECTORY,
	PAGE_MAP,
	PAGE_SUMMARY
} PageKind;

/* It follows the server's page header.  The contents follow it, up to pd_lower. */
typedef struct PageLabel
{
	uint32 crc; /* of the block number, and of all from here to pd_lower */
	uint32 kind;
	uint64 stamp; /* a summary's; or a directory or map page's number */
} PageLabel;

#define CONTENTS_START (MAXALIGN(SizeOfPageHeaderData) + sizeof(PageLabel))
#define PAGE_CAPACITY ((uint32) (BLCKSZ - CONTENTS_START))

/* What a page is, or is expected to be. */
typedef struct PageName
{
	BlockNumber block;
	PageKind kind;
	uint64 stamp;
} PageName;

/* An index's main fork. */
typedef struct PageFile
{
	Relation index;
	BlockNumber known_blocks; /* it has at least so many */
} PageFile;

[[noreturn]] extern void report_damage(Relation index, BlockNumber block,
									   const char *detail);
extern Buffer page_pin(PageFile *file, BlockNumber block);
extern int page_size_if_named(Page page, PageName name);
extern void page_check_crc(Relation index, Page page, BlockNumber block);
extern int page_copy(PageFile *file, PageName name, void *contents, uint32 room);
extern void page_fill(Page page, PageName name, const void *contents, uint32 size);
extern void page_seal(Page page, BlockNumber block);
extern void page_write(PageFile *file, PageName name, const void *contents,
					   uint32 size);

static inline void *
page_contents(Page page)
{
	return (char *) page + CONTENTS_START;
}

/* Raises the error for a failure to read what starts at this block. */
static inline void
check_intact(Relation index, BlockNumber block, Status status)
{
	if (unlikely(status.code != HLL_OK))
		report_damage(index, block,
					  status.detail != NULL ? status.detail
											: "A sketch is of the wrong kind.");
}

#endif
