/* The USB chip between a board's serial port and the host. Times are cycles. */
#ifndef BRIDGE_H
#define BRIDGE_H

#include <stdbool.h>
#include <stdint.h>

#define BRIDGE_NEVER UINT64_MAX

/* host/pidrig/targets/usb.py has the figures of each chip. */
typedef struct {
    uint32_t ring_bytes;   /* at most 256 */
    uint32_t flush_above;  /* With more bytes than this, it does not wait for its timer. */
    uint32_t packet_bytes; /* the most in one packet */
    uint32_t timer_cycles;
    uint32_t byte_cycles;   /* to move one byte from the ring to a packet */
    uint32_t packet_cycles; /* for the host to take a packet, or to bring one */
    /* 1 for the 16U2's program. That sends all that it has, by a timer that runs on, and never
     * checks its ring. An FTDI chip sends one packet, restarts its timer, and drops a new byte. */
    uint32_t is_program;
} bridge_chip;

/* Since it was plugged in. */
typedef struct {
    uint64_t last_arrival; /* of the last byte that the host has had */
    uint32_t fullest, overflows;
} bridge_account;

/* `deliver` gets each byte as the host does. */
void bridge_plug(const bridge_chip *chip, uint64_t now, void (*deliver)(uint8_t byte));
bool bridge_is_plugged(void);

/* A byte from the board. */
void bridge_take(uint64_t now, uint8_t byte);

/* Deliver the packets that have left by now. */
void bridge_run(uint64_t now);

/* When it next has something to do, if no byte comes. */
uint64_t bridge_due(void);

/* How long the host's bytes take to reach the serial line. */
uint32_t bridge_delay(void);

const bridge_account *bridge_report(void);

#endif
