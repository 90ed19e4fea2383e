/*
 * fuzz.c
 *	  The libFuzzer targets.  FUZZ_TARGET names the reader that this one is for.
 */
#include "engine/kernels.h"
#include "format/reader.h"
#include "unit/survive.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/*
 * Aggregate states travel in the stored formats, so what is new here is a
 * series of them, each after its 16-bit length, combined as a Finalize step does.
 */
static void
combine_states(Reader input)
{
	Sketch total;

	sketch_init_blank(&total, &heap);
	while (input.left >= 2)
	{
		size_t size = load_be16(read_span(&input, 2).next);
		Reader bytes = read_span(&input, HLL_MIN(size, input.left));
		Sketch state;

		sketch_init_blank(&state, &heap);
		if (stored_merge(&state, bytes.next, bytes.left).code == HLL_OK)
			sketch_merge(&total, &state);
		sketch_free(&state);
	}
	if (!shape_equal(total.shape, BLANK_SHAPE))
		check_survives(&total);
	sketch_free(&total);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const Kernels *sets[MAX_KERNEL_SETS];

	/* Each set of kernels gets its turn. */
	kernels = sets[size % kernels_supported(sets)];
	if (strcmp(FUZZ_TARGET, "state") == 0)
		combine_states(reader_of(data, size));
	else if (strcmp(FUZZ_TARGET, "compact") != 0 && strcmp(FUZZ_TARGET, "classic") != 0)
		check_foreign_bytes(FUZZ_TARGET, data, size);
	else if ((size > 0 && STORED_VERSION(data) == CLASSIC_VERSION) ==
			 (strcmp(FUZZ_TARGET, "classic") == 0))
		check_stored_bytes(data, size);
	return 0;
}
