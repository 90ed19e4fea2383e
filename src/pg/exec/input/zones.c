/*
 * zones.c
 *	  Reading a table for all the time zones that a join with it could bring.
 */
#include "pg/exec/input/zones.h"

#include "access/table.h"
#include "access/tableam.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/hsearch.h"

#include "pg/group/clock.h"
#include "pg/support/datum.h"

/* More than there are zones, and than any has letters. */
#define MAX_ZONES 1024
#define NAME_SIZE 64

/* Adds a name if it is new.  Returns false if there is no clock for it. */
static bool
add_zone(HTAB *seen, Datum name, List **names)
{
	char key[NAME_SIZE];
	bool found;

	if (needs_detoasting(name) || VARSIZE_ANY_EXHDR(DatumGetPointer(name)) >= NAME_SIZE)
		return false;
	text_to_cstring_buffer((text *) DatumGetPointer(name), key, NAME_SIZE);
	(void) hash_search(seen, key, HASH_ENTER, &found);
	if (found)
		return true;
	*names = lappend(*names, cstring_to_text(key));
	return list_length(*names) <= MAX_ZONES && clock_find_zone(name) != NULL;
}

/*
 * Lists the distinct values of a text column, in all rows of its table that the query's
 * snapshot sees, in the current context.  Returns false if one is not the name of a
 * zone.
 */
bool
find_zones(const Var *column, EState *estate, List **names)
{
	HASHCTL options = {
		.keysize = NAME_SIZE, .entrysize = NAME_SIZE, .hcxt = CurrentMemoryContext};
	HTAB *seen =
		hash_create("hll zones", 16, &options, HASH_ELEM | HASH_STRINGS | HASH_CONTEXT);
	Relation table =
		table_open(exec_rt_fetch(column->varno, estate)->relid, AccessShareLock);
	TupleTableSlot *slot = table_slot_create(table, NULL);
	TableScanDesc scan =
		table_beginscan_strat(table, estate->es_snapshot, 0, NULL, true, false);
	bool all_known = true;

	*names = NIL;
	while (all_known && table_scan_getnextslot(scan, ForwardScanDirection, slot))
	{
		bool is_null;
		Datum name = slot_getattr(slot, column->varattno, &is_null);

		CHECK_FOR_INTERRUPTS();
		all_known = is_null || add_zone(seen, name, names);
	}
	ExecDropSingleTupleTableSlot(slot);
	table_endscan(scan);
	table_close(table, NoLock);
	hash_destroy(seen);
	return all_known;
}
