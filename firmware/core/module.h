/* What every module of the core starts from.
 *
 * A module is a header, a source file and one struct of state, which only that file changes. It may
 * use the modules before it in memory.h's list. tests/firmware/test_layers.py checks both rules. */
#pragma once

#include <stddef.h>

#include "air.h"
#include "port.h"
#include "timing.h"
#include "wire.h"

/* A mote's state lies at fixed addresses, which keeps the MSP430 code small. The mock runs many
 * motes in one process, and points these at the current one. */
#if !defined(MOTE_MANY)
#define POINTER(type) type *const
#elif defined(_MSC_VER)
#define POINTER(type) __declspec(thread) type *
#else
#define POINTER(type) __thread type *
#endif

/* Declared here because the MSP430 build has no C library. */
void *memcpy(void *to, const void *from, size_t size);
void *memset(void *to, int value, size_t size);
int memcmp(const void *left, const void *right, size_t size);
