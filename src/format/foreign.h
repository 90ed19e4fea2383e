/*
 * foreign.h
 *	  Reading other systems' sketches, and writing Redis's.
 */
#ifndef HLL_FOREIGN_H
#define HLL_FOREIGN_H

#include "format/reader.h"
#include "format/stored.h"

/*
 * Fills a blank sketch from the bytes.  The caller frees the sketch, whether or
 * not this succeeds.
 */
typedef Status (*Importer)(Sketch *sketch, Reader bytes);

typedef struct ForeignFormat
{
	const char *name;
	Importer import;
} ForeignFormat;

#define FOREIGN_FORMAT_COUNT 5

/* More than the largest sketch of any of them; it bounds the time to read one. */
#define MAX_FOREIGN_SIZE (20 << 20)

#define IMPOSSIBLE_RANK "A register is higher than the hash can make it."

/* foreign.c */
extern const ForeignFormat foreign_formats[FOREIGN_FORMAT_COUNT];

extern Status foreign_import(const ForeignFormat *format, Sketch *sketch,
							 const uint8_t *bytes, size_t size);
extern bool foreign_accepts(const ForeignFormat *format, Reader bytes,
							const Allocator *allocator);
extern const ForeignFormat *foreign_guess_format(const uint8_t *bytes, size_t size,
												 const Allocator *allocator);
extern const char *foreign_guess_text_encoding(const uint8_t *bytes, size_t size);
extern Status import_top_indexed_registers(Sketch *sketch, Reader registers);
extern Status import_top_indexed_entry(Sketch *sketch, uint32_t index, int index_bits,
									   int rank_after);

extern Status redis_import(Sketch *sketch, Reader bytes);
extern Status datasketches_import(Sketch *sketch, Reader bytes);
extern Status bigquery_import(Sketch *sketch, Reader bytes);
extern Status axiom_import(Sketch *sketch, Reader bytes);
extern Status druid_import(Sketch *sketch, Reader bytes);

#define REDIS_PRECISION 14

extern Status redis_export(Sketch *sketch, ByteBuffer *buffer);

#endif
