/* From the controller's output to the pin. */
#include "actuator.h"
#include "../control/unfused.h"

#if !PIDRIG_OUTPUT_DRIVER /* A driver in parts/ has these functions instead. */
#include "../board/board.h"
#include "../control/window.h"
#include "own.h"

#define TICKS_PER_MS (1000UL * PIDRIG_TICKS_PER_US)

static struct {
    float per_output; /* PWM levels, or ticks of the window */
    uint16_t top;
    bool direct; /* the output is the PWM's level */
    bool active_low, safe;
    bool fresh; /* The run's first output is still to come, and starts a window. */
#if PIDRIG_WITH_WINDOW
    volatile bool pulsing, restart;
    uint32_t wanted;      /* ticks on in each window */
    pidrig_window window; /* only the tick writes this, once pulsing */
#endif
} out;

static uint16_t drive(uint16_t level) {
    return pidrig_board_output(out.active_low ? out.top - level : level);
}

void pidrig_actuator_start(void) {
    const pidrig_setup *const setup = pidrig_opaque(&pidrig_run_setup);
    const bool driven = out.safe;
#if PIDRIG_WITH_WINDOW
    out.pulsing = false;
    PIDRIG_BARRIER();
#endif
    out.top = setup->pwm_bits == 10 ? 1023 : 255;
    out.active_low = setup->active_low;
    out.safe = false;
#if PIDRIG_WITH_WINDOW
    out.window = (pidrig_window){.length = setup->window_ms * TICKS_PER_MS,
                                 .shortest = setup->min_switch_ms * TICKS_PER_MS};
    out.per_output = (setup->window_ms ? out.window.length : out.top) / setup->full_scale;
#else
    out.per_output = out.top / setup->full_scale;
#endif
    /* It only saves time, which the longer periods of a small build have. */
    out.direct = PIDRIG_WITH_BUFFERS && !setup->window_ms &&
                 pidrig_bits(out.per_output) == pidrig_bits(1.0f);
    if (driven) { /* The last run's safe level may mean another output now. */
        pidrig_actuator_make_safe();
    }
    out.fresh = true;
}

/* The nearest whole number of levels or ticks. */
static __attribute__((noinline)) uint32_t amount_of(float output) {
    const float amount = PIDRIG_WITH_BUFFERS && out.direct ? output : output * out.per_output;
    const int32_t bits = (int32_t)pidrig_bits(amount);
    return bits <= 0                             ? 0
           : bits < (int32_t)PIDRIG_LARGEST_BITS ? (uint32_t)(amount + 0.5f)
                                                 : UINT32_MAX;
}

static PIDRIG_ONE_COPY uint16_t write_amount(uint32_t amount) {
#if PIDRIG_WITH_WINDOW
    if (out.window.length) {
        const uint8_t interrupts = pidrig_board_lock();
        out.wanted = amount;
        out.pulsing = true;
        if (out.fresh) {
            out.fresh = false;
            out.restart = true;
        }
        pidrig_board_unlock(interrupts);
        return pidrig_board_stamp();
    }
#endif
    return drive(amount < out.top ? (uint16_t)amount : out.top);
}

uint16_t pidrig_actuator_write(const pidrig_value *output, bool whole) {
    out.safe = false;
    if (pidrig_own_actuate(&output->real)) {
        return pidrig_board_stamp();
    }
    if (whole && out.direct && (uint16_t)output->whole <= out.top) {
        return drive((uint16_t)output->whole);
    }
    return write_amount(amount_of(output->real));
}

uint16_t pidrig_actuator_make_safe(void) {
    if (pidrig_own_actuate(&pidrig_run_setup.guards.safe_output)) {
        return pidrig_board_stamp();
    }
    const uint32_t amount = amount_of(pidrig_run_setup.guards.safe_output);
    const uint16_t stamp = write_amount(amount);
#if PIDRIG_WITH_WINDOW
    if (out.window.length && !out.safe) {
        out.restart = true;
        drive(amount ? out.top : 0);
    }
#endif
    out.safe = true;
    return stamp;
}

#if PIDRIG_WITH_WINDOW
/* A sample can interrupt this, and so have its write undone. The next tick puts that right. */
static PIDRIG_APART void follow_window(void) {
    const uint8_t interrupts = pidrig_board_lock();
    const uint32_t wanted = out.wanted;
    out.window.running &= !out.restart;
    out.restart = false;
    pidrig_board_unlock(interrupts);
    drive(pidrig_window_is_on(pidrig_opaque(&out.window), pidrig_board_now(), wanted) ? out.top
                                                                                      : 0);
}

void pidrig_actuator_tick(void) {
    if (out.pulsing) {
        follow_window();
    }
}
#else
void pidrig_actuator_tick(void) {}
#endif

#endif
