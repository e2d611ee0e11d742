/* CLONED compiles a function for several x86-64 processors, and the loader picks the widest that
   runs. It needs GCC and glibc; elsewhere the function is a plain one. */
#pragma once

#include <stdint.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define CLONED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default"))) static
#else
#define CLONED static
#endif
