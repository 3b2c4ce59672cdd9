/* The read-only SPI side of Maxim's thermocouple converters. */
#ifndef SHIFTER_H
#define SHIFTER_H

#include "../circuit/part.h"

typedef struct shifter {
    part base;
    leg cs, sck, so;
    uint32_t word;    /* the last conversion, from its top bit down */
    uint32_t leaving; /* what is left of it in this read */
    bool selected, clock_high, has_risen;
    int clocks;
    void (*on_select)(struct shifter *self);
    alarm converted;
} shifter;

/* `on_select` hears of both edges of CS. `convert` is the alarm's. */
shifter *shifter_new(const order *given, void (*on_select)(shifter *self), void (*convert)(void *));

/* Around the chip. It is what a shorted thermocouple reads. */
double cold_junction(void);

#endif
