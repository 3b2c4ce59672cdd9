/* Samples on their way to the host. A sample fills one batch while the main loop sends the other.
 */
#ifndef PIDRIG_TELEMETRY_H
#define PIDRIG_TELEMETRY_H

#include "../control/controller.h"

/* The run is packed, and its period below 16 ms. The measurement is the ADC's counts, and only a
 * change moves the setpoint. */
#define PIDRIG_STEADY 0x8000u

/* What a row holds beside the controller's signals. */
typedef struct {
    uint32_t n, clock;
    uint16_t compute, latency; /* ticks, or from PIDRIG_LONG_TIME on the long form */
    uint16_t flags;
#if PIDRIG_WITH_BUFFERS
    uint16_t counts; /* The ADC's, plus PIDRIG_STEADY if the row may be a short one. */
#endif
    uint8_t changes, skipped;
} pidrig_sample;

/* With `eager`, each sample is sent as soon as the link is free; without, in batches. */
void pidrig_telemetry_start(bool eager);

/* Never waits: if both batches are full, the sample is dropped and counted. True if a batch is
 * ready to go. */
bool pidrig_telemetry_add(const pidrig_sample *sample, const pidrig_controller *controller);

/* Whether the open batch is full, or has waited long enough. */
bool pidrig_telemetry_is_ripe(uint32_t now);

/* Close the open batch, unless the other is still unsent. No sample may run meanwhile. */
bool pidrig_telemetry_close(void);

/* Send the closed batch. False if there is none. */
bool pidrig_telemetry_send(void);

/* No sample may run meanwhile. */
uint32_t pidrig_telemetry_dropped(void);

/* The shortest period whose samples leave a fifth of the link free. `signal_bytes` is what each row
 * has of signals. */
uint16_t pidrig_telemetry_shortest_period_us(bool eager, uint8_t signal_bytes, uint8_t byte_us);

/* Whether sending a state now could cost a sample. Once one is lost, the host needs states more. */
bool pidrig_telemetry_is_pressed(void);

#endif
