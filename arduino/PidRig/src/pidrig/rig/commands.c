/* The handlers of the rig's messages. docs/protocol.md says what each does. */
#include "commands.h"

#include <stddef.h>
#include <string.h>

#include "../board/board.h"
#include "../link/firmata.h"
#include "changes.h"
#include "sampler.h"
#include "telemetry.h"

#define TICKS_PER_MS (1000UL * PIDRIG_TICKS_PER_US)
#define CHECKSUM_BYTES 2
#define NAME_BYTES 16

static struct {
    uint32_t baud, heard;
    bool confirmed, watching;
    bool end_owed; /* a run has started, and its end is not yet announced */
    bool replied;  /* `last` answers a request that may be repeated */
    struct __attribute__((packed)) {
        pidrig_reply_message reply;
        uint8_t checksum[CHECKSUM_BYTES];
    } last;
} host;

static void switch_baud(uint32_t baud) {
    pidrig_board_baud(baud);
    host.baud = baud;
    host.confirmed = baud == PIDRIG_BOOT_BAUD;
}

void pidrig_commands_begin(void) {
    switch_baud(PIDRIG_BOOT_BAUD);
}

bool pidrig_commands_baud_confirmed(void) {
    return host.confirmed;
}

static void close_batch(void) {
    pidrig_sampler_hold();
    pidrig_telemetry_close();
    pidrig_sampler_release();
}

/* A batch may be closed already, with another open behind it. */
static void flush_samples(void) {
    pidrig_telemetry_send();
    close_batch();
    pidrig_telemetry_send();
}

static void send_status(uint8_t token) {
    uint8_t frame[sizeof(pidrig_status_message) + CHECKSUM_BYTES];
    pidrig_status_message *status = (pidrig_status_message *)frame;
    status->token = token;
    status->phase = pidrig_sampler_phase();
    if (status->phase != PIDRIG_PHASE_RUNNING) {
        flush_samples(); /* The host takes the end of a run to mean that no sample follows. */
    }
    status->n = pidrig_sampler_next();
    pidrig_sampler_hold();
    status->dropped = pidrig_telemetry_dropped();
    pidrig_sampler_release();
    pidrig_frame_send(PIDRIG_SYSEX_STATUS, frame, sizeof *status);
}

static void announce_end(void) {
    if (host.end_owed && pidrig_sampler_phase() != PIDRIG_PHASE_RUNNING) {
        host.end_owed = false;
        pidrig_firmata_reserve(PIDRIG_NO_PIN);
        send_status(0);
    }
}

bool pidrig_commands_stream(uint32_t now) {
    announce_end();
    if (pidrig_telemetry_is_ripe(now)) {
        close_batch();
    }
    return pidrig_telemetry_send();
}

static void stop(uint8_t phase) {
    pidrig_sampler_stop(phase);
    announce_end();
}

void pidrig_commands_watch_host(uint32_t now) {
    const uint32_t patience =
        (host.confirmed ? PIDRIG_HOST_SILENCE_MS : PIDRIG_CONFIRM_BAUD_MS) * TICKS_PER_MS;
    if (host.watching && now - host.heard >= patience) {
        host.watching = host.replied = false;
        stop(PIDRIG_PHASE_HOST_SILENT);
        if (host.baud != PIDRIG_BOOT_BAUD) {
            switch_baud(PIDRIG_BOOT_BAUD);
        }
    }
}

static void send_identity(void) {
    static uint16_t program_crc; /* Worked out once: it takes some 40 ms. */
    uint8_t frame[sizeof(pidrig_identity_message) + NAME_BYTES + CHECKSUM_BYTES];
    pidrig_identity_message *identity = (pidrig_identity_message *)frame;
    identity->protocol = PIDRIG_PROTOCOL_VERSION;
    identity->keys = pidrig_key_count;
    identity->receive_bytes = PIDRIG_RECEIVE_BYTES;
    identity->program_bytes = pidrig_board_program_size();
    if (!program_crc) {
        program_crc = PIDRIG_CRC_START;
        for (uint32_t address = 0; address < identity->program_bytes; address++) {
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

/* The limit on the period follows from the rate, so the rate is fixed from SETUP to the end. */
static uint8_t check_baud(uint32_t baud) {
    const uint8_t phase = pidrig_sampler_phase();
    if (phase == PIDRIG_PHASE_READY || phase == PIDRIG_PHASE_RUNNING) {
        return PIDRIG_OUTCOME_WRONG_STATE;
    }
    const bool known = baud == PIDRIG_BOOT_BAUD || baud == 115200 || baud == 250000 ||
                       baud == 500000 || baud == 1000000;
    return known ? PIDRIG_OUTCOME_DONE : PIDRIG_OUTCOME_BAD_VALUE;
}

static uint8_t set_up(const pidrig_setup_message *setup) {
    stop(PIDRIG_PHASE_STOPPED);
    if (!pidrig_sampler_setup(setup)) {
        return PIDRIG_OUTCOME_BAD_VALUE;
    }
    pidrig_changes_reset(host.baud);
    return PIDRIG_OUTCOME_DONE;
}

static uint8_t start(const pidrig_start_message *message, pidrig_reply_message *reply) {
    if (pidrig_sampler_phase() != PIDRIG_PHASE_READY) {
        return PIDRIG_OUTCOME_WRONG_STATE;
    }
    const uint8_t outcome = pidrig_changes_prepare_start(reply);
    if (outcome == PIDRIG_OUTCOME_DONE) {
        if (pidrig_sampler_mode() == PIDRIG_MODE_PINS) {
            pidrig_firmata_reserve(PIDRIG_FIRST_ANALOG_PIN + pidrig_sampler_analog_pin());
        }
        reply->n = message->first;
        reply->detail = pidrig_sampler_start(message);
        host.end_owed = true;
    }
    return outcome;
}

static uint8_t run_request(uint8_t op, const uint8_t *body, uint8_t size,
                           pidrig_reply_message *reply) {
    if (op == PIDRIG_OP_SET) {
        return pidrig_changes_set(body, size, reply);
    }
    if (op == PIDRIG_OP_BAUD && size == sizeof(pidrig_baud_message)) {
        return check_baud(((const pidrig_baud_message *)body)->baud);
    }
    if (op == PIDRIG_OP_SETUP && size == sizeof(pidrig_setup_message)) {
        return set_up((const pidrig_setup_message *)body);
    }
    if (op == PIDRIG_OP_START && size == sizeof(pidrig_start_message)) {
        return start((const pidrig_start_message *)body, reply);
    }
    if (op == PIDRIG_OP_STOP && size == 0) {
        stop(PIDRIG_PHASE_STOPPED);
        reply->n = pidrig_sampler_next();
        return PIDRIG_OUTCOME_DONE;
    }
    return PIDRIG_OUTCOME_MALFORMED;
}

static void handle_request(const uint8_t *payload, uint8_t size) {
    const pidrig_request_message *request = (const pidrig_request_message *)payload;
    const uint8_t *body = payload + sizeof *request;
    pidrig_reply_message *reply = &host.last.reply;
    const bool repeated = host.replied && request->seq == reply->seq;
    if (!repeated) {
        reply->seq = request->seq;
        reply->n = pidrig_sampler_next();
        reply->detail = 0;
        reply->outcome = run_request(request->op, body, size - sizeof *request, reply);
        host.replied = true;
    }
    pidrig_frame_send(PIDRIG_SYSEX_REPLY, &host.last, sizeof *reply);
    if (!repeated && request->op == PIDRIG_OP_BAUD && reply->outcome == PIDRIG_OUTCOME_DONE) {
        switch_baud(((const pidrig_baud_message *)body)->baud);
    }
}

static void handle_step(const uint8_t *payload, uint8_t size) {
    const pidrig_step_message *step = (const pidrig_step_message *)payload;
    const uint8_t width = step->paired ? 2 * sizeof(float) : sizeof(float);
    if (pidrig_sampler_mode() != PIDRIG_MODE_LOCKSTEP || step->n != pidrig_sampler_next() ||
        (size - sizeof *step) & (width - 1)) {
        return;
    }
    for (uint8_t offset = sizeof *step; offset < size; offset += width) {
        float inputs[2];
        memcpy(inputs, payload + offset, width);
        const float measurement = inputs[step->paired != 0];
        if (pidrig_sampler_phase() != PIDRIG_PHASE_RUNNING || !pidrig_is_signal(measurement) ||
            (step->paired && !pidrig_is_signal(inputs[0]))) {
            break;
        }
        pidrig_changes_poll();
        pidrig_sampler_step(step->paired ? &inputs[0] : NULL, measurement);
        pidrig_telemetry_send();
    }
    flush_samples();
}

void pidrig_commands_handle(uint8_t id, const uint8_t *payload, uint8_t size) {
    host.confirmed = true;
    if (id == PIDRIG_SYSEX_STEP && size >= sizeof(pidrig_step_message)) {
        handle_step(payload, size);
    } else if (id == PIDRIG_SYSEX_INPUT && size == sizeof(pidrig_input_message)) {
        const float measurement = ((const pidrig_input_message *)payload)->measurement;
        if (pidrig_is_signal(measurement)) {
            pidrig_sampler_input(measurement);
        }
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
