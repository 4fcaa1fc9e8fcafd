#include "plan.h"

#include "bytes.h"
#include "node.h"

const uint8_t *plan_record(uint8_t label) {
  return plan->bytes + PLAN_HEADER + (uint16_t)label * plan->stride;
}

uint16_t plan_id(uint8_t label) {
  const uint8_t *record = plan_record(label);
  return (uint16_t)((uint16_t)record[AT_ID] << 8 | record[AT_ID + 1]);
}

uint8_t plan_rank(uint8_t label) {
  return label == NO_LABEL ? NO_LABEL : plan_record(label)[AT_RANK];
}

/* In bytes; 0 if there can be no such plan. */
uint16_t plan_size(uint8_t motes, uint8_t links) {
  uint16_t size;
  if (motes < 2 || motes > MOTES_MAX || links > PLAN_LINKS_MAX) return 0;
  size = (uint16_t)(PLAN_HEADER + motes * (PLAN_RECORD + 2 * links));
  return size <= PLAN_MAX ? size : 0;
}

void plan_drop(void) {
  plan->tag = 0;
  plan->label = NO_LABEL;
}

void plan_write(uint16_t offset, const uint8_t *bytes, uint8_t size) {
  plan_drop();
  memcpy(plan->bytes + offset, bytes, size);
}

/* Checks all but the tree, and returns a RESULT_*. After RESULT_OK the records can be read. */
uint8_t plan_check(uint16_t tag) {
  uint16_t size = plan_size(plan->bytes[0], plan->bytes[1]);
  uint16_t crc = crc16(plan->bytes, size);
  uint8_t label;
  if (!size || (crc ? crc : 1) != tag) return RESULT_BAD_CRC;
  plan->motes = plan->bytes[0];
  plan->stride = (uint8_t)(PLAN_RECORD + 2 * plan->bytes[1]);
  for (label = 0; label < plan->motes; label++) {
    const uint8_t *record = plan_record(label);
    uint8_t source = record[AT_SOURCE];
    if (record[AT_RANK] >= plan->motes) return RESULT_BAD_TREE;
    if (source != NO_LABEL && (source >= plan->motes || !label)) return RESULT_BAD_TREE;
  }
  return RESULT_OK;
}

/* Finds this mote in a checked plan. */
void plan_adopt(uint16_t tag) {
  uint8_t label;
  plan->tag = tag;
  plan->relays = 0;
  for (label = 0; label < plan->motes; label++) {
    const uint8_t *record = plan_record(label);
    if (record[AT_SOURCE] != NO_LABEL && plan_id(record[AT_SOURCE]) == node->id) plan->relays = 1;
    if (plan_id(label) != node->id) continue;
    plan->label = label;
    plan->rank = record[AT_RANK];
    plan->source = record[AT_SOURCE];
  }
}
