/* The order that starts the watch, the record of the plant at even times, and the closing report.
 */
#include "../circuit/part.h"
#include "../circuit/plant.h"
#include "../circuit/records.h"
#include "watch.h"

#define TICK_VALUES 9

cell loop_setpoint, loop_measurement, loop_output;
static cell signals[MAX_SIGNALS];
static size_t signal_count;
static uint64_t period, sent_at;

size_t signals_read(double *values) {
    for (size_t i = 0; i < signal_count; i++) {
        values[i] = cell_value(&signals[i]);
    }
    return signal_count;
}

static void send_tick(void) {
    const actuation total = actuators_total();
    variables_flush(false);
    double values[TICK_VALUES + MAX_SIGNALS] = {
        RECORD_TICK,
        cell_value(&loop_setpoint),
        cell_value(&loop_measurement),
        cell_value(&loop_output),
        plant_value(),
        total.drive,
        total.meant,
        total.share,
        (double)(sensors_uses() + loop_measurement.seen_at[0])};
    channel_record(engine_now(), values, TICK_VALUES + signals_read(values + TICK_VALUES));
    sent_at = engine_now();
}

static void tick(void *unused);
static alarm ticker = {.ring = tick};

static void tick(void *unused) {
    (void)unused;
    send_tick();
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
    alarm_cancel(&ticker);
    variables_flush(true);
    if (engine_now() - sent_at > MICROSECONDS(10)) {
        send_tick();
    }
    health_report();
    wires_report();
    analog_report();
    i2c_report();
    parts_report();
}

static void leave_alone(const order *unused) {
    (void)unused;
    host_wiring_cut();
}

ORDER("alone", leave_alone);
ORDER("watch", start);
ORDER("report", report);
