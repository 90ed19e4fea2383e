/*
 * axiom.c
 *	  What MarshalBinary writes in Go's axiomhq/hyperloglog, versions 1 and 2.
 *
 * Four bytes start it: version, precision, base (version 1 only), and 1 for
 * sparse or 0 for dense.  Numbers are big-endian.
 */
#include "format/foreign/foreign.h"

#define WRONG_KEYS "The sparse list does not agree with its header."

/* An insert buffer of whole keys, then a list of varint differences.  Both count. */
static Status
import_sparse(Sketch *sketch, Reader bytes)
{
	uint32_t buffered = read_be32(&bytes);
	Reader buffer = read_span(&bytes, (uint64_t) buffered * sizeof(uint32_t));
	uint32_t count = read_be32(&bytes);
	uint32_t last_key = read_be32(&bytes);
	Reader list = read_span(&bytes, read_be32(&bytes));
	uint32_t key = 0;
	uint32_t index;

	HLL_REQUIRE(!bytes.failed, TRUNCATED);
	HLL_REQUIRE(bytes.left == 0, TRAILING_BYTES);
	HLL_REQUIRE(buffered <= shape_registers(sketch->shape),
				"The insert buffer is too long.");

	sketch_narrow(sketch, MAX_INDEX_BITS);
	while (buffer.left > 0)
		HLL_TRY(import_flagged_key(sketch, read_be32(&buffer), &index));
	for (; count > 0; count--)
	{
		uint64_t step = read_varint(&list);

		/* A varint that ends in a zero byte is zero, or longer than it need be. */
		HLL_REQUIRE(!list.failed && list.next[-1] != 0 && step <= UINT32_MAX - key,
					WRONG_KEYS);
		key += (uint32_t) step;
		HLL_TRY(import_flagged_key(sketch, key, &index));
	}
	HLL_REQUIRE(list.left == 0 && key == last_key, WRONG_KEYS);
	return HLL_SUCCESS;
}

Status
axiom_import(Sketch *sketch, Reader bytes)
{
	int version = read_byte(&bytes);
	int precision = read_byte(&bytes);
	int base = read_byte(&bytes);
	int sparse = read_byte(&bytes);

	HLL_REQUIRE(!bytes.failed, TRUNCATED);
	HLL_REQUIRE(version == 1 || version == 2, "The version is neither 1 nor 2.");
	HLL_REQUIRE(origin_allows_precision(ORIGIN_AXIOM, precision),
				"The precision is not between 4 and 18.");
	HLL_REQUIRE(sparse <= 1 && (version == 1 || base == 0),
				"The header has an impossible flag.");

	sketch_reset(sketch, compact_shape(ORIGIN_AXIOM, precision));
	if (sparse)
		return import_sparse(sketch, bytes);

	uint32_t size = read_be32(&bytes);

	HLL_REQUIRE(!bytes.failed, TRUNCATED);
	if (version == 1)
		size = shape_registers(sketch->shape) / 2;
	HLL_REQUIRE(bytes.left == size, bytes.left < size ? TRUNCATED : TRAILING_BYTES);
	return version == 1 ? import_nibble_registers(sketch, bytes, base)
						: import_byte_registers(sketch, bytes);
}
