/*
 * type.c
 *	  The type hll: input, output, casts and modifiers.
 *
 * Its text and binary forms are bytea's.  Ordering and hashing are bytea's too,
 * and the install script names those functions directly.
 */
#include "pg/functions/type.h"

#include "utils/array.h"
#include "utils/builtins.h"

#include "pg/support/input.h"
#include "pg/support/settings.h"
#include "pg/support/write_back.h"

/*
 * The typmod is postgresql-hll's, as it is in users' catalogs:
 * log2m << 10 | regwidth << 7 | threshold code << 1 | sparseon.  Its three bits
 * for the width hold 8 as 0.
 */
static int32
typmod_from_shape(Shape shape)
{
	return shape.precision << 10 | shape.register_width % 8 << 7 |
		   shape.explicit_code << 1 | shape.sparse_on;
}

/* Returns the classic shape that a typmod, which must not be negative, stands for. */
Shape
shape_from_typmod(int32 typmod)
{
	int width = typmod >> 7 & 7;

	return (Shape){
		.origin = ORIGIN_CLASSIC,
		.precision = typmod >> 10 & 0x1f,
		.register_width = width == 0 ? MAX_REGISTER_WIDTH : width,
		.explicit_code = typmod >> 1 & 0x3f,
		.sparse_on = typmod & 1,
	};
}

static char *
typmod_text(Shape shape)
{
	return psprintf("(%d,%d,%lld,%d)", shape.precision, shape.register_width,
					(long long) shape_expthresh(shape), shape.sparse_on);
}

PG_FUNCTION_INFO_V1(hll_typmod_in);
Datum
hll_typmod_in(PG_FUNCTION_ARGS)
{
	int count;
	int32 *modifiers = ArrayGetIntegerTypmods(PG_GETARG_ARRAYTYPE_P(0), &count);
	int64 parameters[CLASSIC_PARAMETERS];

	if (count > CLASSIC_PARAMETERS)
		ereport(
			ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("too many modifiers for type hll"),
			errhint(
				"Write hll(precision), or hll(log2m, regwidth, expthresh, sparseon) for classic sketches."));
	for (int i = 0; i < count; i++)
		parameters[i] = modifiers[i];
	PG_RETURN_INT32(typmod_from_shape(classic_shape(parameters, count)));
}

PG_FUNCTION_INFO_V1(hll_typmod_out);
Datum
hll_typmod_out(PG_FUNCTION_ARGS)
{
	PG_RETURN_CSTRING(typmod_text(shape_from_typmod(PG_GETARG_INT32(0))));
}

/*
 * Fits a value to the modifiers.  An empty one takes them on.  Otherwise a classic one
 * must match them, and a compact one is folded.
 */
static Datum
apply_typmod(Datum value, int32 typmod, struct Node *escontext)
{
	if (typmod < 0)
		return value;

	Shape column = shape_from_typmod(typmod);
	Header header = hll_header(value);
	Shape shape = header.shape;

	if (shape_is_classic(shape) ? shape_equal(shape, column)
								: shape.precision == column.precision)
		return value;
	if (shape_is_classic(shape) && header.form == FORM_EMPTY)
	{
		check_precision(column.precision);
		return hll_encode_empty(column);
	}
	if (!shape_is_classic(shape))
	{
		Sketch sketch;

		check_precision(column.precision);
		hll_decode(value, &sketch);
		if (sketch_fold(&sketch, column.precision).code == HLL_OK)
			return hll_encode(&sketch);
	}
	errsave(
		escontext, errcode(ERRCODE_DATA_EXCEPTION),
		errmsg("sketch does not fit type hll%s", typmod_text(column)),
		errdetail("The value is %s.", describe_shape(shape)),
		shape_is_classic(shape)
			? errhint("Give hll_empty() or hll_add_agg() the parameters %s.",
					  typmod_text(column))
			: errhint(
				  "Precision cannot be raised. Build the sketch at %d, as hll_add_agg(value, %d) and hll_add(hll_empty(%d), value) do, or use type hll(%d).",
				  column.precision, column.precision, column.precision,
				  shape.precision));
	return (Datum) 0;
}

/* Every way in for outside bytes ends here.  "written" is their text, or NULL. */
static Datum
accept_bytes(Datum bytes, const char *written, int32 typmod, struct Node *escontext)
{
	bytea *value = hll_detoast(bytes);

	if (!check_input(value, written, escontext))
		return (Datum) 0;
	return apply_typmod(PointerGetDatum(value), typmod, escontext);
}

/* The server passes input functions a typmod whether or not they declare it. */
static int32
input_typmod(FunctionCallInfo fcinfo)
{
	return PG_NARGS() > 2 ? PG_GETARG_INT32(2) : -1;
}

PG_FUNCTION_INFO_V1(hll_in);
Datum
hll_in(PG_FUNCTION_ARGS)
{
	const char *backslash = strchr(PG_GETARG_CSTRING(0), '\\');
	Datum bytes;

	/* byteain refuses a quote or a space before \x, and does not say why. */
	if (backslash != NULL && backslash > PG_GETARG_CSTRING(0) && backslash[1] == 'x')
		bytes = CStringGetTextDatum(PG_GETARG_CSTRING(0));
	else if (!DirectInputFunctionCallSafe(byteain, PG_GETARG_CSTRING(0), InvalidOid, -1,
										  fcinfo->context, &bytes))
		return (Datum) 0;
	return accept_bytes(bytes, PG_GETARG_CSTRING(0), input_typmod(fcinfo),
						fcinfo->context);
}

PG_FUNCTION_INFO_V1(hll_out);
Datum
hll_out(PG_FUNCTION_ARGS)
{
	return byteaout(fcinfo);
}

PG_FUNCTION_INFO_V1(hll_recv);
Datum
hll_recv(PG_FUNCTION_ARGS)
{
	return accept_bytes(bytearecv(fcinfo), NULL, input_typmod(fcinfo), NULL);
}

PG_FUNCTION_INFO_V1(hll_send);
Datum
hll_send(PG_FUNCTION_ARGS)
{
	return byteasend(fcinfo);
}

PG_FUNCTION_INFO_V1(hll_from_bytea);
Datum
hll_from_bytea(PG_FUNCTION_ARGS)
{
	return accept_bytes(PG_GETARG_DATUM(0), NULL, -1, NULL);
}

/* The cast from hll to hll(modifiers). */
PG_FUNCTION_INFO_V1(hll);
Datum
hll(PG_FUNCTION_ARGS)
{
	Datum result = apply_typmod(PG_GETARG_DATUM(0), PG_GETARG_INT32(1), NULL);

	return result == PG_GETARG_DATUM(0) ? unchanged_result(fcinfo, result, NULL)
										: result;
}

PG_FUNCTION_INFO_V1(hll_eq);
Datum
hll_eq(PG_FUNCTION_ARGS)
{
	return byteaeq(fcinfo);
}

PG_FUNCTION_INFO_V1(hll_ne);
Datum
hll_ne(PG_FUNCTION_ARGS)
{
	return byteane(fcinfo);
}
