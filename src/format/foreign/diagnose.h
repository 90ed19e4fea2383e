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
	char remedy[192];
} Diagnosis;

/* For bytes that the format's reader refused.  Returns false if nothing is plain. */
extern bool diagnose_bytes(const ForeignFormat *format, Reader bytes,
						   const Allocator *allocator, Diagnosis *diagnosis);

/* The same, for an unwrapped text. */
extern bool diagnose_text(const ForeignFormat *format, Reader text,
						  const Allocator *allocator, Diagnosis *diagnosis);

#endif
