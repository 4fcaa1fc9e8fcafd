#include "memory.h"

#ifdef MOTE_MANY
#define DEFINE(name) POINTER(name##_t) name;
ALWAYS(DEFINE) IN_A_RUN(DEFINE) BY_FORMAT(DEFINE) BY_RADIO(DEFINE) DEFINE(burst) DEFINE(memory)

void memory_select(memory_t *chosen) {
#define POINT(name) name = &chosen->name;
#define POINT_IN_RUN(name) name = &chosen->job.running.name;
#define POINT_BY_FORMAT(name) name = &chosen->job.running.repairing.name;
#define POINT_BY_RADIO(name) name = &chosen->job.surveying.name;
  ALWAYS(POINT) IN_A_RUN(POINT_IN_RUN) BY_FORMAT(POINT_BY_FORMAT) BY_RADIO(POINT_BY_RADIO)
  burst = &chosen->job.burst;
  memory = chosen;
}
#else
static memory_t only;
#define DEFINE(name) POINTER(name##_t) name = &only.name;
#define DEFINE_IN_RUN(name) POINTER(name##_t) name = &only.job.running.name;
#define DEFINE_BY_FORMAT(name) POINTER(name##_t) name = &only.job.running.repairing.name;
#define DEFINE_BY_RADIO(name) POINTER(name##_t) name = &only.job.surveying.name;
ALWAYS(DEFINE) IN_A_RUN(DEFINE_IN_RUN) BY_FORMAT(DEFINE_BY_FORMAT) BY_RADIO(DEFINE_BY_RADIO)
POINTER(burst_t) burst = &only.job.burst;
POINTER(memory_t) memory = &only;
#endif
