/*
 * join_keys.h
 *	  The keys of an equality join: hashing them, and comparing them.
 */
#ifndef HLL_JOIN_KEYS_H
#define HLL_JOIN_KEYS_H

#include "pg/exec/expr/formula.h"
#include "pg/exec/join/stored_row.h"

typedef enum JoinSide
{
	OUTER_SIDE,
	INNER_SIDE
} JoinSide;

typedef struct JoinKeys
{
	int count;
	struct JoinKey *keys;
	List *inner_expressions;

	/*
	 * The types of the inner keys, which a stored row must have as its first columns.
	 * It is NIL if equal hashes mean equal keys.
	 */
	List *stored_types;

	/* For the rows in hand. */
	const Column **columns;
	uint64 hashes[BATCH_ROWS];
	bool has_null[BATCH_ROWS];
} JoinKeys;

extern void join_keys_init(JoinKeys *keys, const List *operators, int outer_columns,
						   FormulaHost *host);
extern void join_keys_compute(JoinKeys *keys, JoinSide side, Workspace *work);
extern bool join_keys_equal(const JoinKeys *keys, int row, const RowFormat *format,
							const StoredRow *stored, Workspace *work);

/* Does one of the outer rows in hand have the key of a stored inner row? */
static inline bool
join_keys_match(const JoinKeys *keys, int row, const RowFormat *format,
				const StoredRow *stored, Workspace *work)
{
	return stored->hash == keys->hashes[row] &&
		   (keys->stored_types == NIL ||
			join_keys_equal(keys, row, format, stored, work));
}

#endif
