/* The voltage on each analog input. */
#include <string.h>

#include "records.h"
#include "wires.h"

#define CHANNELS 16
#define STEPS 1024

static struct {
    double (*volts)(void *owner, double reference);
    void *owner;
    uint64_t conversions;
    double reference;
} channels[CHANNELS];
static double aref = SUPPLY_VOLTS;

void analog_attach(int channel, double (*volts)(void *owner, double reference), void *owner) {
    channels[channel].volts = volts;
    channels[channel].owner = owner;
}

double analog_volts(uint8_t channel, uint8_t pin, double reference) {
    uint16_t counts;
    channels[channel].conversions++;
    channels[channel].reference = reference;
    if (channels[channel].volts) {
        return channels[channel].volts(channels[channel].owner, reference);
    }
    if (host_wiring_counts(channel, &counts)) {
        return counts * reference / STEPS;
    }
    return wire_floats(pin) ? floating_volts(pin) : wire_level(pin) * SUPPLY_VOLTS;
}

double analog_aref(void) {
    return aref;
}

void analog_set_aref(double volts) {
    aref = volts;
}

void analog_clear(void) {
    memset(channels, 0, sizeof channels);
    aref = SUPPLY_VOLTS;
}

void analog_report(void) {
    for (int channel = 0; channel < CHANNELS; channel++) {
        if (channels[channel].conversions) {
            RECORD(RECORD_ANALOG, channel, (double)channels[channel].conversions,
                   channels[channel].reference);
        }
    }
}
