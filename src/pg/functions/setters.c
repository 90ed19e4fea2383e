/*
 * setters.c
 *	  postgresql-hll's functions for changing the defaults of classic sketches.
 */
#include "pg/support/settings.h"

#include "utils/guc.h"
#include "utils/guc_tables.h"

#include "format/stored.h"
#include "pg/support/function.h"

#if HLL_FAST_PATHS
static struct config_generic *
find_record(const char *name)
{
#if PG_VERSION_NUM >= 160000
	return find_option(name, false, false, ERROR);
#else
	struct config_generic **records = get_guc_variables();

	for (int i = 0; i < GetNumConfigOptions(); i++)
	{
		if (pg_strcasecmp(records[i]->name, name) == 0)
			return records[i];
	}
	elog(ERROR, "setting \"%s\" is not defined", name);
#endif
}

/*
 * Lets an override replace the values that came from SET, the current one and those
 * that the server has saved to go back to.  They outrank it, and no function of the
 * server's changes them.
 */
static void
demote_saved_values(const char *name, int value)
{
	struct config_generic *record = find_record(name);

	record->source = Min(record->source, PGC_S_OVERRIDE);
	for (GucStack *saved = record->stack; saved != NULL; saved = saved->prev)
	{
		saved->source = Min(saved->source, PGC_S_OVERRIDE);
		if (saved->state == GUC_SET_LOCAL)
			saved->masked.val.intval = value;
	}
}
#endif

/*
 * Sets an integer for the rest of the session, whatever is rolled back or reset.
 * postgresql-hll's setters do that, and connection pools rely on it.  On an unchecked
 * server, a rollback can bring back a value that came from SET.
 */
static void
setting_override(Setting setting, int value)
{
	const char *name = setting_name(setting);
	char *text = psprintf("%d", value);

	define_settings();

	/* This refuses a bad value, or parallel mode, before anything has changed. */
	SetConfigOption(name, text, PGC_USERSET, PGC_S_OVERRIDE);
#if HLL_FAST_PATHS
	demote_saved_values(name, value);
	SetConfigOption(name, text, PGC_USERSET, PGC_S_OVERRIDE);
#else
	if (setting_value(setting) != value)
		SetConfigOption(name, text, PGC_USERSET, PGC_S_SESSION);
#endif
}

PG_FUNCTION_INFO_V1(hll_set_defaults);
Datum
hll_set_defaults(PG_FUNCTION_ARGS)
{
	Datum previous[] = {Int32GetDatum(setting_value(SETTING_LOG2M)),
						Int32GetDatum(setting_value(SETTING_REGWIDTH)),
						Int64GetDatum(setting_value(SETTING_EXPTHRESH)),
						Int32GetDatum(setting_value(SETTING_SPARSEON))};

	/* Check them all before changing any. */
	(void) classic_shape_from_arguments(fcinfo, 0);
	for (int i = 0; i < CLASSIC_PARAMETERS; i++)
		setting_override(i, (int) classic_parameter(PG_GETARG_DATUM(i), i));
	return result_record(fcinfo, previous);
}

PG_FUNCTION_INFO_V1(hll_set_max_sparse);
Datum
hll_set_max_sparse(PG_FUNCTION_ARGS)
{
	int previous = setting_value(SETTING_MAX_SPARSE);

	setting_override(SETTING_MAX_SPARSE, PG_GETARG_INT32(0));
	PG_RETURN_INT32(previous);
}

/* The classic format has only ever had one version. */
PG_FUNCTION_INFO_V1(hll_set_output_version);
Datum
hll_set_output_version(PG_FUNCTION_ARGS)
{
	if (PG_GETARG_INT32(0) != CLASSIC_VERSION)
		ereport(
			ERROR, errcode(ERRCODE_DATA_EXCEPTION),
			errmsg("output version %d is not supported", PG_GETARG_INT32(0)),
			errdetail("Classic sketches have only version 1."),
			errhint(
				"Sketches made from plain values are compact whatever this is set to."));
	PG_RETURN_INT32(CLASSIC_VERSION);
}
