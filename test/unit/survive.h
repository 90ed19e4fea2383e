/*
 * survive.h
 *	  What any sketch that a reader accepted must withstand, for the unit tests
 *	  and the fuzzers.
 */
#ifndef HLL_TEST_SURVIVE_H
#define HLL_TEST_SURVIVE_H

#include "format/stored.h"
#include "unit/support.h"

/* The caller frees the data. */
extern ByteBuffer encoded(Sketch *sketch);
extern bool same_bytes(Sketch *first, Sketch *second);

/* These abort if a check fails. */
extern void check_survives(Sketch *sketch);
extern void check_stored_bytes(const uint8_t *bytes, size_t size);
extern uint64_t check_foreign_bytes(const char *format, const uint8_t *bytes,
									size_t size);

#endif
