/*
 * groups.h
 *	  The hash table of groups.
 *
 * A group is its key's words, then its kept values, then each aggregate's state.
 */
#ifndef HLL_GROUPS_H
#define HLL_GROUPS_H

#include "pg/group/aggregates.h"
#include "pg/group/keys.h"

typedef struct GroupLayout
{
	KeyLayout keys;
	AggregateHost host;
	int aggregate_count;
	Aggregate **aggregates;
	Size group_bytes;
} GroupLayout;

/* All of a batch's rows, reduced to what grouping needs. */
typedef struct GroupedRows
{
	int count;
	Keys keys;
	AggregateInput *inputs; /* for each aggregate */
	Selection *selections;	/* room for those inputs that have conditions */
} GroupedRows;

/* Part of a group, from another table.  A state with nothing in it has no bytes. */
typedef struct PackedState
{
	const char *bytes;
	Size size;
} PackedState;

typedef struct GroupTable GroupTable;

extern void group_layout_init(GroupLayout *layout, const GroupingSpec *spec,
							  EState *estate);
extern void grouped_rows_init(GroupedRows *rows, const GroupLayout *layout);
extern GroupTable *group_table_create(const GroupLayout *layout);
extern void group_table_add(GroupTable *table, const GroupedRows *rows);
extern void group_table_merge(GroupTable *table, Keys key, const PackedState *states);
extern uint32 group_table_size(const GroupTable *table);
extern char *group_table_nth(const GroupTable *table, uint32 number);

static inline Keys
group_key(const GroupLayout *layout, char *group)
{
	uint64 *words = (uint64 *) group;

	return (Keys){words, (NullableDatum *) (words + layout->keys.words), true};
}

static inline PackedState
packed_state_of(const bytea *packed)
{
	if (packed == NULL)
		return (PackedState){0};
	return (PackedState){VARDATA_ANY(packed), VARSIZE_ANY_EXHDR(packed)};
}

#endif
