/* The counting unit of a timer, apart from its clock and its registers. */
#ifndef COUNTER_H
#define COUNTER_H

#include <stdbool.h>
#include <stdint.h>

#define CHANNELS 3

/* The bits of TIFRn and TIMSKn. Those of channels B and C follow that of A. */
enum {
    OVERFLOW = 0x01,
    MATCH_A = 0x02,
    CAPTURE = 0x20,
    LOADED = 0x80 /* In no register: the buffers have given new compare values. */
};

typedef enum {
    NON_PWM, /* normal, and clear on match */
    FAST,
    PHASE_CORRECT,
    FREQUENCY_CORRECT
} waveform;

/* As a mode's top, these stand for a register. */
enum {
    TOP_OCRA = 1,
    TOP_ICR
};

typedef struct {
    waveform form;
    uint16_t top, max;
    uint16_t count, capture;
    uint16_t compare[CHANNELS], buffer[CHANNELS];
    uint8_t channels;
    bool falling;
    bool blocked; /* A write to the count blocks the next match. */
} counter;

/* `mode` is the WGM bits. */
void counter_set_mode(counter *unit, uint8_t mode);
void counter_set_compare(counter *unit, uint8_t channel, uint16_t value);

/* Whether a compare value waits in its buffer. */
bool counter_is_loading(const counter *unit);

/* The top, and the ticks of one period, with these compare values: the present or the buffered. */
uint16_t counter_top(const counter *unit, const uint16_t *compare);
uint32_t counter_lap(const counter *unit, const uint16_t *compare);

/* Returns the flags that these ticks set. */
uint8_t counter_advance(counter *unit, uint64_t ticks);

/* The ticks that will do nothing but count. */
uint16_t counter_quiet(const counter *unit);

/* The ticks until one of these flags is set, or 0 if none ever is. */
uint32_t counter_until(counter unit, uint8_t flags);

#endif
