/*
 * kernels.h
 *	  The hot loops, in a portable version and one for each vector unit.
 *
 * Packed values form a bit string that starts at the top of its first byte.
 * Their counts are multiples of 8, so that strings end on a byte.  No kernel touches
 * a byte outside its arguments and their stated padding.  A vector kernel passes
 * what is left after its last whole vector to the portable one.
 */
#ifndef HLL_KERNELS_H
#define HLL_KERNELS_H

#include "engine/rice.h"

/*
 * A window code is 3 bits.  Codes 0 to 6 stand for base + code.  Code 7 stands
 * for floor + the next escape; escapes are one byte each here.
 */
#define WINDOW_CODE_BITS 3
#define WINDOW_ESCAPE 7

typedef struct Window
{
	uint8_t base;
	uint8_t floor;
} Window;

/* Bytes after the last escape that a kernel may read or overwrite. */
#define ESCAPE_PADDING 64

/* Words after the end of its output that a kernel for lists may overwrite. */
#define LIST_PADDING 16

/* The most entries for one call of rice_read. */
#define RICE_BATCH 1024

/* The most for rice_read_ranked, whose entries have two unary numbers each. */
#define RANKED_BATCH (RICE_BATCH / 2)

/* The most for rice_read_short. */
#define SHORT_LIST 16

/* From read_hashes. */
#define NOT_RISING SIZE_MAX

typedef struct Kernels
{
	const char *name;

	/* Raises each register to its counterpart. */
	void (*merge)(uint8_t *registers, const uint8_t *other, size_t count);

	/* Adds to counts[v] the number of registers that hold v. */
	void (*histogram)(const uint8_t *registers, size_t count, uint32_t *counts);

	/* Packs values below 2^width, for a width from 1 to 8. */
	void (*pack)(uint8_t *packed, const uint8_t *registers, size_t count, int width);

	/* Raises each register to its packed counterpart. */
	void (*unpack_merge)(uint8_t *registers, const uint8_t *packed, size_t count,
						 int width);

	/* Writes packed window codes and their escapes; returns how many escapes. */
	size_t (*window_pack)(uint8_t *codes, uint8_t *escapes, const uint8_t *registers,
						  size_t count, Window window);

	/*
	 * Raises each register to what its code stands for.  Returns whether the
	 * codes called for exactly escape_count escapes.
	 */
	bool (*window_merge)(uint8_t *registers, const uint8_t *codes, size_t count,
						 Window window, const uint8_t *escapes, size_t escape_count);

	/* Replaces each value, which must be below 10^8, by its hash_decimal. */
	void (*hash_short_decimals)(uint64_t *values, size_t count);

	/* Sorts words, which must be below UINT32_MAX, into "out", and spoils them. */
	void (*sort_words)(uint32_t *out, uint32_t *words, size_t count);

	/* Merges two sorted lists of such words into a third. */
	void (*merge_words)(uint32_t *out, const uint32_t *first, size_t first_count,
						const uint32_t *second, size_t second_count);

	/* Keeps the last sorted entry of each index, in place; returns how many. */
	size_t (*distinct_entries)(Entry *entries, size_t count);

	/* Copies the entries whose rank is above "floor"; returns how many. */
	size_t (*entries_above)(Entry *kept, const Entry *entries, size_t count, int floor);

	/*
	 * Reads entries whose indexes tell their ranks, and returns how many: it stops
	 * short at a word without a one.  The first index must be 2^precision or more,
	 * and next_index and count * 2^k at most 2^25.  The entries are sound only if
	 * next_index is still that low.
	 */
	size_t (*rice_read)(RiceReader *reader, Entry *entries, size_t count,
						int precision);

	/*
	 * Reads entries whose quotients are each followed by a rank, and returns how many.
	 * It stops before an index or a rank that is too high, and may stop where an entry
	 * takes more than a word in unary.  next_index and count * 2^k must be at most
	 * 2^25.
	 */
	size_t (*rice_read_ranked)(RiceReader *reader, Entry *entries, size_t count,
							   StoredRanks stored);

	/*
	 * Reads a whole list as rice_read would, whose quotients are the word "ones", of at
	 * most RICE_WORD_BITS.  It may read the three bytes before "lows".  Returns false
	 * unless there are "count" ones, and all indexes are from 2^precision to below
	 * 2^25.
	 */
	bool (*rice_read_short)(Entry *entries, const uint8_t *lows, uint64_t ones,
							uint32_t count, int k, int precision);

	/* Packs the low k bits, 1 to 25, of each sorted entry's gap; garbage follows. */
	void (*rice_write_lows)(uint8_t *out, const Entry *entries, size_t count, int k);

	/* Writes the quotients of entries that follow another; returns the next bit. */
	size_t (*rice_write_quotients)(BitWriter writer, const Entry *entries, size_t count,
								   int k);

	/*
	 * Reads big-endian hashes, and keeps those that have no bit of "mask".  Returns how
	 * many, or NOT_RISING unless they rise strictly.  "kept" needs room for them all.
	 */
	size_t (*read_hashes)(int64_t *kept, const uint8_t *bytes, size_t count,
						  uint64_t mask);

	/* Lists the filled registers from "first" to before "end", both multiples of 16. */
	size_t (*list_registers)(Entry *entries, const uint8_t *registers, uint32_t first,
							 uint32_t end);
} Kernels;

/* The kernels in use: the portable ones until kernels_choose has run. */
extern const Kernels *kernels;

extern const Kernels portable_kernels;
extern void portable_hash_short_decimals(uint64_t *values, size_t count);
extern bool portable_rice_read_short(Entry *entries, const uint8_t *lows, uint64_t ones,
									 uint32_t count, int k, int precision);

#define MAX_KERNEL_SETS 3

extern int kernels_supported(const Kernels *sets[MAX_KERNEL_SETS]);
extern void kernels_choose(void);

/* Build with -DHLL_PORTABLE to leave the vector kernels out. */
#if defined(__x86_64__) && !defined(HLL_PORTABLE)
#define HLL_AVX2
extern const Kernels avx2_kernels;
extern void avx2_histogram(const uint8_t *registers, size_t count, uint32_t *counts);

#define HLL_AVX512
extern const Kernels avx512_kernels;
#elif defined(__aarch64__) && defined(__AARCH64EL__) && !defined(HLL_PORTABLE)
#define HLL_NEON
extern const Kernels neon_kernels;
#endif

#endif
