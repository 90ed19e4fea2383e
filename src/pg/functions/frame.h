/*
 * frame.h
 *	  The union of a window's sliding frame, whose rows are sketches or hashes.
 */
#ifndef HLL_FRAME_H
#define HLL_FRAME_H

#include "pg/support/datum.h"

typedef struct Frame Frame;

extern Frame *frame_create(MemoryContext context, Shape shape);
extern void frame_add_sketch(Frame *frame, const bytea *value);
extern void frame_add_hash(Frame *frame, uint64 hash);
extern bool frame_remove_oldest(Frame *frame);
extern void frame_union(Frame *frame, Sketch *result, const Allocator *allocator);

#endif
