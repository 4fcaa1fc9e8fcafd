/* The CC2420's commands and settings. docs/internals/firmware.md says where each value was checked. */
#ifndef TESTBED_CC2420_H
#define TESTBED_CC2420_H

enum {
  CC2420_SNOP = 0x00,
  CC2420_SXOSCON = 0x01,
  CC2420_SRXON = 0x03,
  CC2420_STXON = 0x04,
  CC2420_SRFOFF = 0x06,
  CC2420_SFLUSHRX = 0x08,
  CC2420_SFLUSHTX = 0x09,
  CC2420_MDMCTRL0 = 0x11,
  CC2420_MDMCTRL1 = 0x12,
  CC2420_TXCTRL = 0x15,
  CC2420_RXCTRL1 = 0x17,
  CC2420_FSCTRL = 0x18,
  CC2420_SECCTRL0 = 0x19,
  CC2420_IOCFG0 = 0x1c,
  CC2420_TXFIFO = 0x3e,
  CC2420_RXFIFO = 0x3f,
  CC2420_READ = 0x40
};

/* The status byte, which answers every command. */
enum { CC2420_TX_UNDERFLOW = 1 << 5, CC2420_XOSC_STABLE = 1 << 6 };

/* Register values, from the CC2420 datasheet (SWRS041c), section 37. */
enum {
  /* AUTOCRC, the standard preamble and the usual CCA; no address recognition, no acks. */
  CC2420_MDMCTRL0_VALUE = 0x02e2,
  CC2420_MDMCTRL1_VALUE = 20 << 6, /* CORR_THR, against frames made of noise */
  CC2420_RXCTRL1_VALUE = 0x2a56,   /* the reset value with RXBPF_LOCUR */
  CC2420_SECCTRL0_VALUE = 0x01c4,  /* the reset value less RXFIFO_PROTECTION */
  CC2420_IOCFG0_VALUE = 127,       /* FIFOP only for a whole frame; every pin active high */
  CC2420_TXCTRL_BASE = 0xa0e0,     /* the reset value, with its 192 us turnaround, less PA_LEVEL */
  CC2420_PA_LEVEL_MASK = 0x1f,
  CC2420_FSCTRL_BASE = 0x4000 + 357 - 5 * 11 /* LOCK_THR 1; channel 11 is 2048 + 357 MHz */
};

/* With AUTOCRC a received frame ends in RSSI, then this flag over the correlation. */
enum { CC2420_FOOTER_SIZE = 2, CC2420_CRC_OK = 0x80 };

typedef struct {
  uint32_t sfd;
  uint8_t operation; /* which listening window it belongs to */
  uint8_t length;
  uint8_t bytes[PORT_FRAME_MAX + CC2420_FOOTER_SIZE];
} cc2420_frame_t;

typedef enum { CC2420_GOOD_FRAME, CC2420_BAD_FRAME, CC2420_OVERFLOW } cc2420_read_t;

#endif
