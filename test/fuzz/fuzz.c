/*
 * fuzz.c
 *	  The libFuzzer targets.  FUZZ_TARGET names the reader that this one is for.
 */
#include "engine/kernels/kernels.h"
#include "format/reader.h"
#include "format/summary.h"
#include "unit/survive.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/*
 * Aggregate states travel in the stored formats, so what is new here is a
 * series of them, each after its 16-bit length, combined as a Finalize step does.
 */
static void
combine_states(Reader input)
{
	Sketch total;

	sketch_init_blank(&total, &heap);
	while (input.left >= 2)
	{
		size_t size = load_be16(read_span(&input, 2).next);
		Reader bytes = read_span(&input, HLL_MIN(size, input.left));
		Sketch state;

		sketch_init_blank(&state, &heap);

		/* A state that is refused must leave the total sound. */
		if (stored_merge(&state, bytes.next, bytes.left).code == HLL_OK)
			(void) sketch_merge(&total, &state);
		sketch_free(&state);
	}
	if (!sketch_is_blank(&total))
		check_survives(&total);
	sketch_free(&total);
}

/* Varints: 0 for an absent key, or else the count plus one, and the numbers. */
static Numbers
read_numbers(Reader *input)
{
	uint64_t count = read_varint(input);

	if (count-- == 0)
		return (Numbers){NULL, 0};
	count = HLL_MIN(count, input->left);

	uint32_t *values = allocate(&heap, HLL_MAX(count * sizeof(uint32_t), 1));

	for (size_t i = 0; i < count; i++)
		values[i] = (uint32_t) read_varint(input);
	return (Numbers){values, count};
}

/* The server parses JSON, so the input stands for the numbers that it found. */
static void
import_json(const ForeignFormat *format, Reader input)
{
	JsonSketch json;
	Numbers *fields[] = {&json.version, &json.precision, &json.dense, &json.indexes,
						 &json.ranks};
	Sketch sketch;

	for (size_t i = 0; i < HLL_LENGTH(fields); i++)
		*fields[i] = read_numbers(&input);
	sketch_init_blank(&sketch, &heap);
	check_imported(format, &sketch, format->json->import(&sketch, &json));
	for (size_t i = 0; i < HLL_LENGTH(fields); i++)
		free((void *) fields[i]->values);
}

static void
import(const ForeignFormat *format, const uint8_t *data, size_t size)
{
	if (format->import != NULL)
		check_foreign_bytes(format, data, size);
	if (format->import_text != NULL)
		check_foreign_text(format, data, size);
	if (format->json != NULL)
		import_json(format, reader_of(data, size));
}

/* The summary is taken to be of this many rows, and this many counted columns. */
#define SUMMARY_POSITIONS (1024 * 291)
#define SUMMARY_SKETCHES 2

static Status
read_cells(const uint8_t *data, CellList list, uint32_t key_count, Sketch *total)
{
	CellCursor cursor = {reader_of(data + list.entries.start, list.entries.size),
						 list.sketches, .key_count = key_count,
						 .sketch_count = SUMMARY_SKETCHES};

	/* The server makes room for so many. */
	size_t room = HLL_MIN(key_count, list.entries.size / (2 + SUMMARY_SKETCHES));

	while (cursor.entries.left > 0)
	{
		Extent sketches[SUMMARY_SKETCHES];
		uint32_t key;
		int64_t rows;

		HLL_TRY(summary_read_cell(&cursor, &key, &rows, sketches));
		if (key >= key_count || rows < 1 || room-- == 0)
			abort();
		for (int i = 0; i < SUMMARY_SKETCHES; i++)
			HLL_TRY(compact_merge(total, data + sketches[i].start, sketches[i].size));
	}
	return HLL_SUCCESS;
}

/* Reads all of an index's summary, whose dimensions are a string and an integer. */
static Status
read_summary(const uint8_t *data, uint32_t size, Sketch *total)
{
	SummaryHeader header;
	StoredValue value;
	Part part;

	HLL_TRY(summary_read_header(data, size, &header));

	Reader keys = reader_of(data + header.keys.start, header.keys.size);

	for (uint32_t i = 0; i < header.key_count; i++)
	{
		HLL_TRY(summary_read_value(&keys, -1, &value));
		HLL_TRY(summary_read_value(&keys, sizeof(int32_t), &value));
		if (value.bytes != NULL && value.size != sizeof(int32_t))
			abort();
	}
	for (uint32_t i = 0; i < header.part_count; i++)
	{
		HLL_TRY(summary_read_part(data + summary_part_start(i), size, &part));

		Reader runs = reader_of(data + part.rows.start, part.rows.size);
		Run run = {0};

		while (runs.left > 0)
		{
			HLL_TRY(summary_read_run(&runs, SUMMARY_POSITIONS, &run));
			if ((uint64_t) run.first + run.count > (uint64_t) SUMMARY_POSITIONS)
				abort();
		}
		HLL_TRY(read_cells(data, part.total, 1, total));
		HLL_TRY(read_cells(data, part.by_key, header.key_count, total));
	}
	return HLL_SUCCESS;
}

static void
check_summary(const uint8_t *data, size_t size)
{
	Sketch total;

	sketch_init(&total, compact_shape(ORIGIN_NATIVE, DEFAULT_PRECISION), &heap);
	if (read_summary(data, (uint32_t) size, &total).code == HLL_OK)
		check_survives(&total);
	sketch_free(&total);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const Kernels *sets[MAX_KERNEL_SETS];

	/* Each set of kernels gets its turn. */
	kernels = sets[size % kernels_supported(sets)];
	if (strcmp(FUZZ_TARGET, "state") == 0)
		combine_states(reader_of(data, size));
	else if (strcmp(FUZZ_TARGET, "summary") == 0)
		check_summary(data, size);
	else if (strcmp(FUZZ_TARGET, "text") == 0)
	{
		/* The first byte chooses the format. */
		if (size > 0)
			check_foreign_text(&foreign_formats[data[0] % FOREIGN_FORMAT_COUNT],
							   data + 1, size - 1);
	}
	else if (strcmp(FUZZ_TARGET, "compact") != 0 && strcmp(FUZZ_TARGET, "classic") != 0)
		import(format_named(FUZZ_TARGET), data, size);
	else if ((size > 0 && STORED_VERSION(data) == CLASSIC_VERSION) ==
			 (strcmp(FUZZ_TARGET, "classic") == 0))
		check_stored_bytes(data, size);
	return 0;
}
