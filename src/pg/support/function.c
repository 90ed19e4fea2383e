/*
 * function.c
 *	  What the SQL functions share for their arguments and results.
 */
#include "pg/support/function.h"

#include "access/htup_details.h"
#include "funcapi.h"
#include "lib/stringinfo.h"
#include "utils/builtins.h"

/* Returns the type of a polymorphic argument, numbered from 0. */
Oid
argument_type(FunctionCallInfo fcinfo, int argument)
{
	Oid type = get_fn_expr_argtype(fcinfo->flinfo, argument);

	if (!OidIsValid(type))
		elog(ERROR, "could not determine the type of argument %d", argument + 1);
	return type;
}

/* Returns the table's entry with this name, or throws.  Each starts with its name. */
const void *
find_named(const char *kind, const text *wanted, const void *table, size_t count,
		   size_t entry_size)
{
	char *name = text_to_cstring(wanted);
	StringInfoData known;

	initStringInfo(&known);
	for (size_t i = 0; i < count; i++)
	{
		const char *const *entry =
			(const void *) ((const char *) table + i * entry_size);

		if (pg_strcasecmp(name, *entry) == 0)
			return entry;
		appendStringInfoString(&known, i == 0 ? "" : ", ");
		appendStringInfoString(&known, *entry);
	}
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("unknown %s \"%s\"", kind, name),
			errhint("Use one of: %s.", known.data));
}

/* Converts a count to bigint, clamping what saturated registers can give. */
int64
count_to_int64(double count)
{
	return FLOAT8_FITS_IN_INT64(count) ? (int64) count : PG_INT64_MAX;
}

/* Returns the result of a function with OUT parameters, none of them null. */
Datum
result_record(FunctionCallInfo fcinfo, Datum *values)
{
	TupleDesc descriptor = fcinfo->flinfo->fn_extra;
	bool nulls[FUNC_MAX_ARGS] = {0};

	if (descriptor == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);

		if (get_call_result_type(fcinfo, NULL, &descriptor) != TYPEFUNC_COMPOSITE)
			elog(ERROR, "return type must be a row type");
		fcinfo->flinfo->fn_extra = BlessTupleDesc(descriptor);
		MemoryContextSwitchTo(caller);
	}
	return HeapTupleGetDatum(heap_form_tuple(descriptor, values, nulls));
}
