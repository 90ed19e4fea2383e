/*
 * survive.c
 *	  What any sketch that a reader accepted must withstand.
 */
#include "unit/survive.h"

#include <math.h>
#include <stdio.h>

#include "engine/hash.h"
#include "format/diagnose.h"

#define CHECK(condition) check(condition, #condition)

static void
check(bool condition, const char *text)
{
	if (condition)
		return;
	(void) fprintf(stderr, "failed: %s\n", text);
	abort();
}

ByteBuffer
encoded(Sketch *sketch)
{
	ByteBuffer buffer = {.allocator = &heap};

	stored_write(sketch, SPARSE_IN_TRANSIT, &buffer);
	return buffer;
}

bool
same_bytes(Sketch *first, Sketch *second)
{
	ByteBuffer a = encoded(first);
	ByteBuffer b = encoded(second);
	bool same = a.size == b.size && memcmp(a.data, b.data, a.size) == 0;

	free(a.data);
	free(b.data);
	return same;
}

static void
check_counts(Sketch *sketch, Sketch *twin)
{
	Census census;
	Overlap overlap;

	sketch_census(sketch, &census);

	Bounds bounds = estimate_bounds(&census, 0.95);
	double cardinality = estimate_cardinality(sketch, &census);

	CHECK(isfinite(bounds.estimate) && isfinite(cardinality) && cardinality >= 0);
	CHECK(bounds.lower >= 0 && bounds.lower <= bounds.estimate &&
		  bounds.estimate <= bounds.upper);
	sketch_histogram(sketch, &census.histogram);
	for (int i = 0; i < ESTIMATOR_COUNT; i++)
		CHECK(!(estimators[i].estimate(&census.histogram) < 0));
	CHECK(estimate_overlap(sketch, twin, &overlap).code == HLL_OK);
	CHECK(overlap.intersection == bounds.estimate && overlap.difference == 0);
}

/* Re-encoding, union with itself, counting and folding.  The sketch is used up. */
void
check_survives(Sketch *sketch)
{
	ByteBuffer bytes = encoded(sketch);
	Sketch twin;

	CHECK(stored_validate(bytes.data, bytes.size, &heap).code == HLL_OK);
	sketch_init_blank(&twin, &heap);
	CHECK(stored_merge(&twin, bytes.data, bytes.size).code == HLL_OK);
	CHECK(same_bytes(sketch, &twin));
	CHECK(stored_merge(&twin, bytes.data, bytes.size).code == HLL_OK);
	CHECK(sketch_merge(&twin, sketch).code == HLL_OK);
	CHECK(same_bytes(sketch, &twin));
	if (sketch->form != FORM_UNDEFINED)
		check_counts(sketch, &twin);
	free(bytes.data);

	CHECK(sketch_fold(&twin, (MIN_PRECISION + twin.shape.precision) / 2).code ==
		  HLL_OK);
	bytes = encoded(&twin);
	CHECK(stored_validate(bytes.data, bytes.size, &heap).code == HLL_OK);
	free(bytes.data);
	sketch_free(&twin);
}

/* Every decoder gets the bytes, whether or not the validator would pass them. */
void
check_stored_bytes(const uint8_t *bytes, size_t size)
{
	bool valid = stored_validate(bytes, size, &heap).code == HLL_OK;
	Census census;
	Sketch sketch;

	sketch_init_blank(&sketch, &heap);

	bool decoded = stored_merge(&sketch, bytes, size).code == HLL_OK;

	CHECK(decoded || !valid);
	compact_surely_holds(bytes, size, size * UINT64_C(0x9e3779b97f4a7c15));
	if (compact_census(bytes, HLL_MIN(size, COMPACT_MAX_HEADER_SIZE), size, &census)
			.code == HLL_OK)
	{
		CHECK(isfinite(estimate_best(&census)));
		CHECK(!valid || estimate_best(&census) == sketch_count(&sketch));
	}
	if (decoded)
		check_survives(&sketch);

	/* Merging into registers takes paths of its own. */
	if (sketch.shape.precision != 0 && sketch.shape.precision <= DEFAULT_PRECISION)
	{
		sketch_reset(&sketch, sketch.shape);
		sketch_make_dense(&sketch);
		CHECK((stored_merge(&sketch, bytes, size).code == HLL_OK) == decoded);
	}
	sketch_free(&sketch);
}

/* Returns a fingerprint of the sketch, or 0 if the bytes were refused. */
uint64_t
check_foreign_bytes(const char *name, const uint8_t *bytes, size_t size)
{
	const ForeignFormat *format = foreign_formats;
	uint64_t fingerprint = 0;
	Sketch sketch;

	while (strcmp(format->name, name) != 0)
		format++;
	sketch_init_blank(&sketch, &heap);
	if (foreign_import(format, &sketch, bytes, size).code == HLL_OK)
	{
		ByteBuffer stored = encoded(&sketch);

		fingerprint = hash_string(stored.data, stored.size);
		free(stored.data);
		check_survives(&sketch);
	}
	else
	{
		Diagnosis diagnosis;

		if (diagnose_bytes(format, reader_of(bytes, size), &heap, &diagnosis))
			CHECK(diagnosis.cause[0] != '\0' && diagnosis.remedy[0] != '\0');
	}
	sketch_free(&sketch);
	return fingerprint;
}
