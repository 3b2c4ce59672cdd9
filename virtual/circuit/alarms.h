/* Things that happen at a set cycle, whatever the chip does. */
#ifndef ALARMS_H
#define ALARMS_H

#include "../engine.h"

typedef struct alarm {
    void (*ring)(void *owner);
    void *owner;
    uint64_t at;
    struct alarm *next;
} alarm;

/* In place of its earlier time, if it has one. */
void alarm_at(alarm *self, uint64_t cycle);
void alarm_after(alarm *self, uint64_t cycles);
void alarm_cancel(alarm *self);
void alarms_cancel_all(void);

/* For the engine: ring all that are due. */
void alarms_ring(void);

#endif
