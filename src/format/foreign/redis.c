/*
 * redis.c
 *	  The string that Redis keeps for a HyperLogLog key.
 *
 * A 16-byte header: "HYLL", 0 for dense or 1 for sparse, three unused bytes, and
 * a cached count, little-endian, whose top bit marks it stale.  Then 16,384
 * six-bit registers, starting at the bottom of each byte, or runs of them:
 *
 *		00xxxxxx			ZERO	x + 1 zeros
 *		01xxxxxx yyyyyyyy	XZERO	xy + 1 zeros
 *		1vvvvvxx			VAL		x + 1 registers that hold v + 1
 */
#include "format/foreign/foreign.h"

#define REDIS_PRECISION 14
#define REGISTERS (1 << REDIS_PRECISION)
#define HEADER_SIZE 16
#define DENSE_SIZE ((size_t) REGISTERS / 4 * 3)

#define ENCODING_DENSE 0
#define ENCODING_SPARSE 1

#define OPCODE_XZERO 0x40
#define OPCODE_VAL 0x80
#define ZERO_MAX_RUN 64
#define VAL_MAX_RUN 4
#define VAL_MAX_VALUE 32

/* The default of hll-sparse-max-bytes, which counts the header. */
#define SPARSE_MAX_SIZE (3000 - HEADER_SIZE)

static Status
import_dense(Sketch *sketch, Reader body)
{
	HLL_REQUIRE(body.left == DENSE_SIZE,
				body.left < DENSE_SIZE ? TRUNCATED : TRAILING_BYTES);

	uint8_t *registers = sketch_make_dense(sketch);

	for (size_t i = 0; i < REGISTERS; i++)
	{
		registers[i] = load_le_short(body.next + i / 4 * 3, 3) >> (i % 4 * 6) & 0x3f;
		HLL_REQUIRE(registers[i] <= sketch->max_rank, IMPOSSIBLE_RANK);
	}
	return HLL_SUCCESS;
}

static Status
import_sparse(Sketch *sketch, Reader body)
{
	uint32_t index = 0;

	sketch_narrow(sketch, REDIS_PRECISION);
	while (body.left > 0)
	{
		uint32_t opcode = read_byte(&body);
		uint32_t run = opcode & 0x3f;
		int value = 0;

		if (opcode & OPCODE_VAL)
		{
			value = (int) (opcode >> 2 & 0x1f) + 1;
			run = opcode & 3;
		}
		else if (opcode & OPCODE_XZERO)
			run = run << 8 | read_byte(&body);
		run++;

		HLL_REQUIRE(!body.failed, TRUNCATED);
		HLL_REQUIRE(run <= REGISTERS - index,
					"The runs cover more than 16384 registers.");
		for (uint32_t i = 0; i < run && value > 0; i++)
			sketch_add_entry(sketch, index + i, value);
		index += run;
	}
	HLL_REQUIRE(index == REGISTERS, "The runs cover fewer than 16384 registers.");
	return HLL_SUCCESS;
}

/* An Importer.  Like Redis, it ignores the unused bytes; the cached count too. */
Status
redis_import(Sketch *sketch, Reader bytes)
{
	Reader header = read_span(&bytes, HEADER_SIZE);

	HLL_REQUIRE(!header.failed, TRUNCATED);
	HLL_REQUIRE(memcmp(header.next, "HYLL", 4) == 0,
				"The data does not start with \"HYLL\".");

	uint32_t encoding = header.next[4];

	REQUIRE_KNOWN(
		encoding <= ENCODING_SPARSE,
		"The header names an unknown encoding, neither 0 (dense) nor 1 (sparse).");
	sketch_reset(sketch, compact_shape(ORIGIN_NATIVE, REDIS_PRECISION));
	return encoding == ENCODING_DENSE ? import_dense(sketch, bytes)
									  : import_sparse(sketch, bytes);
}

/* Returns the size of the runs, or 0 where Redis would go dense. */
static size_t
write_runs(const uint8_t *registers, uint8_t runs[SPARSE_MAX_SIZE + 2])
{
	size_t size = 0;

	for (int index = 0, run; index < REGISTERS; index += run)
	{
		int value = registers[index];
		int longest = HLL_MIN(value > 0 ? VAL_MAX_RUN : REGISTERS, REGISTERS - index);

		for (run = 1; run < longest && registers[index + run] == value; run++)
			;
		if (value > 0)
			runs[size++] = (uint8_t) (OPCODE_VAL | (value - 1) << 2 | (run - 1));
		else
		{
			if (run > ZERO_MAX_RUN)
				runs[size++] = (uint8_t) (OPCODE_XZERO | (run - 1) >> 8);
			runs[size++] = (uint8_t) (run - 1);
		}
		if (value > VAL_MAX_VALUE || size > SPARSE_MAX_SIZE)
			return 0;
	}
	return size;
}

static void
write_dense(const uint8_t *registers, uint8_t *out)
{
	for (size_t i = 0; i < REGISTERS; i += 4)
	{
		uint32_t bits = registers[i] | registers[i + 1] << 6 | registers[i + 2] << 12 |
						registers[i + 3] << 18;

		*out++ = (uint8_t) bits;
		*out++ = (uint8_t) (bits >> 8);
		*out++ = (uint8_t) (bits >> 16);
	}
}

void
redis_export(Sketch *sketch, ByteBuffer *buffer)
{
	const uint8_t *registers = sketch_make_dense(sketch);
	uint8_t runs[SPARSE_MAX_SIZE + 2];
	size_t size = write_runs(registers, runs);
	uint8_t header[HEADER_SIZE] = "HYLL";
	uint8_t *out = buffer_start(buffer, HEADER_SIZE + (size > 0 ? size : DENSE_SIZE));

	header[4] = size > 0 ? ENCODING_SPARSE : ENCODING_DENSE;
	header[HEADER_SIZE - 1] = 0x80; /* stale, so that Redis counts for itself */
	memcpy(out, header, HEADER_SIZE);
	if (size > 0)
		memcpy(out + HEADER_SIZE, runs, size);
	else
		write_dense(registers, out + HEADER_SIZE);
}
