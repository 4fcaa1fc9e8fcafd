/* The rooted Prüfer code, in linear time: remove the leaf with the largest label, note its parent.
 * The sink is label 0. `counts` is scratch, one byte a mote. Each returns 0 for what is no tree. */
#pragma once

#include "module.h"

uint8_t prufer_count_children(const uint8_t *code, uint8_t motes, uint8_t *counts);
uint8_t prufer_decode(uint8_t *code, uint8_t motes, uint8_t *parent, uint8_t *order,
                      uint8_t *counts);
uint8_t prufer_encode(uint8_t *parent, uint8_t motes, uint8_t *code, uint8_t *counts);
