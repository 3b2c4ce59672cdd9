/* Samples from variables that the user names. Each computation of the output is one sample.
 *
 * A computation often writes the output more than once, as when it then limits it. So a write
 * starts a new sample only after a pause, or if the loop has plainly come round: the same
 * instruction writes again, or the measurement is new. */
#include <string.h>

#include "../circuit/part.h"
#include "../circuit/plant.h"
#include "../circuit/records.h"
#include "watch.h"

#define MOST_WRITES 8

static struct {
    double values[SAMPLE_VALUES + MAX_SIGNALS];
    size_t count;
    uint64_t cycle;
} sample, sent;
static uint32_t writers[MOST_WRITES];
static size_t writer_count;
static uint64_t written_at, pause, idle_gap;
static bool measured, in_interrupt;

/* A sketch that waits for its start may store one output flat out. That is not a run of samples. */
static bool is_idle(void) {
    return sample.cycle - sent.cycle < idle_gap &&
           !memcmp(sample.values, sent.values, ACTUAL * sizeof *sent.values);
}

void variables_flush(bool ending) {
    if (writer_count && (ending || engine_now() - written_at > pause)) {
        if (!is_idle()) {
            channel_record(sample.cycle, sample.values, sample.count);
            sent = sample;
        }
        writer_count = 0;
    }
}

static void on_measurement(cell *self) {
    (void)self;
    measured |= engine_in_interrupt() == in_interrupt;
}

static void on_output(cell *self) {
    if (!engine_in_program()) {
        return;
    }
    bool again = measured || writer_count == MOST_WRITES;
    for (size_t i = 0; i < writer_count; i++) {
        again |= writers[i] == engine_pc();
    }
    variables_flush(again);
    if (!writer_count) {
        sample.values[KIND] = RECORD_SAMPLE;
        sample.values[SETPOINT] = cell_as_used(&loop_setpoint, written_at);
        sample.values[MEASUREMENT] = cell_as_used(&loop_measurement, written_at);
        sample.values[ACTUAL] = plant_value();
        sample.values[DRIVEN] = actuators_total().drive;
        sample.cycle = engine_now();
    }
    sample.values[OUTPUT] = cell_value(self);
    sample.count = SAMPLE_VALUES + signals_read(sample.values + SAMPLE_VALUES);
    writers[writer_count++] = engine_pc();
    written_at = engine_now();
    in_interrupt = engine_in_interrupt();
    measured = false;
}

static void attach(const order *given) {
    loop_measurement.on_store = on_measurement;
    loop_measurement.idles = true;
    loop_output.on_store = on_output;
    cell_watch_key(&loop_setpoint, given, "setpoint");
    cell_watch_key(&loop_measurement, given, "measurement");
    cell_watch_key(&loop_output, given, "output");
    pause = (uint64_t)order_number(given, "pause");
    idle_gap = (uint64_t)order_number(given, "idle_gap");
}

ORDER("variables", attach);
