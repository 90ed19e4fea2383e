/*
 * prefetch.h
 *	  Guesses at which of a table's bytes are wanted next.
 *
 * A wrong guess costs a little time and nothing else, since nothing is read.
 */
#ifndef HLL_PREFETCH_H
#define HLL_PREFETCH_H

#include "pg/support/compat.h"

#include "miscadmin.h"
#include "storage/bufmgr.h"

#define CACHE_LINE 64

/* About the most that a row holds without TOAST, and what it has beside a sketch. */
#define ROW_BYTES (BLCKSZ / 4)
#define REST_OF_ROW_BYTES 128

static inline void
prefetch_bytes(const char *start, Size size)
{
	for (Size offset = 0; offset < size; offset += CACHE_LINE)
		__builtin_prefetch(start + offset, 0, 2);
}

/*
 * Pages that were loaded in order lie in order.  While that holds, this asks for the
 * first "size" bytes of the buffer after this one, and returns true.  *last is the
 * caller's to keep.
 */
static inline bool
prefetch_next_buffer(Buffer *last, Buffer buffer, Size size)
{
	bool in_order = buffer == *last + 1;

	*last = buffer;
	if (!in_order || BufferIsLocal(buffer) || buffer >= NBuffers)
		return false;
	prefetch_bytes(BufferGetBlock(buffer + 1), size);
	return true;
}

/* A page fills from its end, so a scan's next row lies just before this value's. */
static inline void
prefetch_next_row(const void *value, Size size)
{
	if (size > ROW_BYTES)
		return;
	for (Size back = CACHE_LINE; back <= size + REST_OF_ROW_BYTES; back += CACHE_LINE)
		__builtin_prefetch((const void *) ((uintptr_t) value - back));
}

#endif
