/*
 * collector.h
 *	  From the rows of a range to its summary.
 */
#ifndef HLL_INDEX_COLLECTOR_H
#define HLL_INDEX_COLLECTOR_H

#include "pg/index/definition.h"
#include "pg/index/draft.h"

/*
 * A page with a longer dimension is left to the heap.  So is one with a longer counted
 * jsonb value, which might nest so deeply that hashing it would fill the stack.
 */
#define MAX_VALUE_SIZE 2000

typedef struct Collector Collector;

extern Collector *collector_create(Relation index, IndexOptions options, Size memory);
extern Collector *collector_create_like(Relation index, IndexOptions options,
										const Tally *model);
extern bool collector_add(Collector *collector, uint32 position, const Datum *values,
						  const bool *nulls);
extern void collector_drop_from(Collector *collector, uint32 position);
extern bool collector_is_full(const Collector *collector);
extern Draft *collector_finish(Collector *collector);
extern int collector_column_to_blame(const Collector *collector, const Tally *tally);

#endif
