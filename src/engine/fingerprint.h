/*
 * fingerprint.h
 *	  Geoff Pike's Fingerprint2011, which fills BigQuery's sketches.
 */
#ifndef HLL_FINGERPRINT_H
#define HLL_FINGERPRINT_H

#include "engine/base.h"

/* The same on every machine.  Stored sketches depend on it: it must never change. */
extern uint64_t fingerprint2011(const void *data, size_t size);

#endif
