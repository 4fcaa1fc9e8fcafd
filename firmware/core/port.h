/* The boundary between the portable mote and its hardware.
 *
 * The core calls port_*; the port calls mote_*, one call at a time, never from an interrupt and
 * never from inside a port_* call. Times are ticks of the 32768 Hz crystal and wrap at 2^32. */
#pragma once

#include <stdint.h>

enum {
  PORT_FRAME_MAX = 110,   /* radio frame, without its length byte and FCS */
  PORT_SERIAL_MAX = 210,  /* longest single port_serial_write */
  PORT_UID_SIZE = 6,      /* the DS2411's serial number */
  PORT_TELOSB = 0,
  PORT_MOCK = 1
};

/* What a board did not have as expected, and worked around. */
enum {
  PORT_FOUND_NO_USB_PIN = 0x01, /* the host is there, but the pin that shows USB power is low */
  PORT_FOUND_BAD_SUPPLY = 0x02, /* the supply reads lower than the CPU can run on */
  PORT_FOUND_DCO_OFF = 0x04,    /* the CPU's oscillator cannot reach its frequency */
  PORT_FOUND_NO_CRYSTAL = 0x08, /* time stands still, so the mote can only answer the host */
  PORT_FOUND_IMAGE_ID = 0x10    /* no id is stored, so it is the image's TOS_NODE_ID */
};

typedef struct {
  uint32_t build;         /* identifies the image */
  uint16_t supply_mv;
  uint16_t radio_faults;  /* overflows and timed-out waits since boot */
  uint8_t uid[PORT_UID_SIZE];
  uint8_t platform;       /* PORT_TELOSB or PORT_MOCK */
  uint8_t watchdog_reset; /* 1 if the watchdog caused the last boot */
  uint8_t findings;       /* PORT_FOUND_* */
} port_info_t;

/* Radio-on time since boot. Oscillator start-up is in neither. */
typedef struct {
  uint32_t tx;
  uint32_t rx;
} port_radio_time_t;

uint32_t port_now(void);
/* Replaces the previous alarm. A time in the past fires at once. */
void port_alarm(uint32_t at);

/* The radio does one operation at a time; a new one, or port_radio_off, cancels the last without
 * mote_on_radio_done. The port powers the chip up just early enough and down afterwards. A core
 * that wants to be on time calls at least RADIO_LEAD_TICKS (timing.h) ahead. */
void port_radio_tune(uint8_t channel, uint8_t power);
/* Sends without CCA so that the SFD ends at `at`, or as soon as it can if that is too soon.
 * The bytes stay unchanged until mote_on_radio_done. */
void port_radio_send(const uint8_t *bytes, uint8_t length, uint32_t at);
/* Hands over each good frame whose SFD ends between `from` and `until`, then ends. A frame in
 * progress at `until` is finished. With `once`, the radio goes off at the end of the first frame,
 * good or bad. */
void port_radio_listen(uint32_t from, uint32_t until, uint8_t once);
void port_radio_off(void);
void port_radio_time(port_radio_time_t *time);

/* Queues all the bytes, or none if they do not fit or USB is absent. */
void port_serial_write(const uint8_t *bytes, uint8_t length);
/* Whether a host may be listening. If none is, the core saves the energy of reporting. */
uint8_t port_has_host(void);
/* Returns within 1 ms. */
uint16_t port_sense(void);
void port_info(port_info_t *info);
void port_led(uint8_t on);
/* The id kept across power cuts; 0xFFFF if none. */
uint16_t port_load_id(void);
void port_store_id(uint16_t id);
/* The network id, kept with the id; 0xFFFF if none. Storing either leaves the other as it was. */
uint16_t port_load_network(void);
void port_store_network(uint16_t network);
/* The channel last used, kept likewise so that a rebooted mote knows where to listen; any value
 * if none. A port may skip the store when the supply is too low to write flash. */
uint8_t port_load_channel(void);
void port_store_channel(uint8_t channel);

void mote_boot(void);
void mote_on_alarm(void);
void mote_on_serial(const uint8_t *bytes, uint8_t length);
/* `sfd` is when the frame's SFD ended. `rssi` is the CC2420's raw byte: signed, dBm + 45. */
void mote_on_frame(const uint8_t *bytes, uint8_t length, uint8_t rssi, uint8_t lqi, uint32_t sfd);
/* The send or the listening window is over, and the radio is off. */
void mote_on_radio_done(void);
