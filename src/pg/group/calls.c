/*
 * calls.c
 *	  Calling an aggregate's own functions as the server's Agg node would.
 *
 * They ask their caller where states live, through AggCheckCallContext and its
 * relatives, and those accept only an AggState.  So each aggregate gets one with
 * just the fields that they read.
 */
#include "pg/group/calls.h"

#include "access/htup_details.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_proc.h"
#include "executor/executor.h"
#include "executor/nodeAgg.h"
#include "miscadmin.h"
#include "parser/parse_agg.h"
#include "utils/builtins.h"
#include "utils/expandeddatum.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "pg/support/privileges.h"

static Oid
function_owner(Oid function)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for function %u", function);

	Oid owner = ((Form_pg_proc) GETSTRUCT(tuple))->proowner;

	ReleaseSysCache(tuple);
	return owner;
}

static AggState *
create_caller(Aggref *aggref, const AggregateSpec *spec, ExprContext *states)
{
	AggState *caller = makeNode(AggState);

	caller->ss.ps.state = states->ecxt_estate;
	caller->curaggcontext = states;
	caller->tmpcontext = CreateExprContext(states->ecxt_estate);
	caller->curpertrans = palloc0(sizeof(AggStatePerTransData));
	caller->curpertrans->aggref = aggref;
	caller->curpertrans->aggshared = list_length(spec->calls) > 1;
	return caller;
}

static HeapTuple
find_aggregate(const Aggref *aggref)
{
	HeapTuple tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(aggref->aggfnoid));

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for aggregate %u", aggref->aggfnoid);
	return tuple;
}

/*
 * Prepares a call whose arguments start as NULL.  The aggregate's owner needs the
 * right.
 */
static FunctionCallInfo
prepare_call(Expr *expression, AggState *caller, Oid owner)
{
	FuncExpr *function = castNode(FuncExpr, expression);
	int count = list_length(function->args);
	FunctionCallInfo call = palloc0(SizeForFunctionCallInfo(count));
	FmgrInfo *info = palloc(sizeof(FmgrInfo));

	check_right_to_execute(function->funcid, owner, OBJECT_FUNCTION);
	fmgr_info(function->funcid, info);
	fmgr_info_set_expr((Node *) expression, info);
	InitFunctionCallInfoData(*call, info, (short) count, function->inputcollid,
							 (Node *) caller, NULL);
	for (int i = 0; i < count; i++)
		call->args[i].isnull = true;
	return call;
}

static NullableDatum
initial_state(HeapTuple aggregate, Oid type)
{
	NullableDatum state;
	Oid input;
	Oid parameter;

	state.value = SysCacheGetAttr(AGGFNOID, aggregate, Anum_pg_aggregate_agginitval,
								  &state.isnull);
	if (state.isnull)
		return NULL_DATUM;
	getTypeInputInfo(type, &input, &parameter);
	state.value =
		OidInputFunctionCall(input, TextDatumGetCString(state.value), parameter, -1);
	return state;
}

/* Prepares the call of a final function, or returns NULL if there is none. */
static FunctionCallInfo
prepare_final(Aggref *aggref, const AggregateSpec *spec, ExprContext *states)
{
	HeapTuple tuple = find_aggregate(aggref);
	Form_pg_aggregate form = (Form_pg_aggregate) GETSTRUCT(tuple);
	Oid types[FUNC_MAX_ARGS];
	int count = get_aggregate_argtypes(aggref, types);
	FunctionCallInfo call = NULL;
	Expr *expression;

	if (OidIsValid(form->aggfinalfn))
	{
		build_aggregate_finalfn_expr(
			types, form->aggfinalextra ? count + 1 : 1, aggref->aggtranstype,
			aggref->aggtype, aggref->inputcollid, form->aggfinalfn, &expression);
		call = prepare_call(expression, create_caller(aggref, spec, states),
							function_owner(aggref->aggfnoid));
	}
	ReleaseSysCache(tuple);
	return call;
}

/*
 * Prepares the calls of an ordinary aggregate with a combine function, in the current
 * context.  Its states are to live in the per-tuple memory of the host's "states".
 */
void
aggregate_calls_init(AggregateCalls *calls, const AggregateSpec *spec,
					 const AggregateHost *host)
{
	Aggref *aggref = aggregate_spec_call(spec);
	HeapTuple tuple = find_aggregate(aggref);
	Form_pg_aggregate form = (Form_pg_aggregate) GETSTRUCT(tuple);
	AggState *caller = create_caller(aggref, spec, host->states);
	Oid owner = function_owner(aggref->aggfnoid);
	Oid state_type = aggref->aggtranstype;
	Oid types[FUNC_MAX_ARGS];
	int count = get_aggregate_argtypes(aggref, types);
	bool may_split = aggregate_kinds[spec->kind].may_split;
	Expr *expression;
	ListCell *cell;

	*calls = (AggregateCalls){
		.finals = palloc0(list_length(spec->calls) * sizeof(FunctionCallInfo)),
		.initial = initial_state(tuple, state_type),
		.state = storage_of_type(state_type)};
	build_aggregate_transfn_expr(types, count, 0, aggref->aggvariadic, state_type,
								 aggref->inputcollid, form->aggtransfn, InvalidOid,
								 &expression, NULL);
	calls->transition = prepare_call(expression, caller, owner);
	if (may_split || host->merges)
	{
		build_aggregate_transfn_expr(&state_type, 1, 0, false, state_type,
									 aggref->inputcollid, form->aggcombinefn,
									 InvalidOid, &expression, NULL);
		calls->combine = prepare_call(expression, caller, owner);
	}
	if ((may_split || host->merges) && OidIsValid(form->aggdeserialfn))
	{
		build_aggregate_deserialfn_expr(form->aggdeserialfn, &expression);
		calls->deserialize = prepare_call(expression, caller, owner);
		calls->deserialize->args[1].isnull = false;
	}
	if ((may_split || !host->finishes) && OidIsValid(form->aggserialfn))
	{
		build_aggregate_serialfn_expr(form->aggserialfn, &expression);
		calls->serialize = prepare_call(expression, caller, owner);
	}
	ReleaseSysCache(tuple);
	foreach (cell, host->finishes ? spec->calls : NIL)
		calls->finals[foreach_current_index(cell)] =
			prepare_final(lfirst(cell), spec, host->states);
}

/*
 * Calls a function with the arguments that are set.  A strict one is spared any NULL.
 */
NullableDatum
aggregate_call(FunctionCallInfo call)
{
	NullableDatum result = NULL_DATUM;

	for (int i = 0; i < call->nargs && call->flinfo->fn_strict; i++)
	{
		if (call->args[i].isnull)
			return result;
	}
	call->isnull = false;
	result.value = FunctionCallInvoke(call);
	result.isnull = call->isnull;
	return result;
}

/*
 * Returns a call's result for a state, which is left as the final function leaves it.
 */
NullableDatum
aggregate_call_final(const AggregateCalls *calls, NullableDatum state, int call)
{
	FunctionCallInfo final = calls->finals[call];

	state.value =
		MakeExpandedObjectReadOnly(state.value, state.isnull, calls->state.length);
	if (final == NULL)
		return state;
	final->args[0] = state;
	return aggregate_call(final);
}
