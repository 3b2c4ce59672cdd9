/* Time-proportioned output. */
#include "window.h"

static void plan_pulse(pidrig_window *window, uint32_t wanted) {
    if (wanted == 0 || wanted >= window->length) {
        window->pulse = wanted ? window->length : 0;
        window->owed = 0;
        return;
    }
    const int32_t due = (int32_t)wanted + window->owed;
    if (due < (int32_t)window->shortest) {
        window->pulse = 0;
    } else {
        window->pulse =
            (uint32_t)due > window->length - window->shortest ? window->length : (uint32_t)due;
    }
    window->owed = due - (int32_t)window->pulse;
}

bool pidrig_window_is_on(pidrig_window *window, uint32_t now, uint32_t wanted) {
    uint32_t elapsed = now - window->started;
    if (!window->running || elapsed >= window->length) {
        /* Windows follow each other without drift, unless a whole one has been missed. */
        elapsed = window->running && elapsed < 2 * window->length ? elapsed - window->length : 0;
        window->started = now - elapsed;
        window->running = true;
        plan_pulse(window, wanted);
    }
    if (wanted == 0 && elapsed < window->pulse && elapsed >= window->shortest &&
        window->length - elapsed >= window->shortest) {
        window->pulse = elapsed;
    }
    return elapsed < window->pulse;
}
