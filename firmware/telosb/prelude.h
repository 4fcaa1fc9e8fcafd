/* Included ahead of every component: the chip's registers, and what nesC needs for `atomic`. */
#ifndef TESTBED_PRELUDE_H
#define TESTBED_PRELUDE_H

#include <msp430f1611.h>
#include <stdint.h>
#include <string.h>

#include "port.h"

/* The status register's flags, whose names would break @C(). */
#undef C
#undef Z
#undef N
#undef V

typedef uint8_t bool;
enum { FALSE = 0, TRUE = 1 };

typedef uint8_t findings_t @combine("joinFindings");
inline findings_t joinFindings(findings_t some, findings_t more) { return some | more; }

/* `dint` takes effect one instruction late. */
static inline void disableInterrupts(void) { __asm__ volatile("dint\n nop" : : : "memory"); }
static inline void enableInterrupts(void) { __asm__ volatile("eint" : : : "memory"); }

typedef uint16_t __nesc_atomic_t;

inline __nesc_atomic_t __nesc_atomic_start(void) @spontaneous() {
  uint16_t status;
  __asm__ volatile("mov r2, %0" : "=r"(status));
  disableInterrupts();
  return status & GIE;
}

inline void __nesc_atomic_end(__nesc_atomic_t enabled) @spontaneous() {
  __asm__ volatile("bis %0, r2" : : "r"(enabled) : "memory");
}

/* Ticks from `now` to `then`, negative for the past, across the clock's wrap. */
static inline int32_t ticksUntil(uint32_t then, uint32_t now) { return (int32_t)(then - now); }

#endif
