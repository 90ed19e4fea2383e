/*
 * base.h
 *	  What the engine and the formats use in place of the server's services:
 *	  assertions, status codes and an allocator.
 */
#ifndef HLL_BASE_H
#define HLL_BASE_H

#include "engine/compiler.h"

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define HLL_INLINE static inline __attribute__((always_inline))
#define HLL_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define HLL_MIN(a, b) ((a) < (b) ? (a) : (b))
#define HLL_MAX(a, b) ((a) > (b) ? (a) : (b))
#define HLL_LENGTH(array) (sizeof(array) / sizeof((array)[0]))

/*
 * For what the code promises itself; never for what input may break.  It is on
 * in the tests and fuzzers, and in the extension if the server has assertions.
 */
#ifdef HLL_NO_ASSERTIONS
#define HLL_ASSERT(condition) ((void) sizeof(!(condition)))
#else
#include <assert.h>
#define HLL_ASSERT(condition) assert(condition)
#endif

typedef enum StatusCode
{
	HLL_OK = 0,
	HLL_MALFORMED,	  /* the bytes are not a sketch of their format */
	HLL_OUT_OF_RANGE, /* well formed, with parameters we do not support */
	HLL_MISMATCH	  /* a sound sketch, of the wrong hash or precision */
} StatusCode;

typedef struct [[nodiscard]] Status
{
	StatusCode code;
	const char *detail; /* a sentence for the user, never freed; or NULL */
} Status;

#define HLL_SUCCESS ((Status) {HLL_OK, NULL})

/* Returns HLL_MALFORMED from the calling function unless the condition holds. */
#define HLL_REQUIRE(condition, detail)                                                 \
	do                                                                                 \
	{                                                                                  \
		if (HLL_UNLIKELY(!(condition)))                                                \
			return (Status) {HLL_MALFORMED, (detail)};                                 \
	} while (0)

/* Passes a failure up to the caller. */
#define HLL_TRY(call)                                                                  \
	do                                                                                 \
	{                                                                                  \
		Status status_ = (call);                                                       \
		if (HLL_UNLIKELY(status_.code != HLL_OK))                                      \
			return status_;                                                            \
	} while (0)

/*
 * Like palloc, "allocate" does not return when it fails, so no caller checks
 * for NULL.  "arena" is passed to it untouched.
 */
typedef struct Allocator
{
	void *(*allocate)(void *arena, size_t size);
	void (*release)(void *pointer);
	void *arena;
} Allocator;

static inline void *
allocate(const Allocator *allocator, size_t size)
{
	return allocator->allocate(allocator->arena, size);
}

static inline void *
allocate_zeroed(const Allocator *allocator, size_t size)
{
	return memset(allocate(allocator, size), 0, size);
}

#endif
