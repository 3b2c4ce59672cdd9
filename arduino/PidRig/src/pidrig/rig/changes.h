/* Changes of settings: checked on arrival, queued in order, and prepared before their sample. */
#ifndef PIDRIG_CHANGES_H
#define PIDRIG_CHANGES_H

#include "setup.h"

/* An empty queue, for a run whose bytes take this long. With 0, it sends no telemetry. */
void pidrig_changes_reset(uint8_t byte_us);

/* Handle the body of SET. Returns the outcome, and may set the reply's n and detail. */
uint8_t pidrig_changes_set(uint8_t *body, uint8_t size, pidrig_reply_message *reply);

/* Whether a run could start with its settings as they are. Returns the outcome. */
uint8_t pidrig_changes_check(pidrig_reply_message *reply);

/* Stage and apply what is due. True if no change waits. */
bool pidrig_changes_poll(void);

#endif
