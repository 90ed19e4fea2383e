/*
 * groups.c
 *	  The hash table of groups.
 *
 * With many groups, a row misses the cache three times: on its slot, its group
 * and its sketch's list.  A batch takes each step for all its rows before the
 * next, so that the misses overlap.
 */
#include "pg/group/groups.h"

#include "executor/executor.h"
#include "miscadmin.h"

#include "engine/base.h"
#include "pg/support/privileges.h"

#define FIRST_SLOTS 16
#define CHUNK_BYTES 8192

/* A table is at most a quarter full up to this size, and then half. */
#define ROOMY_SLOTS (1 << 18)

/* Beyond this, what the groups own is worth prefetching. */
#define CACHED_BYTES ((Size) 1024 * 1024)

typedef struct Slot
{
	uint32 hash;
	uint32 group; /* its number plus one; 0 in a free slot */
} Slot;

struct GroupTable
{
	const GroupLayout *layout;
	MemoryContext context;
	Slot *slots;
	uint32 mask;
	uint32 size;
	uint32 capacity;

	/* Groups lie in chunks, in the order that they were first seen, and never move. */
	Size group_bytes;
	int chunk_bits;
	char **chunks;
};

static Aggregate *
create_aggregate(const AggregateSpec *spec, const AggregateHost *host)
{
	ListCell *cell;

	foreach (cell, spec->calls)
		check_right_to_execute(lfirst_node(Aggref, cell)->aggfnoid, GetUserId(),
							   OBJECT_AGGREGATE);
	return aggregate_kinds[spec->kind].create(spec, host);
}

/*
 * Makes the spec's aggregates and lays its groups out, in the query's memory context.
 */
GroupLayout *
group_layout_create(const GroupingSpec *spec, EState *estate)
{
	GroupLayout *layout = palloc(sizeof(GroupLayout));
	ListCell *cell;

	Assert(CurrentMemoryContext == estate->es_query_cxt);
	layout->host = (AggregateHost){workspace_create(), CreateWorkExprContext(estate),
								   spec->keys != NIL, spec->merges, spec->finishes};
	key_layout_init(&layout->keys, spec, layout->host.work);
	layout->aggregate_count = list_length(spec->aggregates);
	layout->aggregates = palloc(layout->aggregate_count * sizeof(Aggregate *));
	layout->group_bytes = layout->keys.words * sizeof(uint64) +
						  layout->keys.values * sizeof(NullableDatum);
	foreach (cell, spec->aggregates)
	{
		Aggregate *aggregate = create_aggregate(lfirst(cell), &layout->host);

		aggregate->offset = layout->group_bytes;
		layout->group_bytes += MAXALIGN(aggregate->state_size);
		layout->aggregates[foreach_current_index(cell)] = aggregate;
	}
	return layout;
}

/* Makes room for a batch, in the current context. */
void
grouped_rows_init(GroupedRows *rows, const GroupLayout *layout)
{
	rows->keys = keys_allocate(&layout->keys, BATCH_ROWS);
	rows->inputs = palloc(layout->aggregate_count * sizeof(AggregateInput));
	rows->selections = palloc(layout->aggregate_count * sizeof(Selection));
	for (int i = 0; i < layout->aggregate_count; i++)
	{
		const Aggregate *aggregate = layout->aggregates[i];

		rows->inputs[i].arguments =
			palloc((list_length(aggregate->spec->arguments) + 1) * sizeof(Column *));
	}
}

static void
allocate_slots(GroupTable *table, Size slots)
{
	if (slots > PG_UINT32_MAX)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("too many groups in memory"),
				errhint("Lower work_mem, so that groups spill to disk."));
	table->slots = MemoryContextAllocExtended(table->context, slots * sizeof(Slot),
											  MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	table->mask = (uint32) (slots - 1);
	table->capacity = (uint32) (slots < ROOMY_SLOTS ? slots / 4 : slots / 2);

	Size list_bytes = ((table->capacity >> table->chunk_bits) + 1) * sizeof(char *);

	table->chunks = table->chunks == NULL
						? MemoryContextAlloc(table->context, list_bytes)
						: repalloc_huge(table->chunks, list_bytes);
}

/* Frees the layout's last table, with all its states, and starts an empty one. */
GroupTable *
group_table_create(const GroupLayout *layout)
{
	MemoryContext context = layout->host.states->ecxt_per_tuple_memory;

	ReScanExprContext(layout->host.states);

	GroupTable *table = MemoryContextAllocZero(context, sizeof(GroupTable));

	table->layout = layout;
	table->context = context;
	table->group_bytes = layout->group_bytes;
	while (layout->keys.words > 0 &&
		   table->group_bytes << (table->chunk_bits + 1) <= CHUNK_BYTES)
		table->chunk_bits++;
	allocate_slots(table, FIRST_SLOTS);
	return table;
}

/* Returns the number of groups. */
uint32
group_table_size(const GroupTable *table)
{
	return table->size;
}

/* Returns a group, by the order of first sight.  It lasts as long as its table. */
char *
group_table_nth(const GroupTable *table, uint32 number)
{
	Assert(number < table->size);
	return table->chunks[number >> table->chunk_bits] +
		   (number & ((1U << table->chunk_bits) - 1)) * table->group_bytes;
}

static Slot *
free_slot(const GroupTable *table, uint32 hash)
{
	uint32 position = hash;

	while (table->slots[position & table->mask].group != 0)
		position++;
	return &table->slots[position & table->mask];
}

static void
grow(GroupTable *table)
{
	Slot *old_slots = table->slots;
	Size old_count = (Size) table->mask + 1;

	allocate_slots(table, 2 * old_count);
	for (Size i = 0; i < old_count; i++)
	{
		if (old_slots[i].group != 0)
			*free_slot(table, old_slots[i].hash) = old_slots[i];
	}
	pfree(old_slots);
}

static char *
create_group(GroupTable *table, Keys key, uint32 hash)
{
	const KeyLayout *keys = &table->layout->keys;
	MemoryContext caller = MemoryContextSwitchTo(table->context);

	if (table->size == table->capacity)
		grow(table);
	if ((table->size & ((1U << table->chunk_bits) - 1)) == 0)
		table->chunks[table->size >> table->chunk_bits] =
			palloc0(table->group_bytes << table->chunk_bits);

	char *group = group_table_nth(table, table->size++);

	*free_slot(table, hash) = (Slot){hash, table->size};
	memcpy(group, key.words, keys->words * sizeof(uint64));
	if (keys->values > 0)
		key_copy_values(keys, key, group_key(table->layout, group).values);
	MemoryContextSwitchTo(caller);
	return group;
}

static inline bool
words_equal(const uint64 *first, const uint64 *second, int words)
{
	uint64 difference = 0;

	for (int i = 0; i < words; i++)
		difference |= first[i] ^ second[i];
	return difference == 0;
}

/*
 * Hashes a key for the slots.  The top bits alone would not do: partitions share them.
 */
static inline uint32
slot_hash(const uint64 *words, int count)
{
	uint64 hash = key_hash(words, count);

	return (uint32) (hash ^ hash >> 32);
}

/* Compares keys.  "words" is the layout's, as a constant where the caller has one. */
HLL_INLINE bool
group_has_key(const GroupTable *table, char *group, Keys key, int words)
{
	return words_equal((uint64 *) group, key.words, words) &&
		   (!key.has_values || key_values_equal(&table->layout->keys, key,
												group_key(table->layout, group)));
}

/* Returns the key's group, or NULL. */
static inline char *
find_group(const GroupTable *table, Keys key, uint32 hash)
{
	for (uint32 position = hash;; position++)
	{
		Slot slot = table->slots[position & table->mask];

		if (slot.group == 0)
			return NULL;
		if (slot.hash == hash &&
			group_has_key(table, group_table_nth(table, slot.group - 1), key,
						  table->layout->keys.words))
			return group_table_nth(table, slot.group - 1);
	}
}

static pg_noinline char *
find_or_create(GroupTable *table, Keys key, uint32 hash)
{
	char *group = find_group(table, key, hash);

	return group != NULL ? group : create_group(table, key, hash);
}

/*
 * Returns the group that most likely has this hash, or else any group; there must be
 * one.  A second step is too common to branch on, and a third is rare.
 */
static inline char *
guess_group(const GroupTable *table, uint32 hash)
{
	bool elsewhere = table->slots[hash & table->mask].hash != hash;
	uint32 group = table->slots[(hash + elsewhere) & table->mask].group;

	return group_table_nth(table, group - (group != 0));
}

/*
 * Do two rows have equal words, and the very same kept values, as in one time bucket?
 */
HLL_INLINE bool
is_same_key(const KeyLayout *layout, Keys first, Keys second)
{
	bool same = words_equal(first.words, second.words, layout->words);

	for (int i = 0; i < layout->values && first.has_values; i++)
		same &= first.values[i].value == second.values[i].value &&
				first.values[i].isnull == second.values[i].isnull;
	return same;
}

/* Sets each row's group, or only the first if all are the same, and says which. */
HLL_INLINE bool
find_groups(GroupTable *table, Keys keys, int count, int words, char **groups)
{
	KeyLayout layout = {.words = words, .values = table->layout->keys.values};
	uint32 hashes[BATCH_ROWS];
	int same = 1;

	groups[0] = find_or_create(table, keys, slot_hash(keys.words, words));
	while (same < count && is_same_key(&layout, key_of_row(&layout, keys, same), keys))
		same++;
	if (same == count)
		return true;

	/* A store to "groups" could alias *table, but not this copy. */
	const GroupTable now = *table;

	for (int row = 1; row < count; row++)
	{
		hashes[row] = slot_hash(key_of_row(&layout, keys, row).words, words);
		__builtin_prefetch(&now.slots[hashes[row] & now.mask]);
	}
	for (int row = 1; row < count; row++)
	{
		groups[row] = guess_group(&now, hashes[row]);
		__builtin_prefetch(groups[row], 1);
		__builtin_prefetch(groups[row] + now.group_bytes - 1, 1);
	}
	for (int row = 1; row < count; row++)
	{
		Keys key = key_of_row(&layout, keys, row);

		if (unlikely(!group_has_key(table, groups[row], key, words)))
			groups[row] = find_or_create(table, key, hashes[row]);
	}
	return false;
}

static void
merge_states(Aggregate *aggregate, const AggregateInput *input, const Destinations *to)
{
	const Column *states = input->arguments[0];

	for (int i = 0; i < input->rows->count; i++)
	{
		const bytea *packed = (bytea *) DatumGetPointer(states->values[i]);

		CHECK_FOR_INTERRUPTS();
		if (!column_is_null(states, i))
			aggregate->methods->merge(aggregate, destination_state(aggregate, to, i),
									  VARDATA_ANY(packed), VARSIZE_ANY_EXHDR(packed));
	}
}

static inline void
update_states(Aggregate *aggregate, Contents contents, const AggregateInput *input,
			  const Destinations *to)
{
	if (input->rows->count > 0)
		(contents == CONTENTS_STATES ? merge_states
									 : aggregate->methods->add)(aggregate, input, to);
}

/*
 * Adds the rows to their groups, and creates those that are new.  There must be a row.
 */
void
group_table_add(GroupTable *table, const GroupedRows *rows)
{
	const GroupLayout *layout = table->layout;
	int words = layout->keys.words;
	char *groups[BATCH_ROWS];
	char *selected[BATCH_ROWS];
	Destinations to = {.scattered = table->context->mem_allocated > CACHED_BYTES};

	/* The usual sizes of key get their own copies of the loops. */
	Assert(rows->count > 0);
	if (words == 0 && table->size > 0)
	{
		groups[0] = group_table_nth(table, 0);
		to.all_same = true;
	}
	else if (words == 1)
		to.all_same = find_groups(table, rows->keys, rows->count, 1, groups);
	else if (words == 2)
		to.all_same = find_groups(table, rows->keys, rows->count, 2, groups);
	else if (words == 4)
		to.all_same = find_groups(table, rows->keys, rows->count, 4, groups);
	else
		to.all_same = find_groups(table, rows->keys, rows->count, words, groups);

	for (int i = 0; i < layout->aggregate_count; i++)
	{
		const AggregateInput *input = &rows->inputs[i];

		to.groups =
			to.all_same || input->rows->count == rows->count ? groups : selected;
		for (int j = 0; j < input->rows->count && to.groups == selected; j++)
			selected[j] = groups[input->rows->rows[j]];
		update_states(layout->aggregates[i], rows->contents, input, &to);
	}
}

/* Adds only the rows whose groups exist, and says for each row whether it was one. */
void
group_table_add_known(GroupTable *table, const GroupedRows *rows, bool *known)
{
	const GroupLayout *layout = table->layout;
	char *groups[BATCH_ROWS] = {0};
	char *selected[BATCH_ROWS] = {0};
	const Column *arguments[FUNC_MAX_ARGS];
	Selection taken; /* of an input's rows */

	for (int row = 0; row < rows->count; row++)
	{
		Keys key = key_of_row(&layout->keys, rows->keys, row);

		groups[row] = find_group(table, key, slot_hash(key.words, layout->keys.words));
		known[row] = groups[row] != NULL;
	}
	for (int i = 0; i < layout->aggregate_count; i++)
	{
		Aggregate *aggregate = layout->aggregates[i];
		const AggregateInput *input = &rows->inputs[i];
		int count = rows->contents == CONTENTS_STATES ? 1 : aggregate->argument_count;

		taken.count = 0;
		for (int j = 0; j < input->rows->count; j++)
		{
			selected[taken.count] = groups[input->rows->rows[j]];
			taken.rows[taken.count] = (uint16) j;
			taken.count += known[input->rows->rows[j]];
		}
		for (int j = 0; j < count && taken.count > 0; j++)
			arguments[j] = workspace_select(layout->host.work, input->arguments[j],
											input->rows->count, &taken);
		update_states(aggregate, rows->contents, &(AggregateInput){&taken, arguments},
					  &(Destinations){.groups = selected});
	}
}
