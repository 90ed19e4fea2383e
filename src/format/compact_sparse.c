/*
 * compact_sparse.c
 *	  The sparse body of the compact format: Rice-coded gaps between indexes.
 *
 * With n entries of w index bits, let k = w - ceil(log2 n).  A gap is an index
 * less the one before, less one; the first gap is the first index.  The body is
 * a bit string, starting at the bottom of each byte:
 *
 *		the low k bits of every gap
 *		for each entry: gap >> k in unary, then, unless the index tells its rank,
 *			the rank less the lowest it could be, in unary
 *
 * Unary is that many zeros and a one.  Keeping the fixed-width parts apart lets
 * the decoder find each field without waiting for the one before.
 */
#include "format/compact_body.h"

#include "engine/list.h"
#include "format/reader.h"

#define INDEX_TOO_HIGH "A sparse index is out of range."

/* With fewer entries to come than this, those with a stored rank are read one by one.
 */
#define SHORTEST_RANKED_RUN 4

/* From this index up, the bits above the register's tell the rank. */
static uint32_t
ranked_index_limit(Shape shape, int index_bits)
{
	return UINT32_C(1) << (shape_has_separate_rank(shape) ? index_bits
														  : shape.precision);
}

static int
lowest_stored_rank(Shape shape, int index_bits)
{
	return shape_has_separate_rank(shape) ? 1 : index_bits - shape.precision + 1;
}

/* How many entries of a sorted list have a stored rank.  They come first. */
static uint32_t
count_ranked(const Sketch *list)
{
	uint32_t limit = ranked_index_limit(list->shape, list->index_bits);

	if (ENTRY_INDEX(list->entries[0]) >= limit)
		return 0;
	return list_find_index(list->entries, list->count, limit);
}

/* Enough for sparse_write, which stores whole vectors. */
size_t
sparse_room_needed(const Sketch *list)
{
	size_t bits = (size_t) 2 * list->count; /* the quotients add up to less */

	for (size_t i = 0, ranked = count_ranked(list); i < ranked; i++)
		bits += ENTRY_RANK(list->entries[i]);
	return sparse_min_size(list->index_bits, list->count) + bits / 8 + 1 +
		   LIST_PADDING * sizeof(Entry);
}

/* Writes the quotient and the rank of each of a list's first "count" entries. */
static BitWriter
write_ranked(BitWriter writer, const Sketch *list, uint32_t count, int k)
{
	const Entry *entries = list->entries;
	int lowest_rank = lowest_stored_rank(list->shape, list->index_bits);
	uint32_t next_index = 0;

	for (uint32_t i = 0; i < count; i++)
	{
		uint32_t quotient = (ENTRY_INDEX(entries[i]) - next_index) >> k;
		uint32_t rank = ENTRY_RANK(entries[i]) - lowest_rank;
		uint32_t width = quotient + rank + 2;

		next_index = ENTRY_INDEX(entries[i]) + 1;

		/* Each write waits for the one before, so the two are joined if they fit. */
		if (HLL_UNLIKELY(width > RICE_WORD_BITS))
		{
			write_unary(&writer, quotient);
			write_unary(&writer, rank);
		}
		else
			write_bits(&writer, ((UINT64_C(2) << rank) + 1) << quotient, width);
	}
	return writer;
}

/* Writes a sorted list that is not empty, and returns the body's size. */
size_t
sparse_write(const Sketch *list, uint8_t *body)
{
	const Entry *entries = list->entries;
	int k = rice_bits(list->index_bits, list->count);
	uint32_t ranked = count_ranked(list);
	uint32_t done = HLL_MAX(ranked, 1);
	BitWriter writer = {body, (size_t) list->count * k, 0};

	HLL_ASSERT(list->count > 0 && k >= 0);
	if (k > 0)
		kernels->rice_write_lows(body, entries, list->count, k);
	if (writer.bit % 8 != 0)
		writer.pending = body[writer.bit / 8] & low_mask((int) (writer.bit % 8));

	if (ranked > 0)
		writer = write_ranked(writer, list, ranked, k);
	else
		write_unary(&writer, ENTRY_INDEX(entries[0]) >> k);

	size_t bits =
		kernels->rice_write_quotients(writer, entries + done, list->count - done, k);

	return (bits + 7) / 8;
}

HLL_INLINE RiceReader
start_reading(int index_bits, uint32_t count, const uint8_t *bytes, size_t size,
			  size_t body_start)
{
	int k = rice_bits(index_bits, count);

	return (RiceReader){.bytes = bytes,
						.size = size,
						.k = k,
						.low_bit = 8 * body_start,
						.unary_bit = 8 * body_start + (size_t) count * k};
}

/* The unary part's next word, less the ones already read. */
typedef struct Unary
{
	size_t start;
	uint64_t word;
} Unary;

HLL_INLINE bool
read_unary(RiceReader *reader, Unary *unary, size_t *value)
{
	while (HLL_UNLIKELY(unary->word == 0))
	{
		unary->start += RICE_WORD_BITS;
		if (unary->start >= 8 * reader->size)
			return false;
		unary->word = rice_word(reader, unary->start);
	}

	size_t one = unary->start + trailing_zeros(unary->word);

	unary->word &= unary->word - 1;
	*value = one - reader->unary_bit;
	reader->unary_bit = one + 1;
	return true;
}

/*
 * Entries with a stored rank have the lowest indexes, so they come first.  This reads
 * and checks one entry, and lets a kernel go on with as many of its kind as it can.
 */
HLL_INLINE Status
read_entries(RiceReader *reader, const Header *header, int max_rank, Entry *entries,
			 size_t count)
{
	int precision = header->shape.precision;
	uint64_t index_limit = UINT64_C(1) << header->index_bits;
	StoredRanks stored = {ranked_index_limit(header->shape, header->index_bits),
						  lowest_stored_rank(header->shape, header->index_bits),
						  max_rank};
	Unary unary = {reader->unary_bit, rice_word(reader, reader->unary_bit)};

	for (size_t done = 0; done < count;)
	{
		size_t quotient;
		size_t rank;

		HLL_REQUIRE(read_unary(reader, &unary, &quotient), TRUNCATED);

		uint64_t index = rice_next_index(reader, quotient);
		size_t run = count - done - 1;

		HLL_REQUIRE(index < index_limit, INDEX_TOO_HIGH);
		if (index < stored.index_limit)
		{
			HLL_REQUIRE(read_unary(reader, &unary, &rank), TRUNCATED);
			rank += stored.lowest;
			HLL_REQUIRE(rank <= stored.highest,
						"A rank is higher than the hash can make it.");
			entries[done++] = ENTRY(index, rank);

			/* The mean gap is at least 2^k, so seldom will more than these follow. */
			run = HLL_MIN(run, (stored.index_limit - index) >> reader->k);
			if (run < SHORTEST_RANKED_RUN)
				continue;
		}
		else
			entries[done++] = ENTRY(index, rank_of_index(index, precision));
		if (run > 0)
		{
			done += index < stored.index_limit
						? kernels->rice_read_ranked(reader, entries + done,
													HLL_MIN(run, RANKED_BATCH), stored)
						: kernels->rice_read(reader, entries + done, run, precision);
			HLL_REQUIRE(reader->next_index <= index_limit, INDEX_TOO_HIGH);
			unary = (Unary){reader->unary_bit, rice_word(reader, reader->unary_bit)};
		}
	}
	return HLL_SUCCESS;
}

/* Is nothing left of the value's "size" bytes but the zeros that fill the last? */
HLL_INLINE bool
at_end(const RiceReader *reader, size_t size)
{
	return 8 * size - reader->unary_bit < 8 &&
		   rice_word(reader, reader->unary_bit) == 0;
}

[[gnu::noinline]] static bool
read_longer(Entry *entries, uint32_t count, int precision, const uint8_t *bytes,
			size_t size, size_t body_start)
{
	RiceReader reader = start_reading(MAX_INDEX_BITS, count, bytes, size, body_start);
	RiceReader first = reader;
	uint64_t ones = rice_word(&reader, reader.unary_bit);

	return ones != 0 &&
		   rice_next_index(&first, trailing_zeros(ones)) >> precision != 0 &&
		   kernels->rice_read(&reader, entries, count, precision) == count &&
		   reader.next_index <= UINT64_C(1) << MAX_INDEX_BITS && at_end(&reader, size);
}

/*
 * Reads the usual list in one step: its index is the widest, and no rank is stored.
 * The value must have eight bytes.  Returns false for any other body, sound or not,
 * which is then for sparse_merge.
 */
bool
sparse_read_usual(Entry *entries, uint32_t count, int precision, const uint8_t *bytes,
				  size_t size, size_t body_start)
{
	HLL_ASSERT(count > 0 && count <= RICE_BATCH);
	HLL_ASSERT(body_start >= 3 && size >= sizeof(uint64_t));
	if (count > SHORT_LIST)
		return read_longer(entries, count, precision, bytes, size, body_start);

	RiceReader reader = start_reading(MAX_INDEX_BITS, count, bytes, size, body_start);
	uint64_t ones = rice_word(&reader, reader.unary_bit);
	size_t bits = 8 * size - reader.unary_bit;

	/* The quotients must fit the word, and end in the last byte. */
	return bits - 1 < RICE_WORD_BITS && ones << 8 >> bits != 0 &&
		   kernels->rice_read_short(entries, bytes + body_start, ones, count, reader.k,
									precision);
}

/*
 * Merges "count" entries into a sketch that has admitted the header.  The caller has
 * checked that the value has at least sparse_min_size bytes from body_start on.
 */
Status
sparse_merge(Sketch *into, const Header *header, uint32_t count, const uint8_t *bytes,
			 size_t size, size_t body_start)
{
	RiceReader reader =
		start_reading(header->index_bits, count, bytes, size, body_start);
	uint8_t padded[sizeof(uint64_t)];
	Entry batch[RICE_BATCH + LIST_PADDING];

	HLL_ASSERT(count > 0 && reader.unary_bit + count <= 8 * size);
	if (size < sizeof(padded))
	{
		store_le64(padded, load_le_short(bytes, size));
		reader.bytes = padded;
		reader.size = sizeof(padded);
	}
	while (count > 0)
	{
		uint32_t part = HLL_MIN(count, RICE_BATCH);

		HLL_TRY(read_entries(&reader, header, into->max_rank, batch, part));
		sketch_merge_entries(into, batch, part, header->index_bits);
		count -= part;
	}
	HLL_REQUIRE(at_end(&reader, size), TRAILING_BYTES);
	return HLL_SUCCESS;
}
