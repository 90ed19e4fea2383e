/*
 * definition.h
 *	  What a sketch index's columns are for, and the options that it was built with.
 */
#ifndef HLL_INDEX_DEFINITION_H
#define HLL_INDEX_DEFINITION_H

#include "pg/support/compat.h"

#include "utils/relcache.h"

/* The index's columns by role.  Each is a position in the index, from 0. */
typedef struct IndexColumns
{
	int time; /* or -1 */
	int dimension_count;
	int dimensions[INDEX_MAX_KEYS];
	int counted_count;
	int counted[INDEX_MAX_KEYS];
} IndexColumns;

typedef struct IndexOptions
{
	int64 grain; /* in microseconds */
	int32 precision;
	int32 pages_per_range;
} IndexOptions;

#define MAX_PAGES_PER_RANGE 4096

extern IndexColumns index_columns(Relation index);
extern bool class_is_for_time(Oid input_type);
extern const char *index_column_name(Relation index, int column);
extern Oid innermost_type(Oid type, Oid *collation);
extern void index_check_definition(Relation table, Relation index);
extern bytea *index_parse_options(Datum options, bool validate);
extern IndexOptions index_declared_options(Relation index);

/* method.c */
extern bool is_sketch_index(Relation index);

#endif
