#include "plan.h"

#include "bytes.h"
#include "node.h"

/* What FORMAT_RETRIES has after the backups. */
enum { AT_TRIES = 0, AT_HOPS = 1, AT_PALETTE = 3, AT_ALLOWANCE = 7, AT_SHARES = 10 };
enum { PALETTE_IN_ORDER = 03210 };

static uint16_t field16(const uint8_t *bytes) {
  return (uint16_t)((uint16_t)bytes[0] << 8 | bytes[1]);
}

const uint8_t *plan_record(uint8_t label) {
  return plan->bytes + PLAN_HEADER + (uint16_t)label * plan->stride;
}

uint16_t plan_id(uint8_t label) { return field16(plan_record(label) + AT_ID); }

uint8_t plan_rank(uint8_t label) {
  return label == NO_LABEL ? NO_LABEL : plan_record(label)[AT_RANK];
}

static uint8_t backup_of(uint8_t label) {
  return plan->bytes[1] >> 4 == FORMAT_FIRST ? NO_LABEL : plan->bytes[plan->extras + 1 + label];
}

static const uint8_t *retry_fields(void) { return plan->bytes + plan->extras + 1 + plan->motes; }

static uint8_t stride_of(uint8_t shape) {
  return (uint8_t)(PLAN_RECORD + (shape & 15) * (shape >> 4 == FORMAT_RETRIES ? 3 : 2));
}

/* In bytes; 0 if there can be no such plan. */
uint16_t plan_size(uint8_t motes, uint8_t shape) {
  uint8_t format = shape >> 4;
  uint16_t size = (uint16_t)(PLAN_HEADER + motes * stride_of(shape));
  if (motes < 2 || motes > MOTES_MAX || (shape & 15) > PLAN_LINKS_MAX) return 0;
  if (format >= FORMAT_SINGLE) size = (uint16_t)(size + 1 + motes);
  if (format == FORMAT_RETRIES) size = (uint16_t)(size + AT_SHARES + motes);
  return format <= FORMAT_RETRIES && size <= PLAN_MAX ? size : 0;
}

void plan_drop(void) {
  plan->tag = 0;
  plan->label = NO_LABEL;
}

void plan_write(uint16_t offset, const uint8_t *bytes, uint8_t size) {
  plan_drop();
  memcpy(plan->bytes + offset, bytes, size);
}

static uint8_t is_label_or_none(uint8_t label) { return label < plan->motes || label == NO_LABEL; }

/* Checks all but the tree, and returns a RESULT_*. After RESULT_OK the records can be read. */
uint8_t plan_check(uint16_t tag) {
  uint8_t shape = plan->bytes[1];
  uint16_t size = plan_size(plan->bytes[0], shape);
  uint16_t crc = crc16(plan->bytes, size);
  if (!size || (crc ? crc : 1) != tag) return RESULT_BAD_CRC;
  plan->motes = plan->bytes[0];
  plan->links = shape & 15;
  plan->retries = shape >> 4 == FORMAT_RETRIES;
  plan->stride = stride_of(shape);
  plan->extras = (uint16_t)(PLAN_HEADER + plan->motes * plan->stride);
  plan->sync_seconds = shape >> 4 ? plan->bytes[plan->extras] : FIRST_FORMAT_SYNC_SECONDS;
  plan->tries = plan->retries ? retry_fields()[AT_TRIES] : 1;
  if (!plan->sync_seconds || plan->sync_seconds > SYNC_SECONDS_MAX) return RESULT_BAD_TREE;
  if (!plan->tries || plan->tries > TRIES_MAX) return RESULT_BAD_TREE;
  if (plan_record(0)[AT_SOURCE] != NO_LABEL) return RESULT_BAD_TREE;
  for (uint8_t label = 0; label < plan->motes; label++) {
    const uint8_t *record = plan_record(label);
    if (record[AT_RANK] >= plan->motes || !is_label_or_none(record[AT_SOURCE]) ||
        !is_label_or_none(backup_of(label))) {
      return RESULT_BAD_TREE;
    }
  }
  return RESULT_OK;
}

static void note_relay(uint8_t label) {
  if (label == NO_LABEL) return;
  if (label == plan->label) plan->relays = 1;
  if (plan_rank(label) > plan->last_relay) plan->last_relay = plan_rank(label);
}

static uint32_t own_allowance(void) {
  const uint8_t *fields = retry_fields();
  uint8_t share = fields[AT_SHARES + plan->label];
  /* 22 bits, so that no sum of savings overflows. */
  uint32_t least = (uint32_t)(fields[AT_ALLOWANCE] & 63) << 16 | field16(fields + AT_ALLOWANCE + 1);
  return share == NO_ALLOWANCE ? 0 : least + (least * share >> 6);
}

/* Finds this mote in a checked plan. */
void plan_adopt(uint16_t tag) {
  plan->tag = tag;
  for (uint8_t label = 0; label < plan->motes; label++) {
    if (plan_id(label) == node->id) plan->label = label;
  }
  if (plan->label == NO_LABEL) return;
  plan->rank = plan_rank(plan->label);
  plan->source = plan_record(plan->label)[AT_SOURCE];
  plan->backup = backup_of(plan->label);
  plan->allowance = plan->retries ? own_allowance() : 0;
  plan->hops = plan->retries ? field16(retry_fields() + AT_HOPS) : 0;
  plan->relays = plan->is_source = plan->last_relay = 0;
  for (uint8_t label = 0; label < plan->motes; label++) {
    note_relay(plan_record(label)[AT_SOURCE]);
    note_relay(backup_of(label));
    if (plan_record(label)[AT_SOURCE] == plan->label) plan->is_source = 1;
  }
}

/* One of a mote's possible parents, or NO_LABEL. */
uint8_t plan_parent(uint8_t label, uint8_t choice) {
  uint8_t parent = plan_record(label)[PLAN_RECORD + 3 * choice];
  return parent < plan->motes ? parent : NO_LABEL;
}

/* Which of them `parent` is; plan->links if none. */
uint8_t plan_choice(uint8_t label, uint8_t parent) {
  const uint8_t *listed = plan_record(label) + PLAN_RECORD;
  uint8_t choice = 0;
  while (choice < plan->links && listed[3 * choice] != parent) choice++;
  return choice;
}

uint16_t plan_link(uint8_t label, uint8_t parent) {
  uint8_t choice = plan_choice(label, parent);
  if (choice == plan->links) return LINK_LOSSY | LINK_ACKNOWLEDGED | 3u << 12 | PALETTE_IN_ORDER;
  return field16(plan_record(label) + PLAN_RECORD + 3 * choice + 1);
}

uint8_t link_tries(uint16_t link) {
  uint8_t tries = (uint8_t)((link >> 12 & 3) + 1);
  return tries < plan->tries ? tries : plan->tries;
}

uint8_t palette_channel(uint8_t place) {
  uint8_t pair = retry_fields()[AT_PALETTE + (place >> 1)];
  return (uint8_t)(CHANNEL_FIRST + (place & 1 ? pair & 15 : pair >> 4));
}

uint8_t link_channel(uint16_t link, uint8_t try) { return palette_channel(link >> 3 * try & 7); }
