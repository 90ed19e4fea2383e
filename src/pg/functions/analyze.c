/*
 * analyze.c
 *	  hll_analyze: distinct counts from one full scan, for the planner.
 *
 * Everything is done in SQL with the caller's rights, so privileges, row
 * security and ownership are checked as for the caller's own statements.
 */
#include "pg/hash/hasher.h"

#include <math.h>

#include "access/htup_details.h"
#include "access/relation.h"
#include "catalog/objectaddress.h"
#include "catalog/pg_inherits.h"
#include "executor/spi.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/rls.h"

/* Above this share of the rows, ANALYZE takes a count to grow with the table. */
#define SCALING_SHARE 0.1

typedef struct Target
{
	Oid oid;
	char *schema;
	char *name;
	char *quoted_name;
	bool inherited; /* are the statistics those of a parent with its children? */
	int64 rows;
	List *columns;
} Target;

typedef struct TargetColumn
{
	NameData name;
	bool is_sketch;
	int64 estimate;
	int64 planner_estimate; /* negative if the planner has no statistics */
	float4 n_distinct;
} TargetColumn;

static void
add_column(Target *target, Form_pg_attribute attribute)
{
	if (!type_is_countable(attribute->atttypid))
	{
		ereport(NOTICE, errmsg("skipping column \"%s\"", NameStr(attribute->attname)),
				errdetail("Values of type %s cannot be hashed.",
						  format_type_be(attribute->atttypid)));
		return;
	}

	TargetColumn *column = palloc0(sizeof(TargetColumn));

	column->name = attribute->attname;
	column->is_sketch = type_is_sketch(attribute->atttypid);
	target->columns = lappend(target->columns, column);
}

/* In the order given, and once each. */
static List *
named_attributes(const Target *target, ArrayType *names)
{
	ArrayIterator iterator = array_create_iterator(names, 0, NULL);
	List *numbers = NIL;
	Datum element;
	bool is_null;

	while (array_iterate(iterator, &element, &is_null))
	{
		if (is_null)
			ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
					errmsg("column name must not be null"));

		char *name = TextDatumGetCString(element);
		AttrNumber number = get_attnum(target->oid, name);

		if (number <= 0)
			ereport(ERROR, errcode(ERRCODE_UNDEFINED_COLUMN),
					errmsg("column \"%s\" of relation \"%s\" does not exist", name,
						   target->name),
					errhint("Give each name as it is stored, without quotes."));
		numbers = list_append_unique_int(numbers, number);
	}
	return numbers;
}

/* Fails before the scan rather than after it. */
static void
check_can_apply(Relation relation)
{
	char kind = relation->rd_rel->relkind;

	if (kind != RELKIND_RELATION && kind != RELKIND_PARTITIONED_TABLE &&
		kind != RELKIND_MATVIEW && kind != RELKIND_FOREIGN_TABLE)
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("cannot set statistics for \"%s\"",
					   RelationGetRelationName(relation)),
				errdetail("Only tables and materialized views have statistics."));
	if (!has_privs_of_role(GetUserId(), relation->rd_rel->relowner))
		aclcheck_error(ACLCHECK_NOT_OWNER, get_relkind_objtype(kind),
					   RelationGetRelationName(relation));
	if (check_enable_rls(RelationGetRelid(relation), InvalidOid, true) == RLS_ENABLED)
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("cannot set statistics for \"%s\"",
					   RelationGetRelationName(relation)),
				errdetail("Row-level security would hide rows from the count."),
				errhint("Run it as a role that bypasses row-level security."));
}

static Target
open_target(Oid oid, ArrayType *names, bool apply)
{
	Relation relation = try_relation_open(oid, AccessShareLock);

	if (relation == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("relation with OID %u does not exist", oid));

	TupleDesc descriptor = RelationGetDescr(relation);
	Target target = {
		.oid = oid,
		.schema = get_namespace_name(RelationGetNamespace(relation)),
		.name = pstrdup(RelationGetRelationName(relation)),
		.inherited = relation->rd_rel->relkind == RELKIND_PARTITIONED_TABLE ||
					 find_inheritance_children(oid, NoLock) != NIL,
	};
	List *numbers = names != NULL ? named_attributes(&target, names) : NIL;
	ListCell *cell;

	if (apply)
		check_can_apply(relation);
	target.quoted_name = quote_qualified_identifier(target.schema, target.name);
	for (int i = 0; names == NULL && i < descriptor->natts; i++)
	{
		if (!TupleDescAttr(descriptor, i)->attisdropped)
			numbers = lappend_int(numbers, i + 1);
	}
	foreach (cell, numbers)
		add_column(&target, TupleDescAttr(descriptor, lfirst_int(cell) - 1));
	relation_close(relation, NoLock);
	return target;
}

static void
execute(const char *statement, int expected)
{
	int result = SPI_execute(statement, false, 0);

	if (result != expected)
		elog(ERROR, "SPI_execute failed: %s", SPI_result_code_string(result));
}

static Datum
result_value(int column, bool *is_null)
{
	return SPI_getbinval(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, column, is_null);
}

static void
count_columns(Target *target, const char *aggregate)
{
	StringInfoData query;
	ListCell *cell;
	bool is_null;

	initStringInfo(&query);
	appendStringInfoString(&query, "SELECT pg_catalog.count(*)");
	foreach (cell, target->columns)
	{
		const TargetColumn *column = lfirst(cell);

		/* Different sketches are what we mean to count, so avoid the warning. */
		appendStringInfo(&query, ", %s(t.%s%s, %d)", aggregate,
						 quote_identifier(NameStr(column->name)),
						 column->is_sketch ? "::pg_catalog.bytea" : "",
						 DEFAULT_PRECISION);
	}
	appendStringInfo(&query, " FROM %s AS t", target->quoted_name);
	execute(query.data, SPI_OK_SELECT);

	target->rows = DatumGetInt64(result_value(1, &is_null));
	foreach (cell, target->columns)
	{
		TargetColumn *column = lfirst(cell);
		int64 estimate =
			DatumGetInt64(result_value(foreach_current_index(cell) + 2, &is_null));

		column->estimate = Min(estimate, target->rows);
		column->n_distinct = (float4) column->estimate;
		if ((double) column->estimate > SCALING_SHARE * (double) target->rows)
			column->n_distinct =
				(float4) (-(double) column->estimate / (double) target->rows);
	}
}

/* pg_stats shows only what the caller may see. */
static void
read_planner_estimate(const Target *target, TargetColumn *column)
{
	bool is_null;

	execute(
		psprintf(
			"SELECT s.n_distinct, c.reltuples FROM pg_catalog.pg_stats s, pg_catalog.pg_class c"
			" WHERE c.oid OPERATOR(pg_catalog.=) '%u'::pg_catalog.oid"
			" AND s.schemaname OPERATOR(pg_catalog.=) %s AND s.tablename OPERATOR(pg_catalog.=) %s"
			" AND s.attname OPERATOR(pg_catalog.=) %s AND %s s.inherited",
			target->oid, quote_literal_cstr(target->schema),
			quote_literal_cstr(target->name), quote_literal_cstr(NameStr(column->name)),
			target->inherited ? "" : "NOT"),
		SPI_OK_SELECT);
	column->planner_estimate = -1;
	if (SPI_processed > 0)
	{
		double n_distinct = DatumGetFloat4(result_value(1, &is_null));
		double rows = DatumGetFloat4(result_value(2, &is_null));

		/* A parent's own row count leaves out its children. */
		if (target->inherited || rows < 0)
			rows = (double) target->rows;
		column->planner_estimate =
			(int64) rint(n_distinct < 0 ? -n_distinct * rows : n_distinct);
	}
	SPI_freetuptable(SPI_tuptable);
}

/* The option reaches the planner only through ANALYZE. */
static void
apply_estimates(const Target *target)
{
	StringInfoData alter;
	StringInfoData analyze;
	ListCell *cell;

	initStringInfo(&alter);
	initStringInfo(&analyze);
	foreach (cell, target->columns)
	{
		const TargetColumn *column = lfirst(cell);
		const char *name = quote_identifier(NameStr(column->name));
		const char *comma = foreach_current_index(cell) > 0 ? "," : "";

		appendStringInfo(&alter, "%s ALTER COLUMN %s SET (%s = '%.9g')", comma, name,
						 target->inherited ? "n_distinct_inherited" : "n_distinct",
						 column->n_distinct);
		appendStringInfo(&analyze, "%s%s", comma, name);
	}
	execute(psprintf("ALTER TABLE ONLY %s%s", target->quoted_name, alter.data),
			SPI_OK_UTILITY);
	execute(psprintf("ANALYZE %s (%s)", target->quoted_name, analyze.data),
			SPI_OK_UTILITY);
}

static List *
analyze_table(FunctionCallInfo fcinfo)
{
	bool apply = !PG_ARGISNULL(2) && PG_GETARG_BOOL(2);
	Target target = open_target(
		PG_GETARG_OID(0), PG_ARGISNULL(1) ? NULL : PG_GETARG_ARRAYTYPE_P(1), apply);
	ListCell *cell;

	if (target.columns == NIL)
		return NIL;
	if (SPI_connect() != SPI_OK_CONNECT)
		elog(ERROR, "SPI_connect failed");
	count_columns(&target, own_function_name("hll_count_distinct"));
	foreach (cell, target.columns)
		read_planner_estimate(&target, lfirst(cell));
	if (apply)
		apply_estimates(&target);
	SPI_finish();
	return target.columns;
}

PG_FUNCTION_INFO_V1(hll_analyze);
Datum
hll_analyze(PG_FUNCTION_ARGS)
{
	FuncCallContext *calls;

	if (SRF_IS_FIRSTCALL())
	{
		calls = SRF_FIRSTCALL_INIT();

		MemoryContext caller = MemoryContextSwitchTo(calls->multi_call_memory_ctx);

		if (get_call_result_type(fcinfo, NULL, &calls->tuple_desc) !=
			TYPEFUNC_COMPOSITE)
			elog(ERROR, "return type must be a row type");
		BlessTupleDesc(calls->tuple_desc);
		calls->user_fctx = PG_ARGISNULL(0) ? NIL : analyze_table(fcinfo);
		MemoryContextSwitchTo(caller);
	}
	calls = SRF_PERCALL_SETUP();
	if (calls->call_cntr >= (uint64) list_length(calls->user_fctx))
		SRF_RETURN_DONE(calls);

	TargetColumn *column = list_nth(calls->user_fctx, (int) calls->call_cntr);
	Datum values[] = {NameGetDatum(&column->name), Int64GetDatum(column->estimate),
					  Int64GetDatum(column->planner_estimate),
					  Float4GetDatum(column->n_distinct)};
	bool nulls[] = {false, false, column->planner_estimate < 0, false};

	SRF_RETURN_NEXT(
		calls, HeapTupleGetDatum(heap_form_tuple(calls->tuple_desc, values, nulls)));
}
