/*
 * stored.h
 *	  The bytes of an hll value, in either of its formats.
 *
 * Every function here checks what it reads.  None relies on stored_validate
 * having accepted the bytes first.
 */
#ifndef HLL_STORED_H
#define HLL_STORED_H

#include "engine/estimate.h"

/* The high nibble of the first byte; the low nibble is the Form. */
#define CLASSIC_VERSION 1
#define COMPACT_VERSION 2

#define STORED_VERSION(bytes) ((bytes)[0] >> 4)
#define STORED_HEADER_SIZE 3

/* No compact header is longer, histogram included. */
#define COMPACT_MAX_HEADER_SIZE 288

/* What the first few bytes of a value say. */
typedef struct Header
{
	Shape shape;
	Form form;
	int index_bits;
	size_t size;
} Header;

typedef struct StoredValue
{
	const uint8_t *bytes;
	size_t size;
} StoredValue;

/* Bytes from an allocator.  The first "headroom" of them are the caller's. */
typedef struct ByteBuffer
{
	const Allocator *allocator;
	size_t headroom;
	uint8_t *data;
	size_t size; /* headroom included */
} ByteBuffer;

static inline uint8_t *
buffer_start(ByteBuffer *buffer, size_t size)
{
	buffer->size = buffer->headroom + size;
	buffer->data = allocate(buffer->allocator, buffer->size);
	return buffer->data + buffer->headroom;
}

/*
 * When classic registers are written as a list: if at most max_sparse of them
 * are filled, or by one of these rules.
 */
#define SPARSE_IF_SMALLER (-1) /* and the shape allows it */
#define SPARSE_IN_TRANSIT (-2) /* if smaller and lossless: for aggregate states */

#define PREFETCH_STEP 64
#define PREFETCH_LIMIT 2048

/* A row's sketch is too short, and read in too odd an order, for the CPU to foresee. */
static inline void
stored_prefetch(const uint8_t *bytes, size_t size)
{
	for (size_t at = PREFETCH_STEP; at < HLL_MIN(size, PREFETCH_LIMIT);
		 at += PREFETCH_STEP)
		__builtin_prefetch(bytes + at);
	__builtin_prefetch(bytes + size);
}

extern Status stored_header(const uint8_t *bytes, size_t size, Header *header);
extern Status stored_merge(Sketch *into, const uint8_t *bytes, size_t size);
extern Status stored_validate(const uint8_t *bytes, size_t size,
							  const Allocator *allocator);
extern void stored_write(Sketch *sketch, int max_sparse, ByteBuffer *buffer);

/* compact.c */
extern Status compact_header(const uint8_t *bytes, size_t size, Header *header);
extern Status compact_census(const uint8_t *bytes, size_t available, size_t size,
							 Census *census);
extern Status compact_merge(Sketch *into, const uint8_t *bytes, size_t size);
extern size_t compact_merge_lists(Sketch *dense, const StoredValue *values,
								  size_t count);
extern bool compact_surely_holds(const uint8_t *bytes, size_t size, uint64_t hash);
extern void compact_write(Sketch *sketch, ByteBuffer *buffer);

/* classic.c */
extern Status classic_header(const uint8_t *bytes, size_t size, Header *header);
extern Status classic_merge(Sketch *into, const uint8_t *bytes, size_t size);
extern bool classic_could_be_full(size_t size);
extern void classic_write(Sketch *sketch, int max_sparse, ByteBuffer *buffer);
extern bool classic_is_as_written(const Sketch *sketch, int max_sparse,
								  const uint8_t *bytes, size_t size);

#endif
