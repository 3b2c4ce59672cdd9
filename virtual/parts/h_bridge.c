/* An H-bridge: an enable pin with two inputs or with one for the direction, or two inputs alone. */
#include "../circuit/part.h"

typedef struct {
    part base;
    leg pwm, in1, in2;
    bool has_pwm, has_in2;
} h_bridge;

static double level(const leg *pin, bool meant) {
    return meant ? wire_drive(pin->pin)->duty : pin_share(pin, false);
}

static double share(const h_bridge *self, bool meant) {
    const double forward = level(&self->in1, meant);
    const double back = self->has_in2 ? level(&self->in2, meant) : 1 - forward;
    return (self->has_pwm ? level(&self->pwm, meant) : 1) * (forward - back) + 0.0;
}

static void on_drive(void *owner) {
    h_bridge *const self = owner;
    actuator_set(&self->base, share(self, false), share(self, true));
}

static void attach(const order *given) {
    h_bridge *const self = actuator_new(sizeof *self, given);
    self->has_pwm = order_has(given, "pwm");
    self->has_in2 = order_has(given, "in2");
    leg_attach(&self->in1, order_int(given, "in1"), LETS_GO, on_drive, self);
    if (self->has_in2) {
        leg_attach(&self->in2, order_int(given, "in2"), LETS_GO, on_drive, self);
    }
    if (self->has_pwm) {
        leg_attach(&self->pwm, order_int(given, "pwm"), LETS_GO, on_drive, self);
    }
    on_drive(self);
}

ORDER("h-bridge", attach);
