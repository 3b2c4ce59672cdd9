/* A sensor whose voltage is linear in the value: an LM35, an amplifier, a potentiometer. */
#include <math.h>

#include "../circuit/part.h"

typedef struct {
    part base;
    double volts_per_unit, offset_volts;
} analog;

/* A broken wire is taken to drift to the supply. A trouble is a voltage that the ADC cannot show.
 */
static double volts(void *owner, double reference) {
    analog *const self = owner;
    const fault failing = sensor_fault(&self->base);
    self->base.uses++;
    if (failing != FAULT_NONE) {
        return failing == FAULT_SHORTED ? 0 : SUPPLY_VOLTS;
    }
    const double wanted = self->offset_volts + self->volts_per_unit * sensor_read(&self->base);
    self->base.troubles += wanted > reference;
    self->base.detail = reference;
    return fmin(fmax(wanted, 0), SUPPLY_VOLTS);
}

static void attach(const order *given) {
    analog *const self = sensor_new(sizeof *self, given);
    self->volts_per_unit = order_number(given, "volts_per_unit");
    self->offset_volts = order_number(given, "offset_volts");
    analog_attach(order_int(given, "channel"), volts, self);
}

ORDER("analog", attach);
