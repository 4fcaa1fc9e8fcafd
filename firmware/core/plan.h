/* The plan's bytes (wire.h), and this mote's place in them. */
#pragma once

#include "module.h"

enum { AT_ID = 0, AT_BOUND = 2, AT_RANK = 3, AT_SOURCE = 4, AT_CODE = 5 }; /* in a record */
enum { LABEL_BITMAP = (MOTES_MAX + 7) / 8 };

typedef struct {
  uint16_t tag;  /* 0 unless the bytes are a whole, checked plan */
  uint8_t label; /* NO_LABEL without a plan, or with one that leaves this mote out */
  uint8_t motes;
  uint8_t rank;
  uint8_t source;
  uint8_t relays; /* this mote is another's sync source */
  uint8_t stride;
  uint8_t bytes[PLAN_MAX];
} plan_t;
extern POINTER(plan_t) plan;

const uint8_t *plan_record(uint8_t label);
uint16_t plan_id(uint8_t label);
uint8_t plan_rank(uint8_t label);
uint16_t plan_size(uint8_t motes, uint8_t links);
void plan_drop(void);
void plan_write(uint16_t offset, const uint8_t *bytes, uint8_t size);
uint8_t plan_check(uint16_t tag);
void plan_adopt(uint16_t tag);
