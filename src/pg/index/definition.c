/*
 * definition.c
 *	  What a sketch index's columns are for, which it refuses, and its options.
 */
#include "pg/index/definition.h"

#include "access/reloptions.h"
#include "access/tableam.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/timestamp.h"

#include "pg/hash/hasher.h"

#define DEFAULT_GRAIN USECS_PER_HOUR
#define DEFAULT_PAGES_PER_RANGE 1024

/* As the relation cache keeps them. */
typedef struct ParsedOptions
{
	int32 varlena_header;
	int grain_offset; /* of a string, or 0 */
	int precision;
	int pages_per_range;
} ParsedOptions;

/* Returns the columns by role.  Of several times, it has the first. */
IndexColumns
index_columns(Relation index)
{
	IndexColumns columns = {.time = -1};

	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
	{
		if (index->rd_opcintype[i] == ANYCOMPATIBLEOID)
			columns.counted[columns.counted_count++] = i;
		else if (!class_is_for_time(index->rd_opcintype[i]))
			columns.dimensions[columns.dimension_count++] = i;
		else if (columns.time < 0)
			columns.time = i;
	}
	return columns;
}

/* Is an operator class of this input type one for the time? */
bool
class_is_for_time(Oid input_type)
{
	return input_type == TIMESTAMPTZOID || input_type == TIMESTAMPOID;
}

/* Returns the name of an index column, by its position from 0. */
const char *
index_column_name(Relation index, int column)
{
	return NameStr(TupleDescAttr(RelationGetDescr(index), column)->attname);
}

/* Returns the type of the values within any domains, arrays and ranges. */
Oid
innermost_type(Oid type, Oid *collation)
{
	for (;;)
	{
		Oid base = getBaseType(type);

		type = part_type(base, collation);
		if (!OidIsValid(type))
			return base;
	}
}

/* A stored sketch needs a hash that nothing can change. */
static void
check_counted_column(Relation index, int column)
{
	Oid declared = TupleDescAttr(RelationGetDescr(index), column)->atttypid;
	Oid collation = index->rd_indcollation[column];
	Oid type = innermost_type(declared, &collation);
	const char *detail;
	const char *hint;

	if (type_is_enum(type))
	{
		detail = "Renaming a label of an enum would change its hash.";
		hint = "Make the column a dimension, by leaving out hll_distinct_ops.";
	}
	else if (type_is_rowtype(type))
	{
		detail = "Altering a composite type would change its hashes.";
		hint =
			"Count an expression that joins the fields into text, in the index and in queries.";
	}
	else if (type_is_hashval(type) || type_is_sketch(type))
	{
		detail = "The index hashes values itself.";
		hint = "Count the column that the hashes or sketches were made from.";
	}
	else if (type != JSONBOID && !choose_scalar_hash(hasher_allocate(
									 type, collation, CurrentMemoryContext)))
	{
		detail = "The type has no hash that is sure to stay the same.";
		hint = "Cast the value to text or bigint, in the index and in queries.";
	}
	else if (OidIsValid(collation) && !get_collation_isdeterministic(collation))
	{
		detail =
			"Its collation is nondeterministic, so an upgrade could change its hashes.";
		hint =
			"Count an expression such as lower(name COLLATE \"C\"), in the index and in queries.";
	}
	else
		return;
	ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("an hll index cannot count column \"%s\" of type %s",
				   index_column_name(index, column), format_type_be(declared)),
			errdetail("%s", detail), errhint("%s", hint));
}

/* Raises an error for an index that cannot be built. */
void
index_check_definition(Relation table, Relation index)
{
	IndexColumns columns = index_columns(index);

	if (table->rd_tableam != GetHeapamTableAmRoutine())
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("an hll index needs a heap table"),
				errdetail("Table \"%s\" has another access method.",
						  RelationGetRelationName(table)),
				errhint("Keep sketches of this table in a rollup table instead."));
	if (columns.counted_count == 0)
		ereport(
			ERROR, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
			errmsg("an hll index needs a column to count"),
			errhint(
				"Write hll_distinct_ops after that column, as in USING hll (at, user_id hll_distinct_ops)."));
	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
	{
		if (class_is_for_time(index->rd_opcintype[i]) && i != columns.time)
			ereport(
				ERROR, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
				errmsg("an hll index can have only one time column"),
				errdetail("Both \"%s\" and \"%s\" are times.",
						  index_column_name(index, columns.time),
						  index_column_name(index, i)),
				errhint(
					"Make an index for each, or write hll_dimension_ops after one that has few values."));
	}
	for (int i = 0; i < columns.counted_count; i++)
		check_counted_column(index, columns.counted[i]);
}

static int64
grain_of(const ParsedOptions *options)
{
	if (options->grain_offset == 0)
		return DEFAULT_GRAIN;

	const char *text = (const char *) options + options->grain_offset;
	const Interval *grain = DatumGetIntervalP(
		DirectFunctionCall3(interval_in, CStringGetDatum(text),
							ObjectIdGetDatum(InvalidOid), Int32GetDatum(-1)));
	double length = (double) grain->day * USECS_PER_DAY + (double) grain->time;

	if (grain->month != 0 || length < USECS_PER_MINUTE || length > USECS_PER_DAY)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("value %s out of bounds for option \"grain\"", text),
				errdetail("Valid values are between \"1 minute\" and \"1 day\"."),
				errhint("A grain of '15 minutes' fits the days of every time zone."));
	return (int64) length;
}

/* The access method's amoptions. */
bytea *
index_parse_options(Datum options, bool validate)
{
	local_relopts known;

	init_local_reloptions(&known, sizeof(ParsedOptions));
	add_local_string_reloption(&known, "grain", "Length of a slice of time", NULL, NULL,
							   NULL, offsetof(ParsedOptions, grain_offset));
	add_local_int_reloption(&known, "precision", "Precision of the sketches",
							DEFAULT_PRECISION, MIN_PRECISION, MAX_PRECISION,
							offsetof(ParsedOptions, precision));
	add_local_int_reloption(&known, "pages_per_range",
							"Number of table pages that one summary covers",
							DEFAULT_PAGES_PER_RANGE, 1, MAX_PAGES_PER_RANGE,
							offsetof(ParsedOptions, pages_per_range));

	ParsedOptions *parsed = build_local_reloptions(&known, options, validate);

	if (validate)
		(void) grain_of(parsed);
	return (bytea *) parsed;
}

/* Returns the catalog's options.  Only a build uses them: see the first page. */
IndexOptions
index_declared_options(Relation index)
{
	const ParsedOptions *parsed = (ParsedOptions *) index->rd_options;

	if (parsed == NULL)
		return (IndexOptions){DEFAULT_GRAIN, DEFAULT_PRECISION,
							  DEFAULT_PAGES_PER_RANGE};
	return (IndexOptions){grain_of(parsed), parsed->precision, parsed->pages_per_range};
}
