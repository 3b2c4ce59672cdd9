/* The wiring that the host plays: it sees each duty, and answers each conversion. */
#include "wires.h"

#define FIRST_PIN 2 /* after the serial port's */

static bool cut, output_owed;
static bool driven[PINS];
static float duties[PINS];

void host_wiring_cut(void) {
    cut = true;
}

static void report(uint8_t pin, const pin_drive *drive) {
    driven[pin] = drive->output;
    duties[pin] = drive->duty;
    channel_drive(engine_now(), pin, drive->output ? drive->duty : FLOATING);
}

void host_wiring_on_drive(uint8_t pin, const pin_drive *drive) {
    if (!cut && pin >= FIRST_PIN &&
        (drive->output != driven[pin] || (drive->output && drive->duty != duties[pin]))) {
        report(pin, drive);
    }
}

/* The first write of the loop's output mode after a conversion is reported even if the duty stays,
 * as the time of that sample's output. */
void host_wiring_on_output_mode(uint8_t pin) {
    if (output_owed) {
        output_owed = false;
        report(pin, wire_drive(pin));
    }
}

bool host_wiring_counts(uint8_t channel, uint16_t *counts) {
    if (!cut) {
        output_owed = true;
        *counts = channel_sense(engine_now(), channel);
    }
    return !cut;
}
