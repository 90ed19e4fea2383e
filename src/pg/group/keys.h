/*
 * keys.h
 *	  Group keys as words, which are quick to hash, compare and spill.
 *
 * Equal keys have equal words, and a NULL's words are zero.  For most values the
 * words say everything.  For the rest they hold a hash, and the value is kept beside
 * them, to be compared when the words agree.
 */
#ifndef HLL_KEYS_H
#define HLL_KEYS_H

#include "pg/group/workspace.h"
#include "pg/group/spec.h"

typedef struct KeyColumn KeyColumn;

typedef struct KeyLayout
{
	Workspace *work; /* for the garbage of operators */
	int column_count;
	KeyColumn *columns;
	int words;	/* with grouping sets, the last one is the set's number */
	int values; /* places for a kept value */
} KeyLayout;

/* The keys of some rows, one row after another.  A group's key is one such row. */
typedef struct Keys
{
	uint64 *words;
	NullableDatum *values; /* null where none is kept; valid only if has_values */
	bool has_values;
} Keys;

extern void key_layout_init(KeyLayout *layout, const GroupingSpec *spec,
							Workspace *work);
extern Keys keys_allocate(const KeyLayout *layout, int rows);
extern void keys_encode(const KeyLayout *layout, int number, const Column *column,
						int rows, Keys *keys);
extern bool key_values_equal(const KeyLayout *layout, Keys first, Keys second);
extern void key_copy_values(const KeyLayout *layout, Keys from, NullableDatum *to);
extern void keys_restrict(const KeyLayout *layout, Keys from, int rows,
						  const List *kept, int set_number, Keys *to);
extern void key_decode(const KeyLayout *layout, Keys key, Datum *values, bool *nulls);
extern Size key_values_size(const KeyLayout *layout, Keys key);
extern char *key_values_write(const KeyLayout *layout, Keys key, char *out);
extern char *key_values_read(const KeyLayout *layout, char *in, int row, int rows,
							 Keys *keys);

static inline Keys
key_of_row(const KeyLayout *layout, Keys keys, int row)
{
	return (Keys) {keys.words + (Size) row * layout->words,
				   keys.values + (Size) row * layout->values, keys.has_values};
}

static inline int
key_set_number(const KeyLayout *layout, Keys key)
{
	return (int) key.words[layout->words - 1];
}

/* Hashes a key's words.  Spilling partitions by the top bits. */
static inline uint64
key_hash(const uint64 *words, int count)
{
	uint64 hash = 0;

	for (int i = 0; i < count; i++)
	{
		hash = (hash ^ words[i]) * UINT64CONST(0x9e3779b97f4a7c15);
		hash ^= hash >> 32;
	}
	return hash * UINT64CONST(0xd6e8feb86659fd93);
}

#endif
