/* Changes of settings: checked on arrival, queued in order, and prepared before their sample. */
#ifndef PIDRIG_CHANGES_H
#define PIDRIG_CHANGES_H

#include <stdbool.h>

#include "../link/protocol.h"

extern const uint8_t pidrig_key_count;

/* Default settings and an empty queue, for a run at this baud rate. */
void pidrig_changes_reset(uint32_t baud);

/* Handle the body of SET. Returns the outcome, and may set the reply's n and detail. */
uint8_t pidrig_changes_set(const uint8_t *body, uint8_t size, pidrig_reply_message *reply);

/* Prepare the settings that a run starts with. Returns the outcome, and may set `detail`. */
uint8_t pidrig_changes_prepare_start(pidrig_reply_message *reply);

/* Stage and apply what is due. True if no change waits. */
bool pidrig_changes_poll(void);

#endif
