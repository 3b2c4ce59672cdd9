/* The shortest period that the timer, the CPU and the link can hold. */
#ifndef PIDRIG_PERIOD_H
#define PIDRIG_PERIOD_H

#include "setup.h"

/* Returns the outcome. If that is a refusal, the reply's detail is the nearest period that works.
 */
uint8_t pidrig_check_period(uint8_t byte_us, pidrig_reply_message *reply);

#endif
