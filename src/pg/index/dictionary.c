/*
 * dictionary.c
 *	  Numbering strings of bytes.
 */
#include "pg/index/dictionary.h"

#include "utils/memutils.h"

#include "engine/hash.h"

#define FIRST_CAPACITY 64

typedef struct NumberedWord
{
	StoredValue word;
	uint32 number;
	char status;
} NumberedWord;

#define SH_PREFIX numbers
#define SH_ELEMENT_TYPE NumberedWord
#define SH_KEY_TYPE StoredValue
#define SH_KEY word
#define SH_HASH_KEY(table, key)                                                        \
	((uint32) hash_string((const char *) (key).bytes, (key).size))
#define SH_EQUAL(table, a, b)                                                          \
	((a).size == (b).size && memcmp((a).bytes, (b).bytes, (a).size) == 0)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

/* Makes an empty dictionary, in a child of the current context. */
Dictionary *
dictionary_create(void)
{
	MemoryContext memory = AllocSetContextCreate(CurrentMemoryContext, "hll dictionary",
												 ALLOCSET_START_SMALL_SIZES);
	Dictionary *dictionary = MemoryContextAlloc(memory, sizeof(Dictionary));

	*dictionary =
		(Dictionary){memory, numbers_create(memory, FIRST_CAPACITY, NULL),
					 MemoryContextAlloc(memory, FIRST_CAPACITY * sizeof(StoredValue)),
					 0, FIRST_CAPACITY};
	return dictionary;
}

/* Returns the number of these bytes.  New ones are copied, and get the next number. */
uint32
dictionary_number(Dictionary *dictionary, const void *bytes, size_t size)
{
	bool found;
	NumberedWord *entry =
		numbers_insert(dictionary->numbers, (StoredValue){bytes, size}, &found);

	if (found)
		return entry->number;
	if (dictionary->count == dictionary->capacity)
	{
		dictionary->capacity *= 2;
		dictionary->words =
			repalloc(dictionary->words, dictionary->capacity * sizeof(StoredValue));
	}
	entry->word.bytes =
		memcpy(MemoryContextAlloc(dictionary->memory, size), bytes, size);
	entry->number = dictionary->count++;
	dictionary->words[entry->number] = entry->word;
	return entry->number;
}

static int
compare_words(const void *first, const void *second, void *words)
{
	StoredValue a = ((StoredValue *) words)[*(const uint32 *) first];
	StoredValue b = ((StoredValue *) words)[*(const uint32 *) second];
	int order = memcmp(a.bytes, b.bytes, Min(a.size, b.size));

	return order != 0 ? order : (a.size > b.size) - (a.size < b.size);
}

/* Returns the numbers in the order of their bytes. */
uint32 *
dictionary_sorted(const Dictionary *dictionary)
{
	uint32 *numbers = palloc(dictionary->count * sizeof(uint32));

	for (uint32 i = 0; i < dictionary->count; i++)
		numbers[i] = i;
	qsort_arg(numbers, dictionary->count, sizeof(uint32), compare_words,
			  dictionary->words);
	return numbers;
}
