/* The job of a survey by radio. docs/internals/radio-survey.md explains it. */
#pragma once

#include "module.h"

typedef struct {
  uint32_t needed_at; /* when it last had a sign that the survey goes on */
} survey_t;
extern POINTER(survey_t) survey;

/* OP_CENSUS and OP_ASK. */
uint8_t survey_census(void);
uint8_t survey_ask(void);
/* For a mote that is waiting or surveying. */
void survey_heard(uint8_t kind, uint8_t rssi, uint8_t lqi);
/* Starts the next radio operation. */
void survey_next(void);
