/* The HC-SR04. A pulse on TRIG starts a burst, and ECHO is then high for 58 us a centimetre. */
#include <math.h>

#include "../circuit/part.h"

/* The datasheet asks for 10 us, which a delay loop may miss by one. */
#define TRIGGER MICROSECONDS(9)
/* With one pin for both it is the kind of Parallax's PING))), which needs 2 us. */
#define ONE_PIN_TRIGGER MICROSECONDS(2)
#define BURST MICROSECONDS(450)
#define NO_ECHO MILLISECONDS(38)
#define NEAREST_CM 2
#define FURTHEST_CM 400

typedef struct {
    part base;
    leg trigger, echo;
    alarm timer;
    uint64_t rose, width;
    bool triggered, busy;
} hc_sr04;

static void on_timer(void *owner) {
    hc_sr04 *const self = owner;
    self->busy = self->width;
    leg_hold(&self->echo, self->busy);
    if (self->busy) {
        alarm_at(&self->timer, self->timer.at + self->width);
        self->width = 0;
    }
}

/* A trouble is a trigger pulse that is too short. */
static void on_trigger(void *owner) {
    hc_sr04 *const self = owner;
    const bool high = pin_share(&self->trigger, false) > 0;
    if (high == self->triggered) {
        return;
    }
    self->triggered = high;
    if (high) {
        self->rose = engine_now();
    } else if (engine_now() - self->rose <
               (self->trigger.pin == self->echo.pin ? ONE_PIN_TRIGGER : TRIGGER)) {
        self->base.troubles++;
    } else if (!self->busy) {
        const fault failing = sensor_fault(&self->base);
        const double cm = fmax(sensor_read(&self->base), NEAREST_CM);
        self->base.uses++;
        if (failing == FAULT_NONE || failing == FAULT_OPEN) { /* Open: it hears nothing. */
            const bool lost = failing == FAULT_OPEN || cm > FURTHEST_CM;
            self->width = lost ? NO_ECHO : MICROSECONDS(58 * cm);
            self->busy = true;
            alarm_after(&self->timer, BURST);
        }
    }
}

static void attach(const order *given) {
    hc_sr04 *const self = sensor_new(sizeof *self, given);
    self->timer = (alarm){.ring = on_timer, .owner = self};
    leg_attach(&self->trigger, order_int(given, "trigger"), LETS_GO, on_trigger, self);
    leg_attach(&self->echo, order_int(given, "echo"), HOLDS_LOW, NULL, NULL);
}

ORDER("hc-sr04", attach);
