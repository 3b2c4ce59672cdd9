/* Firmata's framing, and the rig's checksummed frames. docs/protocol.md has the format. */
#include "frame.h"

#include "../board/board.h"
#include "../control/numbers.h"
#include "protocol.h"

/* The polynomial 0x1021, a byte at a time. Rotations of a byte are an AVR's quickest shifts. */
PIDRIG_INLINE uint16_t crc_step(uint16_t crc, uint8_t byte) {
    uint8_t x = (uint8_t)(crc >> 8) ^ byte;
    x ^= x >> 4;
    const uint8_t by_4 = (uint8_t)(x << 4 | x >> 4), by_5 = (uint8_t)(by_4 << 1 | by_4 >> 7);
    const union {
        uint8_t bytes[2];
        uint16_t crc;
    } next = {{x ^ (by_5 & 0xE0), (uint8_t)crc ^ (by_4 & 0xF0) ^ (by_5 & 0x1F)}};
    return next.crc;
}

uint16_t pidrig_crc(uint16_t crc, uint8_t byte) {
    return crc_step(crc, byte);
}

PIDRIG_APART uint8_t pidrig_byte_us(uint32_t baud) {
    return baud == PIDRIG_BOOT_BAUD ? PIDRIG_BYTE_US(PIDRIG_BOOT_BAUD)
           : baud == 115200         ? PIDRIG_BYTE_US(115200)
           : baud == 250000         ? PIDRIG_BYTE_US(250000)
           : baud == 500000         ? PIDRIG_BYTE_US(500000)
           : baud == 1000000        ? PIDRIG_BYTE_US(1000000)
                                    : 0;
}

static uint8_t data_bytes(uint8_t status) {
    if (!PIDRIG_WITH_FIRMATA) { /* A message for a pin ends at once, and its data is dropped. */
        return 0;
    }
    switch (status < 0xF0 ? status & 0xF0 : status) {
    case 0x90: /* digital port */
    case 0xE0: /* PWM */
    case 0xF4: /* pin mode */
    case 0xF5: /* digital pin */
        return 2;
    case 0xC0: /* report analog */
    case 0xD0: /* report digital */
        return 1;
    default:
        return 0;
    }
}

bool pidrig_parse(pidrig_parser *parser, uint8_t byte) {
    if (byte == PIDRIG_SYSEX_END) {
        const bool complete = parser->open && parser->status == PIDRIG_SYSEX_START && parser->size;
        parser->open = false;
        return complete;
    }
    if (byte & 0x80) {
        parser->status = byte;
        parser->size = 0;
        parser->open = true;
    } else if (parser->open && parser->size < PIDRIG_PARSER_BYTES) {
        parser->data[parser->size++] = byte;
    } else {
        parser->open = false;
        return false;
    }
    if (parser->status == PIDRIG_SYSEX_START || parser->size < data_bytes(parser->status)) {
        return false;
    }
    parser->open = false;
    return true;
}

int8_t pidrig_frame_open(pidrig_parser *parser) {
    uint8_t *data = parser->data;
    uint16_t crc = pidrig_crc(PIDRIG_CRC_START, data[0]);
    uint8_t size = 0, tops = 0;
    for (uint8_t from = 1; from < parser->size; from++) {
        if ((from & 7) == 1) {
            tops = data[from];
            continue;
        }
        const uint8_t byte = data[from] | (tops & 1 ? 0x80 : 0);
        tops >>= 1;
        data[++size] = byte;
        crc = pidrig_crc(crc, byte);
    }
    /* The checksum goes high byte first, so that over payload and checksum it is zero. Zeros after
     * that would leave it zero, which is why each handler also checks its payload's size. */
    return size >= 2 && crc == 0 ? (int8_t)(size - 2) : -1;
}

void pidrig_frame_send(uint8_t id, void *payload, uint8_t size) {
    uint8_t *bytes = payload;
    uint16_t crc = pidrig_crc(PIDRIG_CRC_START, id);
    uint8_t left = size;
    do {
        crc = PIDRIG_WITH_BUFFERS ? crc_step(crc, *bytes++) : pidrig_crc(crc, *bytes++);
    } while (--left);
    bytes[0] = (uint8_t)(crc >> 8);
    bytes[1] = (uint8_t)crc;

    uint8_t group[8] = {PIDRIG_SYSEX_START, id};
    pidrig_board_write(group, 2);
    bytes = payload;
    left = size + 2;
    do {
        const uint8_t count = left < 7 ? left : 7;
        uint8_t tops = 0, bit = 1, *to = group + 1, i = count;
        do {
            const uint8_t byte = *bytes++;
            if (byte & 0x80) {
                tops |= bit;
            }
            bit = (uint8_t)(bit << 1);
            *to++ = byte & 0x7F;
        } while (--i);
        group[0] = tops;
        pidrig_board_write(group, count + 1);
        left -= count;
    } while (left);
    group[0] = PIDRIG_SYSEX_END;
    pidrig_board_write(group, 1);
}

void pidrig_frame_describe(uint8_t kind, float value, const char *name) {
    uint8_t frame[sizeof(pidrig_own_message) + PIDRIG_MAX_NAME + 2];
    uint8_t size = sizeof(pidrig_own_message);
    *(pidrig_own_message *)frame = (pidrig_own_message){kind, value};
    while (*name && size < sizeof frame - 2) {
        frame[size++] = (uint8_t)*name++;
    }
    pidrig_frame_send(PIDRIG_SYSEX_OWN, frame, size);
}
