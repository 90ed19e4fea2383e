/*
 * exchange_json.h
 *	  From a sketch's JSON text to its numbers.
 */
#ifndef HLL_EXCHANGE_JSON_H
#define HLL_EXCHANGE_JSON_H

#include "format/foreign/foreign.h"

/*
 * Finds the numbers under the format's keys, and ignores other keys.  The text must
 * start with a brace.  The numbers, and the detail of a failure, are in the current
 * memory context.
 */
extern Status parse_json_sketch(const ForeignFormat *format, Reader text,
								JsonSketch *json);

#endif
