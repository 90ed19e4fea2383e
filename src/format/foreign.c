/*
 * foreign.c
 *	  The table of foreign formats, and what their readers share.
 */
#include "format/foreign.h"

/* Druid has no signature, so it comes last for foreign_guess_format. */
const ForeignFormat foreign_formats[FOREIGN_FORMAT_COUNT] = {
	{"redis", redis_import},	   {"datasketches", datasketches_import},
	{"bigquery", bigquery_import}, {"axiom", axiom_import},
	{"druid", druid_import},
};

Status
foreign_import(const ForeignFormat *format, Sketch *sketch, const uint8_t *bytes,
			   size_t size)
{
	HLL_REQUIRE(size <= MAX_FOREIGN_SIZE,
				"The data is longer than any sketch of this format.");
	return format->import(sketch, reader_of(bytes, size));
}

bool
foreign_accepts(const ForeignFormat *format, Reader bytes, const Allocator *allocator)
{
	Sketch sketch;

	sketch_init_blank(&sketch, allocator);

	Status status = foreign_import(format, &sketch, bytes.next, bytes.left);

	sketch_free(&sketch);
	return status.code == HLL_OK;
}

/* The format that accepts these bytes, or NULL. */
const ForeignFormat *
foreign_guess_format(const uint8_t *bytes, size_t size, const Allocator *allocator)
{
	for (int i = 0; i < FOREIGN_FORMAT_COUNT && size > 0; i++)
	{
		if (foreign_accepts(&foreign_formats[i], reader_of(bytes, size), allocator))
			return &foreign_formats[i];
	}
	return NULL;
}

/* Judges by the start alone.  Quotes and line ends often come along with such text. */
static bool
is_text_of(const uint8_t *bytes, size_t size, const char *alphabet)
{
	for (size_t i = 0; i < HLL_MIN(size, 256); i++)
	{
		if (bytes[i] == 0 ||
			(!strchr(alphabet, bytes[i]) && !strchr(" \t\r\n\"", bytes[i])))
			return false;
	}
	return true;
}

/* "hex" or "base64" if the bytes look like such text, else NULL. */
const char *
foreign_guess_text_encoding(const uint8_t *bytes, size_t size)
{
	static const uint8_t byte_order_mark[] = {0xef, 0xbb, 0xbf};
	Reader text = reader_of(bytes, size);

	if (size >= sizeof(byte_order_mark) &&
		memcmp(bytes, byte_order_mark, sizeof(byte_order_mark)) == 0)
		read_span(&text, sizeof(byte_order_mark));
	if (text.left < 4 || memcmp(text.next, "HYLL", 4) == 0)
		return NULL;
	if (is_text_of(text.next, text.left, "0123456789abcdefABCDEF\\x"))
		return "hex";
	if (is_text_of(
			text.next, text.left,
			"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/-_="))
		return "base64";
	return NULL;
}

/*
 * BigQuery and axiom index by the top bits of the hash, and rank by leading
 * zeros.  That is our scheme for the hash read backwards, so reversing their
 * indexes is all it takes.
 */
Status
import_top_indexed_registers(Sketch *sketch, Reader registers)
{
	HLL_REQUIRE(registers.left == shape_registers(sketch->shape),
				"The number of registers does not suit the precision.");

	uint8_t *ours = sketch_make_dense(sketch);

	for (uint32_t i = 0; i < registers.left; i++)
	{
		HLL_REQUIRE(registers.next[i] <= sketch->max_rank, IMPOSSIBLE_RANK);
		ours[reverse_bits(i, sketch->shape.precision)] = registers.next[i];
	}
	return HLL_SUCCESS;
}

/*
 * Adds the top index_bits bits of a hash.  Exactly when those after the
 * register's are all zero, rank_after is the rank of the rest; otherwise 0.
 */
Status
import_top_indexed_entry(Sketch *sketch, uint32_t index, int index_bits, int rank_after)
{
	HLL_REQUIRE(index >> index_bits == 0, "A sparse index is out of range.");
	index = reverse_bits(index, index_bits);

	int precision = sketch->shape.precision;
	uint32_t finer = index >> precision;
	int rank =
		finer != 0 ? trailing_zeros(finer) + 1 : index_bits - precision + rank_after;

	HLL_REQUIRE((finer == 0) == (rank_after > 0),
				"A sparse entry's rank does not suit its index.");
	HLL_REQUIRE(rank <= sketch->max_rank, IMPOSSIBLE_RANK);
	sketch_add_entry(sketch, index, rank);
	return HLL_SUCCESS;
}
