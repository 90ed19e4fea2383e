/*
 * project_node.h
 *	  The node that holds an aggregation's expressions, as the aggregate node sees it.
 */
#ifndef HLL_PROJECT_NODE_H
#define HLL_PROJECT_NODE_H

#include "pg/exec/expr/formula.h"

extern bool is_project_node(const PlanState *node);
extern const List *project_node_formulas(const PlanState *node);

#endif
