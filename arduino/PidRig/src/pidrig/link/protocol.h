/* The wire protocol. `make protocol` writes this from host/pidrig/link/messages.py. */
/* clang-format off */
#ifndef PIDRIG_PROTOCOL_H
#define PIDRIG_PROTOCOL_H

#include <stdint.h>

#define PIDRIG_PROTOCOL_VERSION 1
#define PIDRIG_BOOT_BAUD 57600UL
#define PIDRIG_TICKS_PER_US 2
#define PIDRIG_MIN_PERIOD_US 250
#define PIDRIG_MAX_PERIOD_US 600000000UL
#define PIDRIG_MAX_KEYS 16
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
};

enum {
    PIDRIG_OP_BAUD = 1,
    PIDRIG_OP_SETUP = 2,
    PIDRIG_OP_SET = 3,
    PIDRIG_OP_START = 4,
    PIDRIG_OP_STOP = 5,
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
};

enum {
    PIDRIG_MODE_LOCKSTEP = 0,
    PIDRIG_MODE_REALTIME = 1,
    PIDRIG_MODE_PINS = 2,
};

enum {
    PIDRIG_PHASE_BOOTED = 0,
    PIDRIG_PHASE_READY = 1,
    PIDRIG_PHASE_RUNNING = 2,
    PIDRIG_PHASE_FINISHED = 3,
    PIDRIG_PHASE_STOPPED = 4,
    PIDRIG_PHASE_HOST_SILENT = 5,
};

enum {
    PIDRIG_HAS_FLAGS = 1,
    PIDRIG_HAS_CLOCK = 2,
    PIDRIG_HAS_ELAPSED = 4,
    PIDRIG_HAS_TIMES = 8,
    PIDRIG_HAS_SETPOINT = 16,
    PIDRIG_HAS_CHANGES = 32,
    PIDRIG_HAS_SKIPPED = 64,
    PIDRIG_HAS_STATE = 128,
};

enum {
    PIDRIG_FLAG_STALE = 1,
};

typedef struct __attribute__((packed, may_alias)) {
    uint8_t seq;
    uint8_t op;
} pidrig_request_message;

typedef struct __attribute__((packed, may_alias)) {
    uint32_t baud;
} pidrig_baud_message;

typedef struct __attribute__((packed, may_alias)) {
    uint8_t mode;
    uint8_t analog_pin;
    uint8_t pwm_bits;
    float scale;
    float offset;
    float full_scale;
} pidrig_setup_message;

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
    uint8_t paired;
} pidrig_step_message;

typedef struct __attribute__((packed, may_alias)) {
    float measurement;
} pidrig_input_message;

typedef struct __attribute__((packed, may_alias)) {
    uint8_t protocol;
    uint8_t keys;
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
} pidrig_status_message;

typedef struct __attribute__((packed, may_alias)) {
    uint32_t n;
} pidrig_samples_message;

#define PIDRIG_KEYS(X) \
    X(period_us) \
    X(setpoint) \
    X(manual) \
    X(manual_output) \
    X(low) \
    X(high) \
    X(reverse) \
    X(kp) \
    X(ki) \
    X(kd)

#endif
