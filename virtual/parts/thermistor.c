/* An NTC thermistor in a divider, by the beta equation. The plant is in degrees Celsius. */
#include <math.h>

#include "../circuit/part.h"

#define KELVIN_AT_0 273.15
#define KELVIN_AT_25 298.15

typedef struct {
    part base;
    double r25, beta, resistor, supply_volts;
    bool to_supply;
} thermistor;

static double volts(void *owner, double reference) {
    thermistor *const self = owner;
    const fault failing = sensor_fault(&self->base);
    const double kelvin = fmax(sensor_read(&self->base) + KELVIN_AT_0, 1);
    const double ohms = self->r25 * exp(self->beta * (1 / kelvin - 1 / KELVIN_AT_25));
    const double working = 1 / (1 + self->resistor / ohms);
    const double across = failing == FAULT_NONE ? working : failing != FAULT_SHORTED;
    const double result = self->supply_volts * (self->to_supply ? 1 - across : across);
    self->base.uses++;
    self->base.troubles += result > reference;
    self->base.detail = reference;
    return result;
}

static void attach(const order *given) {
    thermistor *const self = sensor_new(sizeof *self, given);
    self->r25 = order_number(given, "r25");
    self->beta = order_number(given, "beta");
    self->resistor = order_number(given, "resistor");
    self->supply_volts = order_number(given, "supply_volts");
    self->to_supply = order_int(given, "to_supply");
    analog_attach(order_int(given, "channel"), volts, self);
}

ORDER("thermistor", attach);
