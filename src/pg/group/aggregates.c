/*
 * aggregates.c
 *	  The table of the kinds of aggregate.
 */
#include "pg/group/aggregates.h"

const AggregateKindInfo aggregate_kinds[] = {
	[AGGREGATE_ADD] = {sketch_aggregate_create, .is_sketch = true, .is_loop = true,
					   .may_split = true},
	[AGGREGATE_ADD_FIELDS] = {sketch_aggregate_create, .is_sketch = true,
							  .is_loop = true, .may_split = true},
	[AGGREGATE_UNION] = {sketch_aggregate_create, .is_sketch = true, .may_split = true},
	[AGGREGATE_COUNT] = {integer_aggregate_create, .is_loop = true, .may_split = true},
	[AGGREGATE_SUM] = {integer_aggregate_create, .is_loop = true, .may_split = true},
	[AGGREGATE_MIN] = {integer_aggregate_create, .is_loop = true, .may_split = true},
	[AGGREGATE_MAX] = {integer_aggregate_create, .is_loop = true, .may_split = true},
	[AGGREGATE_EXACT] = {generic_aggregate_create, .may_split = true},
	[AGGREGATE_GENERIC] = {generic_aggregate_create, .may_split = false},
};

/* Is every AggregateSpec in the list of a kind that may be split? */
bool
aggregates_may_split(const List *aggregates)
{
	ListCell *cell;

	foreach (cell, aggregates)
	{
		if (!aggregate_kinds[((AggregateSpec *) lfirst(cell))->kind].may_split)
			return false;
	}
	return true;
}
