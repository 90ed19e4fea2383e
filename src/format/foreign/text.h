/*
 * text.h
 *	  Sketches as people carry them in text: quoted, escaped, in hex or in base64.
 *
 * A "room" must be as long as the text.  It may be the memory that holds the text.
 */
#ifndef HLL_TEXT_H
#define HLL_TEXT_H

#include "format/foreign/foreign.h"

/* Room for the largest sketch in hex, with a space after each byte. */
#define MAX_ENCODED_SIZE (60 << 20)

/* For the systems that have a text of their own, which are all far smaller. */
#define MAX_OWN_TEXT_SIZE (2 << 20)

#define WHITESPACE " \t\r\n"
#define HEX_DIGITS "0123456789abcdefABCDEF"
#define BASE64_LETTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"

typedef Status (*TextDecoder)(Reader text, uint8_t *room, Reader *bytes);

extern bool text_is_printable(Reader text);
extern void text_skip_space(Reader *text);
extern Reader text_unwrap(uint8_t *text, size_t size);
extern Status text_decode_hex(Reader text, uint8_t *room, Reader *bytes);
extern Status text_decode_base64(Reader text, uint8_t *room, Reader *bytes);
extern Status text_decode_bytea_escapes(Reader text, uint8_t *room, Reader *bytes);
extern Status text_decode(Reader text, uint8_t *room, Reader *bytes);
extern Status text_import(const ForeignFormat *format, Sketch *sketch, Reader text);

#endif
