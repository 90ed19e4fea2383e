/*
 * trust.c
 *	  Which functions and types are known to write nothing.
 *
 * A declaration is no proof.  A STABLE or IMMUTABLE function in SQL or a procedural
 * language can call one that writes, and an aggregate is marked IMMUTABLE whatever its
 * support functions do.  Only C code, which takes a superuser to install, is believed.
 */
#include "pg/approximate/approximate.h"

#include "access/htup_details.h"
#include "access/transam.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "pg/support/catalog.h"

/* The server's volatile functions that only read.  By name, as some are new. */
static const char *const harmless_volatile_names[] = {"array_sample",
													  "array_shuffle",
													  "clock_timestamp",
													  "current_query",
													  "gen_random_uuid",
													  "pg_is_in_recovery",
													  "pg_sleep",
													  "random",
													  "random_normal",
													  "timeofday",
													  "uuidv4",
													  "uuidv7",
													  NULL};

/* Parts of the names of its stable functions that run a view or a domain's CHECK. */
static const char *const indirect_name_parts[] = {
	"_populate_record", "_to_xml",	"array_in",	 "domain_in",
	"pg_input_",		"range_in", "record_in", NULL};

static Trust
builtin_trust(Oid function)
{
	const char *name = get_func_name(function);

	switch (func_volatile(function))
	{
		case PROVOLATILE_IMMUTABLE:
			return TRUST_HARMLESS;
		case PROVOLATILE_STABLE:
			for (int i = 0; indirect_name_parts[i] != NULL; i++)
			{
				if (strstr(name, indirect_name_parts[i]) != NULL)
					return TRUST_UNPROVEN;
			}
			return TRUST_HARMLESS;
		default:
			for (int i = 0; harmless_volatile_names[i] != NULL; i++)
			{
				if (strcmp(name, harmless_volatile_names[i]) == 0)
					return TRUST_HARMLESS;
			}
			return TRUST_VOLATILE;
	}
}

/* An aggregate deserves what the worst of its support functions does. */
static Trust
aggregate_trust(Oid aggregate)
{
	HeapTuple tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(aggregate));

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for aggregate %u", aggregate);

	Form_pg_aggregate form = (Form_pg_aggregate) GETSTRUCT(tuple);
	Oid support[] = {form->aggtransfn,	   form->aggfinalfn,	form->aggcombinefn,
					 form->aggserialfn,	   form->aggdeserialfn, form->aggmtransfn,
					 form->aggminvtransfn, form->aggmfinalfn};
	Trust worst =
		type_is_plain(form->aggtranstype) && type_is_plain(form->aggmtranstype)
			? TRUST_HARMLESS
			: TRUST_UNPROVEN;

	ReleaseSysCache(tuple);
	for (size_t i = 0; i < lengthof(support); i++)
	{
		Trust trust = OidIsValid(support[i]) ? function_trust(support[i]) : worst;

		worst = Min(worst, trust);
	}
	return worst;
}

/* The built-in function that one of language "internal" is another name for. */
static Oid
aliased_function(HeapTuple function)
{
	bool is_null;
	Datum source = SysCacheGetAttr(PROCOID, function, Anum_pg_proc_prosrc, &is_null);

	return is_null ? InvalidOid : fmgr_internal_function(TextDatumGetCString(source));
}

/* time_bucket_gapfill(), locf() and interpolate(): volatile only to avoid folding. */
static bool
is_timescale_gapfill(Oid function)
{
	return strncmp(function_symbol_in(function, "timescaledb"), "ts_gapfill_",
				   strlen("ts_gapfill_")) == 0;
}

/* Says how sure we are that a function or an aggregate writes nothing. */
Trust
function_trust(Oid function)
{
	if (function < FirstNormalObjectId)
		return builtin_trust(function);

	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for function %u", function);

	Form_pg_proc form = (Form_pg_proc) GETSTRUCT(tuple);
	Oid alias =
		form->prolang == INTERNALlanguageId ? aliased_function(tuple) : InvalidOid;
	Trust trust = TRUST_UNPROVEN;

	if (form->prokind == PROKIND_AGGREGATE)
		trust = aggregate_trust(function);
	else if (OidIsValid(alias))
		trust = builtin_trust(alias);
	else if (form->provolatile == PROVOLATILE_VOLATILE)
		trust = is_timescale_gapfill(function) ? TRUST_HARMLESS : TRUST_VOLATILE;
	else if (form->provolatile == PROVOLATILE_IMMUTABLE && form->prolang == ClanguageId)
		trust = TRUST_HARMLESS;
	ReleaseSysCache(tuple);
	return trust;
}

/*
 * Tells whether a value can have this type and meet only C code.  The types that any
 * role can create bring checks, casts and operator classes that no query names.
 */
bool
type_is_plain(Oid type)
{
	if (type < FirstNormalObjectId)
		return true;

	Oid element = get_element_type(type);

	return get_typtype(OidIsValid(element) ? element : type) == TYPTYPE_BASE;
}
