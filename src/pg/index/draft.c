/*
 * draft.c
 *	  Writing a summary in memory: first its keys, then its parts.
 */
#include "pg/index/draft.h"

#include "format/writer.h"
#include "pg/support/datum.h"

#define MAX_VARINT_SIZE 10

/* Starts a summary in the current context.  Each of its parts must be set. */
Draft *
draft_create(uint32 part_count)
{
	Draft *draft = palloc0(sizeof(Draft));
	uint32 size = summary_part_start(part_count);

	initStringInfo(&draft->bytes);
	initStringInfo(&draft->entries);
	enlargeStringInfo(&draft->bytes, (int) size);
	draft->bytes.len = (int) size;
	draft->header = (SummaryHeader){part_count, 0, {size, 0}};
	summary_write_header((uint8 *) draft->bytes.data, &draft->header);
	return draft;
}

/* Appends a number, in seven bits per byte. */
void
append_varint(StringInfo bytes, uint64 value)
{
	if (unlikely(bytes->maxlen - bytes->len <= MAX_VARINT_SIZE))
		enlargeStringInfo(bytes, MAX_VARINT_SIZE);

	uint8 *start = (uint8 *) bytes->data;

	bytes->len = (int) (write_varint(start + bytes->len, value) - start);
}

/* Adds the next key.  All keys come before anything else. */
void
draft_add_key(Draft *draft, StoredValue key)
{
	Assert(draft->header.keys.start + draft->header.keys.size ==
		   (uint32) draft->bytes.len);
	appendBinaryStringInfoNT(&draft->bytes, (const char *) key.bytes, (int) key.size);
	draft->header.key_count++;
	draft->header.keys.size += key.size;
	summary_write_header((uint8 *) draft->bytes.data, &draft->header);
}

/* Starts a list of cells. */
void
draft_start_list(Draft *draft)
{
	resetStringInfo(&draft->entries);
	draft->list_start = draft->bytes.len;
	draft->next_key = 0;
}

/* Starts a cell, whose sketches must follow.  The keys of a list must rise. */
void
draft_start_cell(Draft *draft, uint32 key, uint32 rows)
{
	Assert(key >= draft->next_key && rows > 0);
	append_varint(&draft->entries, key - draft->next_key);
	append_varint(&draft->entries, rows);
	draft->next_key = key + 1;
}

/* Adds the cell's next sketch, and frees it. */
void
draft_add_sketch(Draft *draft, Sketch *sketch)
{
	ByteBuffer stored = {.allocator = &current_allocator};

	compact_write(sketch, &stored);
	append_varint(&draft->entries, stored.size);
	appendBinaryStringInfoNT(&draft->bytes, (char *) stored.data, (int) stored.size);
	pfree(stored.data);
	sketch_free(sketch);
}

/* Ends a list of cells, and returns where it is. */
CellList
draft_end_list(Draft *draft, Level level)
{
	CellList list = {.sketches = draft_since(draft, draft->list_start)};
	uint32 start = draft->bytes.len;

	appendBinaryStringInfoNT(&draft->bytes, draft->entries.data, draft->entries.len);
	list.entries = draft_since(draft, start);
	draft->tally.bytes[level] += list.entries.size + list.sketches.size;
	return list;
}

/* Fills in a place in the table of parts. */
void
draft_set_part(Draft *draft, uint32 number, const Part *part)
{
	Assert(number < draft->header.part_count);
	summary_write_part((uint8 *) draft->bytes.data + summary_part_start(number), part);
}
