/*
 * slices.h
 *	  Whether a query can tell the times in a slice apart.
 *
 * A "time test" is a comparison of the time with a fixed value, or an expression of the
 * time that has a StretchRule.  If a query reads the time only through such tests, and
 * each is the same throughout a slice, any one time can stand for the slice.
 */
#ifndef HLL_SLICES_H
#define HLL_SLICES_H

#include "pg/exec/expr/formula.h"
#include "pg/group/stretch.h"

typedef struct SliceJudge SliceJudge;

extern bool is_time_comparison(const Expr *expression);
extern bool is_time_bucket(const StretchRule *rule);
extern bool rule_may_overflow(const StretchRule *rule);

extern SliceJudge *slice_judge_create(const List *bounds, const List *tests,
									  const FormulaHost *host);
extern bool slice_is_excluded(SliceJudge *judge, Stretch slice);
extern bool slice_is_instant(SliceJudge *judge, Stretch slice);
extern void slice_judge_forget(SliceJudge *judge);

#endif
