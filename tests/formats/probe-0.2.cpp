// The probe of release 0.2, which a later host must still run. Only its include paths differ.
#include <Arduino.h>

#include <PidRigProbe.h>

extern "C" {
#include <pidrig/link/frame.h>
#include <pidrig/link/protocol.h>
}

namespace {

const uint8_t FIRMATA_VERSION = 0xF9, FIRMATA_FIRMWARE = 0x79;
const uint8_t RECEIVE_BYTES = 63;

struct __attribute__((packed)) Row {
    uint32_t n;
    uint8_t has;
    uint16_t flags;
    uint32_t clock;
    uint16_t compute, latency;
    float setpoint;
    uint8_t changes;
    float measurement, output;
};

pidrig_parser parser;
pidrig_status_message status;
pidrig_reply_message lastReply;
bool replied, sampling, fast;
uint32_t left;
unsigned long heardAt;

template <class Message> void send(uint8_t id, const Message &message) {
    uint8_t frame[sizeof message + 2];
    memcpy(frame, &message, sizeof message);
    pidrig_frame_send(id, frame, sizeof message);
}

uint32_t ticks() {
    return micros() * PIDRIG_TICKS_PER_US;
}

void useBaud(uint32_t baud) {
    Serial.flush();
    Serial.begin(baud);
    fast = baud != PIDRIG_BOOT_BAUD;
}

void greet() {
    const uint8_t start[] = {
        FIRMATA_VERSION,      2, 5, PIDRIG_SYSEX_START, FIRMATA_FIRMWARE, PIDRIG_FIRMWARE_MAJOR,
        PIDRIG_FIRMWARE_MINOR};
    Serial.write(start, sizeof start);
    for (const char *letter = PIDRIG_FIRMWARE_NAME; *letter; letter++) {
        Serial.write(*letter);
        Serial.write(uint8_t(0));
    }
    Serial.write(PIDRIG_SYSEX_END);
}

uint8_t run(uint8_t op, const uint8_t *body, uint8_t size) {
    if (op == PIDRIG_OP_START && size == sizeof(pidrig_start_message)) {
        if (sampling) { // The host's reference could not know the loop's state.
            return PIDRIG_OUTCOME_WRONG_STATE;
        }
        status.phase = PIDRIG_PHASE_RUNNING;
        status.n = reinterpret_cast<const pidrig_start_message *>(body)->first;
        left = reinterpret_cast<const pidrig_start_message *>(body)->count;
        lastReply.detail = ticks();
    } else if (op == PIDRIG_OP_STOP && status.phase == PIDRIG_PHASE_RUNNING) {
        status.phase = PIDRIG_PHASE_STOPPED;
    } else if (op == PIDRIG_OP_BAUD && size == sizeof(pidrig_baud_message)) {
        if (!pidrig_baud_is_known(reinterpret_cast<const pidrig_baud_message *>(body)->baud)) {
            return PIDRIG_OUTCOME_BAD_VALUE;
        }
    } else if (op != PIDRIG_OP_STOP) {
        return PIDRIG_OUTCOME_MALFORMED;
    }
    return PIDRIG_OUTCOME_DONE;
}

void handleRequest(const uint8_t *payload, uint8_t size) {
    const uint8_t seq = payload[0], op = payload[1], *const body = payload + 2;
    const bool repeated = replied && seq == lastReply.seq;
    if (!repeated) {
        lastReply = pidrig_reply_message{seq, 0, status.n, 0};
        lastReply.outcome = run(op, body, size - 2);
        replied = true;
    }
    send(PIDRIG_SYSEX_REPLY, lastReply);
    if (!repeated && op == PIDRIG_OP_BAUD && lastReply.outcome == PIDRIG_OUTCOME_DONE) {
        useBaud(reinterpret_cast<const pidrig_baud_message *>(body)->baud);
    }
}

void handleSysex() {
    const uint8_t id = parser.data[0];
    const int8_t size = id == FIRMATA_FIRMWARE ? -1 : pidrig_frame_open(&parser);
    heardAt = size >= 0 ? millis() : heardAt;
    if (id == FIRMATA_FIRMWARE) {
        greet();
    } else if (id == PIDRIG_SYSEX_HELLO && size == 0) {
        replied = false;
        pidrig_frame_describe(PIDRIG_OWN_PROBE, 0, "");
        send(PIDRIG_SYSEX_IDENTITY,
             pidrig_identity_message{PIDRIG_PROTOCOL_VERSION, 0, 1, RECEIVE_BYTES, 0, 0});
    } else if (id == PIDRIG_SYSEX_PING && size == 1) {
        status.token = parser.data[1];
        send(PIDRIG_SYSEX_STATUS, status);
    } else if (id == PIDRIG_SYSEX_REQUEST && size >= 2) {
        handleRequest(parser.data + 1, size);
    }
}

void serve() {
    for (int byte; (byte = Serial.read()) >= 0;) {
        if (pidrig_parse(&parser, byte) && parser.status == PIDRIG_SYSEX_START) {
            handleSysex();
        }
    }
    const unsigned long patience = sampling ? PIDRIG_HOST_SILENCE_MS : PIDRIG_CONFIRM_BAUD_MS;
    if (fast && status.phase != PIDRIG_PHASE_RUNNING && millis() - heardAt > patience) {
        replied = false;
        useBaud(PIDRIG_BOOT_BAUD);
    }
}

} // namespace

// The frames go through Serial. As this defines the function, the rig's own port is not linked.
extern "C" void pidrig_board_write(const uint8_t *bytes, uint8_t count) {
    Serial.write(bytes, count);
}

void PidRigProbe::begin(unsigned int patienceMs) {
    Serial.begin(PIDRIG_BOOT_BAUD);
    greet();
    heardAt = millis();
    while (status.phase != PIDRIG_PHASE_RUNNING && millis() - heardAt < patienceMs) {
        serve();
    }
    Serial.flush();
    sampling = true;
}

void PidRigProbe::sample(float setpoint, float measurement, float output) {
    if (status.phase == PIDRIG_PHASE_RUNNING) {
        const uint8_t complete = PIDRIG_HAS_FLAGS | PIDRIG_HAS_CLOCK | PIDRIG_HAS_TIMES |
                                 PIDRIG_HAS_SETPOINT | PIDRIG_HAS_CHANGES;
        const Row row = {status.n++, complete, 0, ticks(), 0, 0, setpoint, 0, measurement, output};
        if (Serial.availableForWrite() >= int(PIDRIG_FRAME_BYTES(sizeof row))) {
            send(PIDRIG_SYSEX_SAMPLES, row);
        } else {
            status.dropped++;
        }
        if (left && --left == 0) {
            status.phase = PIDRIG_PHASE_FINISHED;
            status.token = 0;
            send(PIDRIG_SYSEX_STATUS, status);
        }
    }
    serve();
}
