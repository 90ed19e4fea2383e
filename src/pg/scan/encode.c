/*
 * encode.c
 *	  Reducing a direct scan's rows to group keys and hashes, and its groups to
 *	  output rows.
 *
 * A key is a word of null flags, then each value's bytes, padded with zeros to
 * whole words.  Values that are equal but stored differently, such as 0 and -0,
 * make two groups here, which the Finalize step merges.
 */
#include "pg/scan/encode.h"

#if HLL_DIRECT_SCAN

#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "pg/hasher.h"
#include "pg/settings.h"

/* A group key or a sketch's value: a column of the batch, or computed from them. */
typedef struct Source
{
	int16 length;
	bool by_value;
	int position; /* in the scan tuple; for a computed sketch value, unused */
	ExprState *expression;
	Column *computed;
} Source;

struct Encoder
{
	CustomScanState *node;
	int key_count;
	Source *sources;  /* the keys, then the sketches' values */
	List *aggregates; /* of Aggref, count(*) included */
	Hasher **hashers; /* NULL until the first row */
	MemoryContext batch_context;
	GroupLayout layout;
	HashedBatch hashed;
};

static List *
plan_aggregates(const CustomScan *plan, int *sketch_count)
{
	List *aggregates = NIL;
	ListCell *cell;

	*sketch_count = 0;
	foreach (cell, plan->custom_scan_tlist)
	{
		Aggref *aggref = (Aggref *) lfirst_node(TargetEntry, cell)->expr;

		if (IsA(aggref, Aggref))
		{
			aggregates = lappend(aggregates, aggref);
			*sketch_count += !aggref->aggstar;
		}
	}
	return aggregates;
}

int
plan_key_count(const CustomScan *plan)
{
	int sketch_count;

	plan_aggregates(plan, &sketch_count);
	return list_length(plan->custom_exprs) - sketch_count;
}

static int
words_of(const Source *key)
{
	return (key->length + 7) / 8;
}

Encoder *
encoder_create(CustomScanState *node, int column_count)
{
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	Encoder *encoder = palloc0(sizeof(Encoder));
	int next_position = column_count;
	ListCell *cell;

	encoder->node = node;
	encoder->aggregates = plan_aggregates(plan, &encoder->layout.sketch_count);
	encoder->key_count = plan_key_count(plan);
	encoder->sources = palloc0(list_length(plan->custom_exprs) * sizeof(Source));
	encoder->layout.key_words = encoder->key_count > 0 ? 1 : 0;
	encoder->layout.shapes = palloc(encoder->layout.sketch_count * sizeof(Shape));
	encoder->batch_context = AllocSetContextCreate(
		CurrentMemoryContext, "hll direct scan batch", ALLOCSET_SMALL_SIZES);
	foreach (cell, plan->custom_exprs)
	{
		Source *source = &encoder->sources[foreach_current_index(cell)];

		get_typlenbyval(exprType(lfirst(cell)), &source->length, &source->by_value);
		if (IsA(lfirst(cell), Var))
			source->position = lfirst_node(Var, cell)->varattno - 1;
		else
		{
			source->position = next_position++;
			source->expression = ExecInitExpr(lfirst(cell), &node->ss.ps);
		}
		if (foreach_current_index(cell) < encoder->key_count)
			encoder->layout.key_words += words_of(source);
	}

	/* We stand in for the hll_hash functions, so check the right to call them. */
	foreach (cell, encoder->aggregates)
	{
		ScanAggregate aggregate;

		if (recognize_aggregate(lfirst(cell), &aggregate) && aggregate.hash != NULL)
			ExecInitExpr((Expr *) aggregate.hash, NULL);
	}
	return encoder;
}

const GroupLayout *
encoder_layout(const Encoder *encoder)
{
	return &encoder->layout;
}

/* The parameters are the aggregate's constant arguments after the value. */
static Shape
aggregate_shape(const Aggref *aggref, bool classic)
{
	int64 parameters[CLASSIC_PARAMETERS] = {DEFAULT_PRECISION};
	int count = Min(list_length(aggref->args) - 1, CLASSIC_PARAMETERS);

	for (int i = 0; i < count; i++)
		parameters[i] = classic_parameter(
			castNode(Const, list_nth_node(TargetEntry, aggref->args, i + 1)->expr)
				->constvalue,
			i);
	if (classic)
		return classic_shape(parameters, count);
	check_precision((int) parameters[0]);
	return compact_shape(ORIGIN_NATIVE, (int) parameters[0]);
}

/*
 * Waits for the first row, as the aggregates do before they raise an error.  It
 * also spares the memory of partitions that turn out to have none.
 */
static void
prepare_for_rows(Encoder *encoder)
{
	int sketch = 0;
	ListCell *cell;

	encoder->hashers = palloc(encoder->layout.sketch_count * sizeof(Hasher *));
	foreach (cell, encoder->aggregates)
	{
		Aggref *aggref = lfirst(cell);
		ScanAggregate aggregate;
		Hasher *hasher;

		if (!recognize_aggregate(aggref, &aggregate) || aggregate.value == NULL)
			continue;
		if (aggregate.hash != NULL)
			hasher = classic_hasher_create(
				aggregate.value_type,
				DatumGetInt32(lsecond_node(Const, aggregate.hash->args)->constvalue),
				CurrentMemoryContext);
		else
			hasher = hasher_create(aggregate.value_type, aggref->inputcollid,
								   CurrentMemoryContext);
		encoder->hashers[sketch] = hasher;
		encoder->layout.shapes[sketch++] = aggregate_shape(aggref, hasher->classic);
	}
	for (int i = 0; i < encoder->key_count + sketch; i++)
	{
		if (encoder->sources[i].expression != NULL)
			encoder->sources[i].computed = palloc(sizeof(Column));
	}
	hashed_batch_init(&encoder->hashed, &encoder->layout);
}

static const Column *
source_column(const Encoder *encoder, const Source *source, const Batch *batch)
{
	ExprContext *context = encoder->node->ss.ps.ps_ExprContext;
	Column *column = source->computed;

	if (source->expression == NULL)
		return &batch->columns[source->position];

	MemoryContext caller = MemoryContextSwitchTo(encoder->batch_context);

	column->has_nulls = false;
	for (int row = 0; row < batch->rows; row++)
	{
		store_batch_row(batch, row, context->ecxt_scantuple);
		column->values[row] =
			ExecEvalExprSwitchContext(source->expression, context, &column->nulls[row]);
		column->has_nulls |= column->nulls[row];
		if (!source->by_value && !column->nulls[row])
			column->values[row] = datumCopy(column->values[row], false, source->length);
		if (!context->ecxt_per_tuple_memory->isReset)
			ResetExprContext(context);
	}
	MemoryContextSwitchTo(caller);
	return column;
}

static void
encode_keys(Encoder *encoder, const Batch *batch)
{
	size_t words = encoder->layout.key_words;
	uint64 *keys =
		memset(encoder->hashed.keys, 0, batch->rows * words * sizeof(uint64));
	size_t word = 1;

	for (int i = 0; i < encoder->key_count; i++)
	{
		const Source *key = &encoder->sources[i];
		const Column *column = source_column(encoder, key, batch);

		/* A Datum's bits beyond the type's length may be anything. */
		uint64 mask =
			key->length < 8 ? (UINT64CONST(1) << (8 * key->length)) - 1 : PG_UINT64_MAX;
		bool by_value = key->by_value;
		int rows = batch->rows;

		for (int row = 0; row < rows; row++)
		{
			if (unlikely(column->nulls[row]))
				keys[row * words] |= UINT64CONST(1) << i;
			else if (by_value)
				keys[row * words + word] = column->values[row] & mask;
			else
				memcpy(&keys[row * words + word], DatumGetPointer(column->values[row]),
					   key->length);
		}
		word += words_of(key);
	}
}

static Datum
decode_key(const Source *key, const uint64 *words)
{
	if (!key->by_value)
		return PointerGetDatum(words);
	if (key->length == sizeof(int32))
		return Int32GetDatum((int32) words[0]);
	if (key->length == sizeof(int16))
		return Int16GetDatum((int16) words[0]);
	return key->length == sizeof(char) ? CharGetDatum((char) words[0])
									   : (Datum) words[0];
}

/* Runs in the per-tuple memory context, which takes whatever a hash leaves behind. */
static void
hash_column(Hasher *hasher, const Column *column, int rows, HashColumn *input)
{
	input->has_nulls = column->has_nulls;
	if (!column->has_nulls && hasher->hash_many != NULL)
	{
		hasher->hash_many(hasher, column->values, rows, input->hashes);
		return;
	}
	for (int row = 0; row < rows; row++)
	{
		input->nulls[row] = column->nulls[row];
		input->hashes[row] =
			column->nulls[row] ? 0 : hasher->hash(hasher, column->values[row]);
		if (!CurrentMemoryContext->isReset)
			MemoryContextReset(CurrentMemoryContext);
	}
}

/* The result is good until the next call. */
const HashedBatch *
encode_batch(Encoder *encoder, const Batch *batch)
{
	if (encoder->hashers == NULL)
		prepare_for_rows(encoder);
	MemoryContextReset(encoder->batch_context);
	encode_keys(encoder, batch);

	MemoryContext caller = MemoryContextSwitchTo(
		encoder->node->ss.ps.ps_ExprContext->ecxt_per_tuple_memory);

	for (int i = 0; i < encoder->layout.sketch_count; i++)
		hash_column(
			encoder->hashers[i],
			source_column(encoder, &encoder->sources[encoder->key_count + i], batch),
			batch->rows, &encoder->hashed.inputs[i]);
	MemoryContextSwitchTo(caller);
	encoder->hashed.rows = batch->rows;
	return &encoder->hashed;
}

/* Fills the scan tuple with a group's keys and serialized states. */
void
store_group(const Encoder *encoder, ScanGroup *group, TupleTableSlot *slot)
{
	const uint64 *key = group_key(&encoder->layout, group);
	const uint64 *words = key + 1;
	int position = slot->tts_tupleDescriptor->natts - list_length(encoder->aggregates);
	Sketch *sketch = group->sketches;
	ListCell *cell;

	memset(slot->tts_isnull, true, position);
	for (int i = 0; i < encoder->key_count; i++)
	{
		const Source *source = &encoder->sources[i];

		slot->tts_isnull[source->position] = key[0] >> i & 1;
		slot->tts_values[source->position] = decode_key(source, words);
		words += words_of(source);
	}
	foreach (cell, encoder->aggregates)
	{
		slot->tts_isnull[position] = false;
		slot->tts_values[position++] = lfirst_node(Aggref, cell)->aggstar
										   ? Int64GetDatum(group->rows)
										   : hll_encode_state(sketch++);
	}
}

#endif
