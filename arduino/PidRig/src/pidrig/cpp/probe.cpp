// The passive probe: the least of the rig's protocol that lets a host record samples.
#include <Arduino.h>

#include "../../PidRigProbe.h"

extern "C" {
#include "../link/frame.h"
#include "../link/protocol.h"
}

namespace {

const uint8_t FIRMATA_VERSION = 0xF9, FIRMATA_FIRMWARE = 0x79;
const uint8_t RECEIVE_BYTES = 63;
// A host needs this long to answer the greeting, and a frame on its way this long to arrive.
const unsigned int LEAST_PATIENCE_MS = 500, IN_FLIGHT_MS = 50;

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
bool replied, fast;
uint32_t left;
unsigned long heardAt;
unsigned int patience;

const pidrig_pid_message *pid;
bool earlyPid, pidAnnounced;
uint8_t pidChanges;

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
        status.phase = PIDRIG_PHASE_RUNNING;
        status.n = reinterpret_cast<const pidrig_start_message *>(body)->first;
        left = reinterpret_cast<const pidrig_start_message *>(body)->count;
        lastReply.detail = ticks();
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
        pidrig_frame_describe(PIDRIG_OWN_PROBE, patience, "");
        if ((pidAnnounced = pid)) {
            pidrig_frame_describe(PIDRIG_OWN_PID, earlyPid, "");
        }
        const uint8_t own = 1 + pidAnnounced;
        send(PIDRIG_SYSEX_IDENTITY,
             pidrig_identity_message{PIDRIG_PROTOCOL_VERSION, 0, own, RECEIVE_BYTES, 0, 0});
    } else if (id == PIDRIG_SYSEX_PING && size == 1) {
        status.token = parser.data[1];
        send(PIDRIG_SYSEX_STATUS, status);
    } else if (id == PIDRIG_SYSEX_REQUEST && size >= 2) {
        handleRequest(parser.data + 1, size);
    }
}

// Only begin() calls this. What follows START is the sketch's.
void serve() {
    for (int byte; status.phase != PIDRIG_PHASE_RUNNING && (byte = Serial.read()) >= 0;) {
        if (pidrig_parse(&parser, byte) && parser.status == PIDRIG_SYSEX_START) {
            handleSysex();
        }
    }
    if (fast && millis() - heardAt > PIDRIG_CONFIRM_BAUD_MS) {
        replied = false;
        useBaud(PIDRIG_BOOT_BAUD);
    }
}

// Tell any host to send no more, and keep what it has just sent from the sketch.
void goOnAlone() {
    status.phase = PIDRIG_PHASE_ALONE;
    status.token = 0;
    send(PIDRIG_SYSEX_STATUS, status);
    useBaud(PIDRIG_BOOT_BAUD);
    for (const unsigned long since = millis(); millis() - since < IN_FLIGHT_MS;) {
        Serial.read();
    }
}

Row rowOf(float setpoint, float measurement, float output) {
    const uint8_t complete = PIDRIG_HAS_FLAGS | PIDRIG_HAS_CLOCK | PIDRIG_HAS_TIMES |
                             PIDRIG_HAS_SETPOINT | PIDRIG_HAS_CHANGES;
    return Row{status.n++, complete, 0, ticks(), 0, 0, setpoint, pidChanges, measurement, output};
}

void record(const Row &row, bool mayWait) {
    if (mayWait || Serial.availableForWrite() >= int(PIDRIG_FRAME_BYTES(sizeof row))) {
        send(PIDRIG_SYSEX_SAMPLES, row);
    } else {
        status.dropped++;
    }
    if (left && --left == 0) {
        status.phase = PIDRIG_PHASE_FINISHED;
        status.token = 0;
        send(PIDRIG_SYSEX_STATUS, status);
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
    if (!patienceMs) {
        return;
    }
    patience = patienceMs < LEAST_PATIENCE_MS ? LEAST_PATIENCE_MS : patienceMs;
    greet();
    heardAt = millis();
    while (status.phase != PIDRIG_PHASE_RUNNING && millis() - heardAt < patience) {
        serve();
    }
    if (status.phase != PIDRIG_PHASE_RUNNING) {
        goOnAlone();
    }
    Serial.flush();
}

void PidRigProbe::sample(float setpoint, float measurement, float output) {
    if (status.phase == PIDRIG_PHASE_RUNNING && !pidAnnounced) {
        record(rowOf(setpoint, measurement, output), false);
    }
}

void PidRigProbe::detail::adopt(pidrig_pid_message *settings, bool addsFromLeft) {
    if (!pid) {
        pid = settings;
        earlyPid = addsFromLeft;
    }
}

// New settings and their sample are more than Serial's buffer holds, so those wait for room.
void PidRigProbe::detail::report(pidrig_pid_message *settings, bool changed, float setpoint,
                                 float measurement, float output) {
    if (status.phase != PIDRIG_PHASE_RUNNING || settings != pid) {
        return;
    }
    const bool news = pidAnnounced && (changed || !pidChanges); // The first are news in any case.
    pidChanges += news;
    const Row row = rowOf(setpoint, measurement, output);
    if (news) {
        settings->n = row.n;
        settings->changes = pidChanges;
        send(PIDRIG_SYSEX_PID, *settings);
    }
    record(row, news);
}
