/*
 * entry.h
 *	  An item of a sparse list.
 *
 * An entry holds the low bits of a hash, its index, above the rank that the hash
 * gives its register.  Index bits beyond the precision tell values apart that
 * share a register, which makes small counts nearly exact.
 */
#ifndef HLL_ENTRY_H
#define HLL_ENTRY_H

#include "engine/bits.h"

/* Never UINT32_MAX: with an index of 25 bits, a rank is at most 64. */
typedef uint32_t Entry;

#define ENTRY_RANK_BITS 7
#define ENTRY_INDEX_BITS (32 - ENTRY_RANK_BITS)
#define ENTRY(index, rank) ((Entry) (index) << ENTRY_RANK_BITS | (Entry) (rank))
#define ENTRY_INDEX(entry) ((entry) >> ENTRY_RANK_BITS)
#define ENTRY_RANK(entry) ((uint8_t) ((entry) & low_mask(ENTRY_RANK_BITS)))

#endif
