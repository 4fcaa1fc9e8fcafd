/* The host's commands (wire.h). */
#pragma once

#include "module.h"

/* Runs the command that get* read, and replies. */
void command_run(void);
