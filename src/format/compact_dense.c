/*
 * compact_dense.c
 *	  The dense body of the compact format: a little over 3 bits a register.
 *
 * About 95% of registers lie in a window of seven values, whatever the count.
 *
 *		codes		3 bits a register: its value less the base, or 7 for "escaped"
 *		escapes		4 bits for each 7: the value less the lowest, or 15 for "more"
 *		overflows	a byte for each 15: the value
 *
 * Bit strings start at the top of a byte, and the escapes are padded to one.
 */
#include "format/compact_body.h"

#define ESCAPE_BITS 4
#define ESCAPE_OVERFLOW 15

/* Room on the stack for the escapes of a usual sketch at the default precision. */
#define STACK_ESCAPES 2048

#define WRONG_ESCAPES "The registers do not agree with the histogram."

static uint32_t
registers_between(const Histogram *histogram, int first, int last)
{
	uint32_t total = 0;

	for (int value = first; value <= last; value++)
		total += histogram->counts[value];
	return total;
}

/* The lowest base whose window holds the most registers. */
int
dense_best_base(const Histogram *histogram, int lowest, int highest)
{
	uint32_t most = 0;
	int best = lowest;

	for (int base = lowest; base <= highest; base++)
	{
		uint32_t inside = registers_between(histogram, base, base + WINDOW_ESCAPE - 1);

		if (inside > most)
		{
			most = inside;
			best = base;
		}
	}
	return best;
}

DenseLayout
dense_layout(const Histogram *histogram, int lowest, int highest, int base)
{
	DenseLayout layout = {
		.window = {(uint8_t) base, (uint8_t) lowest},
		.registers = (size_t) 1 << histogram->precision,
	};

	for (int value = lowest; value <= highest; value++)
	{
		if (value >= base && value < base + WINDOW_ESCAPE)
			continue;
		layout.escapes += histogram->counts[value];
		if (value - lowest >= ESCAPE_OVERFLOW)
			layout.overflows += histogram->counts[value];
	}
	return layout;
}

static size_t
codes_size(const DenseLayout *layout)
{
	return layout->registers / 8 * WINDOW_CODE_BITS;
}

static size_t
overflows_start(const DenseLayout *layout)
{
	return codes_size(layout) + (layout->escapes + 1) / 2;
}

size_t
dense_size(const DenseLayout *layout)
{
	return overflows_start(layout) + layout->overflows;
}

void
dense_write(const Sketch *sketch, const DenseLayout *layout, uint8_t *body)
{
	uint8_t *escapes = allocate(&sketch->allocator, layout->escapes + ESCAPE_PADDING);
	uint8_t *nibbles = body + codes_size(layout);
	uint8_t *overflows = body + overflows_start(layout);

	kernels->window_pack(body, escapes, sketch->registers, layout->registers,
						 layout->window);
	escapes[layout->escapes] = 0;
	for (size_t i = 0; i < layout->escapes; i++)
	{
		if (HLL_UNLIKELY(escapes[i] >= ESCAPE_OVERFLOW))
		{
			*overflows++ = layout->window.floor + escapes[i];
			escapes[i] = ESCAPE_OVERFLOW;
		}
	}
	for (size_t i = 0; i < layout->escapes; i += 2)
		*nibbles++ = (uint8_t) (escapes[i] << ESCAPE_BITS | escapes[i + 1]);
	sketch->allocator.release(escapes);
}

/* Unpacks the escapes into zeroed bytes, and puts the overflows in their places. */
static Status
read_escapes(const DenseLayout *layout, const uint8_t *body, int max_rank,
			 uint8_t *escapes)
{
	const uint8_t *nibbles = body + codes_size(layout);
	const uint8_t *overflows = body + overflows_start(layout);
	uint8_t *end = escapes + layout->escapes;
	size_t whole = layout->escapes / 8 * 8;
	size_t used = 0;

	kernels->unpack_merge(escapes, nibbles, whole, ESCAPE_BITS);
	for (size_t i = whole; i < layout->escapes; i++)
		escapes[i] = nibbles[i / 2] >> (i % 2 == 0 ? ESCAPE_BITS : 0) & ESCAPE_OVERFLOW;

	for (uint8_t *at = escapes; (at = memchr(at, ESCAPE_OVERFLOW, end - at)) != NULL;
		 at++)
	{
		HLL_REQUIRE(used < layout->overflows && overflows[used] <= max_rank &&
						overflows[used] >= layout->window.floor + ESCAPE_OVERFLOW,
					WRONG_ESCAPES);
		*at = overflows[used++] - layout->window.floor;
	}
	HLL_REQUIRE(used == layout->overflows, WRONG_ESCAPES);
	return HLL_SUCCESS;
}

static Status
merge_codes(Sketch *into, const DenseLayout *layout, const uint8_t *body,
			uint8_t *escapes)
{
	uint8_t *registers = sketch_make_dense(into);

	HLL_TRY(read_escapes(layout, body, into->max_rank, escapes));
	HLL_REQUIRE(kernels->window_merge(registers, body, layout->registers,
									  layout->window, escapes, layout->escapes),
				WRONG_ESCAPES);

	/* Only near saturation can a code or an escape stand for an impossible rank. */
	if (layout->window.base + ESCAPE_OVERFLOW > into->max_rank)
	{
		for (size_t i = 0; i < layout->registers; i++)
			HLL_REQUIRE(registers[i] <= into->max_rank, WRONG_ESCAPES);
	}
	return HLL_SUCCESS;
}

/* The caller has checked that the body has dense_size bytes. */
Status
dense_merge(Sketch *into, const DenseLayout *layout, const uint8_t *body)
{
	uint8_t on_stack[STACK_ESCAPES];
	size_t room = layout->escapes + ESCAPE_PADDING;
	uint8_t *escapes =
		room <= sizeof(on_stack) ? on_stack : allocate(&into->allocator, room);

	memset(escapes, 0, room);

	Status status = merge_codes(into, layout, body, escapes);

	if (escapes != on_stack)
		into->allocator.release(escapes);
	return status;
}

/* The least that a register can hold, going by its code alone. */
int
dense_least_value(const DenseLayout *layout, const uint8_t *body, uint32_t index)
{
	uint8_t codes[8] = {0};

	portable_kernels.unpack_merge(codes, body + (size_t) index / 8 * WINDOW_CODE_BITS,
								  8, WINDOW_CODE_BITS);
	if (codes[index % 8] == WINDOW_ESCAPE)
		return layout->window.floor;
	return layout->window.base + codes[index % 8];
}
