/*
 * gate.c
 *	  Asking a join with no keys whether a row will have a partner, once per key.
 *
 * This is what lets a calendar's join aggregate by the day first, and still compute
 * nothing for a row that it drops.
 */
#include "pg/exec/join/gate.h"

#include "pg/exec/nodes.h"
#include "pg/group/keys.h"

/* Answers are kept by their key's hash, and a newer one replaces an older. */
#define ANSWER_BITS 12

/* An answer is the keys' values, then a word with a bit per NULL key and these. */
#define IS_KNOWN (UINT64CONST(1) << 63)
#define HAS_PARTNER (UINT64CONST(1) << 62)

typedef struct JoinGate
{
	Gate gate;
	Probe *probe;
	uint64 *answers;
} JoinGate;

static Size
answers_size(const Gate *gate)
{
	return (gate->key_count + 1) * sizeof(uint64) << ANSWER_BITS;
}

static void
filter_rows(Gate *gate, Batch *keys, Selection *kept)
{
	JoinGate *self = (JoinGate *) gate;
	int count = gate->key_count;
	const Column *columns[MAX_GATE_KEYS];
	uint64 words[MAX_GATE_KEYS];

	for (int i = 0; i < count; i++)
		columns[i] = keys->column(keys, i);
	kept->count = 0;
	for (int row = 0; row < keys->count; row++)
	{
		uint64 flags = IS_KNOWN;

		for (int i = 0; i < count; i++)
		{
			words[i] = columns[i]->values[row];
			flags |= (uint64) column_is_null(columns[i], row) << i;
		}

		uint64 *answer = self->answers +
						 (key_hash(words, count) >> (64 - ANSWER_BITS)) * (count + 1);
		bool is_known = (answer[count] & ~HAS_PARTNER) == flags;

		for (int i = 0; i < count; i++)
			is_known &= answer[i] == words[i];
		if (unlikely(!is_known))
		{
			flags |= probe_has_partner(self->probe, keys, row) ? HAS_PARTNER : 0;
			memcpy(answer, words, count * sizeof(uint64));
			answer[count] = flags;
		}
		kept->rows[kept->count] = (uint16) row;
		kept->count += (answer[count] & HAS_PARTNER) != 0;
	}
}

/*
 * Makes a gate for a join whose quals read only the first "key_count" outer columns, in
 * the current context.  Those must be passed by value.
 */
Gate *
join_gate_create(Probe *probe, int key_count)
{
	JoinGate *self = palloc(sizeof(JoinGate));

	Assert(key_count > 0 && key_count <= MAX_GATE_KEYS);
	*self = (JoinGate){{key_count, filter_rows}, probe, NULL};
	self->answers = palloc0(answers_size(&self->gate));
	return &self->gate;
}

/* Drops the answers, for a rescan. */
void
join_gate_forget(Gate *gate)
{
	memset(((JoinGate *) gate)->answers, 0, answers_size(gate));
}
