/* The wiring that the host plays: it sees each duty as it is written, and answers each conversion
 * for the time of its sample-and-hold. */
#include "wires.h"

#define UNREACHED 0xFFFF /* as counts */

static bool cut, output_owed;
static bool driven[PINS];
static float duties[PINS];
static uint64_t held_at;

void host_wiring_cut(void) {
    cut = true;
}

bool host_wiring_is_cut(void) {
    return cut;
}

static void report(uint8_t pin) {
    channel_drive(engine_now(), pin, driven[pin] ? duties[pin] : FLOATING);
}

void host_wiring_on_drive(uint8_t pin, const pin_drive *drive) {
    if (!cut && pin >= FIRST_FREE_PIN && pin < PINS &&
        (drive->output != driven[pin] || (drive->output && drive->duty != duties[pin]))) {
        driven[pin] = drive->output;
        duties[pin] = drive->duty;
        report(pin);
    }
}

/* The first write of the loop's output mode after a conversion is reported even if the duty stays,
 * as the time of that sample's output. */
void host_wiring_on_output_mode(uint8_t pin) {
    if (output_owed) {
        output_owed = false;
        report(pin);
    }
}

/* The next counts are those of this cycle. */
void host_wiring_on_hold(uint64_t cycle) {
    held_at = cycle;
}

bool host_wiring_counts(uint8_t channel, uint16_t *counts) {
    if (!cut) {
        output_owed = true;
        *counts = channel_sense(held_at, channel);
    }
    return !cut && *counts != UNREACHED;
}
