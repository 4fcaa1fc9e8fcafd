#include "pins.h"

/** Brings the board to its least current, and starts the clocks. */
module PlatformP {
  provides interface Init;
  uses interface Init as TimerInit;
  uses interface Init as DcoInit;
  uses interface SpiBus;
}
implementation {
  enum { M25P_DEEP_POWER_DOWN = 0xb9 };

  /* A floating input can draw hundreds of microamps, so a pin is an output unless something else
   * drives or pulls it. The levels are those of TinyOS's MotePlatformC. */
  void setPins() {
    P1OUT = 0;
    P1DIR = (uint8_t)~(P1_RADIO_FIFOP | P1_BOOTLOADER_TX | P1_USB_POWER | P1_RADIO_FIFO |
                       P1_RADIO_CCA);
    P2OUT = P2_DCO_RESISTOR;
    P2DIR = (uint8_t)~(P2_BOOTLOADER_RX | P2_ONE_WIRE | P2_BUTTON);
    P4OUT = (uint8_t)~(P4_RADIO_SFD | P4_RADIO_REGULATOR);
    P4DIR = (uint8_t)~P4_RADIO_SFD;
    P4SEL = P4_RADIO_SFD;
    P3OUT = 0;
    P3DIR = (uint8_t)~(P3_SPI_IN | P3_UART_TX | P3_UART_RX); /* UsbP decides about the UART's */
    P5OUT = 0xff;
    P5DIR = 0xff;
    P6OUT = 0;
    P6DIR = 0xff;
  }

  /* The flash listens from 10 ms after power-on; starting the clocks has taken longer. */
  void powerDownFlash() {
    call SpiBus.setPower(TRUE);
    P4OUT &= ~P4_FLASH_SELECT;
    call SpiBus.exchange(M25P_DEEP_POWER_DOWN);
    P4OUT |= P4_FLASH_SELECT;
    call SpiBus.setPower(FALSE);
  }

  command void Init.init() {
    atomic {
      setPins();
      call TimerInit.init();
      call DcoInit.init();
      powerDownFlash();
    }
  }
}
