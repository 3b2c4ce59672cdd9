/* Time-proportioned output for a relay: one pulse in each window. Any unit of time will do. */
#ifndef PIDRIG_WINDOW_H
#define PIDRIG_WINDOW_H

#include "numbers.h"

typedef struct {
    uint32_t length;   /* below 2^30 */
    uint32_t shortest; /* time on or off; at most half the length */
    uint32_t started, pulse;
    int32_t owed; /* time on that was too short to give, or that was given in advance */
    bool running; /* false: the next call starts a window */
} pidrig_window;

/* `wanted` is the time on in each window. It is taken as a window starts, except that 0 ends a
 * pulse as soon as the shortest times allow. `now` may wrap. */
bool pidrig_window_is_on(pidrig_window *window, uint32_t now, uint32_t wanted);

#endif
