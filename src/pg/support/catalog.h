/*
 * catalog.h
 *	  The one way to find, and to recognize, the extension's own SQL objects.
 */
#ifndef HLL_CATALOG_H
#define HLL_CATALOG_H

#include "pg/support/compat.h"

/* What an aggregate's transition function does. */
typedef enum Transition
{
	TRANSITION_FOREIGN,		   /* its state is not a sketch of ours */
	TRANSITION_ADD_VALUE,	   /* hashes a value of any type */
	TRANSITION_ADD_HASH,	   /* adds a hash value to a classic sketch */
	TRANSITION_ADD_FOR_SYSTEM, /* hashes a value as another system does */
	TRANSITION_UNION
} Transition;

/* From an OID to what it is.  A domain counts as its base type. */
extern bool type_is_sketch(Oid type);
extern bool type_is_hashval(Oid type);
extern bool function_is_classic_hash(Oid function);
extern const char *function_symbol_in(Oid function, const char *library);
extern Transition classify_transition(Oid transition, Oid deserialize);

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
