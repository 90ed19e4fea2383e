/*
 * dictionary.h
 *	  Numbering strings of bytes.
 */
#ifndef HLL_INDEX_DICTIONARY_H
#define HLL_INDEX_DICTIONARY_H

#include "pg/support/compat.h"

#include "format/stored.h"

typedef struct Dictionary
{
	MemoryContext memory; /* has all of it, and nothing else */
	struct numbers_hash *numbers;
	StoredValue *words; /* by number */
	uint32 count;
	uint32 capacity;
} Dictionary;

extern Dictionary *dictionary_create(void);
extern uint32 dictionary_number(Dictionary *dictionary, const void *bytes, size_t size);
extern uint32 *dictionary_sorted(const Dictionary *dictionary);

#endif
