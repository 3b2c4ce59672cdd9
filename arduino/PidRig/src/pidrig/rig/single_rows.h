/* The telemetry of a build with small buffers. It has the functions of telemetry.h, but for
 * those that close a batch. */
#ifndef PIDRIG_SINGLE_ROWS_H
#define PIDRIG_SINGLE_ROWS_H

#include "telemetry.h"

/* As pidrig_check_period, for such a build. */
uint8_t pidrig_single_rows_check_period(uint8_t byte_us, pidrig_reply_message *reply);

#endif
