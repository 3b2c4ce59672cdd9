/* A load that one pin switches, through a relay or a transistor. */
#include "../circuit/part.h"

typedef struct {
    part base;
    leg pin;
    bool active_low;
} load_switch;

static void on_drive(void *owner) {
    load_switch *const self = owner;
    const double duty = wire_drive(self->pin.pin)->duty;
    actuator_set(&self->base, pin_share(&self->pin, self->active_low),
                 self->active_low ? 1 - duty : duty);
}

static void attach(const order *given) {
    load_switch *const self = actuator_new(sizeof *self, given);
    self->active_low = order_int(given, "active_low");
    leg_attach(&self->pin, order_int(given, "pin"), LETS_GO, on_drive, self);
    on_drive(self);
}

ORDER("switch", attach);
