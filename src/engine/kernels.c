/*
 * kernels.c
 *	  Choosing the kernels for this CPU.
 */
#include "engine/kernels.h"

const Kernels *kernels = &portable_kernels;

void
kernels_choose(void)
{
#if defined(HLL_AVX2)
	/* The compiler's test also asks whether the OS preserves the wide registers. */
	__builtin_cpu_init();
	if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
		__builtin_cpu_supports("popcnt"))
		kernels = &avx2_kernels;
#elif defined(HLL_NEON)
	/* NEON is part of every 64-bit ARM CPU. */
	kernels = &neon_kernels;
#endif
}
