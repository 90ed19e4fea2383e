/*
 * deform.h
 *	  Decoding heap tuples into columns, on demand.
 */
#ifndef HLL_DEFORM_H
#define HLL_DEFORM_H

#include "pg/exec/input/source.h"

/* A batch whose column i is attribute i + 1 of one table's tuples. */
typedef struct Deformer Deformer;

extern Deformer *deformer_create(TupleDesc descriptor, const Bitmapset *wanted);
extern Batch *deformer_start(Deformer *walk, const TupleRun *run);
extern void deformer_keep(Deformer *walk, const Selection *kept);

#endif
