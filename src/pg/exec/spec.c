/*
 * spec.c
 *	  A GroupingSpec as the lists that a plan node can hold.
 *
 * Expressions go in the scan tuple, where the planner finishes them.  The rest is
 * a flat list of integers, which only this file reads or writes.
 */
#include "pg/exec/nodes.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"

/* Returns what stands for an aggregate's packed state in a target list: a bytea. */
Expr *
packed_state_expression(const AggregateSpec *aggregate)
{
	Aggref *partial = (Aggref *) copyObjectImpl(aggregate_spec_call(aggregate));

	partial->aggsplit = AGGSPLIT_INITIAL_SERIAL;
	partial->aggtype = BYTEAOID;
	partial->aggcollid = InvalidOid;
	return (Expr *) partial;
}

/* Returns the expressions of the node's scan tuple. */
List *
grouping_spec_outputs(const GroupingSpec *spec)
{
	List *outputs = NIL;
	ListCell *cell;

	foreach (cell, spec->keys)
		outputs = lappend(outputs, ((KeySpec *) lfirst(cell))->expression);
	foreach (cell, spec->aggregates)
		outputs = spec->finishes
					  ? list_concat(outputs, ((AggregateSpec *) lfirst(cell))->calls)
					  : lappend(outputs, packed_state_expression(lfirst(cell)));
	return list_concat(outputs, spec->grouping_calls);
}

static void
put(CustomScan *plan, int number)
{
	linitial(plan->custom_private) = lappend_int(private_integers(plan), number);
}

static void
put_list(CustomScan *plan, const List *numbers)
{
	put(plan, list_length(numbers));
	linitial(plan->custom_private) = list_concat(private_integers(plan), numbers);
}

/* Fills custom_scan_tlist and custom_private, which copyObject can handle. */
void
grouping_spec_store(const GroupingSpec *spec, CustomScan *plan)
{
	List *outputs = grouping_spec_outputs(spec);
	ListCell *cell;

	Assert(spec->sets == NIL || spec->finishes);
	foreach (cell, outputs)
		plan->custom_scan_tlist =
			lappend(plan->custom_scan_tlist,
					makeTargetEntry((Expr *) copyObjectImpl(lfirst(cell)),
									(AttrNumber) (foreach_current_index(cell) + 1),
									NULL, false));
	plan->custom_private = list_make1(NIL);
	put(plan, spec->merges);
	put(plan, spec->finishes);
	put(plan, spec->likely_rows);
	put(plan, spec->likely_groups);
	put(plan, list_length(spec->keys));
	foreach (cell, spec->keys)
	{
		const KeySpec *key = lfirst(cell);

		put(plan, key->equality);
		put(plan, (int) key->equals);
	}
	put(plan, list_length(spec->aggregates));
	foreach (cell, spec->aggregates)
	{
		const AggregateSpec *aggregate = lfirst(cell);

		put(plan, spec->finishes ? list_length(aggregate->calls) : 1);
		put(plan, aggregate->kind);
		put_list(plan, aggregate->quals);
		put_list(plan, aggregate->arguments);
	}
	put(plan, list_length(spec->sets));
	foreach (cell, spec->sets)
	{
		const SetSpec *set = lfirst(cell);

		put_list(plan, set->keys);
		put_list(plan, set->grouping_values);
	}
}

typedef struct SpecReader
{
	const CustomScan *plan;
	int numbers_read;
	int expressions_read;
} SpecReader;

static int
take(SpecReader *reader)
{
	return list_nth_int(private_integers(reader->plan), reader->numbers_read++);
}

static List *
take_list(SpecReader *reader)
{
	List *numbers = NIL;

	for (int left = take(reader); left > 0; left--)
		numbers = lappend_int(numbers, take(reader));
	return numbers;
}

static Expr *
take_expression(SpecReader *reader)
{
	int position = reader->expressions_read++;

	return list_nth_node(TargetEntry, reader->plan->custom_scan_tlist, position)->expr;
}

/* Reads back what grouping_spec_store stored.  The result points into the plan. */
GroupingSpec *
grouping_spec_load(const CustomScan *plan)
{
	GroupingSpec *spec = palloc0(sizeof(GroupingSpec));
	SpecReader reader = {.plan = plan};

	spec->merges = take(&reader);
	spec->finishes = take(&reader);
	spec->likely_rows = take(&reader);
	spec->likely_groups = take(&reader);
	for (int left = take(&reader); left > 0; left--)
	{
		KeySpec *key = palloc(sizeof(KeySpec));

		key->expression = take_expression(&reader);
		key->equality = take(&reader);
		key->equals = (Oid) take(&reader);
		spec->keys = lappend(spec->keys, key);
	}
	for (int left = take(&reader); left > 0; left--)
	{
		AggregateSpec *aggregate = palloc0(sizeof(AggregateSpec));

		for (int calls = take(&reader); calls > 0; calls--)
			aggregate->calls =
				lappend(aggregate->calls, castNode(Aggref, take_expression(&reader)));
		aggregate->kind = take(&reader);
		aggregate->quals = take_list(&reader);
		aggregate->arguments = take_list(&reader);
		spec->aggregates = lappend(spec->aggregates, aggregate);
	}
	for (int left = take(&reader); left > 0; left--)
	{
		SetSpec *set = palloc(sizeof(SetSpec));

		set->keys = take_list(&reader);
		set->grouping_values = take_list(&reader);
		spec->sets = lappend(spec->sets, set);
	}
	while (reader.expressions_read < list_length(plan->custom_scan_tlist))
		spec->grouping_calls = lappend(spec->grouping_calls, take_expression(&reader));
	Assert(reader.numbers_read == list_length(private_integers(plan)));
	return spec;
}
