/*
 * encode.c
 *	  Reducing a direct scan's rows to group keys and hashes, and its groups to
 *	  output rows.
 *
 * A key is each value's bytes, padded with zeros to whole words, with null flags
 * from the top bit of its last word down.  They get a word of their own unless the
 * last value is passed by value and leaves room.
 *
 * Values that are equal but stored differently, such as 0 and -0, make two groups
 * here, which the Finalize step merges.
 */
#include "pg/exec/encode.h"

#if HLL_DIRECT_SCAN

#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "pg/hash/hasher.h"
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
	List *sketches;	  /* the same without count(*) */
	GroupLayout layout;

	/* These last from the first row until encoder_release. */
	MemoryContext rows_context;
	MemoryContext batch_context;
	Hasher **hashers;
	HashedBatch hashed;
};

int
plan_key_count(const CustomScan *plan)
{
	return list_length(plan->custom_exprs) - list_length(plan->custom_private);
}

static Expr *
aggregate_argument(const Aggref *aggref, int position)
{
	return list_nth_node(TargetEntry, aggref->args, position)->expr;
}

/* The hll_hash_* call around a sketch's value, or NULL. */
static FuncExpr *
hash_call(const Encoder *encoder, int sketch)
{
	if (!list_nth_int(((CustomScan *) encoder->node->ss.ps.plan)->custom_private,
					  sketch))
		return NULL;
	return castNode(FuncExpr,
					aggregate_argument(list_nth(encoder->sketches, sketch), 0));
}

static int
words_of(const Source *key)
{
	return (key->length + 7) / 8;
}

static uint64
null_flag(int key)
{
	return UINT64CONST(1) << (63 - key);
}

static bool
needs_word_for_flags(const Encoder *encoder)
{
	if (encoder->key_count == 0)
		return false;

	const Source *last = &encoder->sources[encoder->key_count - 1];

	return !last->by_value || 8 * last->length + encoder->key_count > 64;
}

Encoder *
encoder_create(CustomScanState *node, int column_count)
{
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	Encoder *encoder = palloc0(sizeof(Encoder));
	int next_position = column_count;
	ListCell *cell;

	encoder->node = node;
	foreach (cell, plan->custom_scan_tlist)
	{
		Aggref *aggref = (Aggref *) lfirst_node(TargetEntry, cell)->expr;

		if (IsA(aggref, Aggref))
			encoder->aggregates = lappend(encoder->aggregates, aggref);
		if (IsA(aggref, Aggref) && !aggref->aggstar)
			encoder->sketches = lappend(encoder->sketches, aggref);
	}
	encoder->layout.sketch_count = list_length(encoder->sketches);
	encoder->key_count = plan_key_count(plan);
	encoder->sources = palloc0(list_length(plan->custom_exprs) * sizeof(Source));
	encoder->layout.shapes = palloc(encoder->layout.sketch_count * sizeof(Shape));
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
	encoder->layout.key_words += needs_word_for_flags(encoder);

	/* We stand in for the hll_hash functions, so check the right to call them. */
	for (int i = 0; i < encoder->layout.sketch_count; i++)
		ExecInitExpr((Expr *) hash_call(encoder, i), NULL);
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
			castNode(Const, aggregate_argument(aggref, i + 1))->constvalue, i);
	if (classic)
		return classic_shape(parameters, count);
	check_precision((int) parameters[0]);
	return compact_shape(ORIGIN_NATIVE, (int) parameters[0]);
}

static Hasher *
sketch_hasher(const Encoder *encoder, int sketch)
{
	const Aggref *aggref = list_nth(encoder->sketches, sketch);
	const FuncExpr *call = hash_call(encoder, sketch);

	if (call == NULL)
		return hasher_create(exprType((Node *) aggregate_argument(aggref, 0)),
							 aggref->inputcollid, CurrentMemoryContext);
	return classic_hasher_create(
		exprType(linitial(call->args)),
		DatumGetInt32(lsecond_node(Const, call->args)->constvalue),
		CurrentMemoryContext);
}

/* Waits for the first row, as the aggregates do before they raise an error. */
static void
prepare_for_rows(Encoder *encoder)
{
	int sketch_count = encoder->layout.sketch_count;

	encoder->rows_context = AllocSetContextCreate(
		CurrentMemoryContext, "hll direct scan rows", ALLOCSET_DEFAULT_SIZES);
	encoder->batch_context = AllocSetContextCreate(
		encoder->rows_context, "hll direct scan batch", ALLOCSET_SMALL_SIZES);

	MemoryContext caller = MemoryContextSwitchTo(encoder->rows_context);

	encoder->hashers = palloc(sketch_count * sizeof(Hasher *));
	for (int i = 0; i < sketch_count; i++)
	{
		encoder->hashers[i] = sketch_hasher(encoder, i);
		encoder->layout.shapes[i] = aggregate_shape(list_nth(encoder->sketches, i),
													encoder->hashers[i]->classic);
	}
	for (int i = 0; i < encoder->key_count + sketch_count; i++)
	{
		if (encoder->sources[i].expression != NULL)
			encoder->sources[i].computed = palloc(sizeof(Column));
	}
	hashed_batch_init(&encoder->hashed, &encoder->layout);
	MemoryContextSwitchTo(caller);
}

/* After the last row: an Append may have thousands more tables to go. */
void
encoder_release(Encoder *encoder)
{
	if (encoder->rows_context != NULL)
		MemoryContextDelete(encoder->rows_context);
	encoder->rows_context = NULL;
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
	size_t word = 0;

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
				keys[row * words + words - 1] |= null_flag(i);
			else if (by_value)
				keys[row * words + word] |= column->values[row] & mask;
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
	if (encoder->rows_context == NULL)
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
	const uint64 *words = key;
	int position = slot->tts_tupleDescriptor->natts - list_length(encoder->aggregates);
	Sketch *sketch = group->sketches;
	ListCell *cell;

	memset(slot->tts_isnull, true, position);
	for (int i = 0; i < encoder->key_count; i++)
	{
		const Source *source = &encoder->sources[i];

		slot->tts_isnull[source->position] =
			(key[encoder->layout.key_words - 1] & null_flag(i)) != 0;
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
