/*
 * compact.c
 *	  The compact format's header, and the choice of its body.
 *
 *	byte 0	0x20 + form: 1 empty, 3 sparse, 4 dense
 *	byte 1	origin << 5 | precision; an origin from 7 up is written as 7
 *	byte 2	three reserved bits, then the index width
 *	byte	the origin, if it is 7 or more
 *	varint	the value type, if the origin has one
 *
 * A list whose index is wider than the precision goes on with its length, as a
 * varint.  Other sketches go on with their histogram: the lowest and highest
 * register value, a varint count for each value between them, and, if dense,
 * the base of the window.  Either way the header alone gives the count, and it
 * holds no floating-point number that could differ between CPUs.
 *
 * docs/formats.md specifies the whole format, with a worked example.
 */
#include "format/compact_body.h"

#include "format/reader.h"
#include "format/writer.h"

#define PRECISION_BITS 5
#define ORIGIN_ESCAPE 7

/* The first three bytes of a list of plain values, as a little-endian number. */
#define USUAL_HEADER(precision)                                                        \
	((uint32_t) (MAX_INDEX_BITS << 16 | (precision) << 8 | COMPACT_VERSION << 4 |      \
				 FORM_SPARSE))

/* The longest list that is read in one step.  Its length takes at most two bytes. */
#define USUAL_LIST_LIMIT RICE_BATCH

/* Of several lists, before they go to the registers. */
#define GATHERED_ENTRIES 4096

/* A header with what follows it, up to the body. */
typedef struct Preamble
{
	Header header;
	uint32_t count;
	size_t body_start;
	DenseLayout layout;
} Preamble;

/* The part of the header that only other systems' sketches have. */
HLL_INLINE Status
read_origin_fields(const uint8_t *bytes, size_t size, Header *header)
{
	Reader reader = reader_of(bytes + header->size, size - header->size);

	if (header->shape.origin == ORIGIN_ESCAPE)
	{
		uint8_t origin = read_byte(&reader);

		HLL_REQUIRE(!reader.failed, TRUNCATED);
		HLL_REQUIRE(origin >= ORIGIN_ESCAPE && origin < ORIGIN_CLASSIC,
					"The header names an unknown hash.");
		header->shape.origin = origin;
	}
	if (origins[header->shape.origin].has_value_type)
	{
		uint64_t value_type = read_varint(&reader);

		HLL_REQUIRE(!reader.failed, TRUNCATED);
		HLL_REQUIRE(value_type <= UINT32_MAX, "The value type is out of range.");
		header->shape.value_type = (uint32_t) value_type;
	}
	header->size = size - reader.left;
	return HLL_SUCCESS;
}

HLL_INLINE Status
read_header(const uint8_t *bytes, size_t size, Header *header)
{
	HLL_REQUIRE(size >= 1, TRUNCATED);
	HLL_REQUIRE(STORED_VERSION(bytes) == COMPACT_VERSION,
				"The first byte names neither the classic nor the compact format.");
	HLL_REQUIRE(size >= STORED_HEADER_SIZE, TRUNCATED);
	*header = (Header){
		.shape = compact_shape(bytes[1] >> PRECISION_BITS, bytes[1] & 0x1f),
		.form = bytes[0] & 0x0f,
		.index_bits = bytes[2],
		.size = STORED_HEADER_SIZE,
	};
	HLL_REQUIRE(header->form == FORM_SPARSE || header->form == FORM_DENSE ||
					header->form == FORM_EMPTY,
				"The first byte names an unknown representation.");
	HLL_REQUIRE(header->index_bits <= 0x1f, "A reserved bit of the header is set.");
	if (!precision_is_valid(header->shape.precision))
		return (Status){HLL_OUT_OF_RANGE, "The precision is not between 4 and 24."};

	int narrowest =
		header->form == FORM_EMPTY ? MAX_INDEX_BITS : header->shape.precision;
	int widest = header->form == FORM_DENSE ? header->shape.precision : MAX_INDEX_BITS;

	HLL_REQUIRE(header->index_bits >= narrowest && header->index_bits <= widest,
				"The index width does not suit the precision and representation.");
	if (HLL_UNLIKELY(header->shape.origin != ORIGIN_NATIVE))
		return read_origin_fields(bytes, size, header);
	return HLL_SUCCESS;
}

Status
compact_header(const uint8_t *bytes, size_t size, Header *header)
{
	return read_header(bytes, size, header);
}

static bool
has_histogram(const Header *header)
{
	return header->index_bits == header->shape.precision;
}

static Status
read_histogram(Reader *reader, Preamble *preamble, Histogram *histogram)
{
	Shape shape = preamble->header.shape;
	int lowest = read_byte(reader);
	int highest = read_byte(reader);
	uint32_t left = shape_registers(shape);

	*histogram =
		(Histogram){.precision = shape.precision, .max_rank = shape_max_rank(shape)};
	HLL_REQUIRE(!reader->failed, TRUNCATED);
	HLL_REQUIRE(lowest <= highest && highest <= histogram->max_rank,
				"The range of register values is impossible.");
	for (int value = lowest; value <= highest; value++)
	{
		uint64_t count = read_varint(reader);

		HLL_REQUIRE(count <= left, "The histogram counts too many registers.");
		histogram->counts[value] = (uint32_t) count;
		left -= (uint32_t) count;
	}
	HLL_REQUIRE(!reader->failed, TRUNCATED);
	HLL_REQUIRE(left == 0, "The histogram counts too few registers.");
	preamble->count = shape_registers(shape) - histogram->counts[0];

	if (preamble->header.form == FORM_DENSE)
	{
		int base = read_byte(reader);

		HLL_REQUIRE(!reader->failed, TRUNCATED);
		HLL_REQUIRE(base >= lowest && base <= highest,
					"The base is not a register value.");
		preamble->layout = dense_layout(histogram, lowest, highest, base);
	}
	return HLL_SUCCESS;
}

/* Reads from the first "available" bytes of a value, and checks its whole size. */
HLL_INLINE Status
read_preamble(const uint8_t *bytes, size_t available, size_t size, Preamble *preamble,
			  Histogram *histogram)
{
	const Header *header = &preamble->header;

	HLL_TRY(read_header(bytes, available, &preamble->header));
	preamble->count = 0;
	preamble->body_start = header->size;
	if (header->form == FORM_EMPTY)
	{
		HLL_REQUIRE(size == header->size, TRAILING_BYTES);
		return HLL_SUCCESS;
	}

	Reader reader = reader_of(bytes + header->size, available - header->size);

	if (has_histogram(header))
	{
		/* Only copies escape to the call, so that a list's fields stay in registers. */
		Reader rest = reader;
		Preamble whole = {.header = *header};

		HLL_TRY(read_histogram(&rest, &whole, histogram));
		*preamble = whole;
		reader = rest;
	}
	else
	{
		uint64_t count = read_varint(&reader);

		HLL_REQUIRE(!reader.failed, TRUNCATED);
		preamble->count = (uint32_t) HLL_MIN(count, UINT32_MAX);
	}
	preamble->body_start = available - reader.left;

	size_t body_size = size - preamble->body_start;

	HLL_REQUIRE(preamble->count > 0 &&
					(preamble->count > shape_sparse_limit(header->shape)) ==
						(header->form == FORM_DENSE),
				"The number of entries does not suit the representation.");
	if (header->form == FORM_SPARSE)
		HLL_REQUIRE(body_size >= sparse_min_size(header->index_bits, preamble->count),
					TRUNCATED);
	else
	{
		size_t expected = dense_size(&preamble->layout);

		HLL_REQUIRE(body_size == expected,
					body_size < expected ? TRUNCATED : TRAILING_BYTES);
	}
	return HLL_SUCCESS;
}

/* Needs no more than the first COMPACT_MAX_HEADER_SIZE bytes to be available. */
Status
compact_census(const uint8_t *bytes, size_t available, size_t size, Census *census)
{
	Preamble preamble;

	HLL_TRY(read_preamble(bytes, available, size, &preamble, &census->histogram));
	census->form = preamble.header.form;
	census->index_bits = preamble.header.index_bits;
	census->count = preamble.count;
	census->has_histogram = has_histogram(&preamble.header);
	return HLL_SUCCESS;
}

[[gnu::noinline]] static Status
merge_any(Sketch *into, const uint8_t *bytes, size_t size)
{
	Preamble preamble;
	Histogram histogram;
	bool merge;

	HLL_TRY(read_preamble(bytes, size, size, &preamble, &histogram));
	HLL_TRY(sketch_admit(into, preamble.header.shape, preamble.header.form, &merge));
	if (!merge)
		return HLL_SUCCESS;
	if (preamble.header.form == FORM_DENSE)
		return dense_merge(into, &preamble.layout, bytes + preamble.body_start);
	return sparse_merge(into, &preamble.header, preamble.count, bytes, size,
						preamble.body_start);
}

/*
 * Most sketches of a rollup are short lists with one header, and the general path
 * would spend most of their time getting ready.  Returns how many entries it read, or
 * 0 for any other bytes.
 */
HLL_INLINE uint32_t
read_usual_list(Entry *entries, Shape shape, const uint8_t *bytes, size_t size)
{
	if (size < sizeof(uint64_t) || shape.origin != ORIGIN_NATIVE ||
		(load_le32(bytes) & 0xffffff) != USUAL_HEADER(shape.precision))
		return 0;

	/* Lengths on both sides of 128 are common, so there is no branch on that. */
	const uint8_t *varint = bytes + STORED_HEADER_SIZE;
	uint32_t is_long = varint[0] >> 7;
	uint32_t count = (varint[0] & 0x7f) | (varint[1] << 7) * is_long;

	if (count == 0 || count > HLL_MIN(USUAL_LIST_LIMIT, shape_sparse_limit(shape)) ||
		!sparse_read_usual(entries, count, shape.precision, bytes, size,
						   STORED_HEADER_SIZE + 1 + is_long))
		return 0;
	return count;
}

/* stored_merge, for any bytes but those of the classic format. */
Status
compact_merge(Sketch *into, const uint8_t *bytes, size_t size)
{
	Entry entries[USUAL_LIST_LIMIT + LIST_PADDING];
	bool is_first = sketch_is_blank(into) && size > 1 && precision_is_valid(bytes[1]);
	Shape shape = is_first ? compact_shape(ORIGIN_NATIVE, bytes[1]) : into->shape;
	uint32_t count = is_first || into->form >= FORM_SPARSE
						 ? read_usual_list(entries, shape, bytes, size)
						 : 0;

	if (count == 0)
		return merge_any(into, bytes, size);
	if (is_first)
		sketch_reset(into, shape);
	sketch_merge_entries(into, entries, count, MAX_INDEX_BITS);
	return HLL_SUCCESS;
}

/*
 * Merges the first few of these values into a dense sketch, as if they were one long
 * list, and returns how many.  If that is 0, the first is for stored_merge.
 */
size_t
compact_merge_lists(Sketch *dense, const StoredValue *values, size_t count)
{
	Entry entries[GATHERED_ENTRIES + USUAL_LIST_LIMIT + LIST_PADDING];
	Shape shape = dense->shape;
	size_t gathered = 0;
	size_t done = 0;

	for (; done < count && gathered <= GATHERED_ENTRIES; done++)
	{
		if (done + 1 < count && values[done + 1].size > 0)
			stored_prefetch(values[done + 1].bytes, values[done + 1].size);

		uint32_t read = read_usual_list(entries + gathered, shape, values[done].bytes,
										values[done].size);

		if (read == 0)
			break;
		gathered += read;
	}
	sketch_merge_unordered(dense, entries, gathered);
	return done;
}

/* True if one register's code shows that adding this native hash changes nothing. */
bool
compact_surely_holds(const uint8_t *bytes, size_t size, uint64_t hash)
{
	Preamble preamble;
	Histogram histogram;

	if (size == 0 || bytes[0] != (COMPACT_VERSION << 4 | FORM_DENSE) ||
		read_preamble(bytes, size, size, &preamble, &histogram).code != HLL_OK ||
		preamble.header.shape.origin != ORIGIN_NATIVE)
		return false;

	Shape shape = preamble.header.shape;
	Sketch ranker = {.shape = shape, .max_rank = (uint8_t) shape_max_rank(shape)};

	return sketch_rank(&ranker, hash) <=
		   dense_least_value(&preamble.layout, bytes + preamble.body_start,
							 hash & low_mask(shape.precision));
}

static uint8_t *
write_header(uint8_t *out, Shape shape, Form form, int index_bits)
{
	*out++ = (uint8_t) (COMPACT_VERSION << 4 | form);
	*out++ = (uint8_t) (HLL_MIN(shape.origin, ORIGIN_ESCAPE) << PRECISION_BITS |
						shape.precision);
	*out++ = (uint8_t) index_bits;
	if (shape.origin >= ORIGIN_ESCAPE)
		*out++ = shape.origin;
	return origins[shape.origin].has_value_type ? write_varint(out, shape.value_type)
												: out;
}

/* Starts the buffer with the preamble, and returns where the body goes. */
static uint8_t *
start_body(ByteBuffer *buffer, const uint8_t *preamble, const uint8_t *end, size_t room)
{
	size_t size = end - preamble;

	return (uint8_t *) memcpy(buffer_start(buffer, size + room), preamble, size) + size;
}

static void
write_list(const Sketch *list, const uint8_t *preamble, const uint8_t *end,
		   ByteBuffer *buffer)
{
	size_t room = sparse_room_needed(list);
	uint8_t *body = start_body(buffer, preamble, end, room);

	buffer->size -= room - sparse_write(list, body);
}

/* Registers that are mostly zero are stored as a list, however they are held. */
static void
write_dense_as_list(const Sketch *sketch, const uint8_t *preamble, const uint8_t *end,
					ByteBuffer *buffer)
{
	Sketch list;

	sketch_init(&list, sketch->shape, &sketch->allocator);
	sketch_narrow(&list, sketch->shape.precision);
	sketch_reserve(&list, shape_sparse_limit(sketch->shape) + LIST_PADDING);
	list.count = (uint32_t) kernels->list_registers(list.entries, sketch->registers, 0,
													shape_registers(sketch->shape));
	write_list(&list, preamble, end, buffer);
	sketch_free(&list);
}

static void
write_with_histogram(const Sketch *sketch, const Census *census, ByteBuffer *buffer)
{
	const Histogram *histogram = &census->histogram;
	Form form =
		census->count > shape_sparse_limit(sketch->shape) ? FORM_DENSE : FORM_SPARSE;
	uint8_t preamble[COMPACT_MAX_HEADER_SIZE];
	uint8_t *end = write_header(preamble, sketch->shape, form, sketch->shape.precision);
	int lowest = 0;
	int highest = histogram->max_rank;

	while (histogram->counts[lowest] == 0)
		lowest++;
	while (histogram->counts[highest] == 0)
		highest--;
	*end++ = (uint8_t) lowest;
	*end++ = (uint8_t) highest;
	for (int value = lowest; value <= highest; value++)
		end = write_varint(end, histogram->counts[value]);

	if (form == FORM_DENSE)
	{
		DenseLayout layout = dense_layout(histogram, lowest, highest,
										  dense_best_base(histogram, lowest, highest));

		*end++ = layout.window.base;
		dense_write(sketch, &layout,
					start_body(buffer, preamble, end, dense_size(&layout)));
	}
	else if (sketch->form == FORM_DENSE)
		write_dense_as_list(sketch, preamble, end, buffer);
	else
		write_list(sketch, preamble, end, buffer);
}

/* stored_write, for a sketch that is not classic. */
void
compact_write(Sketch *sketch, ByteBuffer *buffer)
{
	uint8_t preamble[COMPACT_MAX_HEADER_SIZE];
	Census census;

	sketch_census(sketch, &census);
	if (census.count == 0)
		start_body(buffer, preamble,
				   write_header(preamble, sketch->shape, FORM_EMPTY, MAX_INDEX_BITS),
				   0);
	else if (census.has_histogram)
		write_with_histogram(sketch, &census, buffer);
	else
	{
		uint8_t *end =
			write_header(preamble, sketch->shape, FORM_SPARSE, sketch->index_bits);

		write_list(sketch, preamble, write_varint(end, census.count), buffer);
	}
}
