/*
 * foreign.h
 *	  Reading and writing other systems' sketches.
 *
 * A system has a file here, a row in foreign.c that names the file's functions,
 * and an origin in engine/origin.h.
 */
#ifndef HLL_FOREIGN_H
#define HLL_FOREIGN_H

#include "format/reader.h"
#include "format/stored.h"

/*
 * Fills a blank sketch from the input, or leaves it blank if that stands for null.
 * The caller frees the sketch, whether or not this succeeds.
 */
typedef Status (*Importer)(Sketch *sketch, Reader input);

/* Writes a settled sketch of the format's origin, at a precision that it allows. */
typedef void (*Exporter)(Sketch *sketch, ByteBuffer *buffer);

/* The numbers under one key of a JSON object: an array's, or a single one. */
typedef struct Numbers
{
	const uint32_t *values; /* NULL if the key is absent */
	size_t count;
} Numbers;

static inline bool
numbers_are(Numbers numbers, uint32_t only)
{
	return numbers.count == 1 && numbers.values[0] == only;
}

/* {"version": 1, P: 12, "dense": [...], "sparse": {"indices": [...], R: [...]}} */
typedef struct JsonSketch
{
	Numbers version;
	Numbers precision;
	Numbers dense;
	Numbers indexes;
	Numbers ranks;
} JsonSketch;

/* The server parses the JSON, so these readers start from its numbers. */
typedef struct JsonDialect
{
	const char *precision_key; /* P above */
	const char *ranks_key;	   /* R above */
	Status (*import)(Sketch *sketch, const JsonSketch *json);
} JsonDialect;

/* What a system lacks is NULL. */
typedef struct ForeignFormat
{
	Origin origin;
	bool exports_one_precision; /* the origin's default */
	Importer import;
	Importer import_text; /* for a text of its own, which is not JSON */
	const JsonDialect *json;
	Exporter export;
	const char *source; /* how a user gets a text of its own: a sentence */
} ForeignFormat;

#define FOREIGN_FORMAT_COUNT 9

/* More than the largest sketch of any of them; it bounds the time to read one. */
#define MAX_FOREIGN_SIZE (20 << 20)

#define IMPOSSIBLE_RANK "A register is higher than the hash can make it."

/* HLL_REQUIRE for the version of bytes that have the format's signature. */
#define REQUIRE_KNOWN(condition, detail)                                               \
	do                                                                                 \
	{                                                                                  \
		if (!(condition))                                                              \
			return (Status) {HLL_OUT_OF_RANGE, (detail)};                              \
	} while (0)

static inline const char *
foreign_name(const ForeignFormat *format)
{
	return origins[format->origin].name;
}

/* foreign.c */
extern const ForeignFormat foreign_formats[FOREIGN_FORMAT_COUNT];

extern Status foreign_import(const ForeignFormat *format, Sketch *sketch, Reader bytes);
extern bool foreign_accepts(const ForeignFormat *format, Reader bytes,
							const Allocator *allocator);
extern const ForeignFormat *foreign_guess_format(Reader bytes,
												 const Allocator *allocator);
extern int foreign_lowest_export_precision(const ForeignFormat *format);
extern Status foreign_export(const ForeignFormat *format, Sketch *sketch,
							 ByteBuffer *buffer);

/* foreign_parts.c */
extern Status import_byte_registers(Sketch *sketch, Reader registers);
extern Status import_six_bit_registers(Sketch *sketch, Reader registers);
extern Status import_nibble_registers(Sketch *sketch, Reader nibbles, int base);
extern Status import_top_indexed_entry(Sketch *sketch, uint32_t index, int index_bits,
									   int rank_after);
extern Status import_flagged_key(Sketch *sketch, uint32_t key, uint32_t *index);

/* A register of a dense sketch, by the number that its own system gives it. */
static inline uint8_t *
foreign_register(const Sketch *dense, uint32_t number)
{
	HLL_ASSERT(dense->form == FORM_DENSE && number < shape_registers(dense->shape));
	if (shape_has_reversed_index(dense->shape))
		number = reverse_bits(number, dense->shape.precision);
	return &dense->registers[number];
}

extern Status redis_import(Sketch *sketch, Reader bytes);
extern void redis_export(Sketch *sketch, ByteBuffer *buffer);
extern Status datasketches_import(Sketch *sketch, Reader bytes);
extern void datasketches_export(Sketch *sketch, ByteBuffer *buffer);
extern Status bigquery_import(Sketch *sketch, Reader bytes);
extern void bigquery_export(Sketch *sketch, ByteBuffer *buffer);
extern Status trino_import(Sketch *sketch, Reader bytes);
extern void trino_export(Sketch *sketch, ByteBuffer *buffer);
extern Status axiom_import(Sketch *sketch, Reader bytes);
extern Status druid_import(Sketch *sketch, Reader bytes);
extern const JsonDialect snowflake_json;
extern const JsonDialect redshift_json;
extern Status redshift_import(Sketch *sketch, Reader text);
extern Status timescale_import(Sketch *sketch, Reader text);
extern uint32_t timescale_value_type(Reader type_name);

#endif
