/*
 * summary.c
 *	  Reading the pieces of a summary, and writing those of a fixed size.
 */
#include "format/summary.h"

#include "format/writer.h"

#define BEYOND_THE_END "An extent reaches beyond the summary."

static Status
read_extent(Reader *reader, uint32_t summary_size, Extent *extent)
{
	extent->start = read_le32(reader);
	extent->size = read_le32(reader);
	HLL_REQUIRE((uint64_t) extent->start + extent->size <= summary_size,
				BEYOND_THE_END);
	return HLL_SUCCESS;
}

static int64_t
read_time(Reader *reader)
{
	uint64_t low = read_le32(reader);

	return (int64_t) (low | (uint64_t) read_le32(reader) << 32);
}

/* Reads the header from a summary's first bytes, and checks that its parts fit. */
Status
summary_read_header(const uint8_t *bytes, uint32_t summary_size, SummaryHeader *header)
{
	HLL_REQUIRE(summary_size >= SUMMARY_HEADER_SIZE, TRUNCATED);

	Reader reader = reader_of(bytes, SUMMARY_HEADER_SIZE);

	header->part_count = read_le32(&reader);
	header->key_count = read_le32(&reader);
	HLL_TRY(read_extent(&reader, summary_size, &header->keys));
	HLL_REQUIRE(header->part_count >= 1 &&
					header->part_count <=
						(summary_size - SUMMARY_HEADER_SIZE) / SUMMARY_PART_SIZE,
				"The number of parts is impossible.");
	HLL_REQUIRE(header->key_count <= header->keys.size,
				"The number of keys is impossible.");
	return HLL_SUCCESS;
}

/* Reads the SUMMARY_PART_SIZE bytes of one part. */
Status
summary_read_part(const uint8_t *bytes, uint32_t summary_size, Part *part)
{
	Reader reader = reader_of(bytes, SUMMARY_PART_SIZE);
	Extent *extents[] = {&part->rows, &part->total.entries, &part->total.sketches,
						 &part->by_key.entries, &part->by_key.sketches};
	uint32_t times = read_le32(&reader);

	HLL_REQUIRE(times <= TIMES_VARIOUS, "The kind of times is unknown.");
	part->span.times = times;
	part->span.least = read_time(&reader);
	part->span.greatest = read_time(&reader);
	HLL_REQUIRE(part->span.least <= part->span.greatest,
				"A span of time ends before it starts.");
	for (size_t i = 0; i < HLL_LENGTH(extents); i++)
		HLL_TRY(read_extent(&reader, summary_size, extents[i]));
	HLL_REQUIRE(part->total.entries.size > 0, "A part has no cell.");
	return HLL_SUCCESS;
}

/* Replaces a run with the next one.  Start with a run of zeros. */
Status
summary_read_run(Reader *rows, uint32_t position_count, Run *run)
{
	uint32_t end = run->first + run->count;
	uint64_t gap = read_varint(rows);
	uint64_t count = read_varint(rows);

	HLL_REQUIRE(!rows->failed, TRUNCATED);
	HLL_REQUIRE(gap <= position_count - end && count >= 1 &&
					count <= position_count - end - gap,
				"A row lies outside its range.");
	*run = (Run){end + (uint32_t) gap, (uint32_t) count};
	return HLL_SUCCESS;
}

/*
 * Reads one dimension of a key.  "length" is its type's, or negative if that varies.
 * A NULL has NULL for its bytes.
 */
Status
summary_read_value(Reader *keys, int length, StoredValue *value)
{
	uint64_t code = read_varint(keys);
	Reader bytes = read_span(keys, code == 0 ? 0 : code - 1);

	HLL_REQUIRE(!keys->failed, TRUNCATED);
	HLL_REQUIRE(code == 0 || length < 0 || bytes.left == (size_t) length,
				"A dimension's value has the wrong length.");
	*value = (StoredValue){code == 0 ? NULL : bytes.next, bytes.left};
	return HLL_SUCCESS;
}

/* Reads the next cell's key number, its row count, and where each of its sketches is.
 */
Status
summary_read_cell(CellCursor *cursor, uint32_t *key, int64_t *rows, Extent *sketches)
{
	uint64_t gap = read_varint(&cursor->entries);
	uint64_t count = read_varint(&cursor->entries);

	HLL_REQUIRE(gap < cursor->key_count - cursor->next_key,
				"A cell has an unknown key.");
	HLL_REQUIRE(count >= 1 && count <= UINT32_MAX, "A cell's row count is impossible.");
	*key = cursor->next_key + (uint32_t) gap;
	*rows = (int64_t) count;
	cursor->next_key = *key + 1;
	for (int i = 0; i < cursor->sketch_count; i++)
	{
		uint64_t size = read_varint(&cursor->entries);

		HLL_REQUIRE(size >= STORED_HEADER_SIZE && size <= cursor->sketches.size,
					"A sketch's size is impossible.");
		sketches[i] = (Extent){cursor->sketches.start, (uint32_t) size};
		cursor->sketches.start += (uint32_t) size;
		cursor->sketches.size -= (uint32_t) size;
	}
	HLL_REQUIRE(cursor->entries.left > 0 || cursor->sketches.size == 0, TRAILING_BYTES);
	return HLL_SUCCESS;
}

static uint8_t *
write_extent(uint8_t *out, Extent extent)
{
	return write_le(write_le(out, extent.start, 4), extent.size, 4);
}

/* Writes SUMMARY_HEADER_SIZE bytes. */
void
summary_write_header(uint8_t *out, const SummaryHeader *header)
{
	out = write_le(out, header->part_count, 4);
	out = write_le(out, header->key_count, 4);
	write_extent(out, header->keys);
}

/* Writes SUMMARY_PART_SIZE bytes. */
void
summary_write_part(uint8_t *out, const Part *part)
{
	out = write_le(out, part->span.times, 4);
	out = write_le(out, (uint64_t) part->span.least, 8);
	out = write_le(out, (uint64_t) part->span.greatest, 8);
	out = write_extent(out, part->rows);
	out = write_extent(out, part->total.entries);
	out = write_extent(out, part->total.sketches);
	out = write_extent(out, part->by_key.entries);
	write_extent(out, part->by_key.sketches);
}

static bool
is_finite(TimeSpan span)
{
	return span.times == TIMES_BETWEEN && span.least != INT64_MIN &&
		   span.greatest != INT64_MAX;
}

/* Returns the span of the times that are in either. */
TimeSpan
time_span_union(TimeSpan a, TimeSpan b)
{
	if (is_finite(a) && is_finite(b))
		return (TimeSpan){TIMES_BETWEEN, HLL_MIN(a.least, b.least),
						  HLL_MAX(a.greatest, b.greatest)};
	if (a.times == b.times && a.least == b.least && a.greatest == b.greatest)
		return a;
	return (TimeSpan){.times = TIMES_VARIOUS};
}
