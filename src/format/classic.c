/*
 * classic.c
 *	  The hll storage specification 1.0.0, as postgresql-hll reads and writes it.
 *
 *	byte 0	0x10 + form
 *	byte 1	(register width - 1) << 5 | precision
 *	byte 2	sparseon << 6 | explicit threshold code
 *
 * Then big-endian hashes, or (index, rank) chunks, or every register.  Bit
 * strings start at the top of a byte.  docs/formats.md has the details.
 */
#include "format/stored.h"

#include "engine/kernels/kernels.h"
#include "engine/list.h"
#include "format/reader.h"

#define HASH_SIZE sizeof(int64_t)
#define BATCH 1024

#define HIGH_REGISTER "A register is higher than a 64-bit hash can make it."

static size_t
full_size(Shape shape)
{
	return (size_t) shape_registers(shape) / 8 * shape.register_width;
}

static int
chunk_bits(Shape shape)
{
	return shape.precision + shape.register_width;
}

/* Is this the size of some sketch in the full form? */
bool
classic_could_be_full(size_t size)
{
	size_t data_size = size - STORED_HEADER_SIZE;

	return size > STORED_HEADER_SIZE &&
		   data_size >> trailing_zeros(data_size) <= MAX_REGISTER_WIDTH;
}

HLL_INLINE Status
read_header(const uint8_t *bytes, size_t size, Header *header)
{
	HLL_REQUIRE(size >= STORED_HEADER_SIZE, TRUNCATED);
	*header = (Header){
		.shape = {.origin = ORIGIN_CLASSIC,
				  .precision = bytes[1] & 0x1f,
				  .register_width = (bytes[1] >> 5) + 1,
				  .explicit_code = bytes[2] & 0x3f,
				  .sparse_on = bytes[2] >> 6 & 1},
		.form = bytes[0] & 0x0f,
		.index_bits = bytes[1] & 0x1f,
		.size = STORED_HEADER_SIZE,
	};
	HLL_REQUIRE(header->form <= FORM_DENSE,
				"The first byte names an unknown representation.");
	if (!precision_is_valid(header->shape.precision))
		return (Status){HLL_OUT_OF_RANGE,
						"The precision (log2m) is not between 4 and 24."};
	return HLL_SUCCESS;
}

Status
classic_header(const uint8_t *bytes, size_t size, Header *header)
{
	return read_header(bytes, size, header);
}

/* Adds stored hashes straight to a dense sketch.  Returns whether they rise strictly.
 */
HLL_INLINE bool
merge_into_registers(const Sketch *into, const uint8_t *data, size_t count)
{
	/* A store could alias *into, but not this copy. */
	Sketch dense = *into;
	int64_t previous = INT64_MIN;

	dense.separate_rank = false;
	for (size_t i = 0; i < count; i++)
	{
		int64_t hash = (int64_t) load_be64(data + i * HASH_SIZE);

		if (HLL_UNLIKELY(hash <= previous) && i > 0)
			return false;
		previous = hash;
		sketch_add_dense(&dense, (uint64_t) hash);
	}
	return true;
}

/* The same for a list, whose floor is 0, or for registers that have a floor. */
[[gnu::noinline]] static bool
merge_hashes_above(Sketch *into, int floor, const uint8_t *data, size_t count)
{
	/* A hash is above the floor only if that many bits above its index are zero. */
	uint64_t mask = (uint64_t) low_mask(HLL_MIN(floor, 31)) << into->shape.precision;
	Scratch scratch;
	int64_t *hashes = scratch_take(&scratch, count * HASH_SIZE, &into->allocator);
	size_t kept = kernels->read_hashes(hashes, data, count, mask);

	if (kept != NOT_RISING)
		sketch_merge_hashes(into, hashes, (uint32_t) kept);
	scratch_release(&scratch, &into->allocator);
	return kept != NOT_RISING;
}

HLL_INLINE Status
merge_explicit(Sketch *into, const uint8_t *data, size_t size)
{
	size_t count = size / HASH_SIZE;

	HLL_REQUIRE(size % HASH_SIZE == 0, "The explicit list ends inside a hash.");
	HLL_REQUIRE(count <= MAX_EXPLICIT_COUNT,
				"The explicit list has more than 131072 hashes.");

	int floor =
		into->form == FORM_DENSE && count >= WORTH_SIFTING ? sketch_floor(into) : 0;

	HLL_REQUIRE(into->form == FORM_DENSE && floor == 0
					? merge_into_registers(into, data, count)
					: merge_hashes_above(into, floor, data, count),
				"The hashes of the explicit list do not rise strictly.");
	return HLL_SUCCESS;
}

/* The chunks of a sparse value. */
typedef struct Chunks
{
	const uint8_t *data;
	size_t size;
	size_t count;
	int bits;
	int width;
} Chunks;

HLL_INLINE uint32_t
chunk_at(const Chunks *chunks, size_t position)
{
	size_t bit = position * chunks->bits;
	size_t left = chunks->size - bit / 8;
	const uint8_t *first = chunks->data + bit / 8;
	uint64_t word =
		left >= 8 ? load_be64(first) : __builtin_bswap64(load_le_short(first, left));

	return (uint32_t) (word << (bit % 8) >> (64 - chunks->bits));
}

/*
 * postgresql-hll takes chunks in any order, and the last one for an index
 * decides, even a zero.  That includes a chunk made of padding, where chunks
 * are under 8 bits.  Its counts must not change, so the same holds here.
 */
static void
merge_irregular_chunks(Sketch *into, const Chunks *chunks)
{
	int64_t *keys = allocate(&into->allocator, chunks->count * sizeof(int64_t));

	for (size_t i = 0; i < chunks->count; i++)
		keys[i] = (int64_t) (chunk_at(chunks, i) >> chunks->width) << 32 | (int64_t) i;
	list_sort_hashes(keys, 0, (uint32_t) chunks->count, &into->allocator);
	for (size_t i = 0; i < chunks->count; i++)
	{
		uint32_t chunk = chunk_at(chunks, (uint32_t) keys[i]);

		if (i + 1 == chunks->count || keys[i + 1] >> 32 != keys[i] >> 32)
			sketch_add_entry(into, chunk >> chunks->width,
							 (int) (chunk & low_mask(chunks->width)));
	}
	into->allocator.release(keys);
}

/* Returns whether their indexes rise strictly, and no rank is zero. */
static bool
read_chunks(Entry *entries, Chunks chunks)
{
	int64_t previous = -1;

	for (size_t i = 0; i < chunks.count; i++)
	{
		uint32_t chunk = chunk_at(&chunks, i);
		uint32_t index = chunk >> chunks.width;
		uint32_t rank = chunk & low_mask(chunks.width);

		if (HLL_UNLIKELY(rank == 0 || index <= previous))
			return false;
		entries[i] = ENTRY(index, rank);
		previous = index;
	}
	return true;
}

[[gnu::noinline]] static Status
merge_sparse(Sketch *into, const uint8_t *data, size_t size)
{
	Shape shape = into->shape;
	Chunks chunks = {data, size, size * 8 / chunk_bits(shape), chunk_bits(shape),
					 shape.register_width};

	HLL_REQUIRE(size * 8 - chunks.count * chunks.bits < 8,
				"The sparse list ends inside a register.");
	HLL_REQUIRE(chunks.count <= shape_registers(shape) + 1,
				"The sparse list has more entries than there are registers.");
	for (size_t i = 0; chunks.width == MAX_REGISTER_WIDTH && i < chunks.count; i++)
		HLL_REQUIRE((uint8_t) chunk_at(&chunks, i) <= MAX_RANK, HIGH_REGISTER);

	Scratch scratch;
	Entry *entries =
		scratch_take(&scratch, chunks.count * sizeof(Entry), &into->allocator);

	sketch_narrow(into, shape.precision);
	if (read_chunks(entries, chunks))
		sketch_merge_entries(into, entries, (uint32_t) chunks.count, shape.precision);
	else
		merge_irregular_chunks(into, &chunks);
	scratch_release(&scratch, &into->allocator);
	return HLL_SUCCESS;
}

static Status
merge_full(Sketch *into, const uint8_t *data, size_t size)
{
	Shape shape = into->shape;

	HLL_REQUIRE(size >= full_size(shape), TRUNCATED);
	HLL_REQUIRE(size == full_size(shape), TRAILING_BYTES);

	/* postgresql-hll takes any value of a narrower width, and an Entry can hold it. */
	for (size_t i = 0; shape.register_width == MAX_REGISTER_WIDTH && i < size; i++)
		HLL_REQUIRE(data[i] <= MAX_RANK, HIGH_REGISTER);
	kernels->unpack_merge(sketch_make_dense(into), data, shape_registers(shape),
						  shape.register_width);
	return HLL_SUCCESS;
}

/* stored_merge, for bytes whose first names the classic format. */
Status
classic_merge(Sketch *into, const uint8_t *bytes, size_t size)
{
	Header header;
	bool merge;

	HLL_TRY(read_header(bytes, size, &header));
	HLL_REQUIRE(header.form > FORM_EMPTY || size == header.size, TRAILING_BYTES);
	HLL_TRY(sketch_admit(into, header.shape, header.form, &merge));
	if (!merge)
		return HLL_SUCCESS;

	bytes += header.size;
	size -= header.size;
	if (header.form == FORM_EXPLICIT)
		return merge_explicit(into, bytes, size);
	return header.form == FORM_SPARSE ? merge_sparse(into, bytes, size)
									  : merge_full(into, bytes, size);
}

/* Returns where the data goes. */
static uint8_t *
write_header(Shape shape, Form form, size_t data_size, ByteBuffer *buffer)
{
	uint8_t *bytes = buffer_start(buffer, STORED_HEADER_SIZE + data_size);

	bytes[0] = (uint8_t) (CLASSIC_VERSION << 4 | form);
	bytes[1] = (uint8_t) ((shape.register_width - 1) << 5 | shape.precision);
	bytes[2] = (uint8_t) (shape.sparse_on << 6 | shape.explicit_code);
	return bytes + STORED_HEADER_SIZE;
}

/* The last "count" bits of "pending" are of a byte that is not yet full. */
typedef struct ChunkWriter
{
	uint8_t *out;
	uint64_t pending;
	size_t count;
} ChunkWriter;

/* Stores eight bytes at a time. */
static ChunkWriter
write_chunks(ChunkWriter writer, Shape shape, const Entry *entries, size_t count)
{
	int bits = chunk_bits(shape);

	for (size_t i = 0; i < count; i++)
	{
		writer.pending = writer.pending << bits |
						 ENTRY_INDEX(entries[i]) << shape.register_width |
						 ENTRY_RANK(entries[i]);
		writer.count += bits;
		store_be64(writer.out, writer.pending << (64 - writer.count));
		writer.out += writer.count / 8;
		writer.count %= 8;
	}
	return writer;
}

static void
write_sparse(const Sketch *sketch, uint32_t filled, ByteBuffer *buffer)
{
	Shape shape = sketch->shape;
	size_t size = ((size_t) filled * chunk_bits(shape) + 7) / 8;
	ChunkWriter writer = {
		write_header(shape, FORM_SPARSE, size + sizeof(uint64_t), buffer), 0, 0};

	buffer->size -= sizeof(uint64_t);
	if (sketch->form == FORM_SPARSE)
	{
		write_chunks(writer, shape, sketch->entries, sketch->count);
		return;
	}
	for (uint32_t first = 0; first < shape_registers(shape); first += BATCH)
	{
		Entry entries[BATCH + LIST_PADDING];
		uint32_t end = HLL_MIN(first + BATCH, shape_registers(shape));

		writer = write_chunks(
			writer, shape, entries,
			kernels->list_registers(entries, sketch->registers, first, end));
	}
}

/* The most filled registers that are written as a list, or -1 for never. */
static int64_t
sparse_threshold(Shape shape, int max_sparse)
{
	bool allowed =
		max_sparse == SPARSE_IN_TRANSIT ? chunk_bits(shape) >= 8 : shape.sparse_on;

	if (!allowed)
		return -1;
	return max_sparse >= 0 ? max_sparse
						   : (int64_t) (full_size(shape) * 8 - 1) / chunk_bits(shape);
}

static void
write_registers(Sketch *sketch, int max_sparse, ByteBuffer *buffer)
{
	Shape shape = sketch->shape;
	int64_t threshold = sparse_threshold(shape, max_sparse);
	uint32_t filled = sketch_filled(sketch, threshold);
	Sketch copy = {.allocator = sketch->allocator};

	if (filled <= threshold)
	{
		write_sparse(sketch, filled, buffer);
		return;
	}

	/* Writing out many groups' lists must not leave registers in each. */
	if (sketch->form == FORM_SPARSE)
	{
		sketch_copy(&copy, sketch, buffer->allocator);
		sketch = &copy;
	}
	kernels->pack(write_header(shape, FORM_DENSE, full_size(shape), buffer),
				  sketch_make_dense(sketch), shape_registers(shape),
				  shape.register_width);
	sketch_free(&copy);
}

/* The sketch must be settled. */
void
classic_write(Sketch *sketch, int max_sparse, ByteBuffer *buffer)
{
	if (sketch->form >= FORM_SPARSE)
	{
		write_registers(sketch, max_sparse, buffer);
		return;
	}

	uint8_t *data =
		write_header(sketch->shape, sketch->form, sketch->count * HASH_SIZE, buffer);
	const int64_t *hashes = sketch->hashes;

	for (size_t i = 0, count = sketch->count; i < count; i++)
		store_be64(data + i * HASH_SIZE, (uint64_t) hashes[i]);
}

/*
 * Given the sketch that these bytes decode to, is it sure that classic_write
 * would give them again?  Another writer, or another max_sparse, may have made
 * them.  Only the full form is worth the question.
 */
bool
classic_is_as_written(const Sketch *sketch, int max_sparse, const uint8_t *bytes,
					  size_t size)
{
	int64_t threshold = sparse_threshold(sketch->shape, max_sparse);

	return size > STORED_HEADER_SIZE &&
		   bytes[0] == (CLASSIC_VERSION << 4 | FORM_DENSE) && bytes[2] < 0x80 &&
		   sketch_filled(sketch, threshold) > threshold;
}
