/*
 * bigquery.c
 *	  ZetaSketch's HyperLogLog++ state, which BigQuery's HLL_COUNT functions use.
 *
 * It is a protocol buffer that holds another.  Fields come in any order, the
 * last value of each counts, and unknown ones are skipped.
 */
#include "format/foreign.h"

#define AGGREGATOR_TYPE 112
#define ENCODING_VERSION 2
#define SPARSE_RANK_BITS 6

enum WireType
{
	WIRE_VARINT = 0,
	WIRE_FIXED_64 = 1,
	WIRE_BYTES = 2,
	WIRE_FIXED_32 = 5
};

#define KEY(field, wire_type) ((field) << 3 | (wire_type))

typedef struct Field
{
	uint64_t key;
	uint64_t number;
	Reader bytes;
} Field;

typedef struct State
{
	uint64_t type;
	uint64_t version;
	uint64_t value_type;
	uint64_t sparse_count;
	uint64_t precision;
	uint64_t sparse_precision;
	Reader normal;
	Reader sparse;
} State;

static Status
read_field(Reader *message, Field *field)
{
	*field = (Field){.key = read_varint(message)};
	switch (field->key & 7)
	{
		case WIRE_VARINT:
			field->number = read_varint(message);
			break;
		case WIRE_BYTES:
			field->bytes = read_span(message, read_varint(message));
			break;
		case WIRE_FIXED_64:
			read_span(message, sizeof(uint64_t));
			break;
		case WIRE_FIXED_32:
			read_span(message, sizeof(uint32_t));
			break;
		default:
			return (Status){HLL_MALFORMED, "The data is not a protocol buffer."};
	}
	HLL_REQUIRE(!message->failed, TRUNCATED);
	return HLL_SUCCESS;
}

static Status
read_inner_message(Reader message, State *state)
{
	while (message.left > 0)
	{
		Field field;

		HLL_TRY(read_field(&message, &field));
		if (field.key == KEY(2, WIRE_VARINT))
			state->sparse_count = field.number;
		else if (field.key == KEY(3, WIRE_VARINT))
			state->precision = field.number;
		else if (field.key == KEY(4, WIRE_VARINT))
			state->sparse_precision = field.number;
		else if (field.key == KEY(5, WIRE_BYTES))
			state->normal = field.bytes;
		else if (field.key == KEY(6, WIRE_BYTES))
			state->sparse = field.bytes;
	}
	return HLL_SUCCESS;
}

static Status
read_outer_message(Reader message, State *state)
{
	while (message.left > 0)
	{
		Field field;

		HLL_TRY(read_field(&message, &field));
		if (field.key == KEY(1, WIRE_VARINT))
			state->type = field.number;
		else if (field.key == KEY(3, WIRE_VARINT))
			state->version = field.number;
		else if (field.key == KEY(4, WIRE_VARINT))
			state->value_type = field.number;
		else if (field.key == KEY(AGGREGATOR_TYPE, WIRE_BYTES))
			HLL_TRY(read_inner_message(field.bytes, state));
	}
	return HLL_SUCCESS;
}

/*
 * The entries are varint differences.  One without the flag is a sparse index.
 * One with it is a register's index and the rank of what follows the sparse
 * index, whose other bits are zero.
 */
static Status
import_sparse(Sketch *sketch, const State *state)
{
	int precision = (int) state->precision;
	int index_bits = (int) state->sparse_precision;
	uint32_t flag = UINT32_C(1) << HLL_MAX(index_bits, precision + SPARSE_RANK_BITS);
	Reader entries = state->sparse;
	uint32_t entry = 0;
	uint64_t count = 0;

	HLL_REQUIRE(index_bits != 0 && entries.left <= shape_registers(sketch->shape),
				"The sparse data does not suit the precisions.");
	sketch_narrow(sketch, index_bits);
	for (; entries.left > 0; count++)
	{
		uint64_t step = read_varint(&entries);
		uint32_t previous = entry;

		HLL_REQUIRE(!entries.failed, TRUNCATED);
		HLL_REQUIRE(step < 2 * (uint64_t) flag - entry,
					"A sparse index is out of range.");
		entry += (uint32_t) step;
		if (entry < flag)
		{
			HLL_REQUIRE(step > 0, "The sparse entries do not rise strictly.");
			HLL_TRY(import_top_indexed_entry(sketch, entry, index_bits, 0));
			continue;
		}

		uint32_t index = (entry - flag) >> SPARSE_RANK_BITS;

		HLL_REQUIRE(index < shape_registers(sketch->shape),
					"A sparse index is out of range.");
		HLL_REQUIRE((entry ^ previous) >> SPARSE_RANK_BITS != 0,
					"A sparse index appears twice.");
		HLL_TRY(import_top_indexed_entry(sketch, index << (index_bits - precision),
										 index_bits,
										 (int) (entry & low_mask(SPARSE_RANK_BITS))));
	}
	HLL_REQUIRE(count == state->sparse_count,
				"The number of sparse entries does not agree with the header.");
	return HLL_SUCCESS;
}

Status
bigquery_import(Sketch *sketch, Reader bytes)
{
	State state = {0};

	/* Beam writes an empty sketch as no bytes. */
	if (bytes.left == 0)
	{
		sketch_reset(sketch, compact_shape(ORIGIN_BIGQUERY,
										   origins[ORIGIN_BIGQUERY].default_precision));
		return HLL_SUCCESS;
	}
	HLL_TRY(read_outer_message(bytes, &state));
	HLL_REQUIRE(state.type == AGGREGATOR_TYPE,
				"The aggregator type is not HyperLogLog++.");
	HLL_REQUIRE(state.version == ENCODING_VERSION, "The encoding version is not 2.");
	HLL_REQUIRE(state.value_type <= UINT32_MAX, "The value type is out of range.");
	HLL_REQUIRE(state.precision >= MIN_PRECISION && state.precision <= MAX_PRECISION,
				"The precision is missing, or not between 4 and 24.");
	HLL_REQUIRE(state.sparse_precision == 0 ||
					(state.sparse_precision >= state.precision &&
					 state.sparse_precision <= MAX_INDEX_BITS),
				"The sparse precision is not between the precision and 25.");

	Shape shape = compact_shape(ORIGIN_BIGQUERY, (int) state.precision);

	shape.value_type = (uint32_t) state.value_type;
	sketch_reset(sketch, shape);
	if (state.normal.left > 0)
		return import_top_indexed_registers(sketch, state.normal);
	if (state.sparse.left > 0 || state.sparse_count > 0)
		return import_sparse(sketch, &state);
	return HLL_SUCCESS;
}
