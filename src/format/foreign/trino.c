/*
 * trino.c
 *	  Airlift's HyperLogLog, which Trino, Presto and Athena cast to varbinary.
 *
 * Numbers are little-endian.  A byte for the form and one for the precision, then:
 *
 *		sparse:		u16 n, and n u32 entries: top 26 hash bits << 6 | the leading
 *					zeros of the other 38
 *		dense:		a base, a nibble above it for each register, u16 n, n u16
 *					registers that overflow their nibble, and a byte for each
 *		old dense:	the same with no n, and always one overflow, which may be unused
 */
#include "format/foreign/foreign.h"

#include "format/writer.h"

#define ZEROS_BITS 6
#define MAX_ZEROS 38
#define FULL_NIBBLE 15

enum Layout
{
	LAYOUT_OLD_SPARSE,
	LAYOUT_OLD_DENSE,
	LAYOUT_SPARSE,
	LAYOUT_DENSE,
	LAYOUT_PRIVATE
};

/* Of the 26 bits we keep 25, and the last becomes the first of the rest. */
static Status
import_sparse(Sketch *sketch, Reader bytes)
{
	uint32_t count = read_le16(&bytes);
	Reader entries = read_span(&bytes, (uint64_t) count * sizeof(uint32_t));
	uint32_t finer_bits = low_mask(MAX_INDEX_BITS - sketch->shape.precision);
	uint32_t lowest = 0;

	HLL_REQUIRE(!bytes.failed, TRUNCATED);
	HLL_REQUIRE(bytes.left == 0, TRAILING_BYTES);
	sketch_narrow(sketch, MAX_INDEX_BITS);
	while (entries.left > 0)
	{
		uint32_t entry = read_le32(&entries);
		uint32_t prefix = entry >> ZEROS_BITS;
		int zeros = (int) (entry & low_mask(ZEROS_BITS));
		int rank_after = prefix % 2 == 1 ? 1 : zeros + 2;

		HLL_REQUIRE(prefix >= lowest, "The sparse entries do not rise strictly.");
		HLL_REQUIRE(zeros <= MAX_ZEROS, IMPOSSIBLE_RANK);
		HLL_TRY(
			import_top_indexed_entry(sketch, prefix >> 1, MAX_INDEX_BITS,
									 (prefix >> 1 & finer_bits) == 0 ? rank_after : 0));
		lowest = prefix + 1;
	}
	return HLL_SUCCESS;
}

/* A second overflow for a register finds it above the full nibble. */
static Status
import_overflow(Sketch *sketch, int base, uint32_t number, int amount)
{
	HLL_REQUIRE(number < shape_registers(sketch->shape) && amount > 0 &&
					*foreign_register(sketch, number) == base + FULL_NIBBLE,
				"An overflow does not agree with the registers.");
	HLL_REQUIRE(base + FULL_NIBBLE + amount <= sketch->max_rank, IMPOSSIBLE_RANK);
	*foreign_register(sketch, number) += amount;
	return HLL_SUCCESS;
}

static Status
import_dense(Sketch *sketch, Reader bytes, bool old)
{
	int base = read_byte(&bytes);
	Reader nibbles = read_span(&bytes, shape_registers(sketch->shape) / 2);
	uint32_t count = old ? 1 : read_le16(&bytes);
	Reader numbers = read_span(&bytes, (uint64_t) count * sizeof(uint16_t));
	Reader amounts = read_span(&bytes, count);

	HLL_REQUIRE(!bytes.failed, TRUNCATED);
	HLL_REQUIRE(bytes.left == 0, TRAILING_BYTES);
	HLL_TRY(import_nibble_registers(sketch, nibbles, base));
	while (amounts.left > 0)
	{
		uint32_t number = read_le16(&numbers);
		int amount = read_byte(&amounts);

		if (!old || (number <= INT16_MAX && amount > 0))
			HLL_TRY(import_overflow(sketch, base, number, amount));
	}
	return HLL_SUCCESS;
}

Status
trino_import(Sketch *sketch, Reader bytes)
{
	int layout = read_byte(&bytes);
	int precision = read_byte(&bytes);

	HLL_REQUIRE(!bytes.failed, TRUNCATED);
	HLL_REQUIRE(
		layout != LAYOUT_OLD_SPARSE,
		"The first byte names sparse version 1, which Trino does not read either.");
	HLL_REQUIRE(
		layout != LAYOUT_PRIVATE,
		"The first byte names Presto's private LPCA sketch, which is not a HyperLogLog.");
	HLL_REQUIRE(layout <= LAYOUT_DENSE,
				"The first byte names an unknown representation.");
	HLL_REQUIRE(origin_allows_precision(ORIGIN_TRINO, precision),
				"The precision is not between 4 and 16.");

	sketch_reset(sketch, compact_shape(ORIGIN_TRINO, precision));
	if (layout == LAYOUT_SPARSE)
		return import_sparse(sketch, bytes);
	return import_dense(sketch, bytes, layout == LAYOUT_OLD_DENSE);
}

static void
export_dense(Sketch *sketch, ByteBuffer *buffer)
{
	const uint8_t *registers = sketch_make_dense(sketch);
	size_t count = shape_registers(sketch->shape);
	size_t overflows = 0;
	int base = MAX_RANK;

	for (size_t i = 0; i < count; i++)
		base = HLL_MIN(base, registers[i]);
	for (size_t i = 0; i < count; i++)
		overflows += registers[i] - base > FULL_NIBBLE;

	uint8_t *out = buffer_start(buffer, 3 + count / 2 + 2 + 3 * overflows);

	*out++ = LAYOUT_DENSE;
	*out++ = sketch->shape.precision;
	*out++ = (uint8_t) base;

	uint8_t *nibbles = memset(out, 0, count / 2);
	uint8_t *numbers = write_le(nibbles + count / 2, overflows, sizeof(uint16_t));
	uint8_t *amounts = numbers + overflows * sizeof(uint16_t);

	for (uint32_t i = 0; i < count; i++)
	{
		int above = *foreign_register(sketch, i) - base;

		nibbles[i / 2] |= HLL_MIN(above, FULL_NIBBLE) << (i % 2 == 0 ? 4 : 0);
		if (above > FULL_NIBBLE)
		{
			numbers = write_le(numbers, i, sizeof(uint16_t));
			*amounts++ = (uint8_t) (above - FULL_NIBBLE);
		}
	}
}

/*
 * A list is written as registers.  It has 25 of the 26 bits of Trino's, which would
 * take half of the values that both sides hold for new ones.
 */
void
trino_export(Sketch *sketch, ByteBuffer *buffer)
{
	const uint8_t empty[] = {LAYOUT_SPARSE, sketch->shape.precision, 0, 0};

	if (sketch->form == FORM_EMPTY)
		memcpy(buffer_start(buffer, sizeof(empty)), empty, sizeof(empty));
	else
		export_dense(sketch, buffer);
}
