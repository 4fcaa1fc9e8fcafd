#include "prufer.h"

/* Removes all leaves in turn. Decoding reads `code` and writes `parent` and `order`; encoding,
 * with `order` null, reads `parent` and writes `code`. `counts` holds each mote's children.
 * Fails if the leaves run out, which means a cycle. */
static uint8_t prune(uint8_t *code, uint8_t motes, uint8_t *parent, uint8_t *order,
                     uint8_t *counts) {
  uint8_t scanned = motes;
  uint8_t leaf = 0;
  uint8_t step;
  for (step = 0; step < motes - 1; step++) {
    uint8_t above = 0;
    while (!leaf) {
      if (!--scanned) return 0;
      if (!counts[scanned]) leaf = scanned;
    }
    if (order) {
      /* The last leaf is not in the code: it hangs from the sink. */
      if (step < motes - 2) above = code[step];
      parent[leaf] = above;
      order[step] = leaf;
    } else {
      above = code[step] = parent[leaf];
    }
    /* A new leaf that the scan has passed is larger than any other. */
    leaf = !--counts[above] && above > scanned ? above : 0;
  }
  return 1;
}

static uint8_t count_labels(const uint8_t *labels, uint8_t size, uint8_t motes, uint8_t *counts) {
  memset(counts, 0, motes);
  while (size--) {
    if (labels[size] >= motes) return 0;
    counts[labels[size]]++;
  }
  return 1;
}

uint8_t prufer_count_children(const uint8_t *code, uint8_t motes, uint8_t *counts) {
  if (!count_labels(code, (uint8_t)(motes - 2), motes, counts)) return 0;
  counts[0]++;
  return 1;
}

/* `order` lists the motes but the sink, children before parents. */
uint8_t prufer_decode(uint8_t *code, uint8_t motes, uint8_t *parent, uint8_t *order,
                      uint8_t *counts) {
  parent[0] = NO_LABEL;
  return prufer_count_children(code, motes, counts) && prune(code, motes, parent, order, counts);
}

/* `code` needs room for motes - 1 labels; the last is always 0. */
uint8_t prufer_encode(uint8_t *parent, uint8_t motes, uint8_t *code, uint8_t *counts) {
  return count_labels(parent + 1, (uint8_t)(motes - 1), motes, counts) &&
         prune(code, motes, parent, NULL, counts);
}
