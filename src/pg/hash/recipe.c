/*
 * recipe.c
 *	  From an aggregate's argument types and parameters to a hasher and a shape.
 *
 * The transition functions and the plan node both ask here, so they cannot differ.
 */
#include "pg/hash/recipe.h"

#include "catalog/pg_type.h"

#include "pg/hash/classic.h"
#include "pg/hash/system.h"
#include "pg/support/errors.h"
#include "pg/support/input.h"
#include "pg/support/settings.h"

typedef struct NamedSystem
{
	SystemHasher hasher;
	text *name; /* as the query spelled it */
} NamedSystem;

static uint64
hash_literal(Hasher *hasher, Datum value)
{
	const char *literal = DatumGetCString(value);

	check_literal_is_not_sketch(literal, strlen(literal), "hll_union_agg()");
	return parse_hashval(literal);
}

static Hasher *
create_own_hasher(const Recipe *recipe)
{
	Hasher *hasher;

	if (recipe->transition == TRANSITION_ADD_HASH)
	{
		hasher = hasher_allocate(INT8OID, InvalidOid, recipe->context);
		choose_hashval_hash(hasher);
		return hasher;
	}
	hasher = hasher_create(recipe->type, recipe->collation, recipe->context);

	/* An untyped literal is a hash value, as in postgresql-hll. */
	if (hasher->type == UNKNOWNOID)
	{
		hasher->classic = true;
		hasher->hash = hash_literal;
	}
	return hasher;
}

/*
 * Returns a hint for a precision that may have been meant as a second column to count,
 * as other databases' count(DISTINCT a, b) takes; or NULL.
 */
static const char *
precision_hint(const Recipe *recipe)
{
	if (!recipe->parameters_vary)
		return NULL;
	return "The second argument is the precision, which should be a constant. To count distinct pairs, pass them as one row, as in hll_count_distinct((a, b)).";
}

static int
checked_precision(const Recipe *recipe, NullableDatum precision)
{
	const char *hint = precision_hint(recipe);

	if (precision.isnull)
		ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				errmsg("precision must not be null"),
				errhint("%s", hint != NULL
								  ? hint
								  : "Leave the argument out to use the default."));
	if (!precision_is_valid(DatumGetInt32(precision.value)))
		report_bad_precision(DatumGetInt32(precision.value), hint);
	return DatumGetInt32(precision.value);
}

static inline bool
same_text(const text *a, const text *b)
{
	return VARSIZE_ANY_EXHDR(a) == VARSIZE_ANY_EXHDR(b) &&
		   memcmp(VARDATA_ANY(a), VARDATA_ANY(b), VARSIZE_ANY_EXHDR(a)) == 0;
}

/* Returns the named system's hasher.  A query may come back to each, so all are kept.
 */
static SystemHasher *
find_system_hasher(Recipe *recipe, const text *name)
{
	ListCell *cell;

	foreach (cell, recipe->systems)
	{
		if (same_text(((NamedSystem *) lfirst(cell))->name, name))
			return &((NamedSystem *) lfirst(cell))->hasher;
	}

	const System *system = find_system(name);
	MemoryContext caller = MemoryContextSwitchTo(recipe->context);
	NamedSystem *named = palloc(sizeof(NamedSystem));

	system_hasher_init(&named->hasher, system, recipe->type, recipe->collation,
					   recipe->context);
	named->name = memcpy(palloc(VARSIZE_ANY(name)), name, VARSIZE_ANY(name));
	recipe->systems = lappend(recipe->systems, named);
	MemoryContextSwitchTo(caller);
	return &named->hasher;
}

static int
precision_for_system(Origin origin, const NullableDatum *parameters, int count)
{
	return count > 1 ? DatumGetInt32(parameters[1].value)
					 : origins[origin].default_precision;
}

/*
 * Finds the shape that recipe_resolve gives hll_add_agg_for with these parameters.
 * Returns false, and does not throw, if they are bad or the system refuses the type.
 */
bool
recipe_shape_for_system(Oid type, const NullableDatum *parameters, int count,
						Shape *shape)
{
	uint32 value_type;

	if (parameters[0].isnull || (count > 1 && parameters[1].isnull))
		return false;

	const System *system = lookup_system(DatumGetTextPP(parameters[0].value));

	if (system == NULL || !system_value_type(system, type, &value_type))
		return false;

	int precision = precision_for_system(system->origin, parameters, count);

	if (!origin_allows_precision(system->origin, precision))
		return false;
	*shape = compact_shape(system->origin, precision);
	shape->value_type = value_type;
	return true;
}

/* The parameters are the system's name and, optionally, the precision. */
static void
resolve_for_system(Recipe *recipe, const NullableDatum *parameters, int count)
{
	for (int i = 0; i < count; i++)
	{
		if (unlikely(parameters[i].isnull))
			ereport(
				ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				errmsg("%s must not be null", i == 0 ? "system" : "precision"),
				i == 0
					? errhint("Name the system to hash for, such as 'datasketches'.")
					: errhint("Leave the argument out to use the system's default."));
	}

	SystemHasher *hasher =
		find_system_hasher(recipe, DatumGetTextPP(parameters[0].value));
	Origin origin = hasher->system->origin;
	const OriginRules *rules = &origins[origin];
	int precision = precision_for_system(origin, parameters, count);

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
	recipe->hasher = &hasher->hasher;
	recipe->shape = compact_shape(origin, precision);
	recipe->shape.value_type = hasher->value_type;
}

/*
 * Sets the recipe's hasher and shape, given the aggregate's arguments after the value.
 * It raises the error for a bad one, or for a type that cannot be hashed.  It is cheap
 * to call again with other parameters.
 */
void
recipe_resolve(Recipe *recipe, const NullableDatum *parameters, int count)
{
	Assert(recipe->transition != TRANSITION_FOREIGN &&
		   recipe->transition != TRANSITION_UNION);
	if (recipe->transition == TRANSITION_ADD_FOR_SYSTEM)
	{
		resolve_for_system(recipe, parameters, count);
		return;
	}
	if (recipe->hasher == NULL)
		recipe->hasher = create_own_hasher(recipe);
	if (recipe->hasher->classic)
		recipe->shape = classic_shape_from_datums(parameters, count);
	else
		recipe->shape = compact_shape(
			ORIGIN_NATIVE,
			count > 0 ? checked_precision(recipe, parameters[0]) : DEFAULT_PRECISION);
}

/* Throws, for a row whose parameters gave another shape than those before it. */
void
recipe_report_change(const Recipe *recipe, Shape before)
{
	const char *hint = precision_hint(recipe);

	if (recipe->transition == TRANSITION_ADD_FOR_SYSTEM)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("system and precision must not change between rows"),
				errdetail("The first row called for %s, and this one calls for %s.",
						  describe_shape(before), describe_shape(recipe->shape)),
				errhint("Pass constants, or group by the system and the precision."));
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("precision must not change between rows"),
			errdetail("It was %d and is now %d.", before.precision,
					  recipe->shape.precision),
			errhint("%s", hint != NULL ? hint : "Pass a constant."));
}
