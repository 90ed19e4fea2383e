/*
 * cells.c
 *	  The cells of one summary that answer a question: step D of the README.
 */
#include "pg/index/cells.h"

#include "access/tupmacs.h"
#include "miscadmin.h"
#include "utils/rel.h"

static NullableDatum
time_datum(const TimeSpan *span, int64 time)
{
	return span->times == TIMES_BETWEEN ? (NullableDatum){Int64GetDatum(time), false}
										: (NullableDatum){0, true};
}

/* Returns the question's verdict on a part's times. */
SpanVerdict
question_judge(const IndexQuestion *question, const Part *part)
{
	const TimeSpan *span = &part->span;

	if (question->judge_span == NULL)
		return SPAN_UNIFORM;
	if (span->times == TIMES_VARIOUS)
		return SPAN_MIXED;
	return question->judge_span(question->argument, time_datum(span, span->least),
								time_datum(span, span->greatest));
}

static NullableDatum
dimension_datum(Form_pg_attribute type, StoredValue value)
{
	Datum word;

	if (value.bytes == NULL)
		return (NullableDatum){0, true};
	if (type->attbyval)
		return (NullableDatum){
			fetch_att(memcpy(&word, value.bytes, value.size), true, type->attlen),
			false};

	Size header_size = type->attlen < 0 ? VARHDRSZ : 0;
	char *copy = palloc(header_size + value.size);

	if (type->attlen < 0)
		SET_VARSIZE(copy, header_size + value.size);
	memcpy(copy + header_size, value.bytes, value.size);
	return (NullableDatum){PointerGetDatum(copy), false};
}

/* Decodes the summary's keys, and asks which are wanted. */
static bool
choose_keys(CellChoice *choice)
{
	SummaryCopy *copy = choice->copy;
	const IndexColumns *columns = &copy->map->columns;
	TupleDesc descriptor = RelationGetDescr(copy->map->file.index);
	Reader keys = summary_reader(copy, copy->header.keys);
	uint32 count = copy->header.key_count;
	Size value_count = (Size) count * columns->dimension_count;

	if (!summary_fetch(copy, copy->header.keys))
		return false;

	/* Each value takes a byte or more, so a wrong count fails before it is used. */
	choice->keys = MemoryContextAllocHuge(
		CurrentMemoryContext, Min(value_count, keys.left) * sizeof(NullableDatum));
	for (Size i = 0; i < value_count; i++)
	{
		Form_pg_attribute type = TupleDescAttr(
			descriptor, columns->dimensions[i % columns->dimension_count]);
		StoredValue value;

		summary_check(copy, summary_read_value(&keys, type->attlen, &value));
		choice->keys[i] = dimension_datum(type, value);
	}
	choice->wanted = memset(palloc(count), true, count);
	if (choice->question->filter_keys != NULL && count > 0)
		choice->question->filter_keys(choice->question->argument, choice->keys,
									  (int) count, choice->wanted);
	return true;
}

/* Fetches the sketches of a cell that the question needs. */
static bool
fetch_sketches(CellChoice *choice, const Extent *extents, StoredValue *sketches)
{
	for (int i = 0; i < choice->copy->map->columns.counted_count; i++)
	{
		sketches[i] = (StoredValue){0};
		if ((choice->question->needed_sketches >> i & 1) == 0)
			continue;
		if (!summary_fetch(choice->copy, extents[i]))
			return false;
		sketches[i] =
			(StoredValue){choice->copy->bytes + extents[i].start, extents[i].size};
	}
	return true;
}

/*
 * Adds a piece with the wanted cells of a part, if there are any.  The part must have
 * cells, and be uniform.  Returns false if the summary is gone.
 */
bool
cells_add_part(CellChoice *choice, const Part *part)
{
	SummaryCopy *copy = choice->copy;
	bool by_key = choice->question->needs_dimensions;
	CellCursor cursor;

	Assert(part_has_cells(part, choice->question));
	CHECK_FOR_INTERRUPTS();
	if ((by_key && choice->wanted == NULL && !choose_keys(choice)) ||
		!summary_cells(copy, part, by_key, &cursor))
		return false;

	/* Each of an entry's numbers takes a byte or more. */
	Size room = Min(cursor.key_count, cursor.entries.left / (2 + cursor.sketch_count));
	int64 *row_counts = palloc(room * sizeof(int64));
	uint32 *key_numbers = palloc(room * sizeof(uint32));
	StoredValue *sketches = MemoryContextAllocHuge(
		CurrentMemoryContext, room * cursor.sketch_count * sizeof(StoredValue));
	Size count = 0;

	while (cursor.entries.left > 0)
	{
		Extent extents[INDEX_MAX_KEYS];
		uint32 key;
		int64 rows;

		summary_check(copy, summary_read_cell(&cursor, &key, &rows, extents));
		if (by_key && !choice->wanted[key])
			continue;
		Assert(count < room);
		if (!fetch_sketches(choice, extents, sketches + count * cursor.sketch_count))
			return false;
		key_numbers[count] = key;
		row_counts[count++] = rows;
	}
	if (count == 0)
		return true;

	IndexPiece *piece = palloc(sizeof(IndexPiece));

	*piece = (IndexPiece){.kind = PIECE_CELLS,
						  .count = (int) count,
						  .time = choice->question->judge_span != NULL
									  ? time_datum(&part->span, part->span.least)
									  : (NullableDatum){0, true},
						  .row_counts = row_counts,
						  .sketches = sketches,
						  .key_numbers = key_numbers,
						  .keys = choice->keys,
						  .key_count = by_key ? (int) copy->header.key_count : 0};
	choice->pieces = lappend(choice->pieces, piece);
	return true;
}
