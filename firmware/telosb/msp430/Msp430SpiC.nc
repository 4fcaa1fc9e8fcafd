#include "pins.h"

/** USART0 as SPI master at 2.1 MHz: clock idle low, data valid on its rising edge. */
module Msp430SpiC {
  provides interface SpiBus;
}
implementation {
  enum {
    LINES = P3_SPI_OUT | P3_SPI_IN | P3_SPI_CLOCK,
    BYTE_POLLS = 50 /* a byte takes 16 cycles */
  };

  async command void SpiBus.setPower(bool on) {
    atomic {
      U0CTL = SWRST | CHAR | SYNC | MM;
      if (on) {
        U0TCTL = CKPH | SSEL1 | STC;
        U0BR0 = 2; /* the least allowed */
        U0BR1 = 0;
        U0MCTL = 0;
        ME1 |= USPIE0;
        U0CTL = CHAR | SYNC | MM;
        P3SEL |= LINES;
      } else {
        P3SEL &= ~LINES;
        ME1 &= ~USPIE0;
      }
    }
  }

  inline uint8_t exchange(uint8_t byte) __attribute__((always_inline)) {
    uint16_t polls = BYTE_POLLS;
    atomic {
      U0TXBUF = byte;
      while (!(IFG1 & URXIFG0) && --polls) {}
      return U0RXBUF;
    }
  }

  async command uint8_t SpiBus.exchange(uint8_t byte) { return exchange(byte); }

  async command void SpiBus.write(const uint8_t *bytes, uint8_t length) {
    while (length--) exchange(*bytes++);
  }

  async command void SpiBus.read(uint8_t *bytes, uint8_t length) {
    while (length--) *bytes++ = exchange(0);
  }
}
