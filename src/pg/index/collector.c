/*
 * collector.c
 *	  From the rows of a range to its summary.
 *
 * Rows are kept as hashes and small numbers, and sorted once for each level, so only
 * one sketch is in memory at a time.  The bytes depend on the rows and the levels
 * alone.
 */
#include "pg/index/collector.h"

#include "access/htup_details.h"
#include "access/tupmacs.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "port/pg_bswap.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/timestamp.h"

#include "pg/hash/recipe.h"
#include "pg/index/dictionary.h"

/* What sorting and the summary itself may take, per row and per hash. */
#define ROW_OVERHEAD 32
#define HASH_OVERHEAD 32

#define FIRST_CAPACITY 256

typedef enum Grouping
{
	BY_KEY,
	BY_SLICE
} Grouping;

typedef struct Row
{
	int64 time;
	uint32 position : 31;
	uint32 has_time : 1;
	uint32 groups[2]; /* by Grouping: a number in the dictionary, and later a rank */
	uint32 nulls;	  /* a bit for each counted column */
	uint64 hashes[FLEXIBLE_ARRAY_MEMBER];
} Row;

static_assert(INDEX_MAX_KEYS <= 32, "a set of counted columns must fit 32 bits");

struct Collector
{
	Relation index;
	IndexColumns columns;
	int64 grain;
	Shape shape;
	Hasher *hashers[INDEX_MAX_KEYS];
	uint32 json_columns; /* a bit for each counted column */
	const Tally *model;	 /* if not NULL, it dictates the levels */

	char *rows; /* in order of position */
	Size row_size;
	uint32 row_count;
	uint32 capacity;
	uint32 row_limit;

	/* By Grouping.  One that outgrows its limit is given up, and so are its levels. */
	Dictionary *dictionaries[2];
	bool is_grouped[2];
	Size dictionary_limit;
	StringInfoData key;
	int64 recent_slice;
	uint32 recent_slice_number; /* UINT32_MAX before the first */
};

static inline Row *
row_at(const Collector *collector, uint32 number)
{
	return (Row *) (collector->rows + number * collector->row_size);
}

/* Makes a collector for one range.  It stays in the current context, and "memory". */
Collector *
collector_create(Relation index, IndexOptions options, Size memory)
{
	Collector *collector = palloc0(sizeof(Collector));
	IndexColumns columns = index_columns(index);
	NullableDatum precision = {Int32GetDatum(options.precision), false};

	collector->index = index;
	collector->columns = columns;
	collector->grain = options.grain;
	for (int i = 0; i < columns.counted_count; i++)
	{
		Recipe recipe = {
			TRANSITION_ADD_VALUE,
			TupleDescAttr(RelationGetDescr(index), columns.counted[i])->atttypid,
			index->rd_indcollation[columns.counted[i]],
			.context = CurrentMemoryContext};

		recipe_resolve(&recipe, &precision, 1);
		collector->hashers[i] = recipe.hasher;
		collector->shape = recipe.shape;
		if (innermost_type(recipe.type, &recipe.collation) == JSONBOID)
			collector->json_columns |= 1U << i;
	}
	collector->row_size =
		offsetof(Row, hashes) + columns.counted_count * sizeof(uint64);
	collector->row_limit = memory / 4 * 3 /
						   (collector->row_size + ROW_OVERHEAD +
							(Size) columns.counted_count * HASH_OVERHEAD);
	collector->capacity = FIRST_CAPACITY;
	collector->rows = palloc(collector->capacity * collector->row_size);
	collector->dictionaries[BY_KEY] = dictionary_create();
	collector->dictionaries[BY_SLICE] = dictionary_create();
	collector->is_grouped[BY_KEY] = columns.dimension_count > 0;
	collector->is_grouped[BY_SLICE] = columns.time >= 0;
	collector->dictionary_limit = memory / 8;
	collector->recent_slice_number = UINT32_MAX;
	initStringInfo(&collector->key);
	return collector;
}

/* Makes a collector that writes an existing summary again, given the same rows. */
Collector *
collector_create_like(Relation index, IndexOptions options, const Tally *model)
{
	Collector *collector = collector_create(index, options, MaxAllocSize);

	collector->model = model;
	collector->is_grouped[BY_KEY] &= model->cells[LEVEL_KEYS] > 0;
	collector->is_grouped[BY_SLICE] &= model->cells[LEVEL_SLICES] > 0;
	return collector;
}

static uint32
number_of(Collector *collector, Grouping grouping, const void *bytes, size_t size)
{
	Dictionary *dictionary = collector->dictionaries[grouping];
	uint32 number = dictionary_number(dictionary, bytes, size);

	if (number == dictionary->count - 1 &&
		MemoryContextMemAllocated(dictionary->memory, false) >
			collector->dictionary_limit)
		collector->is_grouped[grouping] = false;
	return number;
}

/* A slice's word is empty for NULL.  The others sort in order of time. */
static uint32
slice_number(Collector *collector, int64 time, bool is_null)
{
	if (is_null)
		return number_of(collector, BY_SLICE, "", 0);

	int64 slice = TIMESTAMP_NOT_FINITE(time)
					  ? time
					  : time / collector->grain - (time % collector->grain < 0);

	if (slice != collector->recent_slice ||
		collector->recent_slice_number == UINT32_MAX)
	{
		uint64 word = pg_hton64((uint64) slice ^ (UINT64CONST(1) << 63));

		collector->recent_slice = slice;
		collector->recent_slice_number =
			number_of(collector, BY_SLICE, &word, sizeof(word));
	}
	return collector->recent_slice_number;
}

/* Puts a row's key in collector->key.  Returns false if a value is too long. */
static bool
encode_key(Collector *collector, const Datum *values, const bool *nulls)
{
	collector->key.len = 0;
	for (int i = 0; i < collector->columns.dimension_count; i++)
	{
		int column = collector->columns.dimensions[i];
		Form_pg_attribute type =
			TupleDescAttr(RelationGetDescr(collector->index), column);
		const char *bytes = DatumGetPointer(values[column]);
		Size size = type->attlen;
		Datum word;

		if (nulls[column])
		{
			append_varint(&collector->key, 0);
			continue;
		}
		if (type->attbyval)
		{
			store_att_byval(&word, values[column], type->attlen);
			bytes = (char *) &word;
		}
		else if (type->attlen < 0)
		{
			if (needs_detoasting(values[column]) &&
				detoasted_size(values[column]) > MAX_VALUE_SIZE)
				return false;

			const struct varlena *value = PG_DETOAST_DATUM_PACKED(values[column]);

			bytes = VARDATA_ANY(value);
			size = VARSIZE_ANY_EXHDR(value);
		}
		if (size > MAX_VALUE_SIZE)
			return false;
		append_varint(&collector->key, size + 1);
		appendBinaryStringInfoNT(&collector->key, bytes, (int) size);
	}
	return true;
}

/*
 * Adds a row, given its index columns.  Positions must rise.  Returns false if the
 * collector is full or cannot take a value.  Leaves garbage in the current context.
 */
bool
collector_add(Collector *collector, uint32 position, const Datum *values,
			  const bool *nulls)
{
	const IndexColumns *columns = &collector->columns;

	Assert(collector->row_count == 0 ||
		   row_at(collector, collector->row_count - 1)->position < position);
	if (collector_is_full(collector))
		return false;
	if (collector->row_count == collector->capacity)
	{
		collector->capacity = Min(collector->capacity * 2, collector->row_limit);
		collector->rows =
			repalloc(collector->rows, collector->capacity * collector->row_size);
	}

	Row *row = row_at(collector, collector->row_count);

	*row = (Row){.position = position};
	for (int i = 0; i < columns->counted_count; i++)
	{
		Datum value = values[columns->counted[i]];
		Hasher *hasher = collector->hashers[i];

		if (nulls[columns->counted[i]])
			row->nulls |= 1U << i;
		else if (unlikely(collector->json_columns & 1U << i) &&
				 detoasted_size(value) > MAX_VALUE_SIZE)
			return false;
		else
			row->hashes[i] = hasher->hash(hasher, value);
	}
	if (collector->is_grouped[BY_KEY])
	{
		if (!encode_key(collector, values, nulls))
			return false;
		row->groups[BY_KEY] =
			number_of(collector, BY_KEY, collector->key.data, collector->key.len);
	}
	row->has_time = columns->time >= 0 && !nulls[columns->time];
	if (row->has_time)
		row->time = DatumGetTimestamp(values[columns->time]);
	if (collector->is_grouped[BY_SLICE])
		row->groups[BY_SLICE] = slice_number(collector, row->time, !row->has_time);
	collector->row_count++;
	return true;
}

/* Forgets the rows from this position on. */
void
collector_drop_from(Collector *collector, uint32 position)
{
	while (collector->row_count > 0 &&
		   row_at(collector, collector->row_count - 1)->position >= position)
		collector->row_count--;
}

/* Has it used up its memory? */
bool
collector_is_full(const Collector *collector)
{
	return collector->row_count >= collector->row_limit;
}

/*
 * Renumbers the rows' groups in the order of their words, without those whose rows were
 * dropped.  Returns how many there are, and their words.
 */
static uint32
rank_groups(Collector *collector, Grouping grouping, StoredValue **words)
{
	const Dictionary *dictionary = collector->dictionaries[grouping];
	uint32 count = 0;

	if (!collector->is_grouped[grouping])
		return 0;

	uint32 *sorted = dictionary_sorted(dictionary);
	uint32 *ranks = palloc0(dictionary->count * sizeof(uint32));

	*words = palloc(dictionary->count * sizeof(StoredValue));
	for (uint32 i = 0; i < collector->row_count; i++)
		ranks[row_at(collector, i)->groups[grouping]] = 1;
	for (uint32 i = 0; i < dictionary->count; i++)
	{
		if (ranks[sorted[i]] == 0)
			continue;
		(*words)[count] = dictionary->words[sorted[i]];
		ranks[sorted[i]] = count++;
	}
	for (uint32 i = 0; i < collector->row_count; i++)
	{
		uint32 *group = &row_at(collector, i)->groups[grouping];

		*group = ranks[*group];
	}
	pfree(sorted);
	pfree(ranks);
	return count;
}

/* Returns the row numbers of "order", stably sorted by their group. */
static uint32 *
sort_rows(const Collector *collector, const uint32 *order, Grouping grouping,
		  uint32 group_count)
{
	uint32 *sorted = palloc(collector->row_count * sizeof(uint32));
	uint32 *starts = palloc0((group_count + 1) * sizeof(uint32));

	for (uint32 i = 0; i < collector->row_count; i++)
		starts[row_at(collector, i)->groups[grouping] + 1]++;
	for (uint32 group = 1; group < group_count; group++)
		starts[group] += starts[group - 1];
	for (uint32 i = 0; i < collector->row_count; i++)
		sorted[starts[row_at(collector, order[i])->groups[grouping]]++] = order[i];
	pfree(starts);
	return sorted;
}

/* Returns how many of the first rows are in one group. */
static uint32
group_length(const Collector *collector, const uint32 *order, uint32 count,
			 Grouping grouping)
{
	uint32 group = row_at(collector, order[0])->groups[grouping];
	uint32 length = 1;

	while (length < count &&
		   row_at(collector, order[length])->groups[grouping] == group)
		length++;
	return length;
}

static uint32
count_cells(const Collector *collector, const uint32 *by_slice_and_key)
{
	uint32 cells = 1;

	for (uint32 i = 1; i < collector->row_count; i++)
	{
		const Row *a = row_at(collector, by_slice_and_key[i - 1]);
		const Row *b = row_at(collector, by_slice_and_key[i]);

		cells += memcmp(a->groups, b->groups, sizeof(a->groups)) != 0;
	}
	return cells;
}

static void
write_cell(const Collector *collector, Draft *draft, uint32 key, const uint32 *order,
		   uint32 count)
{
	CHECK_FOR_INTERRUPTS();
	draft_start_cell(draft, key, count);
	for (int column = 0; column < collector->columns.counted_count; column++)
	{
		Sketch sketch;

		sketch_init(&sketch, collector->shape, &current_allocator);
		for (uint32 i = 0; i < count; i++)
		{
			const Row *row = row_at(collector, order[i]);

			if ((row->nulls & 1U << column) == 0)
				sketch_add(&sketch, row->hashes[column]);
		}
		draft_add_sketch(draft, &sketch);
	}
}

static Extent
write_positions(const Collector *collector, Draft *draft, const uint32 *order,
				uint32 count)
{
	uint32 start = draft->bytes.len;
	uint32 end = 0;

	for (uint32 i = 0; i < count;)
	{
		uint32 first = row_at(collector, order[i])->position;
		uint32 length = 0;

		for (; i < count && row_at(collector, order[i])->position == first + length;
			 i++)
			length++;
		append_varint(&draft->bytes, first - end);
		append_varint(&draft->bytes, length);
		end = first + length;
	}
	return draft_since(draft, start);
}

static TimeSpan
span_of(const Row *row)
{
	return (TimeSpan){row->has_time ? TIMES_BETWEEN : TIMES_NULL, row->time, row->time};
}

/* Writes a part, given its rows by position and, unless that is NULL, by key. */
static void
write_part(const Collector *collector, Draft *draft, uint32 number,
		   const uint32 *by_position, const uint32 *by_key, uint32 count)
{
	Part part = {.span = span_of(row_at(collector, by_position[0]))};

	for (uint32 i = 1; i < count; i++)
		part.span =
			time_span_union(part.span, span_of(row_at(collector, by_position[i])));
	part.rows = write_positions(collector, draft, by_position, count);
	draft_start_list(draft);
	write_cell(collector, draft, 0, by_position, count);
	part.total = draft_end_list(draft, number == 0 ? LEVEL_TOTAL : LEVEL_SLICES);
	if (by_key != NULL)
	{
		draft_start_list(draft);
		for (uint32 i = 0, length; i < count; i += length)
		{
			length = group_length(collector, by_key + i, count - i, BY_KEY);
			write_cell(collector, draft, row_at(collector, by_key[i])->groups[BY_KEY],
					   by_key + i, length);
		}
		part.by_key =
			draft_end_list(draft, number == 0 ? LEVEL_KEYS : LEVEL_SLICE_KEYS);
	}
	draft_set_part(draft, number, &part);
}

/* Returns the cells if the level is to be kept, or else 0. */
static uint32
cells_to_keep(const Collector *collector, Level level, uint32 cells)
{
	bool keep = collector->model != NULL
					? collector->model->cells[level] > 0
					: level_is_worth_keeping(cells, collector->row_count);

	return keep ? cells : 0;
}

/* Returns the summary, or NULL if there are no rows.  Call it only once. */
Draft *
collector_finish(Collector *collector)
{
	uint32 rows = collector->row_count;

	if (rows == 0)
		return NULL;

	StoredValue *keys = NULL;
	StoredValue *slice_words = NULL;
	uint32 key_count =
		cells_to_keep(collector, LEVEL_KEYS, rank_groups(collector, BY_KEY, &keys));
	uint32 slice_count = cells_to_keep(collector, LEVEL_SLICES,
									   rank_groups(collector, BY_SLICE, &slice_words));
	Tally tally = {.rows = rows, .cells = {1, key_count, slice_count, 0}};
	uint32 *by_position = palloc(rows * sizeof(uint32));
	uint32 *by_key = NULL;
	uint32 *by_both = NULL;

	for (uint32 i = 0; i < rows; i++)
		by_position[i] = i;
	if (key_count > 0)
		by_key = sort_rows(collector, by_position, BY_KEY, key_count);
	if (key_count > 0 && slice_count > 0)
	{
		by_both = sort_rows(collector, by_key, BY_SLICE, slice_count);
		tally.cells[LEVEL_SLICE_KEYS] =
			cells_to_keep(collector, LEVEL_SLICE_KEYS, count_cells(collector, by_both));
	}

	/* A lone slice would only repeat the first part. */
	Draft *draft = draft_create(slice_count > 1 ? 1 + slice_count : 1);

	draft->tally = tally;
	for (uint32 i = 0; i < key_count; i++)
		draft_add_key(draft, keys[i]);
	write_part(collector, draft, 0, by_position, by_key, rows);
	if (slice_count == 1)
	{
		draft->tally.bytes[LEVEL_SLICES] = draft->tally.bytes[LEVEL_TOTAL];
		draft->tally.bytes[LEVEL_SLICE_KEYS] = draft->tally.bytes[LEVEL_KEYS];
	}
	else if (slice_count > 1)
	{
		uint32 *by_slice = sort_rows(collector, by_position, BY_SLICE, slice_count);

		for (uint32 part = 1, i = 0, length; i < rows; part++, i += length)
		{
			length = group_length(collector, by_slice + i, rows - i, BY_SLICE);
			write_part(collector, draft, part, by_slice + i,
					   tally.cells[LEVEL_SLICE_KEYS] > 0 ? by_both + i : NULL, length);
		}
	}
	return draft;
}

/* Returns how many values one dimension has among the keys that were seen. */
static uint32
count_values(const Collector *collector, int dimension)
{
	const Dictionary *keys = collector->dictionaries[BY_KEY];
	Dictionary *values = dictionary_create();

	for (uint32 i = 0; i < keys->count; i++)
	{
		Reader key = reader_of(keys->words[i].bytes, keys->words[i].size);
		StoredValue value = {0};

		for (int n = 0; n <= dimension; n++)
			(void) summary_read_value(&key, -1, &value);
		if (value.bytes != NULL)
			dictionary_number(values, value.bytes, value.size);
	}

	uint32 count = values->count;

	MemoryContextDelete(values->memory);
	return count;
}

/*
 * Returns the index column that did most to have a level left out, or -1 if none was.
 */
int
collector_column_to_blame(const Collector *collector, const Tally *tally)
{
	const IndexColumns *columns = &collector->columns;
	Level finest = columns->time >= 0 ? LEVEL_SLICE_KEYS : LEVEL_KEYS;
	int worst = -1;
	uint32 most = 0;

	if (columns->time >= 0 && tally->cells[LEVEL_SLICES] == 0)
		return columns->time;
	for (int i = 0; i < columns->dimension_count && tally->cells[finest] == 0; i++)
	{
		uint32 count = count_values(collector, i);

		if (worst < 0 || count > most)
		{
			worst = columns->dimensions[i];
			most = count;
		}
	}
	return worst;
}
