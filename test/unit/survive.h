/*
 * survive.h
 *	  What any sketch that a reader accepted must withstand, for the unit tests
 *	  and the fuzzers.
 */
#ifndef HLL_TEST_SURVIVE_H
#define HLL_TEST_SURVIVE_H

#include "format/foreign/foreign.h"
#include "unit/support.h"

/* The caller frees the data. */
extern ByteBuffer encoded(Sketch *sketch);
extern bool same_bytes(Sketch *first, Sketch *second);

/* These abort if a check fails. */
extern void check_survives(Sketch *sketch);
extern void check_stored_bytes(const uint8_t *bytes, size_t size);

/* So do these.  They return a fingerprint of the sketch, or 0 if it was refused. */
extern uint64_t check_imported(const ForeignFormat *format, Sketch *sketch,
							   Status status);
extern uint64_t check_foreign_bytes(const ForeignFormat *format, const uint8_t *bytes,
									size_t size);
extern uint64_t check_foreign_text(const ForeignFormat *format, const uint8_t *text,
								   size_t size);

extern const ForeignFormat *format_named(const char *name);

#endif
