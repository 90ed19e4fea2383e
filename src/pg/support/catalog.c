/*
 * catalog.c
 *	  The one way to find, and to recognize, the extension's own SQL objects.
 *
 * The extension can be in any schema, beside other people's objects, and its
 * catalog can be an older release's or postgresql-hll's.  So nothing here trusts
 * a name or the search path.  An object is recognized by the C function behind
 * it, which only a superuser can choose, and found among the extension's members.
 */
#include "pg/support/catalog.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/transam.h"
#include "catalog/dependency.h"
#include "catalog/pg_extension.h"
#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "utils/builtins.h"
#include "utils/catcache.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#define EXTENSION_NAME "hll"

/* By symbol and not by address, so that asking about a type loads no library. */
static bool
type_is_read_by(Oid type, const char *symbol)
{
	Oid input;
	Oid unused;
	bool is_null;

	type = getBaseType(type);
	if (type < FirstNormalObjectId)
		return false;
	getTypeInputInfo(type, &input, &unused);

	HeapTuple function = SearchSysCache1(PROCOID, ObjectIdGetDatum(input));

	if (!HeapTupleIsValid(function))
		elog(ERROR, "cache lookup failed for function %u", input);

	Datum source = SysCacheGetAttr(PROCOID, function, Anum_pg_proc_prosrc, &is_null);
	bool matches = ((Form_pg_proc) GETSTRUCT(function))->prolang == ClanguageId &&
				   !is_null && strcmp(TextDatumGetCString(source), symbol) == 0;

	ReleaseSysCache(function);
	return matches;
}

/* Is it hll, or a domain over it? */
bool
type_is_sketch(Oid type)
{
	return type_is_read_by(type, "hll_in");
}

/* Is it hll_hashval, or a domain over it? */
bool
type_is_hashval(Oid type)
{
	return type_is_read_by(type, "hll_hashval_in");
}

/*
 * Returns the C function that a call runs, if that is in the named library; or "".
 * A function with SECURITY DEFINER or a SET clause runs the server's wrapper, so no
 * fast path passes those by.
 */
const char *
function_symbol_in(Oid function, const char *library)
{
	char *path;
	char *symbol;

	if (function < FirstNormalObjectId)
		return "";
	fmgr_symbol(function, &path, &symbol);
	if (path == NULL)
		return "";

	const char *file =
		last_dir_separator(path) != NULL ? last_dir_separator(path) + 1 : path;

	/* A version or a suffix may follow the library's name. */
	return strcspn(file, "-.") == strlen(library) &&
				   strncmp(file, library, strlen(library)) == 0
			   ? symbol
			   : "";
}

/* Is the function one of ours whose C name starts so? */
static bool
own_symbol_starts_with(Oid function, const char *prefix)
{
	return strncmp(function_symbol_in(function, EXTENSION_NAME), prefix,
				   strlen(prefix)) == 0;
}

/* Is it one of the hll_hash_* functions? */
bool
function_is_classic_hash(Oid function)
{
	return own_symbol_starts_with(function, "hll_hash_");
}

/* Says what an aggregate does with our state, given two of its functions. */
Transition
classify_transition(Oid transition, Oid deserialize)
{
	if (!own_symbol_starts_with(deserialize, "hll_deserialize"))
		return TRANSITION_FOREIGN;
	if (own_symbol_starts_with(transition, "hll_add_value_trans"))
		return TRANSITION_ADD_VALUE;
	if (own_symbol_starts_with(transition, "hll_add_trans"))
		return TRANSITION_ADD_HASH;
	if (own_symbol_starts_with(transition, "hll_add_for_trans"))
		return TRANSITION_ADD_FOR_SYSTEM;
	return own_symbol_starts_with(transition, "hll_union_trans") ? TRANSITION_UNION
																 : TRANSITION_FOREIGN;
}

/* Looks the extension up.  Returns false if the database does not have it. */
bool
find_installation(Installation *installation)
{
	Relation extensions = table_open(ExtensionRelationId, AccessShareLock);
	ScanKeyData key;

	ScanKeyInit(&key, Anum_pg_extension_extname, BTEqualStrategyNumber, F_NAMEEQ,
				CStringGetDatum(EXTENSION_NAME));

	SysScanDesc scan =
		systable_beginscan(extensions, ExtensionNameIndexId, true, NULL, 1, &key);
	HeapTuple tuple = systable_getnext(scan);
	bool found = HeapTupleIsValid(tuple);

	if (found)
	{
		Form_pg_extension form = (Form_pg_extension) GETSTRUCT(tuple);
		bool is_null;
		Datum version = heap_getattr(tuple, Anum_pg_extension_extversion,
									 RelationGetDescr(extensions), &is_null);

		Assert(!is_null);
		*installation =
			(Installation){form->oid, form->extnamespace, TextDatumGetCString(version)};
	}
	systable_endscan(scan);
	table_close(extensions, AccessShareLock);
	return found;
}

static bool
is_member(const Installation *installation, Oid function)
{
	return getExtensionOfObject(ProcedureRelationId, function) ==
		   installation->extension;
}

/* Returns one of our functions, or InvalidOid if the installed version lacks it. */
Oid
find_own_function(const Installation *installation, const char *name,
				  const Oid *argument_types, int count)
{
	Oid function =
		GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(name),
						PointerGetDatum(buildoidvector(argument_types, count)),
						ObjectIdGetDatum(installation->schema));

	return OidIsValid(function) && is_member(installation, function) ? function
																	 : InvalidOid;
}

/*
 * Returns the qualified name of one of our functions, for the text of a query.  It is
 * an error if someone else has put an overload in our schema, since the parser would
 * prefer that to a polymorphic function, and run it as our caller.
 */
char *
own_function_name(const char *name)
{
	Installation installation;

	if (!find_installation(&installation))
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
				errmsg("extension \"%s\" does not exist", EXTENSION_NAME));

	CatCList *candidates = SearchSysCacheList1(PROCNAMEARGSNSP, CStringGetDatum(name));
	char *qualified =
		quote_qualified_identifier(get_namespace_name(installation.schema), name);

	for (int i = 0; i < candidates->n_members; i++)
	{
		Form_pg_proc form = (Form_pg_proc) GETSTRUCT(&candidates->members[i]->tuple);

		if (form->pronamespace == installation.schema &&
			!is_member(&installation, form->oid))
			ereport(
				ERROR, errcode(ERRCODE_AMBIGUOUS_FUNCTION),
				errmsg("function %s has an overload that is not part of the extension",
					   qualified),
				errhint("Drop or rename that function."));
	}
	ReleaseSysCacheList(candidates);
	return qualified;
}
