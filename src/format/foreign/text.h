/*
 * text.h
 *	  Sketches as people carry them in text: quoted, padded, in hex or in base64.
 */
#ifndef HLL_TEXT_H
#define HLL_TEXT_H

#include "format/foreign/foreign.h"

/* Room for the largest sketch in hex, with a space after each byte. */
#define MAX_ENCODED_SIZE (60 << 20)

/* For the systems that have a text of their own, which are all far smaller. */
#define MAX_OWN_TEXT_SIZE (2 << 20)

#define BASE64_LETTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"

extern void text_skip_space(Reader *text);
extern Reader text_unwrap(uint8_t *text, size_t size);
extern Status text_decode_base64(Reader text, uint8_t *room, Reader *bytes);
extern Status text_decode(Reader text, uint8_t *room, Reader *bytes);
extern Status text_import(const ForeignFormat *format, Sketch *sketch, Reader text);

#endif
