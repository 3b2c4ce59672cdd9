/* Samples from a PID_v1 object, or one of its kind.
 *
 * The compiler may inline Compute() and reorder its stores, so no place in the code marks a sample.
 * What always holds: a call reads the time of the last sample before it does anything else, and a
 * call that computes then stores both that time and the output.
 *
 * Between samples, the sketch can restart the object or change its limits. The host's reference
 * must follow both, so those stores are sent too, each with the number of the call before it. */
#include "../circuit/part.h"
#include "../circuit/plant.h"
#include "../circuit/records.h"
#include "watch.h"

#define MAX_SETTINGS 16
/* From the load of a value to its store, with room for an interrupt between them. */
#define RECENTLY MICROSECONDS(100)

/* A sample's own values follow those of every sample. */
enum {
    CALL = SAMPLE_VALUES,
    SETTINGS
};

enum {
    SETPOINT_POINTER,
    MEASUREMENT_POINTER,
    OUTPUT_POINTER,
    LAST_TIME,
    LAST_MEASUREMENT,
    LOW,
    HIGH,
    AUTOMATIC,
    MEMBERS
};

static cell holder, members[MEMBERS];
static cell *const signals[] = {&loop_setpoint, &loop_measurement, &loop_output};
/* Pairs of an offset and a kind. */
static double member_places[2 * MEMBERS], setting_places[2 * MAX_SETTINGS];
static size_t setting_count;
static uint16_t base;
static uint64_t calls;
static double reported[MEMBERS];

static struct {
    bool open, timed, computed;
    uint64_t cycle;
    double values[SETTINGS + MAX_SETTINGS + MAX_SIGNALS];
} call;

static void finish_call(void) {
    if (call.timed && call.computed) {
        const size_t count = SETTINGS + setting_count;
        call.open = call.timed = false;
        call.values[ACTUAL] = plant_value();
        call.values[DRIVEN] = actuators_total().drive;
        channel_record(call.cycle, call.values, count + signals_read(call.values + count));
    }
}

static void on_entry(cell *unused) {
    (void)unused;
    if (call.timed) { /* A call that left the output as it was. */
        loop_output.on_store(&loop_output);
    }
    engine_count(&calls);
    call.open = true;
    call.timed = call.computed = false;
    engine_stamp(&call.cycle);
}

static void on_time(cell *unused) {
    (void)unused;
    call.timed = call.open;
    finish_call();
}

/* The sketch stores the output too, after a call that did not compute. Then no time is stored. */
static void on_output(cell *self) {
    if (!call.open || call.computed) {
        return;
    }
    call.values[KIND] = RECORD_PID_SAMPLE;
    call.values[SETPOINT] = cell_as_used(&loop_setpoint, call.cycle);
    call.values[MEASUREMENT] = cell_as_used(&loop_measurement, call.cycle);
    call.values[OUTPUT] = cell_value(self);
    call.values[CALL] = (double)calls;
    for (size_t i = 0; i < setting_count; i++) {
        const uint16_t address = (uint16_t)(base + setting_places[2 * i]);
        call.values[SETTINGS + i] =
            number_at(engine_ram() + address, (number_kind)setting_places[2 * i + 1]);
    }
    call.computed = true;
    finish_call();
}

static void on_last_measurement(cell *unused) {
    (void)unused;
    RECORD(RECORD_PID_STORE, (double)calls, cell_value(&loop_output),
           cell_as_used(&loop_measurement, engine_now() - RECENTLY), cell_value(&members[LOW]),
           cell_value(&members[HIGH]));
}

static void on_setting(cell *self) {
    const size_t member = (size_t)(self - members);
    if (cell_value(self) != reported[member]) {
        reported[member] = cell_value(self);
        RECORD(RECORD_PID_SETTING, (double)(member - LOW), cell_value(&loop_output),
               cell_value(&loop_measurement), cell_value(&members[LOW]), cell_value(&members[HIGH]),
               cell_value(&members[AUTOMATIC]));
    }
}

static void on_pointer(cell *self) {
    cell_watch(signals[self - members], (uint16_t)cell_value(self), F32);
    call.open = call.timed = false;
}

static void place(uint16_t address) {
    base = address;
    for (size_t i = 0; i < MEMBERS; i++) {
        const uint16_t member = base ? (uint16_t)(base + member_places[2 * i]) : 0;
        cell_watch(&members[i], member, (number_kind)member_places[2 * i + 1]);
        if (base && i <= OUTPUT_POINTER) {
            on_pointer(&members[i]);
        }
    }
}

static void on_holder(cell *self) {
    place((uint16_t)cell_value(self));
}

static void attach(const order *given) {
    order_numbers(given, "members", member_places, COUNT_OF(member_places));
    setting_count = order_numbers(given, "settings", setting_places, COUNT_OF(setting_places)) / 2;
    for (size_t i = 0; i < MEMBERS; i++) {
        members[i].on_store = i <= OUTPUT_POINTER ? on_pointer : on_setting;
        members[i].idles = i >= LOW;
    }
    members[LAST_TIME].on_load = on_entry;
    members[LAST_TIME].on_store = on_time;
    members[LAST_MEASUREMENT].on_store = on_last_measurement;
    loop_output.on_store = on_output;
    loop_output.idles = true;
    if (order_int(given, "indirect")) {
        holder.on_store = on_holder;
        cell_watch(&holder, (uint16_t)order_int(given, "address"), U16);
    } else {
        place((uint16_t)order_int(given, "address"));
    }
}

ORDER("pid", attach);
