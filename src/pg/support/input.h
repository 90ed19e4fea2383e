/*
 * input.h
 *	  Checking bytes that come from outside, and saying what they are instead.
 */
#ifndef HLL_INPUT_H
#define HLL_INPUT_H

#include "pg/support/compat.h"

extern bool check_input(const bytea *value, const char *written,
						struct Node *escontext);
extern void check_literal_is_not_sketch(const char *literal, size_t size,
										const char *instead);

#endif
