/*
 * aggregate_for.c
 *	  hll_add_agg_for, which builds a sketch as another system would.
 *
 * Its state is that of aggregate.c, whose combine and serial functions it uses.
 */
#include "pg/functions/aggregate.h"

#include "pg/hash/system.h"

#define SYSTEM_ARGUMENT 2
#define PRECISION_ARGUMENT 3

/* In fn_extra.  The direct scan takes it for the Hasher that it starts with. */
typedef struct Builder
{
	SystemHasher hasher;
	text *name;			  /* of its system, as the query spelled it */
	struct Builder *next; /* in a ring of all that the query has named */
} Builder;

static inline bool
same_text(const text *a, const text *b)
{
	return VARSIZE_ANY_EXHDR(a) == VARSIZE_ANY_EXHDR(b) &&
		   memcmp(VARDATA_ANY(a), VARDATA_ANY(b), VARSIZE_ANY_EXHDR(a)) == 0;
}

/* A query that groups by the system comes back to each, so they are all kept. */
static pg_noinline Builder *
switch_builder(FunctionCallInfo fcinfo, const text *name)
{
	FmgrInfo *flinfo = fcinfo->flinfo;
	const System *system = find_system(name);
	Builder *first = flinfo->fn_extra;
	Builder *builder = first;

	while (builder != NULL && !same_text(builder->name, name))
		builder = builder->next != first ? builder->next : NULL;
	if (builder == NULL)
	{
		builder = MemoryContextAlloc(flinfo->fn_mcxt, sizeof(Builder));
		system_hasher_init(&builder->hasher, system, argument_type(fcinfo, 1),
						   PG_GET_COLLATION(), flinfo->fn_mcxt);
		builder->name = memcpy(MemoryContextAlloc(flinfo->fn_mcxt, VARSIZE_ANY(name)),
							   name, VARSIZE_ANY(name));
		builder->next = first != NULL ? first->next : builder;
		if (first != NULL)
			first->next = builder;
	}
	flinfo->fn_extra = builder;
	return builder;
}

static void
report_null_argument(int argument)
{
	ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
			errmsg("%s must not be null",
				   argument == SYSTEM_ARGUMENT ? "system" : "precision"),
			argument == SYSTEM_ARGUMENT
				? errhint("Name the system to hash for, such as 'datasketches'.")
				: errhint("Leave the argument out to use the system's default."));
}

static inline Shape
requested_shape(FunctionCallInfo fcinfo, const SystemHasher *hasher)
{
	Origin origin = hasher->system->origin;
	const OriginRules *rules = &origins[origin];
	int precision = PG_NARGS() > PRECISION_ARGUMENT
						? PG_GETARG_INT32(PRECISION_ARGUMENT)
						: rules->default_precision;

	if (unlikely(!origin_allows_precision(origin, precision)))
		ereport(
			ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("precision %d is out of range for %s", precision,
				   hasher->system->name),
			errdetail("That system allows precisions from %d to %d.",
					  rules->min_precision, rules->max_precision),
			errhint(
				"Use the precision of the sketches that this one will meet. Their default is %d.",
				rules->default_precision));

	Shape shape = compact_shape(origin, precision);

	shape.value_type = hasher->value_type;
	return shape;
}

/* (state, value, system [, precision]) */
PG_FUNCTION_INFO_V1(hll_add_for_trans);
Datum
hll_add_for_trans(PG_FUNCTION_ARGS)
{
	for (int argument = SYSTEM_ARGUMENT; argument < PG_NARGS(); argument++)
	{
		if (unlikely(PG_ARGISNULL(argument)))
			report_null_argument(argument);
	}

	Builder *builder = fcinfo->flinfo->fn_extra;
	const text *name = PG_GETARG_TEXT_PP(SYSTEM_ARGUMENT);

	if (unlikely(builder == NULL || !same_text(builder->name, name)))
		builder = switch_builder(fcinfo, name);

	Hasher *hasher = &builder->hasher.hasher;
	Shape shape = requested_shape(fcinfo, &builder->hasher);
	Sketch *state = unlikely(PG_ARGISNULL(0)) ? aggregate_create_state(fcinfo, shape)
											  : (Sketch *) PG_GETARG_POINTER(0);

	if (unlikely(!shape_equal(state->shape, shape)))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("system and precision must not change between rows"),
				errdetail("The first row called for %s, and this one calls for %s.",
						  describe_shape(state->shape), describe_shape(shape)),
				errhint("Pass constants, or group by the system and the precision."));
	if (!PG_ARGISNULL(1))
		sketch_add(state, hasher->hash(hasher, PG_GETARG_DATUM(1)));
	PG_RETURN_POINTER(state);
}

/* With no rows the system is not known, but an empty sketch merges with any. */
PG_FUNCTION_INFO_V1(hll_add_for_final);
Datum
hll_add_for_final(PG_FUNCTION_ARGS)
{
	if (PG_ARGISNULL(0))
		return hll_default_empty();
	return hll_encode((Sketch *) PG_GETARG_POINTER(0));
}
