/*
 * bigquery.c
 *	  ZetaSketch's HyperLogLog++ state, which BigQuery's HLL_COUNT functions use.
 *
 * It is a protocol buffer that holds another.  Fields come in any order, the
 * last value of each counts, and unknown ones are skipped.
 */
#include "format/foreign/foreign.h"

#include "engine/list.h"
#include "format/writer.h"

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

/* The outer message's fields, and then the inner one's. */
#define KEY_TYPE KEY(1, WIRE_VARINT)
#define KEY_VALUE_COUNT KEY(2, WIRE_VARINT)
#define KEY_VERSION KEY(3, WIRE_VARINT)
#define KEY_VALUE_TYPE KEY(4, WIRE_VARINT)
#define KEY_INNER KEY(AGGREGATOR_TYPE, WIRE_BYTES)
#define KEY_SPARSE_COUNT KEY(2, WIRE_VARINT)
#define KEY_PRECISION KEY(3, WIRE_VARINT)
#define KEY_SPARSE_PRECISION KEY(4, WIRE_VARINT)
#define KEY_NORMAL KEY(5, WIRE_BYTES)
#define KEY_SPARSE KEY(6, WIRE_BYTES)

/* More than either message takes, but for the registers or entries. */
#define MAX_FIELDS_SIZE 48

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
		if (field.key == KEY_SPARSE_COUNT)
			state->sparse_count = field.number;
		else if (field.key == KEY_PRECISION)
			state->precision = field.number;
		else if (field.key == KEY_SPARSE_PRECISION)
			state->sparse_precision = field.number;
		else if (field.key == KEY_NORMAL)
			state->normal = field.bytes;
		else if (field.key == KEY_SPARSE)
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
		if (field.key == KEY_TYPE)
			state->type = field.number;
		else if (field.key == KEY_VERSION)
			state->version = field.number;
		else if (field.key == KEY_VALUE_TYPE)
			state->value_type = field.number;
		else if (field.key == KEY_INNER)
			HLL_TRY(read_inner_message(field.bytes, state));
	}
	return HLL_SUCCESS;
}

static uint32_t
entry_flag(int precision, int index_bits)
{
	return UINT32_C(1) << HLL_MAX(index_bits, precision + SPARSE_RANK_BITS);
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
	uint32_t flag = entry_flag(precision, index_bits);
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
	REQUIRE_KNOWN(state.version == ENCODING_VERSION,
				  "The header names an unknown encoding version, not 2.");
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
		return import_byte_registers(sketch, state.normal);
	if (state.sparse.left > 0 || state.sparse_count > 0)
		return import_sparse(sketch, &state);
	return HLL_SUCCESS;
}

static uint8_t *
write_field(uint8_t *out, uint64_t key, uint64_t number)
{
	return write_varint(write_varint(out, key), number);
}

/*
 * Writes a settled list's entries as import_sparse reads them, and returns their size.
 * Stops once that reaches the limit, which it passes by less than a varint.
 */
static size_t
write_entries(const Sketch *list, uint8_t *out, size_t limit)
{
	int precision = list->shape.precision;
	int finer_bits = list->index_bits - precision;
	int64_t *sorted = allocate(&list->allocator, (list->count + 1) * sizeof(int64_t));
	uint32_t flag = entry_flag(precision, list->index_bits);
	int shift = 62 - trailing_zeros(flag);
	uint8_t *next = out;

	for (uint32_t i = 0; i < list->count; i++)
	{
		uint32_t entry = reverse_bits(ENTRY_INDEX(list->entries[i]), list->index_bits);

		if ((entry & low_mask(finer_bits)) == 0)
			entry = flag | entry >> finer_bits << SPARSE_RANK_BITS |
					(ENTRY_RANK(list->entries[i]) - finer_bits);
		sorted[i] = (int64_t) entry << shift; /* where the sort looks first */
	}
	list_sort_hashes(sorted, 0, list->count, &list->allocator);
	for (uint32_t i = 0; i < list->count && next < out + limit; i++)
		next = write_varint(next, (sorted[i] - (i > 0 ? sorted[i - 1] : 0)) >> shift);
	list->allocator.release(sorted);
	return next - out;
}

/* In the order that BigQuery writes them.  "data" holds entries or registers. */
static void
write_messages(const State *state, uint64_t value_count, uint64_t data_key, Reader data,
			   ByteBuffer *buffer)
{
	uint8_t inner[MAX_FIELDS_SIZE];
	uint8_t *end = inner;

	if (state->sparse_count > 0)
		end = write_field(end, KEY_SPARSE_COUNT, state->sparse_count);
	end = write_field(end, KEY_PRECISION, state->precision);
	end = write_field(end, KEY_SPARSE_PRECISION, state->sparse_precision);
	end = write_field(end, data_key, data.left);

	size_t inner_size = end - inner;
	uint8_t *out = buffer_start(buffer, MAX_FIELDS_SIZE + inner_size + data.left);

	out = write_field(out, KEY_TYPE, AGGREGATOR_TYPE);
	out = write_field(out, KEY_VALUE_COUNT, value_count);
	out = write_field(out, KEY_VERSION, ENCODING_VERSION);
	if (state->value_type != 0)
		out = write_field(out, KEY_VALUE_TYPE, state->value_type);
	out = write_field(out, KEY_INNER, inner_size + data.left);
	memcpy(out, inner, inner_size);
	memcpy(out + inner_size, data.next, data.left);
	buffer->size = out + inner_size + data.left - buffer->data;
}

/*
 * A list stays one if it has the index bits that BigQuery keeps at its precision.  The
 * number of values added is mandatory, and we do not know it, so the count stands in.
 */
void
bigquery_export(Sketch *sketch, ByteBuffer *buffer)
{
	int index_bits = HLL_MIN(sketch->shape.precision + 5, MAX_INDEX_BITS);
	size_t count = shape_registers(sketch->shape);
	size_t sparse_limit = count / 4 * 3;
	uint64_t value_count = (uint64_t) HLL_MIN(sketch_count(sketch), 0x1p62);
	uint8_t *data = allocate(&sketch->allocator, count);
	size_t size = count;
	State state = {
		.value_type = sketch->shape.value_type,
		.precision = sketch->shape.precision,
		.sparse_precision = index_bits,
	};

	if (sketch->index_bits >= index_bits)
	{
		sketch_narrow(sketch, index_bits);
		sketch_settle(sketch);
		size = write_entries(sketch, data, sparse_limit);
	}
	if (size < sparse_limit)
	{
		state.sparse_count = sketch->count;
		write_messages(&state, value_count, KEY_SPARSE, reader_of(data, size), buffer);
	}
	else
	{
		sketch_make_dense(sketch);
		for (uint32_t i = 0; i < count; i++)
			data[i] = *foreign_register(sketch, i);
		write_messages(&state, value_count, KEY_NORMAL, reader_of(data, count), buffer);
	}
	sketch->allocator.release(data);
}
