/*
 * hashval.c
 *	  The type hll_hashval, and the hll_hash_* functions that make one.
 *
 * A hash value is a bigint under another name.
 */
#include "pg/hash/classic.h"

#include "utils/builtins.h"

#include "pg/support/function.h"

PG_FUNCTION_INFO_V1(hll_hashval_in);
Datum
hll_hashval_in(PG_FUNCTION_ARGS)
{
	return int8in(fcinfo);
}

PG_FUNCTION_INFO_V1(hll_hashval_out);
Datum
hll_hashval_out(PG_FUNCTION_ARGS)
{
	return int8out(fcinfo);
}

PG_FUNCTION_INFO_V1(hll_hashval_eq);
Datum
hll_hashval_eq(PG_FUNCTION_ARGS)
{
	return int8eq(fcinfo);
}

PG_FUNCTION_INFO_V1(hll_hashval_ne);
Datum
hll_hashval_ne(PG_FUNCTION_ARGS)
{
	return int8ne(fcinfo);
}

PG_FUNCTION_INFO_V1(hll_hashval);
Datum
hll_hashval(PG_FUNCTION_ARGS)
{
	return PG_GETARG_DATUM(0);
}

PG_FUNCTION_INFO_V1(hll_hashval_int4);
Datum
hll_hashval_int4(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(PG_GETARG_INT32(0));
}

static inline uint32
seed_argument(FunctionCallInfo fcinfo)
{
	int32 seed = PG_GETARG_INT32(1);

	if (unlikely(seed < 0))
		ereport(WARNING, errmsg("hash seed %d is negative", seed),
				errdetail(
					"Other hll libraries give different hashes for a negative seed."));
	return (uint32) seed;
}

PG_FUNCTION_INFO_V1(hll_hash_1byte);
Datum
hll_hash_1byte(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(murmur3_of_datum(PG_GETARG_DATUM(0), 1, seed_argument(fcinfo)));
}

PG_FUNCTION_INFO_V1(hll_hash_2byte);
Datum
hll_hash_2byte(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(murmur3_of_datum(PG_GETARG_DATUM(0), 2, seed_argument(fcinfo)));
}

PG_FUNCTION_INFO_V1(hll_hash_4byte);
Datum
hll_hash_4byte(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(murmur3_of_datum(PG_GETARG_DATUM(0), 4, seed_argument(fcinfo)));
}

PG_FUNCTION_INFO_V1(hll_hash_8byte);
Datum
hll_hash_8byte(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(murmur3_of_datum(PG_GETARG_DATUM(0), 8, seed_argument(fcinfo)));
}

PG_FUNCTION_INFO_V1(hll_hash_varlena);
Datum
hll_hash_varlena(PG_FUNCTION_ARGS)
{
	bytea *value = PG_GETARG_BYTEA_PP(0);
	uint64 hash = murmur3(VARLENA_BYTES(value), seed_argument(fcinfo));

	PG_FREE_IF_COPY(value, 0);
	PG_RETURN_INT64(hash);
}

PG_FUNCTION_INFO_V1(hll_hash_any);
Datum
hll_hash_any(PG_FUNCTION_ARGS)
{
	Hasher *hasher = fcinfo->flinfo->fn_extra;

	if (hasher == NULL)
	{
		hasher =
			classic_hasher_create(argument_type(fcinfo, 0), 0, fcinfo->flinfo->fn_mcxt);
		fcinfo->flinfo->fn_extra = hasher;
	}
	hasher->seed = seed_argument(fcinfo);
	PG_RETURN_INT64(hasher->hash(hasher, PG_GETARG_DATUM(0)));
}
