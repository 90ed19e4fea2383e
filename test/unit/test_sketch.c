/*
 * test_sketch.c
 *	  Adding, merging and folding, against a plain array of registers.
 */
#include "unit/unit.h"

#include "engine/list.h"

static Shape
random_shape(uint64_t *seed)
{
	static const int explicit_codes[] = {0, 1, 5, EXPLICIT_CODE_AUTO};
	int precision = MIN_PRECISION + (int) random_below(seed, 12);

	if (random_below(seed, 3) > 0)
		return native(precision);
	return classic(precision, 1 + (int) random_below(seed, 8),
				   explicit_codes[random_below(seed, 4)]);
}

/* Often within a few of the sparse limit, where order could matter most. */
static uint32_t
random_count(Shape shape, uint64_t *seed)
{
	if (random_below(seed, 3) == 0)
		return shape_sparse_limit(shape) - 2 + random_below(seed, 6);
	return random_below(seed, 4 * shape_registers(shape)) >> random_below(seed, 10);
}

static void
assert_same_and_free(Sketch *first, Sketch *second)
{
	assert_true(same_bytes(first, second));
	sketch_free(first);
	sketch_free(second);
}

/* Through its stored bytes. */
static void
merge_stored_and_free(Sketch *into, Sketch from)
{
	ByteBuffer bytes = encoded(&from);

	assert_ok(stored_merge(into, bytes.data, bytes.size));
	free(bytes.data);
	sketch_free(&from);
}

static int
plain_rank(Shape shape, uint64_t hash)
{
	int rank = 1;

	for (int bit = shape.precision; bit < 64 && !(hash >> bit & 1); bit++)
		rank++;
	if (!shape_is_classic(shape))
		return rank;
	return hash >> shape.precision == 0
			   ? 0
			   : HLL_MIN(rank, (1 << shape.register_width) - 1);
}

static void
registers_match_a_plain_array(void **state)
{
	uint64_t seed = 5;

	for (int round = 0; round < 400; round++)
	{
		Shape shape = random_shape(&seed);
		uint8_t *expected = allocate_zeroed(&heap, shape_registers(shape));
		Sketch sketch = sketch_of(shape, 0, 0);
		Sketch decoded = sketch_of(shape, 0, 0);

		for (uint32_t left = random_count(shape, &seed); left > 0; left--)
		{
			uint64_t hash = next_random(&seed);

			/* Some rounds have ranks far higher than chance would give. */
			if (round % 4 == 0)
				hash = hash << random_below(&seed, 64) << shape.precision |
					   hash >> (64 - shape.precision);
			raise_register(expected, hash & low_mask(shape.precision),
						   (uint8_t) plain_rank(shape, hash));
			sketch_add(&sketch, hash);
		}
		merge_stored_and_free(&decoded, sketch);
		assert_memory_equal(sketch_make_dense(&decoded), expected,
							shape_registers(shape));
		sketch_free(&decoded);
		free(expected);
	}
}

static void
order_and_repeats_do_not_change_the_bytes(void **state)
{
	uint64_t seed = 6;

	for (int round = 0; round < 300; round++)
	{
		Shape shape = random_shape(&seed);
		uint32_t count = random_count(shape, &seed);
		Sketch forward = sketch_of(shape, 0, count);
		Sketch backward = sketch_of(shape, 0, 0);

		for (uint32_t i = count; i-- > 0;)
		{
			sketch_add(&backward, nth_hash(i));
			sketch_add(&backward, nth_hash(i + random_below(&seed, count - i)));
		}
		assert_true(count == 0 || sketch_holds(&backward, nth_hash(count / 2)));
		assert_same_and_free(&forward, &backward);
	}
}

static void
a_union_of_parts_is_the_sketch_of_the_whole(void **state)
{
	uint64_t seed = 7;

	for (int round = 0; round < 300; round++)
	{
		Shape shape = random_shape(&seed);
		uint32_t count = random_count(shape, &seed);
		Sketch whole = sketch_of(shape, 0, count);
		Sketch total = sketch_of(shape, 0, 0);

		for (uint32_t done = 0; done < count;)
		{
			uint32_t end = done + 1 + random_below(&seed, count - done);
			Sketch part = sketch_of(shape, random_below(&seed, done + 1), end);

			if (round % 2 == 0)
				merge_stored_and_free(&total, part);
			else
			{
				assert_ok(sketch_merge(&total, &part));
				sketch_free(&part);
			}
			done = end;
		}
		assert_same_and_free(&whole, &total);
	}
}

/* Two lists that overflow together, and fit again at the width of a Redis key. */
static void
unions_with_a_narrower_index_are_associative(void **state)
{
	Sketch results[2];

	for (int order = 0; order < 2; order++)
	{
		Sketch narrow = sketch_of(native(14), 5000, 5010);

		sketch_narrow(&narrow, 14);
		results[order] = sketch_of(native(14), 0, 1600);
		merge_stored_and_free(&results[order],
							  order == 0 ? narrow : sketch_of(native(14), 1600, 3200));
		sketch_settle(&results[order]);
		merge_stored_and_free(&results[order],
							  order == 1 ? narrow : sketch_of(native(14), 1600, 3200));
	}
	assert_int_not_equal(results[0].form, results[1].form);
	assert_same_and_free(&results[0], &results[1]);
}

static void
a_fold_is_the_sketch_built_lower(void **state)
{
	uint64_t seed = 8;

	for (int round = 0; round < 600; round++)
	{
		Shape high = random_shape(&seed);
		Shape low = high;

		low.precision =
			(uint8_t) (MIN_PRECISION +
					   random_below(&seed, high.precision - MIN_PRECISION + 1));

		uint32_t count = random_count(round % 2 == 0 ? low : high, &seed);
		Sketch built = sketch_of(low, 0, count);
		Sketch folded = sketch_of(high, 0, 0);

		merge_stored_and_free(&folded, sketch_of(high, 0, count));
		assert_ok(sketch_fold(&folded, low.precision));
		assert_int_equal(sketch_fold(&folded, low.precision + 1).code == HLL_OK,
						 count == 0 && !shape_is_classic(low));
		assert_ok(sketch_fold(&folded, low.precision));
		assert_same_and_free(&built, &folded);
	}
}

static void
only_like_or_empty_sketches_merge(void **state)
{
	const Shape shapes[] = {native(11), native(12), compact_shape(ORIGIN_DRUID, 11),
							classic(11, 5, 0), classic(11, 6, 0)};

	for (size_t pair = 0; pair < HLL_LENGTH(shapes) * HLL_LENGTH(shapes) * 4; pair++)
	{
		Shape a = shapes[pair / 4 % HLL_LENGTH(shapes)];
		Shape b = shapes[pair / 4 / HLL_LENGTH(shapes)];
		Sketch first = sketch_of(a, 0, pair & 1);
		Sketch second = sketch_of(b, 0, pair & 2);
		bool neutral = pair % 4 != 3 && !(shape_is_classic(a) && shape_is_classic(b));

		/* Empty compact sketches are neutral to all; empty classic, to compact. */
		assert_int_equal(sketch_merge(&first, &second).code == HLL_OK,
						 neutral || shape_equal(a, b));
		sketch_free(&first);
		sketch_free(&second);
	}
}

static void
hashes_that_are_not_uniform_still_sort(void **state)
{
	int64_t hashes[3000];

	for (int i = 0; i < 3000; i++)
		hashes[i] = 999 - i * 7 % 1500;
	assert_int_equal(list_sort_hashes(hashes, 0, 3000, &heap), 1500);
	for (int i = 0; i < 1500; i++)
		assert_int_equal(hashes[i], i - 500);
}

static void
state_starts_small_and_stays_within_the_registers(void **state)
{
	const Shape shapes[] = {native(14), classic(14, 5, EXPLICIT_CODE_AUTO)};

	for (size_t i = 0; i < HLL_LENGTH(shapes); i++)
	{
		Sketch sketch = sketch_of(shapes[i], 0, 1);

		assert_between(
			(double) (sizeof(Sketch) +
					  sketch.capacity * (i == 0 ? sizeof(Entry) : sizeof(int64_t))),
			1, 128, "state size", 1);
		for (uint32_t added = 1; sketch.form != FORM_DENSE; added++)
		{
			assert_between((double) (sketch.capacity * (sketch.form == FORM_SPARSE
															? sizeof(Entry)
															: sizeof(int64_t))),
						   1, 16384, "list size", added);
			sketch_add(&sketch, nth_hash(added / 3));
		}
		sketch_free(&sketch);
	}
}

/* In a list and in registers, one at a time and many at once.  Rank 0 adds nothing. */
static void
ranked_hashes_keep_their_own_rank(void **state)
{
	const Shape shape = compact_shape(ORIGIN_DATASKETCHES, 8);
	uint64_t hashes[300];
	uint8_t expected[256] = {0};
	Sketch one_by_one = sketch_of(shape, 0, 0);

	for (uint32_t i = 0; i < HLL_LENGTH(hashes); i++)
	{
		uint32_t index = (uint32_t) nth_hash(i);
		Sketch at_once = sketch_of(shape, 0, 0);

		hashes[i] = ranked_hash(index, (int) (i % 64));
		raise_register(expected, index % 256, i % 64);
		sketch_add(&one_by_one, hashes[i]);
		sketch_add_hashes(&at_once, hashes, i + 1);
		assert_true(same_bytes(&one_by_one, &at_once));
		check_survives(&at_once);
		assert_memory_equal(sketch_make_dense(&at_once), expected, sizeof(expected));
		sketch_free(&at_once);
	}
	sketch_free(&one_by_one);
}

int
run_sketch_tests(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(ranked_hashes_keep_their_own_rank),
		cmocka_unit_test(registers_match_a_plain_array),
		cmocka_unit_test(order_and_repeats_do_not_change_the_bytes),
		cmocka_unit_test(a_union_of_parts_is_the_sketch_of_the_whole),
		cmocka_unit_test(unions_with_a_narrower_index_are_associative),
		cmocka_unit_test(a_fold_is_the_sketch_built_lower),
		cmocka_unit_test(only_like_or_empty_sketches_merge),
		cmocka_unit_test(hashes_that_are_not_uniform_still_sort),
		cmocka_unit_test(state_starts_small_and_stays_within_the_registers),
	};

	return cmocka_run_group_tests_name("sketches", tests, NULL, NULL);
}
