/* A push button to ground or to the supply, with a resistor to the other. It does not bounce.
 * On an analog pin it can be a whole keypad, whose keys each give their own voltage. */
#include "../circuit/part.h"

typedef struct {
    part base;
    leg pin;
    bool to_supply;
    int presses; /* Those under way, as two may overlap. */
    double pressed_volts;
} button;

static button *buttons[PINS];

static pull pull_of(const button *self, bool pressed) {
    if (pressed) {
        return self->to_supply ? HOLDS_HIGH : HOLDS_LOW;
    }
    return self->to_supply ? PULLS_DOWN : PULLS_UP;
}

static double volts(void *owner, double reference) {
    const button *const self = owner;
    (void)reference;
    return self->presses > 0 ? self->pressed_volts : SUPPLY_VOLTS * !self->to_supply;
}

static void attach(const order *given) {
    const int pin = order_int(given, "pin");
    button *const self = buttons[pin] = part_new(sizeof *self);
    self->to_supply = order_int(given, "to_supply");
    leg_attach(&self->pin, pin, pull_of(self, false), NULL, NULL);
    if (order_has(given, "channel")) {
        analog_attach(order_int(given, "channel"), volts, self);
    }
}

static void press(const order *given) {
    button *const self = buttons[order_int(given, "pin")];
    self->presses += order_int(given, "down") ? 1 : -1;
    if (order_int(given, "down")) {
        const double whole = SUPPLY_VOLTS * self->to_supply;
        self->pressed_volts = order_has(given, "volts") ? order_number(given, "volts") : whole;
    }
    leg_pull(&self->pin, pull_of(self, self->presses > 0));
}

ORDER("button", attach);
ORDER("press", press);
