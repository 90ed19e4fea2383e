/*
 * deform.h
 *	  Decoding a batch's heap tuples into columns, on demand.
 */
#ifndef HLL_DEFORM_H
#define HLL_DEFORM_H

#include "pg/group/batch.h"

/* How one table's tuples are laid out, and which attributes are wanted. */
typedef struct Deformer Deformer;

extern Deformer *deformer_create(TupleDesc descriptor);
extern void deformer_want(Deformer *deformer, AttrNumber number);
extern void deform_start(Batch *batch, Deformer *deformer, const TupleRun *run);
extern const Column *deform_column(Batch *batch, AttrNumber number);
extern void deform_keep(Batch *batch, const Selection *kept);

#endif
