/*
 * stored.c
 *	  Telling the two stored formats apart, and the validator that all input
 *	  goes through.
 */
#include "format/stored.h"

static bool
is_classic(const uint8_t *bytes, size_t size)
{
	return size > 0 && STORED_VERSION(bytes) == CLASSIC_VERSION;
}

Status
stored_header(const uint8_t *bytes, size_t size, Header *header)
{
	return is_classic(bytes, size) ? classic_header(bytes, size, header)
								   : compact_header(bytes, size, header);
}

/*
 * Merges a stored value into a sketch; merging into a blank one decodes it.
 * HLL_MISMATCH leaves the sketch as it was.  After any other failure it is fit
 * only to be freed.
 */
Status
stored_merge(Sketch *into, const uint8_t *bytes, size_t size)
{
	stored_prefetch(bytes, size);
	return is_classic(bytes, size) ? classic_merge(into, bytes, size)
								   : compact_merge(into, bytes, size);
}

/* Settles a sketch, which must not be blank, and writes it into a new buffer->data. */
void
stored_write(Sketch *sketch, int max_sparse, ByteBuffer *buffer)
{
	sketch_settle(sketch);
	if (shape_is_classic(sketch->shape))
		classic_write(sketch, max_sparse, buffer);
	else
		compact_write(sketch, buffer);
}

/*
 * A compact sketch has one encoding, so it must come back as the same bytes.
 * That also proves the histogram in its header, which counting takes on trust.
 */
Status
stored_validate(const uint8_t *bytes, size_t size, const Allocator *allocator)
{
	Sketch sketch;

	sketch_init_blank(&sketch, allocator);

	Status status = stored_merge(&sketch, bytes, size);

	if (status.code == HLL_OK && !is_classic(bytes, size))
	{
		ByteBuffer again = {.allocator = allocator};

		stored_write(&sketch, SPARSE_IF_SMALLER, &again);
		if (again.size != size || memcmp(again.data, bytes, size) != 0)
			status = (Status){
				HLL_MALFORMED,
				"The header and the encoding are not those that its registers call for."};
		allocator->release(again.data);
	}
	sketch_free(&sketch);
	return status;
}
