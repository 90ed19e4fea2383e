/*
 * datum.c
 *	  Between hll datums and the engine's sketches.
 *
 * Failures are thrown from here, so callers deal only in sound sketches.  What is
 * made here is in the current memory context, and a sketch grows in its own.
 */
#include "pg/support/datum.h"

#include "miscadmin.h"

#include "pg/support/prefetch.h"
#include "pg/support/settings.h"
#include "pg/support/toast.h"

/*
 * Engine calls that take long are those that allocate, so this is where they
 * can be cancelled.  An error leaves nothing behind but memory in a context.
 */
static void *
allocate_in_context(void *context, size_t size)
{
	CHECK_FOR_INTERRUPTS();
	return MemoryContextAlloc(context != NULL ? context : CurrentMemoryContext, size);
}

const Allocator current_allocator = {allocate_in_context, pfree, NULL};

/* Returns an allocator for a memory context. */
Allocator
context_allocator(MemoryContext context)
{
	return (Allocator){allocate_in_context, pfree, context};
}

static inline void
check_stored(Status status)
{
	if (unlikely(status.code != HLL_OK))
		report_bad_sketch(status);
}

/* The value itself, or a copy of at least its first "limit" bytes. */
static inline bytea *
fetch(Datum datum, size_t limit)
{
	bytea *value = (bytea *) DatumGetPointer(datum);

	if (!needs_detoasting(datum))
		return value;

	bytea *copy = direct_toast_fetch(value, limit);

	if (copy != NULL)
		return copy;
	return limit < detoasted_size(datum) ? DatumGetByteaPSlice(datum, 0, (int32) limit)
										 : DatumGetByteaPP(datum);
}

/* Returns the value itself, whose header may be short, or else a copy. */
bytea *
hll_detoast(Datum datum)
{
	return fetch(datum, SIZE_MAX);
}

/* Returns a value's header.  Of a TOASTed one, it fetches only the start. */
Header
hll_header(Datum datum)
{
	bytea *start = fetch(datum, COMPACT_MAX_HEADER_SIZE);
	Header header;

	check_stored(stored_header(VARLENA_BYTES(start), &header));
	return header;
}

/*
 * Fills a value's census.  A compact value answers from its header, and leaves *decoded
 * blank.  A classic one has to be decoded.
 */
void
hll_census(Datum datum, Census *census, Sketch *decoded)
{
	size_t size = detoasted_size(datum);

	/* The size shows most classic values, and spares them a second fetch. */
	bytea *value =
		fetch(datum, classic_could_be_full(size) ? size : COMPACT_MAX_HEADER_SIZE);
	Header header;

	sketch_init_blank(decoded, &current_allocator);
	check_stored(stored_header(VARLENA_BYTES(value), &header));
	if (!shape_is_classic(header.shape))
	{
		check_stored(compact_census(VARLENA_BYTES(value), size, census));
		return;
	}
	hll_merge_datum(decoded,
					VARSIZE_ANY_EXHDR(value) == size ? PointerGetDatum(value) : datum);
	sketch_census(decoded, census);
}

/* Merges two sketches, or throws.  "from" may be settled, and is otherwise unchanged.
 */
void
hll_merge_sketch(Sketch *into, Sketch *from)
{
	if (sketch_merge(into, from).code != HLL_OK)
		report_merge_mismatch(into->shape, from->shape);
}

/* Merges a stored sketch's bytes.  Throws if they are malformed or do not match. */
void
hll_merge_bytes(Sketch *into, const uint8_t *bytes, size_t size)
{
	Status status = stored_merge(into, bytes, size);
	Header header;

	if (likely(status.code == HLL_OK))
		return;
	if (status.code == HLL_MISMATCH &&
		stored_header(bytes, size, &header).code == HLL_OK)
		report_merge_mismatch(into->shape, header.shape);
	report_bad_sketch(status);
}

/* Apart, so that a short sketch does not pay for this function's frame. */
static pg_noinline void
merge_toasted(Sketch *into, Datum datum)
{
	bytea *value = fetch(datum, SIZE_MAX);

	hll_merge_bytes(into, VARLENA_BYTES(value));
	if (PointerGetDatum(value) != datum)
		pfree(value);
}

/* Merges an hll value, TOASTed or not. */
void
hll_merge_datum(Sketch *into, Datum datum)
{
	bytea *value = (bytea *) DatumGetPointer(datum);

	if (needs_detoasting(datum))
	{
		merge_toasted(into, datum);
		return;
	}
	prefetch_next_row(value, VARSIZE_ANY(value));
	hll_merge_bytes(into, VARLENA_BYTES(value));
}

/* Decodes a value into a sketch that need not have been initialized. */
void
hll_decode(Datum datum, Sketch *sketch)
{
	sketch_init_blank(sketch, &current_allocator);
	hll_merge_datum(sketch, datum);
}

/* Decodes the union of an array's values.  It is blank if they are all NULL. */
void
hll_decode_union(ArrayType *array, Sketch *sketch)
{
	ArrayIterator iterator = array_create_iterator(array, 0, NULL);
	Datum element;
	bool is_null;

	sketch_init_blank(sketch, &current_allocator);
	while (array_iterate(iterator, &element, &is_null))
	{
		CHECK_FOR_INTERRUPTS();
		if (!is_null)
			hll_merge_datum(sketch, element);
	}
}

static Datum
encode(Sketch *sketch, int max_sparse)
{
	ByteBuffer buffer = varlena_buffer();

	stored_write(sketch, max_sparse, &buffer);
	return buffer_get_datum(&buffer);
}

/* Settles a sketch, which must not be blank, and writes it as the settings say. */
Datum
hll_encode(Sketch *sketch)
{
	return encode(sketch, setting_value(SETTING_MAX_SPARSE));
}

/* Writes a sketch that only we will read back: small, whatever the settings. */
Datum
hll_encode_state(Sketch *sketch)
{
	return encode(sketch, SPARSE_IN_TRANSIT);
}

/* Returns an empty sketch of this shape. */
Datum
hll_encode_empty(Shape shape)
{
	Sketch sketch;

	sketch_init(&sketch, shape, &current_allocator);
	return hll_encode(&sketch);
}

/* Returns what the functions of plain values give when they have none. */
Datum
hll_default_empty(void)
{
	return hll_encode_empty(compact_shape(ORIGIN_NATIVE, DEFAULT_PRECISION));
}
