/*
 * kernels.c
 *	  Choosing the kernels for this CPU.
 */
#include "engine/kernels.h"

const Kernels *kernels = &portable_kernels;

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
		!__builtin_cpu_supports("popcnt"))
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

void
kernels_choose(void)
{
	const Kernels *sets[MAX_KERNEL_SETS];

	kernels = sets[kernels_supported(sets) - 1];
}
