/*
 * recipe.h
 *	  How an aggregate that adds values hashes them, and what sketch it starts with.
 */
#ifndef HLL_RECIPE_H
#define HLL_RECIPE_H

#include "pg/hash/hasher.h"

#include "nodes/pg_list.h"

typedef struct Recipe
{
	/* The caller sets these, and zeroes the rest. */
	Transition transition;
	Oid type; /* of the values */
	Oid collation;
	bool parameters_vary; /* might they come from a column?  Only for hints. */
	MemoryContext context;

	/* recipe_resolve sets these. */
	Hasher *hasher;
	Shape shape;
	List *systems; /* the hashers for each system that was named so far */
} Recipe;

extern void recipe_resolve(Recipe *recipe, const NullableDatum *parameters, int count);
extern bool recipe_shape_for_system(Oid type, const NullableDatum *parameters,
									int count, Shape *shape);
[[noreturn]] extern void recipe_report_change(const Recipe *recipe, Shape before);

#endif
