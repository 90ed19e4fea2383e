/*
 * druid.c
 *	  Apache Druid's hyperUnique sketch, versions 0 and 1.
 *
 *		version 0:	base, u16 count
 *		version 1:	version, base, u16 count, overflow value, u16 overflow register
 *
 * Then 1,024 bytes of nibbles above the base, or triples of a u16 position and
 * one such byte.  Numbers are big-endian.  The length tells the version, as the
 * first byte can be zero in both.  Druid's count is unreliable and is not read.
 */
#include "format/foreign/foreign.h"

#define DRUID_PRECISION 11
#define REGISTERS (1 << DRUID_PRECISION)
#define DENSE_SIZE (REGISTERS / 2)
#define V0_HEADER_SIZE 3
#define V1_HEADER_SIZE 7
#define TRIPLE_SIZE 3
#define MAX_TRIPLES 127

/* Positions count from the start of the header.  Zero triples may pad the end. */
static Status
expand_triples(Reader triples, size_t header_size, uint8_t *nibbles)
{
	size_t lowest = header_size;

	HLL_REQUIRE(triples.left % TRIPLE_SIZE == 0 &&
					triples.left / TRIPLE_SIZE <= MAX_TRIPLES,
				"The length is that of neither a sparse nor a dense sketch.");
	while (triples.left > 0)
	{
		const uint8_t *triple = read_span(&triples, TRIPLE_SIZE).next;
		size_t position = load_be16(triple);

		if (position == 0 && triple[2] == 0)
		{
			lowest = SIZE_MAX;
			continue;
		}
		HLL_REQUIRE(position >= lowest && position < header_size + DENSE_SIZE &&
						triple[2] != 0,
					"A sparse entry is empty, out of range or out of order.");
		nibbles[position - header_size] = triple[2];
		lowest = position + 1;
	}
	return HLL_SUCCESS;
}

Status
druid_import(Sketch *sketch, Reader bytes)
{
	/* An empty value stands for null. */
	if (bytes.left == 0)
		return HLL_SUCCESS;

	bool version_0 =
		bytes.left == V0_HEADER_SIZE + DENSE_SIZE || bytes.left % TRIPLE_SIZE == 0;
	size_t header_size = version_0 ? V0_HEADER_SIZE : V1_HEADER_SIZE;
	const uint8_t *header = read_span(&bytes, header_size).next;
	uint8_t nibbles[DENSE_SIZE] = {0};

	HLL_REQUIRE(!bytes.failed, TRUNCATED);
	HLL_REQUIRE(version_0 || header[0] <= 1, "The version is neither 0 nor 1.");
	if (bytes.left == DENSE_SIZE)
		memcpy(nibbles, bytes.next, DENSE_SIZE);
	else
		HLL_TRY(expand_triples(bytes, header_size, nibbles));

	int base = header[version_0 ? 0 : 1];
	int overflow_value = version_0 ? 0 : header[4];
	uint32_t overflow_register = version_0 ? 0 : load_be16(header + 5);

	HLL_REQUIRE(base < MAX_RANK && overflow_value <= MAX_RANK, IMPOSSIBLE_RANK);

	/* The base rises only when registers fill.  Version 1 bytes start this way. */
	HLL_REQUIRE(!version_0 || base == 0 || bytes.left > 0, TRUNCATED);
	HLL_REQUIRE(overflow_register < REGISTERS,
				"The overflow register is out of range.");
	sketch_reset(sketch, compact_shape(ORIGIN_DRUID, DRUID_PRECISION));
	HLL_TRY(import_nibble_registers(sketch, reader_of(nibbles, DENSE_SIZE), base));
	raise_register(sketch->registers, overflow_register, (uint8_t) overflow_value);
	return HLL_SUCCESS;
}
