/*
 * join_table.h
 *	  The hash table of a join's inner rows, within hash_mem.
 *
 * A join runs in passes.  The first takes the two sides' own rows.  If the inner ones
 * do not fit, both sides are partitioned, and each pair of partitions gets a pass of
 * its own, which may be partitioned in turn.  As in the server's hash join, rows that
 * all have one hash cannot be parted, and stay in memory whatever the limit.
 */
#ifndef HLL_JOIN_TABLE_H
#define HLL_JOIN_TABLE_H

#include "pg/exec/join/stored_row.h"
#include "pg/group/tape.h"

/* A RowLink is its block's number, from 1, above so many bits for its offset there. */
#define LINK_OFFSET_BITS 19

/* What a probe reads.  Its loops take a copy, which their stores cannot alias. */
typedef struct JoinBuckets
{
	RowLink *heads;
	uint32 count;
	uint64 reciprocal; /* of the count, as a fraction of 2^64, rounded up */
	uintptr_t *blocks; /* the address of each block's rows, after a 0 */
} JoinBuckets;

typedef struct JoinTable
{
	JoinBuckets buckets; /* valid once it is sealed, unless it has split */
	uint64 row_count;
	struct JoinPartition *outputs; /* not NULL if this pass has split */
	bool has_split;				   /* in any pass */

	/* The rest is private. */
	const RowFormat *format;
	MemoryContext memory;
	Size memory_limit;
	Size peak_memory;
	List *blocks;
	Size block_bytes;
	uint64 first_hash;
	bool hashes_differ;
	TapeStore store;
	int partition_bits;
	int used_bits;
	struct JoinPartition *current; /* NULL in the first pass */
	List *waiting;
} JoinTable;

/* A place among the table's rows.  All zeros is the start. */
typedef struct JoinCursor
{
	int block;
	Size offset;
} JoinCursor;

extern void join_table_init(JoinTable *table, const RowFormat *format);
extern void join_table_clear(JoinTable *table);
extern StoredRow *join_table_reserve(JoinTable *table, uint64 hash, Size size,
									 bool is_inner);
extern void join_table_added(JoinTable *table, StoredRow *row, Size size,
							 bool is_inner);
extern void join_table_seal(JoinTable *table);
extern StoredRow *join_table_next_row(const JoinTable *table, JoinCursor *cursor);
extern bool join_table_next_pass(JoinTable *table);
extern int join_table_read_outer(JoinTable *table, const RowFormat *row_format,
								 const RowFormat *cell_format, StoredRow **rows);

/* Is the table small enough to stay in the CPU's cache? */
static inline bool
join_table_is_cached(const JoinTable *table)
{
	return table->block_bytes <= (Size) 256 * 1024;
}

/* Returns the link to the first row that might have this hash. */
static inline RowLink *
bucket_for_hash(const JoinBuckets *buckets, uint64 hash)
{
	/* The remainder of its low half, without a division (Lemire, Kaser and Kurz, 2019).
	 */
	uint64 fraction = (uint32) hash * buckets->reciprocal;

	return &buckets->heads[(uint128) fraction * buckets->count >> 64];
}

/* Returns the row that a link names, or NULL. */
static inline StoredRow *
follow_link(const JoinBuckets *buckets, RowLink link)
{
	return (StoredRow *) (buckets->blocks[link >> LINK_OFFSET_BITS] +
						  (uintptr_t) (link % (1 << LINK_OFFSET_BITS)) * ROW_ALIGNMENT);
}

#endif
