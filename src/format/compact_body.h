/*
 * compact_body.h
 *	  The two bodies of the compact format, as compact.c calls them.
 */
#ifndef HLL_COMPACT_BODY_H
#define HLL_COMPACT_BODY_H

#include "engine/kernels/kernels.h"
#include "format/stored.h"

/* How many low bits of each gap a sparse body keeps apart. */
static inline int
rice_bits(int index_bits, uint32_t count)
{
	return index_bits - ceil_log2(count);
}

static inline size_t
sparse_min_size(int index_bits, uint32_t count)
{
	return ((size_t) count * (rice_bits(index_bits, count) + 1) + 7) / 8;
}

/* compact_sparse.c */
extern size_t sparse_room_needed(const Sketch *list);
extern size_t sparse_write(const Sketch *list, uint8_t *body);
extern bool sparse_read_usual(Entry *entries, uint32_t count, int precision,
							  const uint8_t *bytes, size_t size, size_t body_start);
extern Status sparse_merge(Sketch *into, const Header *header, uint32_t count,
						   const uint8_t *bytes, size_t size, size_t body_start);

/* The sizes of a dense body's parts, which all follow from its histogram. */
typedef struct DenseLayout
{
	Window window;
	size_t registers;
	size_t escapes;
	size_t overflows;
} DenseLayout;

/* compact_dense.c */
extern int dense_best_base(const Histogram *histogram, int lowest, int highest);
extern DenseLayout dense_layout(const Histogram *histogram, int lowest, int highest,
								int base);
extern size_t dense_size(const DenseLayout *layout);
extern void dense_write(const Sketch *sketch, const DenseLayout *layout, uint8_t *body);
extern Status dense_merge(Sketch *into, const DenseLayout *layout, const uint8_t *body);
extern int dense_least_value(const DenseLayout *layout, const uint8_t *body,
							 uint32_t index);

#endif
