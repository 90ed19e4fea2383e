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
#include "catalog/objectaccess.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_proc.h"
#include "executor/executor.h"
#include "executor/nodeAgg.h"
#include "miscadmin.h"
#include "parser/parse_agg.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/expandeddatum.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

/* Raises the server's error if the role may not, and tells security modules. */
void
check_right_to_execute(Oid function, Oid role, ObjectType kind)
{
	AclResult result = FUNCTION_ACLCHECK(function, role, ACL_EXECUTE);

	if (result != ACLCHECK_OK)
		aclcheck_error(result, kind, get_func_name(function));
	InvokeFunctionExecuteHook(function);
}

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
create_caller(Aggref *aggref, ExprContext *states)
{
	AggState *caller = makeNode(AggState);

	caller->ss.ps.state = states->ecxt_estate;
	caller->curaggcontext = states;
	caller->tmpcontext = CreateExprContext(states->ecxt_estate);
	caller->curpertrans = palloc0(sizeof(AggStatePerTransData));
	caller->curpertrans->aggref = aggref;
	return caller;
}

/* The arguments start as NULL.  It is the aggregate's owner who needs the right. */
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
		return (NullableDatum){0, true};
	getTypeInputInfo(type, &input, &parameter);
	state.value =
		OidInputFunctionCall(input, TextDatumGetCString(state.value), parameter, -1);
	return state;
}

/*
 * For an ordinary aggregate with a combine function, whose states are to live in
 * the per-tuple memory of "states".  Allocates in the current context.
 */
void
aggregate_calls_init(AggregateCalls *calls, Aggref *aggref, ExprContext *states,
					 bool finishes)
{
	HeapTuple tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(aggref->aggfnoid));

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for aggregate %u", aggref->aggfnoid);

	Form_pg_aggregate form = (Form_pg_aggregate) GETSTRUCT(tuple);
	AggState *caller = create_caller(aggref, states);
	Oid owner = function_owner(aggref->aggfnoid);
	Oid state_type = aggref->aggtranstype;
	Oid types[FUNC_MAX_ARGS];
	int count = get_aggregate_argtypes(aggref, types);
	Expr *expression;

	*calls = (AggregateCalls){.initial = initial_state(tuple, state_type)};
	get_typlenbyval(state_type, &calls->state_length, &calls->state_by_value);
	build_aggregate_transfn_expr(types, count, 0, aggref->aggvariadic, state_type,
								 aggref->inputcollid, form->aggtransfn, InvalidOid,
								 &expression, NULL);
	calls->transition = prepare_call(expression, caller, owner);
	build_aggregate_transfn_expr(&state_type, 1, 0, false, state_type,
								 aggref->inputcollid, form->aggcombinefn, InvalidOid,
								 &expression, NULL);
	calls->combine = prepare_call(expression, caller, owner);
	if (OidIsValid(form->aggserialfn))
	{
		build_aggregate_serialfn_expr(form->aggserialfn, &expression);
		calls->serialize = prepare_call(expression, caller, owner);
		build_aggregate_deserialfn_expr(form->aggdeserialfn, &expression);
		calls->deserialize = prepare_call(expression, caller, owner);
		calls->deserialize->args[1].isnull = false;
	}
	if (finishes && OidIsValid(form->aggfinalfn))
	{
		build_aggregate_finalfn_expr(types, form->aggfinalextra ? count + 1 : 1,
									 state_type, aggref->aggtype, aggref->inputcollid,
									 form->aggfinalfn, &expression);
		calls->final = prepare_call(expression, caller, owner);
	}
	ReleaseSysCache(tuple);
}

/* With the arguments that are set.  A strict function is spared any NULL. */
NullableDatum
call_function(FunctionCallInfo call)
{
	NullableDatum result = {0, true};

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

/* The aggregate's result for a state, which is left as the final function leaves it. */
Datum
call_final(const AggregateCalls *calls, NullableDatum state, bool *is_null)
{
	state.value =
		MakeExpandedObjectReadOnly(state.value, state.isnull, calls->state_length);
	if (calls->final != NULL)
	{
		calls->final->args[0] = state;
		state = call_function(calls->final);
	}
	*is_null = state.isnull;
	return state.value;
}
