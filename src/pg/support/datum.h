/*
 * datum.h
 *	  Between hll datums and the engine's sketches.
 */
#ifndef HLL_DATUM_H
#define HLL_DATUM_H

#include "pg/support/compat.h"

#include "access/detoast.h"
#include "utils/array.h"

#include "format/stored.h"
#include "pg/support/errors.h"
#include "pg/support/function.h"

/* The bytes of a detoasted varlena, as two arguments. */
#define VARLENA_BYTES(value)                                                           \
	(const uint8_t *) VARDATA_ANY(value), VARSIZE_ANY_EXHDR(value)

/* Allocates in whichever memory context is current at the time. */
extern const Allocator current_allocator;

extern Allocator context_allocator(MemoryContext context);

static inline ByteBuffer
varlena_buffer(void)
{
	return (ByteBuffer) {.allocator = &current_allocator, .headroom = VARHDRSZ};
}

static inline Datum
buffer_get_datum(const ByteBuffer *buffer)
{
	SET_VARSIZE(buffer->data, buffer->size);
	return PointerGetDatum(buffer->data);
}

static inline bool
needs_detoasting(Datum datum)
{
	return VARATT_IS_EXTERNAL(DatumGetPointer(datum)) ||
		   VARATT_IS_COMPRESSED(DatumGetPointer(datum));
}

/* The bytes that a varlena holds, without fetching them. */
static inline size_t
detoasted_size(Datum datum)
{
	return toast_raw_datum_size(datum) - VARHDRSZ;
}

extern bytea *hll_detoast(Datum datum);
extern Header hll_header(Datum datum);
extern void hll_census(Datum datum, Census *census, Sketch *decoded);
extern void hll_merge_sketch(Sketch *into, Sketch *from);
extern void hll_merge_bytes(Sketch *into, const uint8_t *bytes, size_t size);
extern void hll_merge_datum(Sketch *into, Datum datum);
extern void hll_decode(Datum datum, Sketch *sketch);
extern void hll_decode_union(ArrayType *array, Sketch *sketch);
extern Datum hll_encode(Sketch *sketch);
extern Datum hll_encode_state(Sketch *sketch);
extern Datum hll_encode_empty(Shape shape);
extern Datum hll_default_empty(void);

#endif
