/* Firmata's framing, and inside it the rig's frames: 8-bit payloads with a checksum. */
#ifndef PIDRIG_FRAME_H
#define PIDRIG_FRAME_H

#include <stdbool.h>
#include <stdint.h>

#include "../build.h"
#include "protocol.h"

#define PIDRIG_SYSEX_START 0xF0
#define PIDRIG_SYSEX_END 0xF7
#define PIDRIG_CRC_START 0xFFFFu

/* The longest sysex that the host sends: SET with every key that one change may hold. In a small
 * build, it is STEP with 8 inputs. */
#define PIDRIG_PARSER_BYTES (PIDRIG_HAS_TUNING ? 80 : 46)

/* The bytes on the wire for a payload of this size. */
#define PIDRIG_FRAME_BYTES(payload) (3 + ((payload) + 2) + ((payload) + 2 + 6) / 7)

typedef struct {
    uint8_t status; /* the message's first byte */
    uint8_t size;   /* of data; a sysex has its ID first */
    bool open;
    uint8_t data[PIDRIG_PARSER_BYTES];
} pidrig_parser;

/* The whole microseconds that a byte takes on the line. 0 for a rate that the protocol lacks. */
#define PIDRIG_BYTE_US(baud) ((uint8_t)(10000000 / (baud)))
uint8_t pidrig_byte_us(uint32_t baud);

static inline bool pidrig_baud_is_known(uint32_t baud) {
    return pidrig_byte_us(baud);
}

/* True when this byte completes a message. Any status byte starts afresh. */
bool pidrig_parse(pidrig_parser *parser, uint8_t byte);

/* Unpack the complete sysex in place, to data + 1. The payload's size, or -1 if it is damaged. */
int8_t pidrig_frame_open(pidrig_parser *parser);

/* The payload has a byte or more, and needs two spare bytes after it, for the checksum. */
void pidrig_frame_send(uint8_t id, void *payload, uint8_t size);

/* Send an OWN frame. */
void pidrig_frame_describe(uint8_t kind, float value, const char *name);

/* CRC-16/CCITT-FALSE. */
uint16_t pidrig_crc(uint16_t crc, uint8_t byte);

#endif
