/* A timer's count in each waveform mode. It jumps from one event to the next. */
#include "counter.h"

#include <string.h>

/* More than the events of two laps: a match on each channel and slope, the top and the bottom. */
#define MOST_EVENTS 20

typedef struct {
    waveform form;
    uint16_t top;
} mode_entry;

/* The reserved modes count as normal ones. */
static const mode_entry narrow_modes[8] = {
    {NON_PWM, 0xFF}, {PHASE_CORRECT, 0xFF},     {NON_PWM, TOP_OCRA}, {FAST, 0xFF},
    {NON_PWM, 0xFF}, {PHASE_CORRECT, TOP_OCRA}, {NON_PWM, 0xFF},     {FAST, TOP_OCRA}};
static const mode_entry wide_modes[16] = {{NON_PWM, 0xFFFF},
                                          {PHASE_CORRECT, 0xFF},
                                          {PHASE_CORRECT, 0x1FF},
                                          {PHASE_CORRECT, 0x3FF},
                                          {NON_PWM, TOP_OCRA},
                                          {FAST, 0xFF},
                                          {FAST, 0x1FF},
                                          {FAST, 0x3FF},
                                          {FREQUENCY_CORRECT, TOP_ICR},
                                          {FREQUENCY_CORRECT, TOP_OCRA},
                                          {PHASE_CORRECT, TOP_ICR},
                                          {PHASE_CORRECT, TOP_OCRA},
                                          {NON_PWM, TOP_ICR},
                                          {NON_PWM, 0xFFFF},
                                          {FAST, TOP_ICR},
                                          {FAST, TOP_OCRA}};

bool counter_is_loading(const counter *unit) {
    return memcmp(unit->compare, unit->buffer, sizeof unit->compare);
}

static uint8_t load_buffers(counter *unit) {
    const bool changes = counter_is_loading(unit);
    memcpy(unit->compare, unit->buffer, sizeof unit->compare);
    return changes ? LOADED : 0;
}

void counter_set_mode(counter *unit, uint8_t mode) {
    const mode_entry entry = unit->max > 0xFF ? wide_modes[mode & 15] : narrow_modes[mode & 7];
    unit->form = entry.form;
    unit->top = entry.top;
    unit->falling &= entry.form >= PHASE_CORRECT;
    if (entry.form == NON_PWM) {
        load_buffers(unit);
    }
}

void counter_set_compare(counter *unit, uint8_t channel, uint16_t value) {
    unit->buffer[channel] = unit->top > TOP_ICR ? value & unit->top : value;
    if (unit->form == NON_PWM) {
        load_buffers(unit);
    }
}

uint16_t counter_top(const counter *unit, const uint16_t *compare) {
    return unit->top == TOP_OCRA ? compare[0] : unit->top == TOP_ICR ? unit->capture : unit->top;
}

uint32_t counter_lap(const counter *unit, const uint16_t *compare) {
    const uint32_t top = counter_top(unit, compare);
    return unit->form >= PHASE_CORRECT && top ? 2 * top : top + 1;
}

uint16_t counter_quiet(const counter *unit) {
    const int way = unit->falling ? -1 : 1;
    int least = unit->blocked ? 0 : unit->falling ? unit->count : unit->max - unit->count;
    for (int i = 0; i <= unit->channels; i++) {
        const int event = i < unit->channels ? unit->compare[i] : counter_top(unit, unit->compare);
        const int distance = way * (event - unit->count);
        least = distance >= 0 && distance < least ? distance : least;
    }
    return (uint16_t)least;
}

/* A flag is set by the tick that leaves its count. */
static uint8_t tick(counter *unit) {
    const uint16_t top = counter_top(unit, unit->compare);
    const bool missed = unit->blocked && unit->top <= TOP_ICR; /* That top is a match too. */
    const bool at_top = unit->count == top && !unit->falling && !missed;
    uint8_t flags = at_top && unit->top == TOP_ICR ? CAPTURE : 0;
    for (int i = 0; i < unit->channels && !unit->blocked; i++) {
        flags |= unit->count == unit->compare[i] ? MATCH_A << i : 0;
    }
    unit->blocked = false;
    if (unit->form < PHASE_CORRECT) {
        flags |= (unit->form == FAST ? at_top : unit->count == unit->max) ? OVERFLOW : 0;
        unit->count = at_top ? 0 : (unit->count + 1) & unit->max;
        return flags | (unit->count ? 0 : load_buffers(unit));
    }
    const bool at_bottom = !unit->count && (unit->falling || !top);
    if (unit->form == PHASE_CORRECT ? at_top : at_bottom) {
        flags |= load_buffers(unit);
    }
    unit->falling = at_bottom ? false : unit->falling || at_top;
    unit->count = top ? (unit->count + (unit->falling ? -1 : 1)) & unit->max : 0;
    return flags | (at_bottom ? OVERFLOW : 0);
}

static void coast(counter *unit, uint16_t ticks) {
    unit->count = (uint16_t)(unit->count + (unit->falling ? -ticks : ticks));
}

uint8_t counter_advance(counter *unit, uint64_t ticks) {
    uint8_t flags = 0;
    for (int events = 0; ticks; events++) {
        if (events == MOST_EVENTS) { /* Each further lap is like the last. */
            ticks %= counter_lap(unit, unit->buffer);
        }
        const uint16_t quiet = counter_quiet(unit);
        if (ticks <= quiet) {
            coast(unit, (uint16_t)ticks);
            break;
        }
        coast(unit, quiet);
        flags |= tick(unit);
        ticks -= quiet + 1u;
    }
    return flags;
}

uint32_t counter_until(counter unit, uint8_t flags) {
    uint32_t ticks = 0;
    for (int events = 0; flags && events < MOST_EVENTS; events++) {
        const uint16_t quiet = counter_quiet(&unit);
        coast(&unit, quiet);
        ticks += quiet + 1u;
        if (tick(&unit) & flags) {
            return ticks;
        }
    }
    return 0;
}
