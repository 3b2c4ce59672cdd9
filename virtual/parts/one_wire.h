/* A 1-Wire slave: resets, time slots, and the ROM commands. */
#ifndef ONE_WIRE_H
#define ONE_WIRE_H

#include "../circuit/part.h"

#define ROM_BYTES 8
#define LONGEST_REPLY 9

typedef struct one_wire {
    part base;
    leg line;
    alarm timer;
    uint8_t rom[ROM_BYTES];
    /* The device's side. `on_byte` gets each byte once it is addressed, counted from 0. */
    void (*on_byte)(struct one_wire *self, int index, uint8_t byte);
    void (*on_power)(struct one_wire *self);
    bool (*has_alarm)(const struct one_wire *self);
    /* What a read slot gets after `one_wire_poll`. */
    bool (*is_ready)(const struct one_wire *self);

    enum {
        DEAF,
        ROM_COMMAND,
        MATCHING,
        SEARCHING,
        LISTENING,
        SENDING,
        POLLED
    } phase;
    uint8_t buffer[LONGEST_REPLY];
    int bit, bit_count, index;
    bool sunk, presence_due, listen_after, was_cut_off;
    uint64_t fell;
} one_wire;

void one_wire_attach(one_wire *self, int pin);

/* Answer the next read slots with these bytes, or with `is_ready`, until the next reset. */
void one_wire_send(one_wire *self, const uint8_t *bytes, int count);
void one_wire_poll(one_wire *self);

uint8_t one_wire_crc(const uint8_t *bytes, int count);

#endif
