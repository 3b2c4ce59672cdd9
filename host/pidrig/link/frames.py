"""Firmata's framing, and inside it the rig's frames: 8-bit payloads with a checksum."""

import re
from binascii import crc_hqx
from collections.abc import Iterator

SYSEX_START = 0xF0
SYSEX_END = 0xF7
LAST_USER_SYSEX = 0x0F
VERSION = 0xF9
FIRMWARE = 0x79
CRC_START = 0xFFFF
MAX_SYSEX_BYTES = 1024

_LOW_BITS = bytes(byte & 0x7F for byte in range(256))
_TOP_BITS = bytes(byte & 0x80 for byte in range(256))
# A group's leading byte, and the top bits that it gives the seven bytes after it.
_SPREAD = [bytes(0x80 * (tops >> bit & 1) for bit in range(7)) for tops in range(128)]
_GATHER = {spread: tops for tops, spread in enumerate(_SPREAD)}

_MESSAGE = re.compile(
    rb"\xf0[\x00-\x7f]{1,%d}\xf7|[\x90-\x9f\xe0-\xef\xf9][\x00-\x7f]{2}" % MAX_SYSEX_BYTES
)
_UNFINISHED = re.compile(
    rb"(?:\xf0[\x00-\x7f]{0,%d}|[\x90-\x9f\xe0-\xef\xf9][\x00-\x7f]?)\Z" % MAX_SYSEX_BYTES
)
_NOT_TEXT = re.compile(rb"[\x00-\x08\xf0-\xff]")


def encode(sysex: int, payload: bytes = b"") -> bytes:
    """The rig's frame for this payload."""
    checksum = crc_hqx(payload, crc_hqx(bytes([sysex]), CRC_START))
    data = payload + checksum.to_bytes(2, "big")
    low, tops = data.translate(_LOW_BITS), data.translate(_TOP_BITS) + bytes(6)
    frame = bytearray([SYSEX_START, sysex])
    for start in range(0, len(data), 7):
        frame.append(_GATHER[tops[start : start + 7]])
        frame += low[start : start + 7]
    frame.append(SYSEX_END)
    return bytes(frame)


def decode(frame: bytes) -> bytes | None:
    """The payload of one of the rig's frames, or None if it is damaged."""
    low = bytearray(frame[2:-1])
    tops = b"".join([_SPREAD[lead] for lead in low[::8]])
    del low[::8]
    data = (int.from_bytes(low, "little") | int.from_bytes(tops, "little")).to_bytes(
        len(tops), "little"
    )[: len(low)]
    checksum = crc_hqx(data[:-2], crc_hqx(frame[1:2], CRC_START))
    return data[:-2] if data[-2:] == checksum.to_bytes(2, "big") else None


def is_rig_frame(message: bytes) -> bool:
    return message[0] == SYSEX_START and message[1] <= LAST_USER_SYSEX


def is_text(data: bytes) -> bool:
    """Whether bytes between messages are a sketch's printing, such as "21 °C", or a cut frame."""
    return data.isascii() or not _NOT_TEXT.search(data)


class Parser:
    """Cuts the board's bytes into Firmata messages. Any status byte starts afresh."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> Iterator[tuple[bool, bytes]]:
        """Each message as (True, its bytes), and what lies between as (False, those bytes)."""
        data = self._rest + data
        position = 0
        for match in _MESSAGE.finditer(data):
            if match.start() > position:
                yield False, data[position : match.start()]
            position = match.end()
            yield True, match.group()
        unfinished = _UNFINISHED.search(data, position) if position < len(data) else None
        end = unfinished.start() if unfinished else len(data)
        self._rest = data[end:]
        if end > position:
            yield False, data[position:end]
