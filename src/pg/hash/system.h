/*
 * system.h
 *	  Hashing SQL values as another system does.
 */
#ifndef HLL_SYSTEM_H
#define HLL_SYSTEM_H

#include "pg/hash/hasher.h"

typedef struct SystemHasher SystemHasher;

/* How a system spells a number with a fraction; each has at most one such type. */
typedef enum Fractions
{
	FRACTIONS_DOUBLE,
	FRACTIONS_DOUBLE_ONE_ZERO, /* -0 counts as 0 */
	FRACTIONS_NUMERIC,		   /* BigQuery's two */
	FRACTIONS_BIGNUMERIC
} Fractions;

typedef struct System
{
	const char *name;
	Origin origin;

	/* Sets the hash function and any value type; or returns false, having no rule. */
	bool (*choose)(SystemHasher *hasher);

	/* The rest is for those that spell each value as bytes. */
	uint64 (*hash_bytes)(const void *bytes, size_t size);
	Fractions fractions;
	bool utf16;
} System;

struct SystemHasher
{
	Hasher hasher; /* gives what sketch_add takes for the system's origin */
	const System *system;
	uint32 value_type; /* for the sketch's shape */
};

/* system.c */
extern const System *find_system(const text *name);
extern const System *lookup_system(const text *name);
extern bool system_value_type(const System *system, Oid type, uint32 *value_type);
extern void system_hasher_init(SystemHasher *hasher, const System *system, Oid type,
							   Oid collation, MemoryContext context);

/* system_bytes.c */
extern bool choose_bytes_hash(SystemHasher *hasher);
[[noreturn]] extern void report_no_bytes_rule(const System *system, Oid type);

#endif
