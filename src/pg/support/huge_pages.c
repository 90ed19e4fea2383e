/*
 * huge_pages.c
 *	  Large allocations that are read at random.
 *
 * With ordinary pages, most of such a read's time goes to translating its address, and
 * prefetching does not hide that.  Memory from malloc may have ordinary pages already,
 * so these are mapped anew.  The system's setting for transparent huge pages has the
 * last word.
 */
#include "pg/support/huge_pages.h"

#include <sys/mman.h>

#ifdef MADV_HUGEPAGE

#define HUGE_PAGE_BYTES ((Size) 2 * 1024 * 1024)

typedef struct Mapping
{
	MemoryContextCallback callback;
	void *start;
	Size size;
} Mapping;

static void
unmap(void *argument)
{
	const Mapping *mapping = argument;

	(void) munmap(mapping->start, mapping->size);
}

/* Returns NULL if the system refuses. */
static void *
map_huge_pages(MemoryContext context, Size size)
{
	Mapping *mapping = MemoryContextAlloc(context, sizeof(Mapping));
	Size kept = TYPEALIGN(HUGE_PAGE_BYTES, size);
	char *start = mmap(NULL, kept + HUGE_PAGE_BYTES, PROT_READ | PROT_WRITE,
					   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (start == MAP_FAILED)
		return NULL;

	/* What was added for alignment would count against a limit on overcommit. */
	char *aligned = (char *) TYPEALIGN(HUGE_PAGE_BYTES, start);
	Size before = aligned - start;

	if (before > 0)
		(void) munmap(start, before);
	(void) munmap(aligned + kept, HUGE_PAGE_BYTES - before);
	(void) madvise(aligned, size, MADV_HUGEPAGE);
	*mapping = (Mapping){{.func = unmap, .arg = mapping}, aligned, kept};
	MemoryContextRegisterResetCallback(context, &mapping->callback);
	return aligned;
}

#endif

/*
 * Returns zeroed memory that lasts until the context is reset or deleted.  It cannot be
 * freed sooner, and the context may not count it.
 */
void *
allocate_for_random_access(MemoryContext context, Size size)
{
#ifdef MADV_HUGEPAGE
	void *mapped = size >= HUGE_PAGE_BYTES ? map_huge_pages(context, size) : NULL;

	if (mapped != NULL)
		return mapped;
#endif
	return MemoryContextAllocExtended(context, size, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
}
