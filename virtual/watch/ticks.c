/* The order that starts the watch, the record of the plant at even times, and the closing report.
 */
#include "../circuit/part.h"
#include "../circuit/plant.h"
#include "../circuit/records.h"
#include "watch.h"

cell loop_setpoint, loop_measurement, loop_output;
static cell signals[MAX_SIGNALS];
static size_t signal_count;
static uint64_t period;

size_t signals_read(double *values) {
    for (size_t i = 0; i < signal_count; i++) {
        values[i] = cell_value(&signals[i]);
    }
    return signal_count;
}

static void tick(void *unused);
static alarm ticker = {.ring = tick};

static void tick(void *unused) {
    (void)unused;
    const actuation total = actuators_total();
    variables_flush(false);
    RECORD(RECORD_TICK, cell_value(&loop_setpoint), cell_value(&loop_measurement),
           cell_value(&loop_output), plant_value(), total.drive, total.meant, total.share,
           (double)sensors_uses());
    alarm_at(&ticker, ticker.at + period);
}

static void start(const order *given) {
    double places[2 * MAX_SIGNALS];
    signal_count = order_numbers(given, "signals", places, COUNT_OF(places)) / 2;
    for (size_t i = 0; i < signal_count; i++) {
        cell_watch(&signals[i], (uint16_t)places[2 * i], (number_kind)places[2 * i + 1]);
    }
    host_wiring_cut();
    cells_start();
    health_start(given);
    period = (uint64_t)order_number(given, "tick");
    alarm_after(&ticker, 0);
}

static void report(const order *unused) {
    (void)unused;
    variables_flush(true);
    health_report();
    wires_report();
    analog_report();
    i2c_report();
    parts_report();
}

ORDER("watch", start);
ORDER("report", report);
