/* The parts of the firmware's fuzzer: a board without hardware, and a source of frames. */
#ifndef FUZZ_H
#define FUZZ_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LONGEST_MESSAGE 256

typedef struct {
    size_t size;
    uint8_t bytes[LONGEST_MESSAGE];
} message;

/* --- board.c --- */

typedef struct {
    unsigned long samples, answers, outputs, eeprom_writes;
    uint32_t baud;
} board_record;

extern board_record board_seen;

/* Poll the firmware until it has read all of this. While `frozen`, no time passes. */
void board_deliver(const message *wire, bool frozen);

/* Let time pass, but no further than the next sample, which is taken. */
void board_wait(uint32_t ticks);

/* --- frames.c --- */

/* The number of the frame under way. */
extern unsigned long frame;

/* Ends the program with `what` unless it holds. */
void require(bool holds, const char *what);

void chance_seed(uint64_t seed);

/* From 0 to `count` - 1. */
uint32_t chance_below(uint32_t count);

/* A sysex ID and its payload: mostly what a host might send, with some of it wild. */
message wild_command(void);

/* A Firmata message, or plain noise. */
message wild_firmata(void);

/* These follow docs/protocol.md, and share no code with the firmware. */
message framed(message command);
bool holds_valid_frame(const message *wire);

/* Flip, drop, insert or replace a byte. */
void damage(message *wire);

#endif
