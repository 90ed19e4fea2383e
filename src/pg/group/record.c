/*
 * record.c
 *	  Groups and rows as records on a tape.
 *
 * Both start with the key's words, then any kept values after a flag.  A group goes
 * on with each packed state after its size.  A row goes on with each aggregate's
 * input: a flag that says whether the row passed its conditions, if it has any, and
 * then each argument after its null flag.
 */
#include "pg/group/record.h"

#include "utils/datum.h"

#include "engine/base.h"

#define BY_VALUE_BYTES (1 + sizeof(Datum))

HLL_INLINE void
put(char **out, const void *bytes, Size size)
{
	memcpy(*out, bytes, size);
	*out += size;
}

HLL_INLINE void
get(char **in, void *bytes, Size size)
{
	memcpy(bytes, *in, size);
	*in += size;
}

/* The most that a key takes. */
static inline Size
key_size(const KeyLayout *layout, Keys key)
{
	return layout->words * sizeof(uint64) + (layout->values > 0) +
		   (key.has_values ? key_values_size(layout, key) : 0);
}

HLL_INLINE void
put_key(char **out, const KeyLayout *layout, Keys key)
{
	for (int i = 0; i < layout->words; i++)
		put(out, &key.words[i], sizeof(uint64));
	if (layout->values > 0)
		put(out, &key.has_values, 1);
	if (layout->values > 0 && key.has_values)
		*out = key_values_write(layout, key, *out);
}

/* Into row "row" of "rows". */
HLL_INLINE void
get_key(char **in, const KeyLayout *layout, Keys *keys, int row, int rows)
{
	for (int i = 0; i < layout->words; i++)
		get(in, &keys->words[row * layout->words + i], sizeof(uint64));
	if (layout->values > 0 && *(*in)++)
		*in = key_values_read(layout, *in, row, rows, keys);
}

/* On one tape, all groups must come before any row. */
void
record_write_group(TapeStore *store, Tape *tape, const GroupLayout *layout, Keys key,
				   const PackedState *states)
{
	Size size = key_size(&layout->keys, key);

	for (int i = 0; i < layout->aggregate_count; i++)
		size += sizeof(uint32) + states[i].size;

	char *out = tape_reserve(store, tape, size);

	put_key(&out, &layout->keys, key);
	for (int i = 0; i < layout->aggregate_count; i++)
	{
		put(&out, &(uint32){states[i].size}, sizeof(uint32));
		if (states[i].size > 0)
			put(&out, states[i].bytes, states[i].size);
	}
	tape_wrote(store, tape, out);
}

/*
 * A group must come next.  Its states point into the tape until the next read, and
 * its kept values are in the current context.
 */
void
record_read_group(TapeStore *store, Tape *tape, const GroupLayout *layout, Keys *key,
				  PackedState *states)
{
	char *in = tape_peek(store, tape);

	if (in == NULL)
		elog(ERROR, "hll partition ends inside its groups");
	key->has_values = false;
	get_key(&in, &layout->keys, key, 0, 1);
	for (int i = 0; i < layout->aggregate_count; i++)
	{
		uint32 size;

		get(&in, &size, sizeof(size));
		states[i] = (PackedState){in, size};
		in += size;
	}
	tape_skip_to(tape, in);
}

static inline bool
has_conditions(const Aggregate *aggregate)
{
	return aggregate->spec->conditions != NIL;
}

/* The most that a row takes, apart from values that are passed by reference. */
Size
record_row_size(const GroupLayout *layout)
{
	Size size = key_size(&layout->keys, (Keys){0});

	for (int i = 0; i < layout->aggregate_count; i++)
		size += has_conditions(layout->aggregates[i]) +
				layout->aggregates[i]->argument_count * BY_VALUE_BYTES;
	return size;
}

/* The most that each row takes. */
static void
measure_rows(const GroupLayout *layout, const GroupedRows *rows, Size *sizes)
{
	Size fixed = record_row_size(layout);

	for (int row = 0; row < rows->count; row++)
		sizes[row] = fixed;
	for (int row = 0; row < rows->count && rows->keys.has_values; row++)
		sizes[row] +=
			key_values_size(&layout->keys, key_of_row(&layout->keys, rows->keys, row));
	for (int i = 0; i < layout->aggregate_count; i++)
	{
		const AggregateInput *input = &rows->inputs[i];

		for (int j = 0; j < layout->aggregates[i]->argument_count; j++)
		{
			ArgumentType type = layout->aggregates[i]->argument_types[j];

			for (int k = 0; k < input->rows->count && !type.by_value; k++)
				sizes[input->rows->rows[k]] += datumEstimateSpace(
					input->arguments[j]->values[k],
					column_is_null(input->arguments[j], k), false, type.length);
		}
	}
}

/* The usual row has one hash, and needs none of the general case's lookups. */
static bool
has_one_word_a_row(const GroupLayout *layout)
{
	const Aggregate *first = layout->aggregates[0];

	return layout->aggregate_count == 1 && !has_conditions(first) &&
		   first->argument_count == 1 && first->argument_types[0].by_value;
}

HLL_INLINE void
put_word(char **out, const Column *column, int position)
{
	put(out, &(bool){column_is_null(column, position)}, 1);
	put(out, &column->values[position], sizeof(Datum));
}

/* "written" counts the rows of each input that have gone before. */
static char *
put_inputs(char *out, const GroupLayout *layout, const GroupedRows *rows, int row,
		   int *written)
{
	for (int i = 0; i < layout->aggregate_count; i++)
	{
		const Aggregate *aggregate = layout->aggregates[i];
		const AggregateInput *input = &rows->inputs[i];
		int position = written[i];
		bool passed =
			position < input->rows->count && input->rows->rows[position] == row;

		if (has_conditions(aggregate))
			put(&out, &passed, 1);
		for (int j = 0; j < aggregate->argument_count && passed; j++)
		{
			const Column *column = input->arguments[j];
			ArgumentType type = aggregate->argument_types[j];

			if (type.by_value)
				put_word(&out, column, position);
			else
				datumSerialize(column->values[position],
							   column_is_null(column, position), false, type.length,
							   &out);
		}
		written[i] += passed;
	}
	return out;
}

/* Writes each row to its entry of "tapes", with garbage in the current context. */
void
record_write_rows(TapeStore *store, Tape *const *tapes, const GroupLayout *layout,
				  const GroupedRows *rows)
{
	/* A store to a record could alias the originals of these. */
	const KeyLayout key_layout = layout->keys;
	const Keys keys = rows->keys;
	const Column *only =
		has_one_word_a_row(layout) ? rows->inputs[0].arguments[0] : NULL;
	int count = rows->count;
	int *written = only != NULL ? NULL : palloc0(layout->aggregate_count * sizeof(int));
	Size sizes[BATCH_ROWS];

	measure_rows(layout, rows, sizes);
	for (int row = 0; row < count; row++)
	{
		char *out = tape_reserve(store, tapes[row], sizes[row]);

		put_key(&out, &key_layout, key_of_row(&key_layout, keys, row));
		if (only != NULL)
			put_word(&out, only, row);
		else
			out = put_inputs(out, layout, rows, row, written);
		tape_wrote(store, tapes[row], out);
	}
}

HLL_INLINE void
get_word(char **in, Column *column, int position)
{
	column->has_nulls |= column->nulls[position] = *(*in)++;
	get(in, &column->values[position], sizeof(Datum));
}

static char *
get_inputs(char *in, const GroupLayout *layout, GroupedRows *rows, int row)
{
	for (int i = 0; i < layout->aggregate_count; i++)
	{
		const Aggregate *aggregate = layout->aggregates[i];
		int position = row;

		if (has_conditions(aggregate))
		{
			if (!*in++)
				continue;
			position = rows->selections[i].count++;
			rows->selections[i].rows[position] = (uint16) row;
		}
		for (int j = 0; j < aggregate->argument_count; j++)
		{
			Column *column = unconstify(Column *, rows->inputs[i].arguments[j]);

			if (aggregate->argument_types[j].by_value)
				get_word(&in, column, position);
			else
			{
				column->values[position] = datumRestore(&in, &column->nulls[position]);
				column->has_nulls |= column->nulls[position];
			}
		}
	}
	return in;
}

/*
 * Fills the layout's batch, which must be clear, as far as its limit.  Values are
 * copied to the current context.  Returns false if there were no rows left.
 */
bool
record_read_rows(TapeStore *store, Tape *tape, const GroupLayout *layout,
				 GroupedRows *rows)
{
	Batch *batch = layout->host.batch;
	int limit = batch->row_limit;
	int row = 0;
	char *in;

	Assert(batch->all.count == 0);
	rows->keys.has_values = false;
	for (int i = 0; i < layout->aggregate_count; i++)
	{
		rows->selections[i].count = 0;
		rows->inputs[i].rows =
			has_conditions(layout->aggregates[i]) ? &rows->selections[i] : &batch->all;
		for (int j = 0; j < layout->aggregates[i]->argument_count; j++)
			rows->inputs[i].arguments[j] = batch_borrow_column(batch);
	}

	const KeyLayout key_layout = layout->keys;
	Column *only = has_one_word_a_row(layout)
					   ? unconstify(Column *, rows->inputs[0].arguments[0])
					   : NULL;

	for (; row < limit && (in = tape_peek(store, tape)) != NULL; row++)
	{
		get_key(&in, &key_layout, &rows->keys, row, limit);
		if (only != NULL)
			get_word(&in, only, row);
		else
			in = get_inputs(in, layout, rows, row);
		tape_skip_to(tape, in);
	}
	rows->count = batch->all.count = batch->rows_read = row;
	return row > 0;
}
