/* The MAX6675: 0 to 1023.75 degrees in quarters, in bits 14 to 3 of 16. Bit 2 is an open input.
 * It converts only while CS is high, so a sketch that reads too often gets one value for ever. */
#include <math.h>

#include "shifter.h"

#define CONVERSION MILLISECONDS(220)
#define TOP_QUARTERS 4095
#define OPEN_INPUT 0x4u

static void convert(void *owner) {
    shifter *const self = owner;
    const fault failing = sensor_fault(&self->base);
    const double degrees = failing == FAULT_SHORTED ? cold_junction() : sensor_read(&self->base);
    const uint32_t quarters = (uint32_t)fmin(fmax(round(4 * degrees), 0), TOP_QUARTERS);
    self->word = (failing == FAULT_OPEN ? TOP_QUARTERS << 3 | OPEN_INPUT : quarters << 3) << 16;
    self->base.detail = 0;
    alarm_after(&self->converted, CONVERSION);
}

/* A trouble is a read with no conversion since the last one, as `detail` remembers. */
static void on_select(shifter *self) {
    if (self->selected) {
        alarm_cancel(&self->converted);
        self->base.troubles += self->base.detail != 0;
        self->base.detail = 1;
    } else {
        alarm_after(&self->converted, CONVERSION);
    }
}

static void attach(const order *given) {
    alarm_after(&shifter_new(given, on_select, convert)->converted, CONVERSION);
}

ORDER("max6675", attach);
