/*
 * write_back.h
 *	  When a function may return a sketch as the TOAST pointer that it was given.
 */
#ifndef HLL_WRITE_BACK_H
#define HLL_WRITE_BACK_H

#include "pg/support/compat.h"

extern void write_back_install(void);
extern bool is_written_back(FunctionCallInfo fcinfo, Datum argument);
extern Datum unchanged_result(FunctionCallInfo fcinfo, Datum argument, bytea *value);

#endif
