/*
 * test_formats.c
 *	  Sizes, pinned bytes, and damaged input for every reader.
 */
#include "unit/unit.h"

#include <stdio.h>

#include "engine/hash.h"
#include "format/foreign/foreign.h"

/* The first rows of foreign.tsv, whose stored bytes are pinned here. */
#define VECTORS_IN_1_0 66

static const uint32_t counts[] = {0, 1, 2, 10, 100, 1000, 3100, 10000, 300000};

static uint64_t
fingerprint(uint64_t chain, Sketch *sketch)
{
	ByteBuffer bytes = encoded(sketch);

	chain = hash_pair(chain, hash_string(bytes.data, bytes.size));
	free(bytes.data);
	return chain;
}

/* Users have stored these bytes.  If this fails, mend the code and not the number. */
static void
stored_bytes_are_pinned(void **state)
{
	uint64_t chain = 0;

	for (int precision = MIN_PRECISION; precision <= MAX_PRECISION; precision++)
	{
		for (size_t i = 0; i < HLL_LENGTH(counts); i++)
		{
			Sketch compact = sketch_of(native(precision), 0, counts[i]);
			Sketch old =
				sketch_of(classic(precision, 1 + precision % 8, EXPLICIT_CODE_AUTO), 0,
						  counts[i]);

			chain = fingerprint(fingerprint(chain, &compact), &old);
			chain = hash_pair(chain, (uint64_t) sketch_count(&compact));
			sketch_free(&compact);
			sketch_free(&old);
		}
	}
	assert_int_equal(chain, UINT64_C(0xfa5b8ae371ca8efd));
}

static void
compact_sketches_are_small(void **state)
{
	uint64_t seed = 9;

	for (int trial = 0; trial < 10; trial++)
	{
		Sketch sketch = sketch_of(native(14), 0, 0);

		for (uint32_t count = 1, checkpoint = 1; count <= 1000000; count++)
		{
			sketch_add(&sketch, next_random(&seed));
			if (count < checkpoint && count != 10 && count != 100 && count != 1000 &&
				count != 3072)
				continue;

			ByteBuffer bytes = encoded(&sketch);

			assert_between((double) bytes.size, 1,
						   count <= 10	   ? 48
						   : count <= 100  ? 320
						   : count <= 1000 ? 2400
										   : 6800,
						   "size", count);
			free(bytes.data);
			checkpoint = count + count / 16;
		}
		sketch_free(&sketch);
	}
}

/* A copy of just that size, so that a sanitizer sees any read beyond it. */
static uint8_t *
damaged(const uint8_t *bytes, size_t size, int changes, uint64_t *seed)
{
	uint8_t *copy = memcpy(allocate(&heap, HLL_MAX(size, 1)), bytes, size);

	for (; changes > 0 && size > 0; changes--)
		copy[random_below(seed, changes % 2 ? size : HLL_MIN(size, 40))] ^=
			1 << random_below(seed, 8);
	return copy;
}

static void
check_damaged_stored(Shape shape, uint32_t count, uint64_t *seed)
{
	Sketch sketch = sketch_of(shape, 0, count);
	ByteBuffer bytes = encoded(&sketch);

	for (size_t size = 0; size < bytes.size; size += 1 + size / 64)
	{
		uint8_t *prefix = damaged(bytes.data, size, 0, seed);

		check_stored_bytes(prefix, size);
		assert_true(shape_is_classic(shape) ||
					stored_validate(prefix, size, &heap).code != HLL_OK);
		free(prefix);
	}
	for (int round = 0; round < 60; round++)
	{
		uint8_t *copy = damaged(bytes.data, bytes.size, round % 4, seed);

		check_stored_bytes(copy, bytes.size);
		free(copy);
	}
	free(bytes.data);
	sketch_free(&sketch);
}

static void
damaged_stored_bytes_fail_or_stay_sound(void **state)
{
	uint64_t seed = 10;

	for (int precision = MIN_PRECISION; precision <= 14; precision += 5)
	{
		for (size_t i = 0; i < HLL_LENGTH(counts); i++)
		{
			check_damaged_stored(native(precision), counts[i], &seed);
			check_damaged_stored(classic(precision, 5, 3), counts[i], &seed);
		}
	}
}

static void
reserved_bits_are_refused(void **state)
{
	Sketch sketch = sketch_of(native(14), 0, 10);
	ByteBuffer bytes = encoded(&sketch);
	const uint8_t bits[][2] = {{0, 0x08}, {0, 0x40}, {1, 0xe0},
							   {2, 0x20}, {2, 0x40}, {2, 0x80}};

	for (size_t i = 0; i < HLL_LENGTH(bits); i++)
	{
		bytes.data[bits[i][0]] ^= bits[i][1];
		assert_int_equal(stored_merge(&sketch, bytes.data, bytes.size).code,
						 HLL_MALFORMED);
		bytes.data[bits[i][0]] ^= bits[i][1];
	}
	assert_ok(stored_merge(&sketch, bytes.data, bytes.size));
	free(bytes.data);
	sketch_free(&sketch);
}

static void
every_origin_is_stored_and_merges_only_with_itself(void **state)
{
	for (Origin origin = 0; origin < ORIGIN_CLASSIC; origin++)
	{
		Shape shape = compact_shape(origin, 11);
		Sketch sketch;

		shape.value_type = origins[origin].has_value_type ? UINT32_MAX : 0;
		sketch_init(&sketch, shape, &heap);
		sketch_add(&sketch, ranked_hash(12345, 3));

		ByteBuffer bytes = encoded(&sketch);
		Header header;

		assert_ok(stored_header(bytes.data, bytes.size, &header));
		assert_true(shape_equal(header.shape, shape));
		check_survives(&sketch);
		for (Origin other = 0; other < ORIGIN_CLASSIC; other++)
		{
			sketch_reset(&sketch, compact_shape(other, 11));
			sketch_add(&sketch, ranked_hash(1, 1));
			assert_int_equal(stored_merge(&sketch, bytes.data, bytes.size).code,
							 other == origin ? HLL_OK : HLL_MISMATCH);
		}
		free(bytes.data);
		sketch_free(&sketch);
	}
}

/* An origin has one spelling, and the classic one has none. */
static void
the_origin_escape_takes_only_later_origins(void **state)
{
	for (int origin = 0; origin <= UINT8_MAX; origin++)
	{
		const uint8_t bytes[] = {0x21, 0xec, MAX_INDEX_BITS, (uint8_t) origin};
		Header header;

		assert_int_equal(stored_header(bytes, sizeof(bytes), &header).code == HLL_OK,
						 origin == ORIGIN_SNOWFLAKE || origin == ORIGIN_REDSHIFT);
	}
}

/*
 * A prefix of a valid sketch is refused, or has lost only an unused table.  But
 * Druid's format has no length, and no bytes are an empty sketch to BigQuery.
 */
static void
check_foreign_vector(const ForeignFormat *format, const uint8_t *bytes, size_t size,
					 uint64_t *seed)
{
	uint64_t whole = check_foreign_bytes(format, bytes, size);

	assert_int_not_equal(whole, 0);
	for (size_t length = 1; length < size; length++)
	{
		uint8_t *prefix = damaged(bytes, length, 0, seed);
		uint64_t part = check_foreign_bytes(format, prefix, length);

		assert_true(part == 0 || part == whole || format->origin == ORIGIN_DRUID);
		free(prefix);
	}
	for (int round = 0; round < 40; round++)
	{
		uint8_t *copy = damaged(bytes, size, 1 + round % 3, seed);

		check_foreign_bytes(format, copy, size);
		free(copy);
	}
}

static void
foreign_vectors_import_alike_and_survive_damage(void **state)
{
	FILE *file = fopen("test/data/foreign.tsv", "r");
	static char line[16384];
	static uint8_t bytes[sizeof(line) / 2];
	uint64_t seed = 11;
	uint64_t chain_in_1_0 = 0;
	uint64_t chain = 0;

	assert_non_null(file);
	assert_non_null(fgets(line, sizeof(line), file));
	for (int row = 1; fgets(line, sizeof(line), file) != NULL; row++)
	{
		const char *hex = strrchr(line, '\t') + 1;
		size_t size = strlen(hex) / 2;
		Sketch sketch;

		*strchr(line, '\t') = '\0';
		for (size_t i = 0; i < size; i++)
			bytes[i] =
				(uint8_t) strtol((char[]){hex[2 * i], hex[2 * i + 1], '\0'}, NULL, 16);
		check_foreign_vector(format_named(line), bytes, size, &seed);

		const ForeignFormat *guess =
			foreign_guess_format(reader_of(bytes, size), &heap);

		assert_string_equal(foreign_name(guess), line);
		sketch_init_blank(&sketch, &heap);
		assert_ok(foreign_import(guess, &sketch, reader_of(bytes, size)));
		chain = fingerprint(chain, &sketch);
		sketch_free(&sketch);
		if (row == VECTORS_IN_1_0)
			chain_in_1_0 = chain;
	}
	assert_int_equal(fclose(file), 0);
	assert_int_equal(chain_in_1_0, UINT64_C(0x8d0529887fb10047));
}

static void
redis_strings_round_trip_and_survive_damage(void **state)
{
	uint64_t seed = 12;

	for (size_t i = 0; i < HLL_LENGTH(counts); i++)
	{
		Sketch sketch = sketch_of(native(14), 0, counts[i]);
		Sketch imported = sketch_of(native(14), 0, 0);
		ByteBuffer string = {.allocator = &heap};

		redis_export(&sketch, &string);
		assert_ok(redis_import(&imported, reader_of(string.data, string.size)));
		assert_true(same_bytes(&sketch, &imported));
		check_foreign_vector(format_named("redis"), string.data, string.size, &seed);
		free(string.data);
		sketch_free(&sketch);
		sketch_free(&imported);
	}
}

static void *
allocate_little(void *arena, size_t size)
{
	assert_true(size <= 4096);
	return heap_allocate(arena, size);
}

static void
a_few_values_at_precision_24_need_little_memory(void **state)
{
	const Allocator frugal = {allocate_little, free, NULL};
	const Shape shapes[] = {native(24), classic(24, 5, 0),
							classic(24, 8, EXPLICIT_CODE_AUTO)};

	for (size_t i = 0; i < HLL_LENGTH(shapes); i++)
	{
		Sketch sketches[2];
		Histogram histogram;
		Overlap overlap;

		for (uint32_t j = 0; j < 2; j++)
		{
			Sketch source = sketch_of(shapes[i], 10 * j, 10 * j + 30);
			ByteBuffer bytes = encoded(&source);

			assert_ok(stored_validate(bytes.data, bytes.size, &frugal));
			sketch_init_blank(&sketches[j], &frugal);
			assert_ok(stored_merge(&sketches[j], bytes.data, bytes.size));
			sketch_free(&source);
			free(bytes.data);
		}
		assert_ok(estimate_overlap(&sketches[0], &sketches[1], &overlap));
		assert_int_equal(overlap.intersection, 20);
		assert_ok(sketch_merge(&sketches[0], &sketches[1]));
		sketch_histogram(&sketches[0], &histogram);
		assert_ok(sketch_fold(&sketches[0], 23));
		assert_int_equal(sketch_count(&sketches[0]), 40);
		sketch_free(&sketches[0]);
		sketch_free(&sketches[1]);
	}
}

int
run_format_tests(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(stored_bytes_are_pinned),
		cmocka_unit_test(compact_sketches_are_small),
		cmocka_unit_test(damaged_stored_bytes_fail_or_stay_sound),
		cmocka_unit_test(reserved_bits_are_refused),
		cmocka_unit_test(every_origin_is_stored_and_merges_only_with_itself),
		cmocka_unit_test(the_origin_escape_takes_only_later_origins),
		cmocka_unit_test(foreign_vectors_import_alike_and_survive_damage),
		cmocka_unit_test(redis_strings_round_trip_and_survive_damage),
		cmocka_unit_test(a_few_values_at_precision_24_need_little_memory),
	};

	return cmocka_run_group_tests_name("formats", tests, NULL, NULL);
}
