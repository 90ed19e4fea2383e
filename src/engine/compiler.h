/*
 * compiler.h
 *	  The compilers that we build with.  The source is C23, with GNU's vector
 *	  types and attributes.
 */
#ifndef HLL_COMPILER_H
#define HLL_COMPILER_H

#if __STDC_VERSION__ < 202311L ||                                                      \
	(defined(__clang__) ? __clang_major__ < 22 : __GNUC__ < 16)
#error "hll needs GCC 16 or Clang 22, or later: run scripts/need build, or set CC"
#endif

#endif
