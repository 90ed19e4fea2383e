/*
 * test_hash.c
 *	  The hashes, and the shortcuts that hash a value's text without writing it.
 */
#include "unit/unit.h"

#include <stdio.h>

#include "engine/fingerprint.h"
#include "engine/spell.h"

static uint64_t
hash_printed(int64_t value)
{
	char text[32];

	return hash_string(text, snprintf(text, sizeof(text), "%lld", (long long) value));
}

/* The server tests hold these functions to Redis and postgresql-hll. */
static void
hashes_are_the_same_on_every_cpu(void **state)
{
	static const char text[] = "The quick brown fox jumps over the lazy dog";
	uint64_t chain = 0;

	assert_int_equal(murmur3("a", 1, 0), (uint64_t) INT64_C(-8839064797231613815));
	for (size_t size = 0; size < sizeof(text); size++)
		chain = hash_pair(chain, hash_string(text, size) ^
									 murmur3(text, size, (uint32_t) size));
	assert_int_equal(chain, UINT64_C(0xcac1a3fb3b4d9510));
}

/* The sums are those of Guava 31.1's fingerprint2011 and murmur3_128. */
static void
other_systems_hashes_are_guavas_at_every_length(void **state)
{
	uint64_t fingerprints = 0;
	uint64_t murmurs = 0;

	for (size_t size = 0; size <= 300; size++)
	{
		uint8_t *bytes = allocate(&heap, HLL_MAX(size, 1));

		for (size_t i = 0; i < size; i++)
			bytes[i] = (uint8_t) (i * i * 31 + i + 200);

		Hash128 murmur = murmur3_128(bytes, size, 9001);

		fingerprints = fingerprints * 31 + fingerprint2011(bytes, size);
		murmurs = (murmurs * 31 + murmur.first) * 31 + murmur.second;
		free(bytes);
	}
	assert_int_equal(fingerprints, UINT64_C(0x91d037a1bac6b6cb));
	assert_int_equal(murmurs, UINT64_C(0x5cabca805322fef2));
}

static void
integers_hash_as_their_text(void **state)
{
	uint64_t seed = 2;

	assert_int_equal(hash_decimal(INT64_MIN), hash_printed(INT64_MIN));
	assert_int_equal(hash_decimal(INT64_MAX), hash_printed(INT64_MAX));
	for (int64_t power = 1; power <= INT64_MAX / 10;)
	{
		power *= 10;
		for (int64_t value = power - 10; value <= power + 1; value++)
		{
			assert_int_equal(hash_decimal(value), hash_printed(value));
			assert_int_equal(hash_decimal(-value), hash_printed(-value));
		}
	}
	for (int i = 0; i < 200000; i++)
	{
		int64_t value = (int64_t) next_random(&seed) >> i % 64;

		assert_int_equal(hash_decimal(value), hash_printed(value));
	}
}

static void
batches_of_integers_hash_as_single_ones(void **state)
{
	uint64_t seed = 3;

	for (uint32_t round = 0; round < 20000; round++)
	{
		uint64_t values[23];
		uint64_t hashes[HLL_LENGTH(values)];
		size_t count = round % HLL_LENGTH(values) + 1;

		for (size_t i = 0; i < count; i++)
			values[i] = random_below(&seed, EIGHT_DIGITS) >> random_below(&seed, 28);

		/* This one is often too long for the kernels. */
		values[0] = next_random(&seed) >> round % 64;
		hash_decimals(memcpy(hashes, values, count * sizeof(uint64_t)), count);
		for (size_t i = 0; i < count; i++)
			assert_int_equal(hashes[i], hash_decimal((int64_t) values[i]));
	}
}

static void
uuids_hash_as_their_text(void **state)
{
	uint64_t seed = 4;

	for (int round = 0; round < 2000; round++)
	{
		uint8_t uuid[16];
		char text[40];
		int size = 0;

		for (int i = 0; i < 16; i++)
		{
			uuid[i] = (uint8_t) next_random(&seed);
			size +=
				snprintf(text + size, 4,
						 i >= 4 && i <= 10 && i % 2 == 0 ? "-%02x" : "%02x", uuid[i]);
		}
		assert_int_equal(hash_uuid_text(uuid), hash_string(text, size));
	}
}

int
run_hash_tests(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(hashes_are_the_same_on_every_cpu),
		cmocka_unit_test(other_systems_hashes_are_guavas_at_every_length),
		cmocka_unit_test(integers_hash_as_their_text),
		cmocka_unit_test(batches_of_integers_hash_as_single_ones),
		cmocka_unit_test(uuids_hash_as_their_text),
	};

	return cmocka_run_group_tests_name("hashes", tests, NULL, NULL);
}
