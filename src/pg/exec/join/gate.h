/*
 * gate.h
 *	  Keeping the rows that a join will drop out of the aggregation below it.
 */
#ifndef HLL_GATE_H
#define HLL_GATE_H

#include "pg/exec/aggregate_node.h"
#include "pg/exec/join/probe.h"

extern Gate *join_gate_create(Probe *probe, int key_count);
extern void join_gate_forget(Gate *gate);

#endif
