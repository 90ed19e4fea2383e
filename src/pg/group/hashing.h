/*
 * hashing.h
 *	  Hashing a column for a sketch.
 */
#ifndef HLL_HASHING_H
#define HLL_HASHING_H

#include "pg/group/workspace.h"

#include "nodes/primnodes.h"

#include "pg/hash/classic.h"

extern Column *hash_column(Hasher *hasher, Workspace *work, const Column *column,
						   int count);
extern Expr *classic_hash_argument(Expr *expression, int32 *seed);

#endif
