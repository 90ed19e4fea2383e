/*
 * encode.h
 *	  Reducing a direct scan's rows to group keys and hashes, and its groups to
 *	  output rows.
 */
#ifndef HLL_SCAN_ENCODE_H
#define HLL_SCAN_ENCODE_H

#include "pg/exec/groups.h"

typedef struct Encoder Encoder;

extern Encoder *encoder_create(CustomScanState *node, int column_count);
extern const GroupLayout *encoder_layout(const Encoder *encoder);
extern const HashedBatch *encode_batch(Encoder *encoder, const Batch *batch);
extern void encoder_release(Encoder *encoder);
extern void store_group(const Encoder *encoder, ScanGroup *group, TupleTableSlot *slot);
extern int plan_key_count(const CustomScan *plan);

#endif
