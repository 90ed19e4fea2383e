/*
 * test_kernels.c
 *	  This CPU's kernels against the portable ones, and those against plain loops.
 *
 * Buffers have their exact size, so a sanitizer sees any access beyond them.
 */
#include "unit/unit.h"

#include "engine/kernels/kernels.h"
#include "engine/spell.h"

static const size_t sizes[] = {8, 16, 32, 56, 64, 104, 128, 488, 1024, 2056, 16384};

static uint8_t *
random_bytes(size_t count, int lowest, int range, uint64_t *seed)
{
	uint8_t *bytes = allocate(&heap, count);

	for (size_t i = 0; i < count; i++)
		bytes[i] = (uint8_t) (lowest + random_below(seed, range));
	return bytes;
}

static uint8_t *
copy_of(const uint8_t *bytes, size_t count)
{
	return memcpy(allocate(&heap, count), bytes, count);
}

static void
assert_raised(const uint8_t *result, const uint8_t *before, const uint8_t *other,
			  size_t count)
{
	for (size_t i = 0; i < count; i++)
		assert_int_equal(result[i], HLL_MAX(before[i], other[i]));
}

static void
check_merge_and_histogram(const Kernels *set, size_t count, int lowest, int range,
						  uint64_t *seed)
{
	uint8_t *before = random_bytes(count, lowest, range, seed);
	uint8_t *other = random_bytes(count, 0, 64, seed);
	uint8_t *merged = copy_of(before, count);
	uint32_t expected[256] = {0};
	uint32_t counts[256] = {0};

	set->merge(merged, other, count);
	assert_raised(merged, before, other, count);

	/* A late outlier below all the rest. */
	before[count / 2] = 0;
	for (size_t i = 0; i < count; i++)
		expected[before[i]]++;
	set->histogram(before, count, counts);
	assert_memory_equal(counts, expected, sizeof(counts));
	free(before);
	free(other);
	free(merged);
}

static void
check_packing(const Kernels *set, size_t count, int width, uint64_t *seed)
{
	uint8_t *values = random_bytes(count, 0, 1 << width, seed);
	uint8_t *before = random_bytes(count, 0, 1 << (width - 1), seed);
	uint8_t *merged = copy_of(before, count);
	uint8_t *packed = allocate(&heap, count / 8 * width);

	set->pack(packed, values, count, width);
	for (size_t bit = 0; bit < count * width; bit++)
		assert_int_equal(packed[bit / 8] >> (7 - bit % 8) & 1,
						 values[bit / width] >> (width - 1 - bit % width) & 1);
	set->unpack_merge(merged, packed, count, width);
	assert_raised(merged, before, values, count);
	free(values);
	free(before);
	free(merged);
	free(packed);
}

static void
check_window(const Kernels *set, size_t count, Window window, int range, uint64_t *seed)
{
	size_t code_size = count / 8 * WINDOW_CODE_BITS;
	uint8_t *values = random_bytes(count, window.floor, range, seed);
	uint8_t *before = random_bytes(count, 0, window.base + 2, seed);
	uint8_t *merged = copy_of(before, count);
	uint8_t *expected_codes = allocate(&heap, code_size);
	uint8_t *expected_escapes = allocate(&heap, count);
	size_t escaped = portable_kernels.window_pack(expected_codes, expected_escapes,
												  values, count, window);
	uint8_t *codes = allocate(&heap, code_size);
	uint8_t *escapes = allocate_zeroed(&heap, escaped + ESCAPE_PADDING);
	uint8_t *no_escapes = allocate_zeroed(&heap, ESCAPE_PADDING);

	assert_int_equal(set->window_pack(codes, escapes, values, count, window), escaped);
	assert_memory_equal(codes, expected_codes, code_size);
	assert_memory_equal(escapes, expected_escapes, escaped);
	assert_true(set->window_merge(merged, codes, count, window, escapes, escaped));
	assert_raised(merged, before, values, count);
	assert_false(set->window_merge(merged, codes, count, window, escapes, escaped + 1));
	assert_int_equal(set->window_merge(merged, codes, count, window, no_escapes, 0),
					 escaped == 0);

	uint8_t *buffers[] = {values,			before, merged,	 expected_codes,
						  expected_escapes, codes,	escapes, no_escapes};

	for (size_t i = 0; i < HLL_LENGTH(buffers); i++)
		free(buffers[i]);
}

static void
check_decimals(const Kernels *set, size_t count, uint64_t *seed)
{
	uint64_t *values = allocate(&heap, count * sizeof(uint64_t));
	uint64_t *hashes = allocate(&heap, count * sizeof(uint64_t));

	/* Every run of four digits in both halves, then values of every length. */
	for (size_t i = 0; i < count; i++)
		hashes[i] = values[i] =
			i < 10000 ? i * 10001 : random_below(seed, EIGHT_DIGITS) >> i % 28;
	set->hash_short_decimals(hashes, count);
	for (size_t i = 0; i < count; i++)
		assert_int_equal(hashes[i], hash_decimal((int64_t) values[i]));
	free(values);
	free(hashes);
}

static void
check_kernels(const Kernels *set)
{
	uint64_t seed = 1;

	check_list_kernels(set);
	check_decimals(set, 30007, &seed);
	for (size_t i = 0; i < HLL_LENGTH(sizes); i++)
	{
		check_merge_and_histogram(set, sizes[i], 0, 256, &seed);
		check_merge_and_histogram(set, sizes[i], 5, 16, &seed);
		check_merge_and_histogram(set, sizes[i], 250, 1, &seed);
		for (int width = 1; width <= 8; width++)
			check_packing(set, sizes[i], width, &seed);
		check_window(set, sizes[i], (Window){.base = 3, .floor = 3}, 7, &seed);
		check_window(set, sizes[i], (Window){.base = 9, .floor = 8}, 9, &seed);
		check_window(set, sizes[i], (Window){.base = 60, .floor = 0}, 50, &seed);
	}
}

static void
portable_kernels_match_plain_loops(void **state)
{
	check_kernels(&portable_kernels);
}

static void
vector_kernels_match_portable_ones(void **state)
{
	const Kernels *sets[MAX_KERNEL_SETS];
	int count = kernels_supported(sets);

	if (count == 1)
		skip();
	for (int i = 1; i < count; i++)
		check_kernels(sets[i]);
}

/* What kernels_choose picks with this value of HLL_KERNELS, or with none. */
static const Kernels *
chosen_with(const char *name)
{
	assert_int_equal(name ? setenv("HLL_KERNELS", name, 1) : unsetenv("HLL_KERNELS"),
					 0);
	kernels_choose();
	return kernels;
}

static void
environment_only_lowers_the_choice(void **state)
{
	const Kernels *sets[MAX_KERNEL_SETS];
	int count = kernels_supported(sets);
	const Kernels *fastest = sets[count - 1];
	const Kernels *before = kernels;
	bool has_neon = strcmp(fastest->name, "neon") == 0;

	for (int i = 0; i < count; i++)
		assert_ptr_equal(chosen_with(sets[i]->name), sets[i]);
	assert_ptr_equal(chosen_with(has_neon ? "avx2" : "neon"), fastest);
	assert_ptr_equal(chosen_with(""), fastest);
	assert_ptr_equal(chosen_with(NULL), fastest);
	if (before != fastest)
		assert_ptr_equal(chosen_with(before->name), before);
}

int
run_kernel_tests(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(portable_kernels_match_plain_loops),
		cmocka_unit_test(vector_kernels_match_portable_ones),
		cmocka_unit_test(environment_only_lowers_the_choice),
	};

	return cmocka_run_group_tests_name("kernels", tests, NULL, NULL);
}
