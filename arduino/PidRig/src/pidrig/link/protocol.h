/* The wire protocol. `make protocol` writes this from host/pidrig/link/messages.py. */
/* clang-format off */
#ifndef PIDRIG_PROTOCOL_H
#define PIDRIG_PROTOCOL_H

#include <stdint.h>

#define PIDRIG_PROTOCOL_VERSION 1
#define PIDRIG_FIRMWARE_MAJOR 0
#define PIDRIG_FIRMWARE_MINOR 3
#define PIDRIG_BOOT_BAUD 57600UL
#define PIDRIG_TICKS_PER_US 2
#define PIDRIG_MIN_PERIOD_US 200
#define PIDRIG_MAX_PERIOD_US 600000000UL
#define PIDRIG_MAX_KEYS 12
#define PIDRIG_SMALL_MAX_KEYS 6
#define PIDRIG_SMALL_MIN_PERIOD_US 4000UL
#define PIDRIG_MAX_SEGMENTS 8
#define PIDRIG_STATE_EVERY 4
#define PIDRIG_PACKED_EVERY 8
#define PIDRIG_FLAG_ROUNDED 1
#define PIDRIG_ROUNDED_TICKS 8
#define PIDRIG_SHORT_ROW 128
#define PIDRIG_SHORT_SETTLED 64
#define PIDRIG_SHORT_COUNTS 64
#define PIDRIG_SHORT_TICKS 64
#define PIDRIG_MAX_EXTRAS 4
#define PIDRIG_MAX_PARAMETERS 8
#define PIDRIG_MAX_NAME 16
#define PIDRIG_EXTRAS_SHIFT 5
#define PIDRIG_TRIP_SHIFT 8
#define PIDRIG_LAPSE_SHIFT 13
#define PIDRIG_LONG_TIME 32768UL
#define PIDRIG_LONG_TIME_TICKS 128
#define PIDRIG_CONFIRM_BAUD_MS 500UL
#define PIDRIG_HOST_SILENCE_MS 3000UL
#define PIDRIG_FIRMWARE_NAME "pidrig"

enum {
    PIDRIG_SYSEX_HELLO = 1,
    PIDRIG_SYSEX_REQUEST = 2,
    PIDRIG_SYSEX_PING = 3,
    PIDRIG_SYSEX_STEP = 4,
    PIDRIG_SYSEX_INPUT = 5,
    PIDRIG_SYSEX_IDENTITY = 8,
    PIDRIG_SYSEX_REPLY = 9,
    PIDRIG_SYSEX_STATUS = 10,
    PIDRIG_SYSEX_SAMPLES = 11,
    PIDRIG_SYSEX_STATE = 12,
    PIDRIG_SYSEX_OWN = 13,
    PIDRIG_SYSEX_PID = 14,
};

enum {
    PIDRIG_OP_BAUD = 1,
    PIDRIG_OP_SETUP = 2,
    PIDRIG_OP_SET = 3,
    PIDRIG_OP_START = 4,
    PIDRIG_OP_STOP = 5,
    PIDRIG_OP_CHECK = 6,
    PIDRIG_OP_GET = 7,
    PIDRIG_OP_SAVE = 8,
    PIDRIG_OP_LOAD = 9,
    PIDRIG_OP_CLEAR = 10,
    PIDRIG_OP_PACK = 11,
};

enum {
    PIDRIG_OUTCOME_DONE = 0,
    PIDRIG_OUTCOME_QUEUED = 1,
    PIDRIG_OUTCOME_FULL = 2,
    PIDRIG_OUTCOME_MALFORMED = 3,
    PIDRIG_OUTCOME_WRONG_STATE = 4,
    PIDRIG_OUTCOME_UNKNOWN_KEY = 5,
    PIDRIG_OUTCOME_BAD_VALUE = 6,
    PIDRIG_OUTCOME_PERIOD_TIMER = 7,
    PIDRIG_OUTCOME_PERIOD_CPU = 8,
    PIDRIG_OUTCOME_PERIOD_LINK = 9,
    PIDRIG_OUTCOME_TRIPPED = 10,
    PIDRIG_OUTCOME_NOTHING_SAVED = 11,
};

enum {
    PIDRIG_RANGE_SIGNAL = 0,
    PIDRIG_RANGE_GAIN = 1,
    PIDRIG_RANGE_TIME = 2,
    PIDRIG_RANGE_BYTE = 3,
    PIDRIG_RANGE_CHOICE = 4,
    PIDRIG_RANGE_SWITCH = 5,
};

enum {
    PIDRIG_SAVING_SETTINGS = 0,
    PIDRIG_SAVING_AUTOSTART = 1,
    PIDRIG_SAVING_ERASE = 2,
};

enum {
    PIDRIG_MODE_LOCKSTEP = 0,
    PIDRIG_MODE_REALTIME = 1,
    PIDRIG_MODE_PINS = 2,
};

enum {
    PIDRIG_VREF_SUPPLY = 0,
    PIDRIG_VREF_EXTERNAL = 1,
    PIDRIG_VREF_INTERNAL = 2,
    PIDRIG_VREF_UNUSED = 3,
};

enum {
    PIDRIG_PHASE_BOOTED = 0,
    PIDRIG_PHASE_READY = 1,
    PIDRIG_PHASE_RUNNING = 2,
    PIDRIG_PHASE_FINISHED = 3,
    PIDRIG_PHASE_STOPPED = 4,
    PIDRIG_PHASE_HOST_SILENT = 5,
    PIDRIG_PHASE_ALONE = 6,
};

enum {
    PIDRIG_LAW_PARALLEL = 0,
    PIDRIG_LAW_INCREMENTAL = 1,
    PIDRIG_LAW_BAND = 2,
    PIDRIG_LAW_APPROACH = 3,
    PIDRIG_LAW_OWN = 4,
};

enum {
    PIDRIG_OWN_LAW = 0,
    PIDRIG_OWN_PARAMETER = 1,
    PIDRIG_OWN_SIGNAL = 2,
    PIDRIG_OWN_PROBE = 3,
    PIDRIG_OWN_SENSOR = 4,
    PIDRIG_OWN_ACTUATOR = 5,
    PIDRIG_OWN_PID = 6,
    PIDRIG_OWN_BUILD = 7,
    PIDRIG_OWN_WIRING = 8,
};

enum {
    PIDRIG_LAPSE_SILENT = 1,
    PIDRIG_LAPSE_OPEN = 2,
    PIDRIG_LAPSE_SHORTED = 3,
    PIDRIG_LAPSE_GARBLED = 4,
    PIDRIG_LAPSE_POWER_ON = 5,
    PIDRIG_LAPSE_STALE = 6,
    PIDRIG_LAPSE_BEYOND = 7,
};

enum {
    PIDRIG_TRIP_SENSOR = 1,
    PIDRIG_TRIP_INVALID = 2,
    PIDRIG_TRIP_LIMIT = 3,
    PIDRIG_TRIP_RUNAWAY = 4,
    PIDRIG_TRIP_HOST = 8,
    PIDRIG_TRIP_WATCHDOG = 9,
};

enum {
    PIDRIG_HAS_FLAGS = 1,
    PIDRIG_HAS_CLOCK = 2,
    PIDRIG_HAS_ELAPSED = 4,
    PIDRIG_HAS_TIMES = 8,
    PIDRIG_HAS_SETPOINT = 16,
    PIDRIG_HAS_CHANGES = 32,
    PIDRIG_HAS_SKIPPED = 64,
};

enum {
    PIDRIG_FLAG_STALE = 1,
    PIDRIG_FLAG_SETTLED = 2,
    PIDRIG_FLAG_TESTED = 4,
    PIDRIG_FLAG_WHOLE = 8,
    PIDRIG_FLAG_FEEDBACK = 16,
    PIDRIG_FLAG_EXTRAS = 224,
    PIDRIG_FLAG_TRIP = 3840,
    PIDRIG_FLAG_SLIPPED = 4096,
    PIDRIG_FLAG_LAPSE = 57344,
};

typedef struct __attribute__((packed, may_alias)) {
    uint8_t seq;
    uint8_t op;
} pidrig_request_message;

typedef struct __attribute__((packed, may_alias)) {
    uint32_t baud;
} pidrig_baud_message;

typedef struct __attribute__((packed, may_alias)) {
    uint32_t at;
} pidrig_set_message;

typedef struct __attribute__((packed, may_alias)) {
    uint8_t key;
    uint32_t value;
} pidrig_setting_message;

typedef struct __attribute__((packed, may_alias)) {
    uint32_t first;
    uint32_t clock;
    uint32_t count;
} pidrig_start_message;

typedef struct __attribute__((packed, may_alias)) {
    uint8_t token;
} pidrig_ping_message;

typedef struct __attribute__((packed, may_alias)) {
    uint32_t n;
    uint8_t has;
} pidrig_step_message;

typedef struct __attribute__((packed, may_alias)) {
    float measurement;
} pidrig_input_message;

typedef struct __attribute__((packed, may_alias)) {
    uint8_t protocol;
    uint8_t keys;
    uint8_t own;
    uint16_t receive_bytes;
    uint32_t program_bytes;
    uint16_t program_crc;
} pidrig_identity_message;

typedef struct __attribute__((packed, may_alias)) {
    uint8_t seq;
    uint8_t outcome;
    uint32_t n;
    uint32_t detail;
} pidrig_reply_message;

typedef struct __attribute__((packed, may_alias)) {
    uint8_t token;
    uint8_t phase;
    uint32_t n;
    uint32_t dropped;
    uint8_t trip;
    uint32_t tripped_at;
    uint8_t saving;
} pidrig_status_message;

typedef struct __attribute__((packed, may_alias)) {
    uint32_t n;
} pidrig_samples_message;

typedef struct __attribute__((packed, may_alias)) {
    uint32_t n;
} pidrig_state_message;

typedef struct __attribute__((packed, may_alias)) {
    uint8_t kind;
    float value;
} pidrig_own_message;

typedef struct __attribute__((packed, may_alias)) {
    uint32_t n;
    uint8_t changes;
    float kp;
    float ki;
    float kd;
    uint32_t period_ms;
    float low;
    float high;
    uint8_t reverse;
    uint8_t on_error;
    float step_kp;
    float step_ki;
    float step_kd;
    float restart_output;
    float restart_measurement;
    float integral_low;
    float integral_high;
} pidrig_pid_message;

#define PIDRIG_KEYS(LIVE, RUN, TUNING, PROFILE) \
    LIVE(period_us, TIME) \
    LIVE(settle_ms, TIME) \
    LIVE(setpoint, SIGNAL) \
    LIVE(ramp, GAIN) \
    LIVE(settle_band, GAIN) \
    LIVE(law, BYTE) \
    LIVE(fixed, SWITCH) \
    LIVE(manual, SWITCH) \
    LIVE(profile, SWITCH) \
    LIVE(autotune, SWITCH) \
    LIVE(once.manual_output, SIGNAL) \
    LIVE(once.reset, SWITCH) \
    LIVE(once.clear, SWITCH) \
    LIVE(tuning.low, SIGNAL) \
    LIVE(tuning.high, SIGNAL) \
    TUNING(LIVE(tuning.feed_forward, SIGNAL)) \
    TUNING(LIVE(tuning.kf, SIGNAL)) \
    TUNING(LIVE(tuning.kp, GAIN)) \
    TUNING(LIVE(tuning.ki, GAIN)) \
    TUNING(LIVE(tuning.kd, GAIN)) \
    TUNING(LIVE(tuning.setpoint_weight, GAIN)) \
    TUNING(LIVE(tuning.derivative_filter, GAIN)) \
    TUNING(LIVE(tuning.tracking_time, GAIN)) \
    TUNING(LIVE(tuning.rate_limit, GAIN)) \
    TUNING(LIVE(tuning.band, GAIN)) \
    TUNING(LIVE(tuning.ti, GAIN)) \
    TUNING(LIVE(tuning.td, GAIN)) \
    TUNING(LIVE(tuning.lead, GAIN)) \
    TUNING(LIVE(tuning.anti_windup, CHOICE)) \
    LIVE(tuning.reverse, SWITCH) \
    TUNING(LIVE(tuning.external_reset, SWITCH)) \
    TUNING(LIVE(tuning.no_jump, SWITCH)) \
    LIVE(other.relay.bias, SIGNAL) \
    LIVE(other.relay.step, GAIN) \
    LIVE(other.relay.noise_band, GAIN) \
    LIVE(other.relay.lookback, GAIN) \
    LIVE(other.relay.timeout, GAIN) \
    RUN(mode, CHOICE) \
    RUN(hostless, SWITCH) \
    RUN(terms, SWITCH) \
    RUN(active_low, SWITCH) \
    RUN(analog_pin, BYTE) \
    RUN(feedback_pin, BYTE) \
    RUN(pwm_bits, BYTE) \
    RUN(scale, SIGNAL) \
    RUN(offset, SIGNAL) \
    RUN(full_scale, GAIN) \
    RUN(window_ms, TIME) \
    RUN(min_switch_ms, TIME) \
    RUN(guards.sensor[0], SIGNAL) \
    RUN(guards.sensor[1], SIGNAL) \
    RUN(guards.limit[0], SIGNAL) \
    RUN(guards.limit[1], SIGNAL) \
    RUN(guards.safe_output, SIGNAL) \
    RUN(guards.runaway_rise, GAIN) \
    RUN(guards.runaway_ms, TIME) \
    RUN(profile.count, BYTE) \
    RUN(profile.waits, BYTE) \
    PROFILE(RUN(profile.segments[0].setpoint, SIGNAL)) \
    PROFILE(RUN(profile.segments[0].rate, GAIN)) \
    PROFILE(RUN(profile.segments[0].soak_ms, TIME)) \
    PROFILE(RUN(profile.segments[1].setpoint, SIGNAL)) \
    PROFILE(RUN(profile.segments[1].rate, GAIN)) \
    PROFILE(RUN(profile.segments[1].soak_ms, TIME)) \
    PROFILE(RUN(profile.segments[2].setpoint, SIGNAL)) \
    PROFILE(RUN(profile.segments[2].rate, GAIN)) \
    PROFILE(RUN(profile.segments[2].soak_ms, TIME)) \
    PROFILE(RUN(profile.segments[3].setpoint, SIGNAL)) \
    PROFILE(RUN(profile.segments[3].rate, GAIN)) \
    PROFILE(RUN(profile.segments[3].soak_ms, TIME)) \
    PROFILE(RUN(profile.segments[4].setpoint, SIGNAL)) \
    PROFILE(RUN(profile.segments[4].rate, GAIN)) \
    PROFILE(RUN(profile.segments[4].soak_ms, TIME)) \
    PROFILE(RUN(profile.segments[5].setpoint, SIGNAL)) \
    PROFILE(RUN(profile.segments[5].rate, GAIN)) \
    PROFILE(RUN(profile.segments[5].soak_ms, TIME)) \
    PROFILE(RUN(profile.segments[6].setpoint, SIGNAL)) \
    PROFILE(RUN(profile.segments[6].rate, GAIN)) \
    PROFILE(RUN(profile.segments[6].soak_ms, TIME)) \
    PROFILE(RUN(profile.segments[7].setpoint, SIGNAL)) \
    PROFILE(RUN(profile.segments[7].rate, GAIN)) \
    PROFILE(RUN(profile.segments[7].soak_ms, TIME)) \
    LIVE(other.parameters[0], SIGNAL) \
    LIVE(other.parameters[1], SIGNAL) \
    LIVE(other.parameters[2], SIGNAL) \
    LIVE(other.parameters[3], SIGNAL) \
    LIVE(other.parameters[4], SIGNAL) \
    LIVE(other.parameters[5], SIGNAL) \
    LIVE(other.parameters[6], SIGNAL) \
    LIVE(other.parameters[7], SIGNAL) \
    RUN(adc_reference, CHOICE)

#define PIDRIG_EXTENDED_KEYS(LIVE, RUN, TUNING, PROFILE) \
    LIVE(conditioning.deadband, GAIN) \
    LIVE(conditioning.measurement_filter, GAIN) \
    LIVE(conditioning.wrap, GAIN) \
    LIVE(conditioning.dead_zone, GAIN) \
    RUN(guards.both_ways, SWITCH) \
    RUN(guards.runaway_drive, GAIN) \
    RUN(guards.dropout_ms, TIME) \
    RUN(wiring, TIME)

#endif
