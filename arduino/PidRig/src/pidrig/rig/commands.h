/* The rig's own messages from the host, and the link's baud rate. */
#ifndef PIDRIG_COMMANDS_H
#define PIDRIG_COMMANDS_H

#include <stdbool.h>
#include <stdint.h>

void pidrig_commands_begin(void);

/* Handle a frame whose checksum was right. */
void pidrig_commands_handle(uint8_t id, uint8_t *payload, uint8_t size);

/* Send telemetry and, once a run has ended, its status. True if a batch was sent. */
bool pidrig_commands_stream(void);

/* End the run and go back to the boot rate if the host has been silent for too long. */
void pidrig_commands_watch_host(uint32_t now);

/* False between a change of baud rate and the first valid frame at the new one. */
bool pidrig_commands_baud_confirmed(void);

/* Whether a valid frame has come in the last 3 s. */
bool pidrig_commands_has_host(void);

#endif
