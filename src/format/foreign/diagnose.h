/*
 * diagnose.h
 *	  Saying what a value is, when it is not the sketch that it was taken for.
 */
#ifndef HLL_DIAGNOSE_H
#define HLL_DIAGNOSE_H

#include "format/foreign/foreign.h"

/* Sentences for the detail and the hint of an error. */
typedef struct Diagnosis
{
	char cause[128];
	char remedy[208];
} Diagnosis;

/* Checks bytes from outside for the type hll, more strictly than stored ones. */
extern Status validate_hll_input(Reader bytes, const Allocator *allocator);

/* Would the type hll take this text? */
extern bool is_hll_text(Reader text, const Allocator *allocator);

/*
 * Each explains a refusal, or returns false if nothing is plain: of bytes for the type
 * hll, which the user may have given as just that text; of a format's bytes; and of a
 * format's text.
 */
extern bool diagnose_hll_input(Reader bytes, bool given_as_text,
							   const Allocator *allocator, Diagnosis *diagnosis);
extern bool diagnose_bytes(const ForeignFormat *format, Reader bytes,
						   const Allocator *allocator, Diagnosis *diagnosis);
extern bool diagnose_text(const ForeignFormat *format, Reader text,
						  const Allocator *allocator, Diagnosis *diagnosis);

#endif
