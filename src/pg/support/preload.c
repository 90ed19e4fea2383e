/*
 * preload.c
 *	  Taking the server's hooks only after every preloaded library has had its turn.
 *
 * Citus will not start if it finds the planner's or the executor's hooks taken.
 */
#include "pg/support/preload.h"

#include "miscadmin.h"
#include "storage/ipc.h"

#define MAX_CALLBACKS 4

static void (*callbacks[MAX_CALLBACKS])(void);
static int callback_count = 0;
static shmem_startup_hook_type previous_shmem_startup;

static void
run_callbacks(void)
{
	if (previous_shmem_startup != NULL)
		previous_shmem_startup();
	for (int i = 0; i < callback_count; i++)
		callbacks[i]();
}

/*
 * Runs the callback now, or once shared_preload_libraries is done.  In that case it
 * runs again after each crash, so it must do no harm the second time.
 */
void
run_after_preloading(void (*callback)(void))
{
	if (!process_shared_preload_libraries_in_progress)
	{
		callback();
		return;
	}
	if (callback_count == 0)
	{
		previous_shmem_startup = shmem_startup_hook;
		shmem_startup_hook = run_callbacks;
	}
	Assert(callback_count < MAX_CALLBACKS);
	callbacks[callback_count++] = callback;
}
