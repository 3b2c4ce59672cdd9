/* What each request does. docs/protocol.md describes them. */
#ifndef PIDRIG_REQUESTS_H
#define PIDRIG_REQUESTS_H

#include <stdbool.h>

#include "../link/protocol.h"

/* Returns the outcome, and may set the reply's n and detail. For BAUD it only checks the rate. */
uint8_t pidrig_run_request(uint8_t op, uint8_t *body, uint8_t size, uint8_t byte_us,
                           pidrig_reply_message *reply);

/* At boot: run the saved settings, if the user asked for that. */
void pidrig_autostart(void);

#endif
