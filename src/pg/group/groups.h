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

/* The rows in hand, reduced to what grouping needs. */
typedef struct GroupedRows
{
	int count;
	Contents contents;
	Keys keys;
	AggregateInput *inputs; /* for each aggregate */
	Selection *selections;	/* room for those inputs that have quals */
} GroupedRows;

typedef struct GroupTable GroupTable;

extern GroupLayout *group_layout_create(const GroupingSpec *spec, EState *estate);
extern void grouped_rows_init(GroupedRows *rows, const GroupLayout *layout);
extern GroupTable *group_table_create(const GroupLayout *layout);
extern void group_table_add(GroupTable *table, const GroupedRows *rows);
extern void group_table_add_known(GroupTable *table, const GroupedRows *rows,
								  bool *known);
extern uint32 group_table_size(const GroupTable *table);
extern char *group_table_nth(const GroupTable *table, uint32 number);

static inline Keys
group_key(const GroupLayout *layout, char *group)
{
	uint64 *words = (uint64 *) group;

	return (Keys) {words, (NullableDatum *) (words + layout->keys.words), true};
}

#endif
