/*
 * record.c
 *	  Groups and rows as records on a tape.
 *
 * Both start with the key's words and kept values.  A group goes on with each packed
 * state after its size.  A row goes on with each aggregate's input: a flag that says
 * whether the row passed its conditions, if it has any, and then each argument after
 * its null flag.
 */
#include "pg/exec/record.h"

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

static inline Size
key_size(const KeyLayout *layout, Keys key)
{
	return layout->words * sizeof(uint64) +
		   (key.has_values ? key_values_size(layout, key) : (Size) layout->values);
}

HLL_INLINE void
put_key(char **out, const KeyLayout *layout, Keys key)
{
	for (int i = 0; i < layout->words; i++)
		put(out, &key.words[i], sizeof(uint64));
	if (layout->values > 0)
		key_values_write(layout, key, out);
}

/* Into row "row" of "rows". */
HLL_INLINE void
get_key(char **in, const KeyLayout *layout, Keys *keys, int row, int rows)
{
	for (int i = 0; i < layout->words; i++)
		get(in, &keys->words[row * layout->words + i], sizeof(uint64));
	if (layout->values > 0)
		key_values_read(layout, in, row, rows, keys);
}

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

HLL_INLINE void
put_arguments(char **out, const Aggregate *aggregate, const AggregateInput *input,
			  int position)
{
	for (int j = 0; j < aggregate->argument_count; j++)
	{
		const Column *column = input->arguments[j];
		ArgumentType type = aggregate->argument_types[j];
		bool is_null = column_is_null(column, position);

		if (!type.by_value)
			datumSerialize(column->values[position], is_null, false, type.length, out);
		else
		{
			put(out, &is_null, 1);
			put(out, &column->values[position], sizeof(Datum));
		}
	}
}

/* Writes each row to its own entry of "tapes". */
void
record_write_rows(TapeStore *store, Tape *const *tapes, const GroupLayout *layout,
				  const GroupedRows *rows)
{
	int *written = palloc0(layout->aggregate_count * sizeof(int));
	Size sizes[BATCH_ROWS];

	measure_rows(layout, rows, sizes);
	for (int row = 0; row < rows->count; row++)
	{
		char *out = tape_reserve(store, tapes[row], sizes[row]);

		put_key(&out, &layout->keys, key_of_row(&layout->keys, rows->keys, row));
		for (int i = 0; i < layout->aggregate_count; i++)
		{
			const AggregateInput *input = &rows->inputs[i];
			int position = row;

			if (has_conditions(layout->aggregates[i]))
			{
				bool passed = written[i] < input->rows->count &&
							  input->rows->rows[written[i]] == row;

				put(&out, &passed, 1);
				if (!passed)
					continue;
				position = written[i]++;
			}
			put_arguments(&out, layout->aggregates[i], input, position);
		}
		tape_wrote(store, tapes[row], out);
	}
	pfree(written);
}

HLL_INLINE void
get_arguments(char **in, const Aggregate *aggregate, const AggregateInput *input,
			  int position)
{
	for (int j = 0; j < aggregate->argument_count; j++)
	{
		Column *column = unconstify(Column *, input->arguments[j]);

		if (!aggregate->argument_types[j].by_value)
			column->values[position] = datumRestore(in, &column->nulls[position]);
		else
		{
			get(in, &column->nulls[position], 1);
			get(in, &column->values[position], sizeof(Datum));
		}
		column->has_nulls |= column->nulls[position];
	}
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
	for (; row < limit && (in = tape_peek(store, tape)) != NULL; row++)
	{
		get_key(&in, &layout->keys, &rows->keys, row, limit);
		for (int i = 0; i < layout->aggregate_count; i++)
		{
			Selection *passed = &rows->selections[i];
			int position = row;

			if (has_conditions(layout->aggregates[i]))
			{
				if (!*in++)
					continue;
				position = passed->count++;
				passed->rows[position] = (uint16) row;
			}
			get_arguments(&in, layout->aggregates[i], &rows->inputs[i], position);
		}
		tape_skip_to(tape, in);
	}
	rows->count = batch->all.count = row;
	return row > 0;
}
