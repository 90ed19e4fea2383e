/*
 * unit.h
 *	  What every file of unit tests includes.
 */
#ifndef HLL_TEST_UNIT_H
#define HLL_TEST_UNIT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "engine/kernels/kernels.h"
#include "unit/survive.h"

/* cmocka does not declare that a failed assertion never returns. */
#ifdef __clang_analyzer__
#undef assert_true
#undef assert_non_null
#define assert_true(condition) ((condition) ? (void) 0 : abort())
#define assert_non_null(pointer) assert_true((pointer) != NULL)
#endif

#define assert_ok(call) assert_int_equal((call).code, HLL_OK)

/* Each returns how many of its tests failed. */
extern int run_accuracy_tests(void);
extern int run_format_tests(void);
extern int run_hash_tests(void);
extern int run_kernel_tests(void);
extern int run_likelihood_tests(void);
extern int run_list_tests(void);
extern int run_segment_tests(void);
extern int run_sketch_tests(void);

extern void check_list_kernels(const Kernels *set);

static inline Shape
classic(int precision, int width, int explicit_code)
{
	Shape shape = compact_shape(ORIGIN_CLASSIC, precision);

	shape.register_width = (uint8_t) width;
	shape.explicit_code = (uint8_t) explicit_code;
	shape.sparse_on = 1;
	return shape;
}

static inline Shape
native(int precision)
{
	return compact_shape(ORIGIN_NATIVE, precision);
}

static inline uint64_t
nth_hash(uint64_t number)
{
	uint64_t state = number * UINT64_C(0x2545f4914f6cdd1d);

	return next_random(&state);
}

/* Holds hashes "first" to "end" - 1 of one fixed sequence. */
static inline Sketch
sketch_of(Shape shape, uint32_t first, uint32_t end)
{
	Sketch sketch;

	sketch_init(&sketch, shape, &heap);
	for (uint32_t i = first; i < end; i++)
		sketch_add(&sketch, nth_hash(i));
	return sketch;
}

static inline void
assert_between(double value, double lowest, double highest, const char *what,
			   double count)
{
	if (!(value >= lowest && value <= highest))
		fail_msg("%s at %.0f is %g, not between %g and %g", what, count, value, lowest,
				 highest);
}

#endif
