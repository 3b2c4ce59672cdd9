/* The handlers of the rig's messages. docs/protocol.md says what each does. */
#include "commands.h"

#include <math.h>
#include <stddef.h>
#include <string.h>

#include "../board/board.h"
#include "../link/firmata.h"
#include "changes.h"
#include "features.h"
#include "own.h"
#include "requests.h"
#include "sampler.h"
#include "storage.h"
#include "telemetry.h"

#define TICKS_PER_MS (1000UL * PIDRIG_TICKS_PER_US)
#define CHECKSUM_BYTES 2
#define NAME_BYTES 16
#define BOOT_BYTE_US PIDRIG_BYTE_US(PIDRIG_BOOT_BAUD)

static struct {
    uint32_t heard;
    uint8_t byte_us;
    bool confirmed, watching;
    uint8_t batches; /* sent since the last state */
    bool end_owed;   /* a run has started, and its end is not yet announced */
    bool replied;    /* `last` answers a request that may be repeated */
    struct __attribute__((packed)) {
        pidrig_reply_message reply;
        uint8_t checksum[CHECKSUM_BYTES];
    } last;
} host;

static PIDRIG_APART void switch_baud(uint32_t baud) {
    pidrig_board_baud(baud);
    host.byte_us = pidrig_byte_us(baud);
    host.confirmed = host.byte_us == BOOT_BYTE_US;
}

void pidrig_commands_begin(void) {
    switch_baud(PIDRIG_BOOT_BAUD);
}

bool pidrig_commands_baud_confirmed(void) {
    return host.confirmed;
}

bool pidrig_commands_has_host(void) {
    return host.watching;
}

static bool count_batch(bool sent) {
    if (PIDRIG_HAS_LAW && sent &&
        ++host.batches >= (pidrig_run_setup.packed ? PIDRIG_PACKED_EVERY : PIDRIG_STATE_EVERY) &&
        pidrig_sampler_send_state()) {
        host.batches = 0;
    }
    return sent;
}

static void send_batch(void) {
    count_batch(pidrig_telemetry_send());
}

/* A batch may be closed already, with another open behind it. */
static PIDRIG_APART void flush_samples(void) {
    send_batch();
#if PIDRIG_WITH_BUFFERS
    pidrig_sampler_hold();
    pidrig_telemetry_close();
    pidrig_sampler_release();
#endif
    send_batch();
}

static void send_status(uint8_t token) {
    uint8_t frame[sizeof(pidrig_status_message) + CHECKSUM_BYTES];
    pidrig_status_message *status = (pidrig_status_message *)frame;
    pidrig_sampler_status(status);
    status->token = token;
    status->saving = PIDRIG_WITH_STORAGE && pidrig_storage_is_busy();
    if (status->phase != PIDRIG_PHASE_RUNNING) {
        flush_samples(); /* The host takes the end of a run to mean that no sample follows. */
    }
    pidrig_frame_send(PIDRIG_SYSEX_STATUS, frame, sizeof *status);
}

static void announce_end(void) {
    const bool running = pidrig_sampler_phase() == PIDRIG_PHASE_RUNNING;
    if (host.end_owed && !running) {
        pidrig_firmata_reserve(PIDRIG_NO_PIN, PIDRIG_NO_PIN);
        send_status(0);
    }
    host.end_owed = running;
}

bool pidrig_commands_stream(void) {
    announce_end();
    return count_batch(pidrig_sampler_keep_up());
}

void pidrig_commands_watch_host(uint32_t now) {
    const uint32_t patience =
        (host.confirmed ? PIDRIG_HOST_SILENCE_MS : PIDRIG_CONFIRM_BAUD_MS) * TICKS_PER_MS;
    if (host.watching && now - host.heard >= patience) {
        host.watching = host.replied = false;
        if (!pidrig_run_setup.hostless || pidrig_sampler_phase() != PIDRIG_PHASE_RUNNING) {
            pidrig_sampler_stop(PIDRIG_PHASE_HOST_SILENT);
            announce_end();
        }
        if (host.byte_us != BOOT_BYTE_US) {
            switch_baud(PIDRIG_BOOT_BAUD);
        }
    }
}

static PIDRIG_APART void send_identity(void) {
    static uint16_t program_crc; /* Worked out once: it takes some 40 ms. */
    uint8_t frame[sizeof(pidrig_identity_message) + NAME_BYTES + CHECKSUM_BYTES];
    pidrig_identity_message *identity = (pidrig_identity_message *)frame;
    identity->protocol = PIDRIG_PROTOCOL_VERSION;
    identity->own =
        pidrig_own_describe_law() + pidrig_own_describe_io() + pidrig_features_describe();
    identity->keys = pidrig_key_count;
    identity->receive_bytes = PIDRIG_RECEIVE_BYTES;
    identity->program_bytes = pidrig_board_program_size();
    if (!program_crc) {
        program_crc = PIDRIG_CRC_START;
        for (size_t address = 0; address < (size_t)identity->program_bytes; address++) {
            program_crc = pidrig_crc(program_crc, pidrig_board_program_byte(address));
        }
    }
    identity->program_crc = program_crc;
    uint8_t size = sizeof *identity;
    for (uint8_t i = 0; i < NAME_BYTES && PIDRIG_ROM_BYTE(pidrig_board_name + i); i++) {
        frame[size++] = PIDRIG_ROM_BYTE(pidrig_board_name + i);
    }
    pidrig_frame_send(PIDRIG_SYSEX_IDENTITY, frame, size);
}

static PIDRIG_APART void handle_request(uint8_t *payload, uint8_t size) {
    const pidrig_request_message *request = (const pidrig_request_message *)payload;
    uint8_t *body = payload + sizeof *request;
    pidrig_reply_message *reply = &host.last.reply;
    const bool repeated = host.replied && request->seq == reply->seq;
    if (!repeated) {
        reply->seq = request->seq;
        reply->n = pidrig_sampler_next();
        reply->detail = 0;
        reply->outcome =
            pidrig_run_request(request->op, body, size - sizeof *request, host.byte_us, reply);
        announce_end();
        host.replied = true;
    }
    pidrig_frame_send(PIDRIG_SYSEX_REPLY, &host.last, sizeof *reply);
    if (!repeated && request->op == PIDRIG_OP_BAUD && reply->outcome == PIDRIG_OUTCOME_DONE) {
        switch_baud(((const pidrig_baud_message *)body)->baud);
    }
}

static float next_float(const uint8_t **bytes) {
    float value;
    memcpy(&value, *bytes, sizeof value);
    *bytes += sizeof value;
    return value;
}

static void handle_step(const uint8_t *payload, uint8_t size) {
    const pidrig_step_message *step = (const pidrig_step_message *)payload;
    const bool has_setpoint = step->has & 1, has_feedback = PIDRIG_WITH_FEEDBACK && step->has & 2;
    const uint8_t width = (1 + has_setpoint + has_feedback) * sizeof(float);
    uint8_t rest = size - sizeof *step;
    while (rest >= width) { /* A division would link 100 bytes of its own. */
        rest -= width;
    }
    if (pidrig_run_setup.mode != PIDRIG_MODE_LOCKSTEP || step->n != pidrig_sampler_next() || rest ||
        (!PIDRIG_WITH_FEEDBACK && step->has & 2)) {
        return;
    }
    for (const uint8_t *inputs = payload + sizeof *step; inputs < payload + size;) {
        const float setpoint = has_setpoint ? next_float(&inputs) : 0;
        const float measurement = next_float(&inputs);
        if (pidrig_sampler_phase() != PIDRIG_PHASE_RUNNING || !pidrig_is_signal(setpoint)) {
            break;
        }
        pidrig_changes_poll();
        if (PIDRIG_WITH_FEEDBACK) {
            pidrig_sampler_feedback(has_feedback ? next_float(&inputs) : NAN);
        }
        pidrig_sampler_step(has_setpoint ? &setpoint : NULL, measurement);
        send_batch();
    }
    flush_samples();
}

static void handle_input(const uint8_t *payload, uint8_t size) {
    if (PIDRIG_WITH_REALTIME && pidrig_run_setup.mode == PIDRIG_MODE_REALTIME) {
        const float measurement = next_float(&payload);
        if (PIDRIG_WITH_FEEDBACK) {
            pidrig_sampler_feedback(size > sizeof(float) ? next_float(&payload) : NAN);
        } else if (size > sizeof(float)) {
            return;
        }
        pidrig_sampler_input(measurement);
    }
}

void pidrig_commands_handle(uint8_t id, uint8_t *payload, uint8_t size) {
    host.confirmed = true;
    if (id == PIDRIG_SYSEX_STEP && size >= sizeof(pidrig_step_message)) {
        handle_step(payload, size);
    } else if (id == PIDRIG_SYSEX_INPUT && (size == sizeof(float) || size == 2 * sizeof(float))) {
        handle_input(payload, size);
    } else if (id == PIDRIG_SYSEX_REQUEST && size >= sizeof(pidrig_request_message)) {
        handle_request(payload, size);
    } else if (id == PIDRIG_SYSEX_PING && size == sizeof(pidrig_ping_message)) {
        send_status(((const pidrig_ping_message *)payload)->token);
    } else if (id == PIDRIG_SYSEX_HELLO) {
        host.replied = false;
        send_identity();
    }
    host.heard = pidrig_board_now(); /* Afterwards, because START sets the clock. */
    host.watching = true;
}
