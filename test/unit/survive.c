/*
 * survive.c
 *	  What any sketch that a reader accepted must withstand.
 */
#include "unit/survive.h"

#include <math.h>
#include <stdio.h>

#include "engine/hash.h"
#include "engine/kernels/kernels.h"
#include "format/foreign/diagnose.h"
#include "format/foreign/text.h"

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

/* Makes a sketch dense, with a floor that it knows. */
static void
raise_all(Sketch *sketch, int floor)
{
	uint8_t *registers = sketch_make_dense(sketch);

	floor = HLL_MIN(floor, sketch->max_rank);
	for (uint32_t i = 0; i < shape_registers(sketch->shape); i++)
		raise_register(registers, i, (uint8_t) floor);
	for (int i = 0; i < floor; i++)
		CHECK(sketch_floor(sketch) == i + 1);
}

/*
 * Bytes take paths of their own into a list and into registers.  Both must give what
 * merging the decoded sketch gives, or fail as decoding did if that is NULL.
 */
static void
check_merging_into(bool dense, Shape shape, Sketch *decoded, const uint8_t *bytes,
				   size_t size)
{
	Sketch sketches[2];

	for (int i = 0; i < 2; i++)
	{
		uint64_t seed = size;

		sketch_init(&sketches[i], shape, &heap);
		for (size_t added = 0; added <= size % 64; added++)
			sketch_add(&sketches[i], ranked_hash((uint32_t) next_random(&seed), 1));
		if (dense)
			raise_all(&sketches[i], (int) (size % 3));
		sketch_settle(&sketches[i]);
	}

	StoredValue twice[] = {{bytes, size}, {bytes, size}};
	bool merged = (dense && compact_merge_lists(&sketches[0], twice, 2) == 2) ||
				  stored_merge(&sketches[0], bytes, size).code == HLL_OK;

	CHECK(merged == (decoded != NULL));
	if (decoded != NULL)
	{
		CHECK(sketch_merge(&sketches[1], decoded).code == HLL_OK);
		CHECK(same_bytes(&sketches[0], &sketches[1]));
	}
	sketch_free(&sketches[0]);
	sketch_free(&sketches[1]);
}

/* The portable kernels must read the same sketch, and write it as the same bytes. */
static void
check_portable_twin(Sketch *decoded, const uint8_t *bytes, size_t size)
{
	const Kernels *chosen = kernels;
	ByteBuffer ours = encoded(decoded);
	Sketch twin;

	kernels = &portable_kernels;
	sketch_init_blank(&twin, &heap);
	CHECK(stored_merge(&twin, bytes, size).code == HLL_OK);

	ByteBuffer theirs = encoded(&twin);

	CHECK(ours.size == theirs.size && memcmp(ours.data, theirs.data, ours.size) == 0);
	kernels = chosen;
	free(ours.data);
	free(theirs.data);
	sketch_free(&twin);
}

/* The type's own checks of input, which take any bytes. */
static void
check_hll_input(const uint8_t *bytes, size_t size)
{
	Reader input = reader_of(bytes, size);
	Diagnosis diagnosis;

	is_hll_text(input, &heap);
	if (validate_hll_input(input, &heap).code != HLL_OK &&
		diagnose_hll_input(input, size % 2 == 0, &heap, &diagnosis))
		CHECK(diagnosis.cause[0] != '\0' && diagnosis.remedy[0] != '\0');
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
	if (sketch.shape.precision != 0)
	{
		Sketch *sound = decoded ? &sketch : NULL;

		check_merging_into(false, sketch.shape, sound, bytes, size);
		if (sketch.shape.precision <= DEFAULT_PRECISION)
			check_merging_into(true, sketch.shape, sound, bytes, size);
	}
	if (decoded)
	{
		check_portable_twin(&sketch, bytes, size);
		check_survives(&sketch);
	}
	sketch_free(&sketch);
}

const ForeignFormat *
format_named(const char *name)
{
	const ForeignFormat *format = foreign_formats;

	while (strcmp(foreign_name(format), name) != 0)
		format++;
	return format;
}

/* An export must come back with the registers of the fold that it took. */
static void
check_export(const ForeignFormat *format, Sketch *sketch)
{
	ByteBuffer bytes = {.allocator = &heap};
	Sketch copy;

	sketch_copy(&copy, sketch, &heap);
	if (format->export != NULL && foreign_export(format, &copy, &bytes).code == HLL_OK)
	{
		Sketch back;

		sketch_init_blank(&back, &heap);
		CHECK(foreign_import(format, &back, reader_of(bytes.data, bytes.size)).code ==
			  HLL_OK);
		CHECK(sketch_fold(sketch, back.shape.precision).code == HLL_OK);
		sketch_narrow(sketch, back.shape.precision);
		sketch_narrow(&back, back.shape.precision);
		CHECK(same_bytes(sketch, &back));
		sketch_free(&back);
		free(bytes.data);
	}
	sketch_free(&copy);
}

/* Frees the sketch. */
uint64_t
check_imported(const ForeignFormat *format, Sketch *sketch, Status status)
{
	uint64_t fingerprint = status.code == HLL_OK;

	if (status.code != HLL_OK)
		CHECK(status.detail != NULL);
	else if (!sketch_is_blank(sketch))
	{
		ByteBuffer stored = encoded(sketch);

		fingerprint = hash_string(stored.data, stored.size);
		check_survives(sketch);
		sketch_reset(sketch, BLANK_SHAPE);
		CHECK(stored_merge(sketch, stored.data, stored.size).code == HLL_OK);
		check_export(format, sketch);
		free(stored.data);
	}
	sketch_free(sketch);
	return fingerprint;
}

uint64_t
check_foreign_bytes(const ForeignFormat *format, const uint8_t *bytes, size_t size)
{
	Diagnosis diagnosis;
	Sketch sketch;

	sketch_init_blank(&sketch, &heap);

	Status status = foreign_import(format, &sketch, reader_of(bytes, size));

	if (status.code != HLL_OK &&
		diagnose_bytes(format, reader_of(bytes, size), &heap, &diagnosis))
		CHECK(diagnosis.cause[0] != '\0' && diagnosis.remedy[0] != '\0');
	return check_imported(format, &sketch, status);
}

uint64_t
check_foreign_text(const ForeignFormat *format, const uint8_t *text, size_t size)
{
	uint8_t *copy = memcpy(allocate(&heap, HLL_MAX(size, 1)), text, size);
	Reader unwrapped = text_unwrap(copy, size);
	Diagnosis diagnosis;
	Sketch sketch;

	sketch_init_blank(&sketch, &heap);

	Status status = text_import(format, &sketch, unwrapped);

	if (status.code != HLL_OK &&
		diagnose_text(format, reader_of(text, size), &heap, &diagnosis))
		CHECK(diagnosis.cause[0] != '\0' && diagnosis.remedy[0] != '\0');
	free(copy);
	check_hll_input(text, size);
	return check_imported(format, &sketch, status);
}
