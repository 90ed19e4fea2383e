/*
 * kernels.c
 *	  Choosing the kernels for this CPU, and a table that they share.
 */
#include "engine/kernels/vector.h"

#include <stdio.h>
#include <stdlib.h>

const Kernels *kernels = &portable_kernels;

#define ONE_AT(byte, bit)                                                              \
	((uint64_t) ((byte) >> (bit) & 1) * (bit)                                          \
	 << 8 * __builtin_popcount((byte) % (1 << (bit))))
#define ONES(byte)                                                                     \
	(ONE_AT(byte, 1) | ONE_AT(byte, 2) | ONE_AT(byte, 3) | ONE_AT(byte, 4) |           \
	 ONE_AT(byte, 5) | ONE_AT(byte, 6) | ONE_AT(byte, 7))
#define ONES_4(n) ONES(n), ONES((n) + 1), ONES((n) + 2), ONES((n) + 3)
#define ONES_16(n) ONES_4(n), ONES_4((n) + 4), ONES_4((n) + 8), ONES_4((n) + 12)
#define ONES_64(n) ONES_16(n), ONES_16((n) + 16), ONES_16((n) + 32), ONES_16((n) + 48)

const uint64_t ones_of_byte[256] = {ONES_64(0), ONES_64(64), ONES_64(128),
									ONES_64(192)};

/* Lists the sets that this CPU can run, slowest first, and returns how many. */
int
kernels_supported(const Kernels *sets[MAX_KERNEL_SETS])
{
	int count = 0;

	sets[count++] = &portable_kernels;
#ifdef HLL_AVX2
	/* The compiler's test also asks whether the OS preserves the wide registers. */
	__builtin_cpu_init();
	if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi") ||
		!__builtin_cpu_supports("bmi2") || !__builtin_cpu_supports("popcnt"))
		return count;
	sets[count++] = &avx2_kernels;
#endif
#ifdef HLL_AVX512
	if (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
		__builtin_cpu_supports("avx512cd") && __builtin_cpu_supports("avx512vbmi") &&
		__builtin_cpu_supports("avx512vbmi2"))
		sets[count++] = &avx512_kernels;
#endif
#ifdef HLL_NEON
	/* NEON is part of every 64-bit ARM CPU. */
	sets[count++] = &neon_kernels;
#endif
	return count;
}

/*
 * Puts the fastest set that this CPU can run to use.
 *
 * To measure a slower one, name it in the environment variable HLL_KERNELS.  Any
 * other name is ignored, so the choice is then written to the standard error, which
 * in a server is its log.
 */
void
kernels_choose(void)
{
	const Kernels *sets[MAX_KERNEL_SETS];
	int count = kernels_supported(sets);
	const char *wanted = getenv("HLL_KERNELS");

	kernels = sets[count - 1];
	if (wanted == NULL)
		return;
	for (int i = 0; i < count; i++)
	{
		if (strcmp(sets[i]->name, wanted) == 0)
			kernels = sets[i];
	}
	(void) fprintf(stderr, "hll: using the %s kernels\n", kernels->name);
}
