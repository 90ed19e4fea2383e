/*
 * shape.h
 *	  The parameters that a sketch is created with, and that two sketches must
 *	  share to be merged.
 */
#ifndef HLL_SHAPE_H
#define HLL_SHAPE_H

#include "engine/origin.h"

#define MIN_PRECISION 4
#define MAX_PRECISION 24
#define DEFAULT_PRECISION 14

/* The widest index that a sparse list keeps, as in HyperLogLog++. */
#define MAX_INDEX_BITS 25

/* The highest rank that any hash gives. */
#define MAX_RANK 64

#define MAX_REGISTER_WIDTH 8
#define EXPLICIT_CODE_AUTO 63

/* The longest explicit list that the classic storage specification allows. */
#define MAX_EXPLICIT_COUNT 131072

/* Fields that do not apply are zero. */
typedef union Shape
{
	struct
	{
		uint8_t origin;
		uint8_t precision;
		uint8_t register_width;	   /* classic: bits in a stored register */
		uint8_t explicit_code : 7; /* classic: 0 off, 63 automatic, else log2 + 1 */
		uint8_t sparse_on : 1;	   /* classic: may registers be stored as a list? */
		uint32_t value_type;	   /* the origin's code for it; 0 is unknown */
	};
	uint64_t word; /* all of them, to compare and clear in a register */
} Shape;

/* Of a sketch to merge into: it takes the shape of the first one that it meets. */
#define BLANK_SHAPE ((Shape) {.word = 0})

static inline Shape
compact_shape(Origin origin, int precision)
{
	Shape shape = BLANK_SHAPE;

	shape.origin = (uint8_t) origin;
	shape.precision = (uint8_t) precision;
	return shape;
}

static inline bool
precision_is_valid(int64_t precision)
{
	return precision >= MIN_PRECISION && precision <= MAX_PRECISION;
}

static inline bool
shape_equal(Shape a, Shape b)
{
	return a.word == b.word;
}

static inline bool
shape_is_classic(Shape shape)
{
	return shape.origin == ORIGIN_CLASSIC;
}

static inline uint32_t
shape_registers(Shape shape)
{
	return UINT32_C(1) << shape.precision;
}

/*
 * Is the rank taken from another hash word than the index?  Then index bits
 * say nothing about the rank, in a fold or in a sparse list.
 */
static inline bool
shape_has_separate_rank(Shape shape)
{
	return origins[shape.origin].separate_max_rank != 0;
}

/* Does the origin index by the top bits, so that we hold its indexes reversed? */
static inline bool
shape_has_reversed_index(Shape shape)
{
	return origins[shape.origin].reversed_index;
}

/* The value of a saturated register: q + 1 in Ertl's notation. */
static inline int
shape_max_rank(Shape shape)
{
	if (shape_is_classic(shape))
		return HLL_MIN((1 << shape.register_width) - 1, 64 - shape.precision);
	if (shape_has_separate_rank(shape))
		return origins[shape.origin].separate_max_rank;
	return 65 - shape.precision;
}

/*
 * The most entries that a sparse list holds.  At 25 bits and precision 14 they
 * are stored in a little less room than the registers.  This is part of the
 * compact format.
 */
static inline uint32_t
shape_sparse_limit(Shape shape)
{
	return shape_registers(shape) / 16 * 3;
}

/* The classic expthresh parameter as the user gave it; -1 is automatic. */
static inline int64_t
shape_expthresh(Shape shape)
{
	if (shape.explicit_code == EXPLICIT_CODE_AUTO)
		return -1;
	return shape.explicit_code == 0 ? 0 : INT64_C(1) << (shape.explicit_code - 1);
}

/* The same, with automatic resolved to what fits in the packed registers. */
static inline int64_t
shape_effective_expthresh(Shape shape)
{
	if (shape.explicit_code != EXPLICIT_CODE_AUTO)
		return shape_expthresh(shape);
	return HLL_MIN(shape_registers(shape) * shape.register_width / 64, 16383);
}

#endif
