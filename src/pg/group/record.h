/*
 * record.h
 *	  Groups and rows as records on a tape.
 */
#ifndef HLL_RECORD_H
#define HLL_RECORD_H

#include "pg/group/groups.h"
#include "pg/group/tape.h"

extern Size record_row_size(const GroupLayout *layout);
extern void record_write_group(TapeStore *store, Tape *tape, const GroupLayout *layout,
							   Keys key, const bytea *const *states);
extern void record_write(TapeStore *store, Tape *const *tapes,
						 const GroupLayout *layout, const GroupedRows *rows);
extern bool record_read(TapeStore *store, Tape *tape, const GroupLayout *layout,
						GroupedRows *rows);

#endif
