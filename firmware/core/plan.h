/* The plan's bytes (wire.h), and this mote's place in them. */
#pragma once

#include "module.h"

enum { AT_ID = 0, AT_BOUND = 2, AT_RANK = 3, AT_SOURCE = 4, AT_CODE = 5 }; /* in a record */
enum { LABEL_BITMAP = (MOTES_MAX + 7) / 8, PALETTE_SIZE = 8 };

typedef struct {
  uint32_t allowance; /* this mote's, for a round; 0 for no limit */
  uint16_t tag;       /* 0 unless the bytes are a whole, checked plan */
  uint16_t hops;      /* only with `retries` */
  uint16_t extras;    /* where the records end */
  uint8_t label;      /* NO_LABEL without a plan, or with one that leaves this mote out */
  uint8_t motes;
  uint8_t links;   /* possible parents in each record */
  uint8_t retries; /* FORMAT_RETRIES */
  uint8_t tries;
  uint8_t sync_seconds;
  uint8_t rank;
  uint8_t source;
  uint8_t backup;
  uint8_t relays; /* this mote is another's source or backup */
  uint8_t is_source;
  uint8_t last_relay; /* the highest rank of such a mote */
  uint8_t stride;
  uint8_t bytes[PLAN_MAX];
} plan_t;
extern POINTER(plan_t) plan;

const uint8_t *plan_record(uint8_t label);
uint16_t plan_id(uint8_t label);
uint8_t plan_rank(uint8_t label);
uint16_t plan_size(uint8_t motes, uint8_t shape);
void plan_drop(void);
void plan_write(uint16_t offset, const uint8_t *bytes, uint8_t size);
uint8_t plan_check(uint16_t tag);
void plan_adopt(uint16_t tag);

/* Only with `retries`. */
uint8_t plan_parent(uint8_t label, uint8_t choice);
uint8_t plan_choice(uint8_t label, uint8_t parent);
uint16_t plan_link(uint8_t label, uint8_t parent);
uint8_t link_tries(uint16_t link);
uint8_t palette_channel(uint8_t place);
uint8_t link_channel(uint16_t link, uint8_t try);
