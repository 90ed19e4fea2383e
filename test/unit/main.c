/*
 * main.c
 *	  The engine's and the formats' tests, which need no server.
 */
#include "unit/unit.h"

#include "engine/kernels/kernels.h"

int
main(void)
{
	kernels_choose();
	print_message("kernels: %s\n", kernels->name);
	return run_kernel_tests() + run_hash_tests() + run_sketch_tests() +
			   run_list_tests() + run_format_tests() + run_accuracy_tests() +
			   run_likelihood_tests() + run_segment_tests() >
		   0;
}
