/* Time that adds up period by period, exactly, for up to 24 days. */
#ifndef PIDRIG_STOPWATCH_H
#define PIDRIG_STOPWATCH_H

#include "numbers.h"

#define PIDRIG_LONGEST_MS 0x7FFFFFFFUL

typedef struct __attribute__((packed)) {
    uint32_t ms;
    uint16_t us;
} pidrig_time;

PIDRIG_INLINE bool pidrig_time_is_zero(const pidrig_time *time) {
    return !time->ms && !time->us;
}

PIDRIG_INLINE void pidrig_time_clear(pidrig_time *time) {
    time->ms = 0;
    time->us = 0;
}

/* Add a period. True if the time is then greater than `limit_ms`. */
bool pidrig_time_exceeds(pidrig_time *time, const pidrig_time *period, uint32_t limit_ms);

#endif
