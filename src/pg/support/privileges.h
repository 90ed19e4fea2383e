/*
 * privileges.h
 *	  The checks that the executor makes, for code that stands in for a function.
 */
#ifndef HLL_PRIVILEGES_H
#define HLL_PRIVILEGES_H

#include "pg/support/compat.h"

#include "catalog/objectaccess.h"
#include "catalog/pg_proc.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"

/*
 * Raises the server's error if the role may not execute it, and tells security modules.
 */
static inline void
check_right_to_execute(Oid function, Oid role, ObjectType kind)
{
	AclResult result = FUNCTION_ACLCHECK(function, role, ACL_EXECUTE);

	if (result != ACLCHECK_OK)
		aclcheck_error(result, kind, get_func_name(function));
	InvokeFunctionExecuteHook(function);
}

#endif
