/* The MAX31855. Of its 32 bits, 31 to 18 are the thermocouple in signed quarters of a degree, 16 is
 * any fault, 15 to 4 are the cold junction in sixteenths, and 0 is an open input. It converts all
 * the time, so reading it often does no harm. */
#include <math.h>

#include "shifter.h"

#define CONVERSION MILLISECONDS(100)
#define TOP_QUARTERS 0x1FFF
#define LOWEST_QUARTERS (-270 * 4)
#define ANY_FAULT 0x10000u
#define OPEN_INPUT 0x1u

static void convert(void *owner) {
    shifter *const self = owner;
    const fault failing = sensor_fault(&self->base);
    const double degrees = failing == FAULT_SHORTED ? cold_junction() : sensor_read(&self->base);
    const int32_t quarters = (int32_t)fmin(fmax(round(4 * degrees), LOWEST_QUARTERS), TOP_QUARTERS);
    const uint32_t open = (uint32_t)TOP_QUARTERS << 18 | ANY_FAULT | OPEN_INPUT;
    self->word = (failing == FAULT_OPEN ? open : (uint32_t)quarters << 18) |
                 (uint32_t)lround(16 * cold_junction()) << 4;
    alarm_after(&self->converted, CONVERSION);
}

static void on_select(shifter *self) {
    (void)self;
}

static void attach(const order *given) {
    alarm_after(&shifter_new(given, on_select, convert)->converted, CONVERSION);
}

ORDER("max31855", attach);
