/* What the circuit and the watcher tell the host: a kind, and then numbers.
 * host/pidrig/targets/records.py names the fields of each. */
#ifndef RECORDS_H
#define RECORDS_H

#include "../engine.h"

enum {
    RECORD_INPUT,
    RECORD_TICK,
    RECORD_SAMPLE,
    RECORD_PID_SAMPLE,
    RECORD_PID_STORE,
    RECORD_PID_SETTING,
    RECORD_RESET,
    RECORD_STACK,
    RECORD_WILD,
    RECORD_PLACE,
    RECORD_PIN,
    RECORD_ANALOG,
    RECORD_I2C,
    RECORD_PART,
    RECORD_SURVEY,
    RECORD_SKIPPED
};

#define RECORD(...)                                                                                \
    do {                                                                                           \
        const double values_[] = {__VA_ARGS__};                                                    \
        channel_record(engine_now(), values_, COUNT_OF(values_));                                  \
    } while (0)

#endif
