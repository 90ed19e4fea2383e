/*
 * record.c
 *	  Groups and rows as records on a tape.
 *
 * A record starts with a tag, which is its Contents, so the two kinds may come in any
 * order.  Then come the key's words, and any kept values after a flag.  A group goes on
 * with each packed state after its size.  A row goes on with each aggregate's input: a
 * flag that says whether the row passed its quals, if it has any, and then each
 * argument after its null flag.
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

/* Returns the most that a tag and a key take. */
static inline Size
key_size(const KeyLayout *layout, Keys key)
{
	return 1 + layout->words * sizeof(uint64) + (layout->values > 0) +
		   (key.has_values ? key_values_size(layout, key) : 0);
}

HLL_INLINE void
put_key(char **out, Contents tag, const KeyLayout *layout, Keys key)
{
	*(*out)++ = (char) tag;
	for (int i = 0; i < layout->words; i++)
		put(out, &key.words[i], sizeof(uint64));
	if (layout->values > 0)
		put(out, &key.has_values, 1);
	if (layout->values > 0 && key.has_values)
		*out = key_values_write(layout, key, *out);
}

/* Steps over the tag, and reads the key into row "row" of "rows". */
HLL_INLINE void
get_key(char **in, const KeyLayout *layout, Keys *keys, int row, int rows)
{
	++*in;
	for (int i = 0; i < layout->words; i++)
		get(in, &keys->words[row * layout->words + i], sizeof(uint64));
	if (layout->values > 0 && *(*in)++)
		*in = key_values_read(layout, *in, row, rows, keys);
}

/* Writes a group, given its packed states, of which any may be NULL. */
void
record_write_group(TapeStore *store, Tape *tape, const GroupLayout *layout, Keys key,
				   const bytea *const *states)
{
	Size size = key_size(&layout->keys, key);

	for (int i = 0; i < layout->aggregate_count; i++)
		size += sizeof(uint32) + (states[i] != NULL ? VARSIZE_ANY(states[i]) : 0);

	char *out = tape_reserve(store, tape, size);

	put_key(&out, CONTENTS_STATES, &layout->keys, key);
	for (int i = 0; i < layout->aggregate_count; i++)
	{
		uint32 bytes = states[i] != NULL ? VARSIZE_ANY(states[i]) : 0;

		put(&out, &bytes, sizeof(bytes));
		if (bytes > 0)
			put(&out, states[i], bytes);
	}
	tape_wrote(store, tape, out);
}

static char *
get_states(char *in, const GroupLayout *layout, GroupedRows *rows, int row)
{
	for (int i = 0; i < layout->aggregate_count; i++)
	{
		NullableDatum state = NULL_DATUM;
		uint32 size;

		get(&in, &size, sizeof(size));
		if (size > 0)
			state =
				(NullableDatum){PointerGetDatum(memcpy(palloc(size), in, size)), false};
		column_set(unconstify(Column *, rows->inputs[i].arguments[0]), row, state);
		in += size;
	}
	return in;
}

static inline bool
has_quals(const Aggregate *aggregate)
{
	return aggregate->spec->quals != NIL;
}

/* Returns the most that a row takes, apart from values that are passed by reference. */
Size
record_row_size(const GroupLayout *layout)
{
	Size size = key_size(&layout->keys, (Keys){0});

	for (int i = 0; i < layout->aggregate_count; i++)
		size += has_quals(layout->aggregates[i]) +
				layout->aggregates[i]->argument_count * BY_VALUE_BYTES;
	return size;
}

/* Finds the most that each row takes. */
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
			Storage type = layout->aggregates[i]->argument_storage[j];

			for (int k = 0; k < input->rows->count && !type.by_value; k++)
				sizes[input->rows->rows[k]] += datumEstimateSpace(
					input->arguments[j]->values[k],
					column_is_null(input->arguments[j], k), false, type.length);
		}
	}
}

/* Is it the usual row, which has one hash and needs none of the general case's work? */
static bool
has_one_word_per_row(const GroupLayout *layout)
{
	const Aggregate *first = layout->aggregates[0];

	return layout->aggregate_count == 1 && !has_quals(first) &&
		   first->argument_count == 1 && first->argument_storage[0].by_value;
}

HLL_INLINE void
put_word(char **out, const Column *column, int position)
{
	put(out, &(bool){column_is_null(column, position)}, 1);
	put(out, &column->values[position], sizeof(Datum));
}

/*
 * Writes a row's inputs.  "written" counts the rows of each input that were before it.
 */
static char *
put_inputs(char *out, const GroupLayout *layout, const GroupedRows *rows, int row,
		   int *written)
{
	for (int i = 0; i < layout->aggregate_count; i++)
	{
		const Aggregate *aggregate = layout->aggregates[i];
		const AggregateInput *input = &rows->inputs[i];
		int position = written[i];

		while (position < input->rows->count && input->rows->rows[position] < row)
			position++;

		bool passed =
			position < input->rows->count && input->rows->rows[position] == row;

		if (has_quals(aggregate))
			put(&out, &passed, 1);
		for (int j = 0; j < aggregate->argument_count && passed; j++)
		{
			const Column *column = input->arguments[j];
			Storage type = aggregate->argument_storage[j];

			if (type.by_value)
				put_word(&out, column, position);
			else
				datumSerialize(column->values[position],
							   column_is_null(column, position), false, type.length,
							   &out);
		}
		written[i] = position + passed;
	}
	return out;
}

static void
write_states(TapeStore *store, Tape *const *tapes, const GroupLayout *layout,
			 const GroupedRows *rows)
{
	const bytea **states = palloc(layout->aggregate_count * sizeof(bytea *));

	for (int row = 0; row < rows->count; row++)
	{
		for (int i = 0; i < layout->aggregate_count; i++)
			states[i] =
				(bytea *) DatumGetPointer(rows->inputs[i].arguments[0]->values[row]);
		if (tapes[row] != NULL)
			record_write_group(store, tapes[row], layout,
							   key_of_row(&layout->keys, rows->keys, row), states);
	}
}

static void
write_rows(TapeStore *store, Tape *const *tapes, const GroupLayout *layout,
		   const GroupedRows *rows)
{
	/* A store to a record could alias the originals of these. */
	const KeyLayout key_layout = layout->keys;
	const Keys keys = rows->keys;
	bool one_word = has_one_word_per_row(layout);
	const Column *only = one_word ? rows->inputs[0].arguments[0] : NULL;
	int count = rows->count;
	int *written = one_word ? NULL : palloc0(layout->aggregate_count * sizeof(int));
	Size sizes[BATCH_ROWS];

	measure_rows(layout, rows, sizes);
	for (int row = 0; row < count; row++)
	{
		if (tapes[row] == NULL)
			continue;

		char *out = tape_reserve(store, tapes[row], sizes[row]);

		put_key(&out, CONTENTS_ROWS, &key_layout, key_of_row(&key_layout, keys, row));
		if (one_word)
			put_word(&out, only, row);
		else
			out = put_inputs(out, layout, rows, row, written);
		tape_wrote(store, tapes[row], out);
	}
}

/*
 * Writes each row or group to its entry of "tapes", unless that is NULL.  Leaves
 * garbage in the current context.
 */
void
record_write(TapeStore *store, Tape *const *tapes, const GroupLayout *layout,
			 const GroupedRows *rows)
{
	(rows->contents == CONTENTS_STATES ? write_states : write_rows)(store, tapes,
																	layout, rows);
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

		if (has_quals(aggregate))
		{
			if (!*in++)
				continue;
			position = rows->selections[i].count++;
			rows->selections[i].rows[position] = (uint16) row;
		}
		for (int j = 0; j < aggregate->argument_count; j++)
		{
			Column *column = unconstify(Column *, rows->inputs[i].arguments[j]);

			if (aggregate->argument_storage[j].by_value)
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

/* Gives each aggregate's input empty columns, for records of this kind. */
static void
start_inputs(const GroupLayout *layout, GroupedRows *rows, Contents contents)
{
	Workspace *work = layout->host.work;

	rows->contents = contents;
	rows->keys.has_values = false;
	for (int i = 0; i < layout->aggregate_count; i++)
	{
		const Aggregate *aggregate = layout->aggregates[i];
		bool is_row = contents == CONTENTS_ROWS;

		rows->selections[i].count = 0;
		rows->inputs[i].rows =
			is_row && has_quals(aggregate) ? &rows->selections[i] : &work->all;
		for (int j = 0; j < (is_row ? aggregate->argument_count : 1); j++)
			rows->inputs[i].arguments[j] = workspace_borrow_column(work);
	}
}

/*
 * Reads a run of records of one kind, as a round of the layout's workspace.  That must
 * be clear, and its value_memory current.  Returns false if no record was left.
 */
bool
record_read(TapeStore *store, Tape *tape, const GroupLayout *layout, GroupedRows *rows)
{
	Workspace *work = layout->host.work;
	int limit = work->row_limit;
	int row = 0;
	char *in = tape_peek(store, tape);

	Assert(work->all.count == 0 && CurrentMemoryContext == work->value_memory);
	if (in == NULL)
		return false;

	const KeyLayout key_layout = layout->keys;
	const char tag = *in;

	Assert(tag == CONTENTS_ROWS || tag == CONTENTS_STATES);
	start_inputs(layout, rows, tag);

	Column *only = tag == CONTENTS_ROWS && has_one_word_per_row(layout)
					   ? unconstify(Column *, rows->inputs[0].arguments[0])
					   : NULL;

	do
	{
		get_key(&in, &key_layout, &rows->keys, row, limit);
		if (only != NULL)
			get_word(&in, only, row);
		else
			in =
				(tag == CONTENTS_ROWS ? get_inputs : get_states)(in, layout, rows, row);
		tape_skip_to(tape, in);
	} while (++row < limit && work->value_memory->mem_allocated <= work->budget &&
			 (in = tape_peek(store, tape)) != NULL && *in == tag);
	rows->count = work->all.count = row;
	return true;
}
