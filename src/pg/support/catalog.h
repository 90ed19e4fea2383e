/*
 * catalog.h
 *	  The one way to find, and to recognize, the extension's own SQL objects.
 */
#ifndef HLL_CATALOG_H
#define HLL_CATALOG_H

#include "pg/support/compat.h"

/* From an OID to what it is.  A domain counts as its base type. */
extern bool type_is_sketch(Oid type);
extern bool type_is_hashval(Oid type);
extern bool function_is_classic_hash(Oid function);
extern bool state_is_added_sketch(Oid transition, Oid deserialize);
extern bool state_is_merged_sketch(Oid transition, Oid deserialize);
extern bool transition_hashes_natively(Oid transition);

/* The extension, as the current database has it. */
typedef struct Installation
{
	Oid extension;
	Oid schema;
	char *version;
} Installation;

/* From a name to what it is called here. */
extern bool find_installation(Installation *installation);
extern Oid find_own_function(const Installation *installation, const char *name,
							 const Oid *argument_types, int count);
extern char *own_function_name(const char *name);

#endif
