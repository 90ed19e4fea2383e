/*
 * test_lists.c
 *	  Storing and merging lists with each set of kernels, against a plain array of
 *	  every index's rank.
 */
#include "unit/unit.h"

#include "engine/list.h"

static void
with_each_set_of_kernels(void (*check)(uint64_t *seed), int rounds)
{
	const Kernels *sets[MAX_KERNEL_SETS];
	int count = kernels_supported(sets);
	uint64_t seed = 13;

	for (int i = 0; i < count * rounds; i++)
	{
		kernels = sets[i % count];
		check(&seed);
	}
	kernels_choose();
}

/* From one to a few thousand, with each order of magnitude as likely. */
static uint32_t
random_length(uint64_t *seed)
{
	return 1 + random_below(seed, 1 << random_below(seed, 13));
}

/* Indexes lie anywhere, or in two clusters, which makes one gap very long. */
static uint64_t
random_hash(uint32_t spread, uint64_t *seed)
{
	uint64_t hash = next_random(seed);
	uint32_t index = random_below(seed, spread);

	return (hash & ~(uint64_t) low_mask(MAX_INDEX_BITS)) |
		   (hash % 2 == 0 ? index : low_mask(MAX_INDEX_BITS) - index);
}

static void
assert_same_entries(Sketch *sketch, const uint8_t *ranks, int index_bits)
{
	uint32_t count = 0;

	assert_int_equal(sketch->form, FORM_SPARSE);
	assert_int_equal(sketch->index_bits, index_bits);
	for (uint32_t index = 0; index < 1U << index_bits; index++)
	{
		if (ranks[index] != 0)
			assert_int_equal(sketch->entries[count++], ENTRY(index, ranks[index]));
	}
	assert_int_equal(sketch->count, count);
}

/* Parts of any length, which overlap; the index is narrow enough for an array. */
static void
check_union_of_lists(uint64_t *seed)
{
	Shape shape = native(8 + (int) random_below(seed, 8));
	int index_bits = shape.precision + (int) random_below(seed, 3);
	uint8_t *ranks = allocate_zeroed(&heap, (size_t) 1 << index_bits);
	uint8_t *registers = allocate_zeroed(&heap, shape_registers(shape));
	uint32_t pool = 2 * random_length(seed);
	uint32_t distinct = 0;
	Sketch total = sketch_of(shape, 0, 0);

	for (uint32_t parts = 1 + random_below(seed, 8); parts > 0; parts--)
	{
		Sketch part = sketch_of(shape, 0, 0);

		sketch_narrow(&part, index_bits);
		for (uint32_t left = random_length(seed); left > 0; left--)
		{
			uint64_t hash = nth_hash(random_below(seed, pool));
			uint8_t rank = (uint8_t) (trailing_zeros(hash >> shape.precision) + 1);

			distinct += ranks[hash & low_mask(index_bits)] == 0;
			raise_register(ranks, hash & low_mask(index_bits), rank);
			raise_register(registers, hash & low_mask(shape.precision), rank);
			sketch_add(&part, hash);
		}
		if (random_below(seed, 3) == 0)
			assert_ok(sketch_merge(&total, &part));
		else
		{
			ByteBuffer bytes = encoded(&part);

			assert_ok(stored_merge(&total, bytes.data, bytes.size));
			free(bytes.data);
		}
		assert_true(total.capacity * sizeof(Entry) <= shape_registers(shape));
		sketch_free(&part);
	}
	sketch_settle(&total);
	if (distinct <= shape_sparse_limit(shape))
		assert_same_entries(&total, ranks, index_bits);
	else
		assert_int_equal(total.index_bits, shape.precision);
	assert_memory_equal(sketch_make_dense(&total), registers, shape_registers(shape));
	sketch_free(&total);
	free(ranks);
	free(registers);
}

static void
unions_of_lists_match_a_plain_array(void **state)
{
	with_each_set_of_kernels(check_union_of_lists, 300);
}

static void
check_uneven_list(uint64_t *seed)
{
	Shape shape = native(14 + (int) random_below(seed, MAX_PRECISION - 13));
	uint32_t spread = 2 << random_below(seed, MAX_INDEX_BITS);
	uint32_t count = random_length(seed);
	Sketch sketch = sketch_of(shape, 0, 0);
	Sketch decoded = sketch_of(shape, 0, 0);

	for (uint32_t i = 0; i < HLL_MIN(count, 3000); i++)
		sketch_add(&sketch, random_hash(spread, seed));

	ByteBuffer bytes = encoded(&sketch);

	/* The second time there is a list to merge into, which short ones notice. */
	for (int time = 0; time < 2; time++)
	{
		assert_ok(stored_merge(&decoded, bytes.data, bytes.size));
		sketch_settle(&decoded);
		assert_int_equal(decoded.count, sketch.count);
		assert_memory_equal(decoded.entries, sketch.entries,
							sketch.count * sizeof(Entry));
	}
	check_stored_bytes(bytes.data, bytes.size);
	free(bytes.data);
	sketch_free(&sketch);
	sketch_free(&decoded);
}

static void
uneven_lists_come_back_whole(void **state)
{
	with_each_set_of_kernels(check_uneven_list, 150);
}

/* Half of the entries have a stored rank, and the union is sorted many times over. */
static void
check_union_at_highest_precision(uint64_t *seed)
{
	Shape shape = native(MAX_PRECISION);
	Sketch total = sketch_of(shape, 0, 0);
	uint32_t added = 0;

	while (added < 40000)
	{
		uint32_t first = added - random_below(seed, HLL_MIN(added, 100) + 1);
		Sketch part = sketch_of(shape, first, added += random_length(seed));
		ByteBuffer bytes = encoded(&part);

		assert_ok(stored_merge(&total, bytes.data, bytes.size));
		free(bytes.data);
		sketch_free(&part);
	}
	sketch_settle(&total);
	kernels = &portable_kernels;

	Sketch expected = sketch_of(shape, 0, added);

	assert_true(same_bytes(&total, &expected));
	sketch_free(&total);
	sketch_free(&expected);
}

static void
long_lists_merge_at_the_highest_precision(void **state)
{
	with_each_set_of_kernels(check_union_at_highest_precision, 3);
}

/* Lengths of one byte and of two are gathered, up to a batch. */
static void
usual_lists_of_any_length_are_gathered(void **state)
{
	static const uint32_t lengths[] = {1,	127,		128,		   129,
									   256, RICE_BATCH, RICE_BATCH + 1};
	Shape shape = native(DEFAULT_PRECISION);

	for (size_t i = 0; i < HLL_LENGTH(lengths); i++)
	{
		Sketch list = sketch_of(shape, 0, 0);
		Sketch total = sketch_of(shape, 0, 0);

		/* These indexes are far enough up to tell their ranks. */
		for (uint64_t n = 1; n <= lengths[i]; n++)
			sketch_add(&list, n * (low_mask(MAX_INDEX_BITS) / lengths[i]));

		ByteBuffer bytes = encoded(&list);
		StoredValue value = {bytes.data, bytes.size};
		bool usual = lengths[i] <= RICE_BATCH;

		sketch_make_dense(&total);
		assert_int_equal(compact_merge_lists(&total, &value, 1), usual);
		if (usual)
			assert_memory_equal(total.registers, sketch_make_dense(&list),
								shape_registers(shape));
		free(bytes.data);
		sketch_free(&list);
		sketch_free(&total);
	}
}

#define PARTS 64

/* Merges them as the direct scan does. */
static void
merge_together(Sketch *total, const StoredValue *values, size_t count)
{
	for (size_t done = 0; done < count;)
	{
		size_t merged = total->form == FORM_DENSE
							? compact_merge_lists(total, values + done, count - done)
							: 0;

		if (merged == 0)
			assert_ok(stored_merge(total, values[done].bytes, values[done].size));
		done += HLL_MAX(merged, 1);
	}
}

/* Enough values for the floor to rise several times, in parts of every size. */
static void
check_long_union(uint64_t *seed)
{
	int precision = 8 + (int) random_below(seed, 3);
	Shape shape =
		random_below(seed, 2) == 0 ? native(precision) : classic(precision, 5, 9);
	uint32_t longest = 16 << random_below(seed, 5);
	uint32_t added = 0;
	Sketch total = sketch_of(shape, 0, 0);

	while (added < 300 * shape_registers(shape))
	{
		StoredValue values[PARTS];

		for (int i = 0; i < PARTS; i++)
		{
			uint32_t first = added;
			Sketch part = sketch_of(shape, first, added += random_below(seed, longest));
			ByteBuffer bytes = encoded(&part);

			values[i] = (StoredValue){bytes.data, bytes.size};
			sketch_free(&part);
		}
		merge_together(&total, values, PARTS);
		for (int i = 0; i < PARTS; i++)
			free((void *) values[i].bytes);
	}

	Sketch expected = sketch_of(shape, 0, added);
	int lowest = MAX_RANK;

	assert_true(same_bytes(&total, &expected));
	for (uint32_t i = 0; i < shape_registers(shape); i++)
		lowest = HLL_MIN(lowest, expected.registers[i]);
	for (int i = 0; i < MAX_RANK; i++)
	{
		int floor = sketch_floor(&total);

		assert_true(floor >= 0 && floor <= lowest);
	}
	assert_int_equal(sketch_floor(&total), lowest);
	assert_true(lowest > 2);
	sketch_free(&total);
	sketch_free(&expected);
}

static void
long_unions_skip_nothing_that_counts(void **state)
{
	with_each_set_of_kernels(check_long_union, 12);
}

/* Every bit of a short list is flipped, and then a byte added. */
static void
check_damaged_short_list(uint64_t *seed)
{
	uint32_t first = random_below(seed, 1000);
	int precision = random_below(seed, 3) == 0 ? MAX_PRECISION : 7;
	Sketch sketch =
		sketch_of(native(precision), first, first + 1 + random_below(seed, 24));
	ByteBuffer bytes = encoded(&sketch);
	uint8_t *longer = allocate_zeroed(&heap, bytes.size + 1);

	for (size_t bit = (size_t) 8 * STORED_HEADER_SIZE; bit < 8 * bytes.size; bit++)
	{
		bytes.data[bit / 8] ^= 1 << bit % 8;
		check_stored_bytes(bytes.data, bytes.size);
		bytes.data[bit / 8] ^= 1 << bit % 8;
	}
	memcpy(longer, bytes.data, bytes.size);
	assert_int_equal(stored_merge(&sketch, longer, bytes.size + 1).code, HLL_MALFORMED);
	free(longer);
	free(bytes.data);
	sketch_free(&sketch);
}

static void
damaged_short_lists_read_alike_on_every_path(void **state)
{
	with_each_set_of_kernels(check_damaged_short_list, 10);
}

/* Hashes share up to all of their top bits, and repeat. */
static void
check_sorting_hashes(uint64_t *seed)
{
	uint32_t count = random_length(seed);
	uint32_t pool = random_length(seed);
	int shift = random_below(seed, 2) == 0 ? 0 : (int) random_below(seed, 64);
	int64_t *hashes = allocate(&heap, count * sizeof(int64_t));
	int64_t *input = allocate(&heap, count * sizeof(int64_t));
	bool *found = allocate_zeroed(&heap, count);
	uint32_t length = 0;

	for (uint32_t done = 0; done < count;)
	{
		uint32_t sorted = length;

		for (uint32_t left = random_length(seed); left > 0 && done < count; left--)
			hashes[length++] = input[done++] =
				(int64_t) nth_hash(random_below(seed, pool)) >> shift;
		length = list_sort_hashes(hashes, sorted, length, &heap);
	}
	for (uint32_t i = 0; i < count; i++)
	{
		uint32_t at = list_find_hash(hashes, length, input[i]);

		assert_true(at < length && hashes[at] == input[i]);
		found[at] = true;
	}
	for (uint32_t i = 0; i < length; i++)
		assert_true(found[i] && (i == 0 || hashes[i - 1] < hashes[i]));
	free(hashes);
	free(input);
	free(found);
}

static void
hashes_sort_whatever_their_spread(void **state)
{
	with_each_set_of_kernels(check_sorting_hashes, 200);
}

/* A full list of repeats looks as if it had overflowed, until they are counted. */
static void
repeats_do_not_make_a_list_dense(void **state)
{
	const Shape shapes[] = {native(14), classic(14, 5, EXPLICIT_CODE_AUTO)};
	const uint32_t limits[] = {3072, 1280};

	for (size_t i = 0; i < 2 * HLL_LENGTH(shapes); i++)
	{
		uint32_t distinct = limits[i / 2] + i % 2;
		Sketch sketch = sketch_of(shapes[i / 2], 0, 0);

		for (uint32_t j = 0; j < 10000; j++)
			sketch_add(&sketch, nth_hash(j % distinct));
		sketch_settle(&sketch);
		assert_int_equal(sketch.form == (i / 2 == 0 ? FORM_SPARSE : FORM_EXPLICIT),
						 i % 2 == 0);
		sketch_free(&sketch);
	}
}

int
run_list_tests(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(unions_of_lists_match_a_plain_array),
		cmocka_unit_test(uneven_lists_come_back_whole),
		cmocka_unit_test(long_lists_merge_at_the_highest_precision),
		cmocka_unit_test(usual_lists_of_any_length_are_gathered),
		cmocka_unit_test(long_unions_skip_nothing_that_counts),
		cmocka_unit_test(damaged_short_lists_read_alike_on_every_path),
		cmocka_unit_test(hashes_sort_whatever_their_spread),
		cmocka_unit_test(repeats_do_not_make_a_list_dense),
	};

	return cmocka_run_group_tests_name("lists", tests, NULL, NULL);
}
