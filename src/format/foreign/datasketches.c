/*
 * datasketches.c
 *	  Apache DataSketches HLL images, as Druid, Spark and Hive store them.
 *
 * Numbers are little-endian.  Eight bytes start every image:
 *
 *		header words, version 1, family 7, precision, log2 of the table's slots,
 *		flags, coupon count or lowest register, type << 2 | mode
 *
 * LIST and SET images hold coupons: rank << 26 | address.  HLL images hold
 * registers of 4, 6 or 8 bits after 40 bytes of header.  The estimator state in
 * that header depends on the order of insertion, and is not read.
 */
#include "format/foreign/foreign.h"

#include <math.h>

#include "engine/list.h"
#include "format/writer.h"

#define SERIAL_VERSION 1
#define FAMILY_HLL 7

#define FLAG_EMPTY 4
#define FLAG_COMPACT 8
#define FLAG_OUT_OF_ORDER 16

#define ADDRESS_BITS 26
#define LIST_TABLE_BITS 3
#define LIST_SLOTS (1 << LIST_TABLE_BITS)
#define ESTIMATOR_STATE_SIZE 28
#define NIBBLE_EXCEPTION 15

#define WRONG_EXCEPTIONS "The exception table does not agree with the registers."

typedef enum Mode
{
	MODE_LIST,
	MODE_SET,
	MODE_HLL
} Mode;

static const uint8_t header_words[] = {
	[MODE_LIST] = 2, [MODE_SET] = 3, [MODE_HLL] = 10};

typedef enum Type
{
	TYPE_HLL_4,
	TYPE_HLL_6,
	TYPE_HLL_8
} Type;

typedef struct Image
{
	int precision;
	int table_bits;
	bool compact;
	int count_or_lowest;
	Type type;
	Reader rest;
} Image;

/* The table is all that is left of the image.  Counts the slots that are in use. */
static Status
check_table(const Image *image, uint32_t slots, uint32_t *used)
{
	uint64_t size = (uint64_t) slots * sizeof(uint32_t);

	HLL_REQUIRE(image->rest.left == size,
				image->rest.left < size ? TRUNCATED : TRAILING_BYTES);
	*used = 0;
	for (Reader table = image->rest; table.left > 0;)
	{
		uint32_t coupon = read_le32(&table);

		HLL_REQUIRE(coupon == 0 || coupon >> ADDRESS_BITS != 0,
					"A coupon has no rank.");
		*used += coupon != 0;
	}
	return HLL_SUCCESS;
}

static Status
import_coupons(Sketch *sketch, Image *image, uint32_t count, uint32_t slots)
{
	uint32_t used;

	HLL_TRY(check_table(image, image->compact ? count : slots, &used));
	HLL_REQUIRE(used == count, "The number of coupons does not agree with the header.");

	int64_t *coupons = allocate(&sketch->allocator, (count + 1) * sizeof(int64_t));
	uint32_t found = 0;

	sketch_narrow(sketch, MAX_INDEX_BITS);
	while (image->rest.left > 0)
	{
		uint32_t coupon = read_le32(&image->rest);

		sketch_add_entry(sketch, coupon, (int) (coupon >> ADDRESS_BITS));

		/* The address goes on top, where the sort expects uniform bits. */
		if (coupon != 0)
			coupons[found++] =
				(int64_t) ((uint64_t) coupon << (64 - ADDRESS_BITS) | coupon);
	}
	found = list_sort_hashes(coupons, 0, count, &sketch->allocator);
	sketch->allocator.release(coupons);
	HLL_REQUIRE(found == count, "A coupon appears twice.");
	return HLL_SUCCESS;
}

static Status
import_list(Sketch *sketch, Image *image)
{
	HLL_REQUIRE(image->count_or_lowest < LIST_SLOTS, "The coupon list is too long.");
	return import_coupons(sketch, image, image->count_or_lowest, LIST_SLOTS);
}

static Status
import_set(Sketch *sketch, Image *image)
{
	uint32_t count = read_le32(&image->rest);

	HLL_REQUIRE(!image->rest.failed, TRUNCATED);
	HLL_REQUIRE(image->precision >= 8 &&
					count <= shape_registers(sketch->shape) / 32 * 3,
				"The coupon set is too large for the precision.");
	HLL_REQUIRE(image->compact || (image->table_bits >= 5 &&
								   image->table_bits <= image->precision - 3),
				"The size of the coupon table does not suit the precision.");
	return import_coupons(sketch, image, count,
						  image->compact ? 0 : 1U << image->table_bits);
}

/* With no exceptions there is still a table, and the header need not give its size. */
static int
first_exception_table_bits(int precision)
{
	static const uint8_t bits[] = {2, 2, 2, 3, 3, 3, 4, 4, 5, 5};

	return precision <= 13 ? bits[precision - MIN_PRECISION] : precision - 8;
}

static int
nibble_at(const uint8_t *nibbles, uint32_t index)
{
	return nibbles[index / 2] >> (index % 2 * 4) & 0x0f;
}

/*
 * Every nibble of 15 must have one exception, and nothing else about the table is
 * trusted.  A Java sketch that lives in a caller's buffer leaves old exceptions
 * behind, and counts too many; the Rust library 0.3.0 omits the compact flag.
 */
static Status
import_nibbles(Sketch *sketch, Image *image, const uint8_t *nibbles,
			   uint32_t exceptions)
{
	int table_bits = exceptions == 0 && image->table_bits == 0
						 ? first_exception_table_bits(image->precision)
						 : image->table_bits;
	int lowest = image->count_or_lowest;
	bool compact =
		image->compact || image->rest.left == (uint64_t) exceptions * sizeof(uint32_t);
	uint32_t marked = 0;
	uint32_t used;

	HLL_REQUIRE(compact || table_bits <= image->precision + 1, WRONG_EXCEPTIONS);
	HLL_TRY(check_table(image, compact ? exceptions : 1U << table_bits, &used));

	uint8_t *registers = sketch_make_dense(sketch);

	for (uint32_t i = 0; i < shape_registers(sketch->shape); i++)
	{
		int nibble = nibble_at(nibbles, i);

		HLL_REQUIRE(lowest + nibble <= sketch->max_rank, IMPOSSIBLE_RANK);
		if (nibble == NIBBLE_EXCEPTION)
			marked++;
		else
			registers[i] = (uint8_t) (lowest + nibble);
	}

	while (image->rest.left > 0)
	{
		uint32_t coupon = read_le32(&image->rest);
		uint32_t index = coupon & low_mask(ADDRESS_BITS);
		int rank = (int) (coupon >> ADDRESS_BITS);

		if (coupon == 0)
			continue;
		HLL_REQUIRE(index < shape_registers(sketch->shape), WRONG_EXCEPTIONS);
		if (nibble_at(nibbles, index) != NIBBLE_EXCEPTION)
			continue;
		HLL_REQUIRE(registers[index] == 0 && rank >= lowest + NIBBLE_EXCEPTION,
					WRONG_EXCEPTIONS);
		registers[index] = (uint8_t) rank;
		marked--;
	}
	HLL_REQUIRE(marked == 0, WRONG_EXCEPTIONS);
	return HLL_SUCCESS;
}

static Status
import_registers(Sketch *sketch, Image *image)
{
	uint32_t count = shape_registers(sketch->shape);
	const uint32_t sizes[] = {count / 2, count / 4 * 3 + 1, count};

	read_span(&image->rest, ESTIMATOR_STATE_SIZE);

	uint32_t exceptions = read_le32(&image->rest);
	Reader packed = read_span(&image->rest, sizes[image->type]);

	HLL_REQUIRE(!packed.failed, TRUNCATED);
	if (image->type == TYPE_HLL_4)
		return import_nibbles(sketch, image, packed.next, exceptions);
	HLL_REQUIRE(exceptions == 0, WRONG_EXCEPTIONS);
	HLL_REQUIRE(image->rest.left == 0, TRAILING_BYTES);

	uint8_t *registers = sketch_make_dense(sketch);

	for (size_t i = 0; i < count; i++)
	{
		registers[i] =
			image->type == TYPE_HLL_8
				? packed.next[i]
				: load_le_short(packed.next + 6 * i / 8, 2) >> (6 * i % 8) & 0x3f;
		HLL_REQUIRE(registers[i] <= sketch->max_rank, IMPOSSIBLE_RANK);
	}
	return HLL_SUCCESS;
}

Status
datasketches_import(Sketch *sketch, Reader bytes)
{
	const uint8_t *header = read_span(&bytes, 8).next;

	HLL_REQUIRE(!bytes.failed, TRUNCATED);
	HLL_REQUIRE(header[2] == FAMILY_HLL, "The family is not that of an HLL sketch.");
	REQUIRE_KNOWN(header[1] == SERIAL_VERSION,
				  "The header names an unknown serial version, not 1.");

	Mode mode = header[7] & 3;
	Image image = {
		.precision = header[3],
		.table_bits = header[4],
		.compact = header[5] & FLAG_COMPACT,
		.count_or_lowest = header[6],
		.type = header[7] >> 2,
		.rest = bytes,
	};

	HLL_REQUIRE(mode <= MODE_HLL && image.type <= TYPE_HLL_8 &&
					header[0] == header_words[mode],
				"The mode, the type and the header's length do not agree.");
	HLL_REQUIRE(origin_allows_precision(ORIGIN_DATASKETCHES, image.precision),
				"The precision is not between 4 and 21.");

	sketch_reset(sketch, compact_shape(ORIGIN_DATASKETCHES, image.precision));
	if (mode == MODE_HLL)
		HLL_TRY(import_registers(sketch, &image));
	else
		HLL_TRY(mode == MODE_SET ? import_set(sketch, &image)
								 : import_list(sketch, &image));

	if (header[5] & FLAG_EMPTY)
	{
		Census census;

		sketch_census(sketch, &census);
		HLL_REQUIRE(census.count == 0, "The sketch is marked empty and holds data.");
	}
	return HLL_SUCCESS;
}

/* Makes room for the header and "count" registers.  Returns where byte 8 goes. */
static uint8_t *
start_image(ByteBuffer *buffer, const Sketch *sketch, Mode mode, int flags,
			size_t count)
{
	const uint8_t header[] = {header_words[mode],
							  SERIAL_VERSION,
							  FAMILY_HLL,
							  sketch->shape.precision,
							  mode == MODE_LIST ? LIST_TABLE_BITS : 0,
							  flags,
							  0,
							  TYPE_HLL_8 << 2 | mode};
	uint8_t *out = buffer_start(buffer, header_words[mode] * sizeof(uint32_t) + count);

	return (uint8_t *) memcpy(out, header, sizeof(header)) + sizeof(header);
}

/* The sum of 2^-register over a range of values.  Within 32 of them it is exact. */
static uint8_t *
write_sum(uint8_t *out, const Histogram *histogram, int first, int end)
{
	double sum = 0;
	uint64_t bits;

	for (int value = first; value < end; value++)
		sum += ldexp(histogram->counts[value], -value);
	memcpy(&bits, &sum, sizeof(bits));
	return write_le(out, bits, sizeof(bits));
}

/*
 * A list is written as registers.  It has 25 of a coupon's 26 address bits, and the
 * library would take half of the values that both sides hold for new ones.
 *
 * The library counts from the header alone: from the sums if the sketch is marked
 * out of order, and otherwise from a running estimate that we do not have.
 *
 * Only a list is marked compact.  On HLL_8's registers that flag makes the Rust
 * library drop them, and Java's writableWrap refuse them.
 */
void
datasketches_export(Sketch *sketch, ByteBuffer *buffer)
{
	size_t count = shape_registers(sketch->shape);
	Histogram histogram;

	/* Empty registers would lower the precision of a union in Java. */
	if (sketch->form == FORM_EMPTY)
	{
		start_image(buffer, sketch, MODE_LIST, FLAG_COMPACT | FLAG_EMPTY, 0);
		return;
	}

	const uint8_t *registers = sketch_make_dense(sketch);
	uint8_t *out = start_image(buffer, sketch, MODE_HLL, FLAG_OUT_OF_ORDER, count);

	sketch_histogram(sketch, &histogram);
	out = write_le(out, 0, sizeof(double)); /* the running estimate */
	out = write_sum(out, &histogram, 0, 32);
	out = write_sum(out, &histogram, 32, 64);
	out = write_le(out, histogram.counts[0], sizeof(uint32_t));
	out = write_le(out, 0, sizeof(uint32_t)); /* exceptions */
	memcpy(out, registers, count);
}
