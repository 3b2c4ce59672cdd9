"""Devices that show as objects of a library's class, whose members in RAM hold their pins."""

import re
import struct
from collections.abc import Iterator

from pidrig.drafting.device import ENCODER, LCD, Device
from pidrig.drafting.ports import Chip
from pidrig.targets.records import KINDS
from pidrig.toolchain.elf import Instance, Kind, Symbols

_CODES = dict(zip(KINDS, "fbBhHiIqQ", strict=True))
_SPI = {"cs": "cs|ss|select", "sck": "sck|s?clk|clock", "so": "so|miso|do|data"}
_LCD = {"enable": "enable", "rs": "rs", "rw": "rw"}
_LCD |= {f"data{n}": rf"data_pins\[{n}\]" for n in range(8)}
# A class's name, the type of its part, and the member that holds each pin.
_CLASSES = (
    (r"(?i).*max6675.*", "max6675", _SPI),
    (r"(?i).*max31855.*", "max31855", _SPI),
    (r"(?i).*dht11", "dht11", {"pin": ""}),
    (r"(?i).*dht(22|21|new|_unified)?", "dht22", {"pin": ""}),
    ("LiquidCrystal", LCD, _LCD),
)
# Classes that keep a port's register and a mask for each pin.
_MASKED = {
    "OneWire": ("ds18b20", {"pin": ("baseReg", "bitmask")}),
    "Encoder": (
        ENCODER,
        {
            # The library counts up when its second pin leads.
            "a": ("encoder.pin2_register", "encoder.pin2_bitmask"),
            "b": ("encoder.pin1_register", "encoder.pin1_bitmask"),
        },
    ),
}


def number_at(ram: bytes, address: int, kind: Kind) -> float:
    """Beyond the RAM, where a pointer that is not set yet may lead, it is 0."""
    bytes_ = ram[address : address + 8].ljust(8, b"\0")
    return float(struct.unpack_from(f"<{_CODES[kind]}", bytes_)[0])


def base_of(instance: Instance, ram: bytes) -> int:
    return int(number_at(ram, instance.address, "u16")) if instance.indirect else instance.address


def members_of(instance: Instance, ram: bytes) -> dict[str, float]:
    """Nothing for a pointer that has no object yet."""
    base = base_of(instance, ram)
    return {n: number_at(ram, base + m.offset, m.kind) for n, m in instance.members.items() if base}


def _pins(members: dict[str, float], patterns: dict[str, str], chip: Chip) -> dict[str, int]:
    pins = {}
    for key, pattern in patterns.items():
        spelling = re.compile(rf"(?i)(.*\.)?_?(pin_?)?({pattern})(_?pin)?_?")
        number = next((int(v) for name, v in members.items() if spelling.fullmatch(name)), -1)
        # Pin 0 is the serial port's, and 0 is what a member holds before it is set.
        if 0 < number < len(chip.places) // 2:
            pins[key] = number
    return pins


def devices_of(symbols: Symbols, ram: bytes, chip: Chip) -> Iterator[Device]:
    for name in sorted(symbols.classes()):
        listed = next((row for row in _CLASSES if re.fullmatch(row[0], name)), None)
        for instance in symbols.instances(name) if listed or name in _MASKED else ():
            members = members_of(instance, ram)
            if listed:
                _, kind, patterns = listed
                pins = _pins(members, patterns, chip)
                if patterns is _SPI and "cs" in pins:
                    pins = {"cs": pins["cs"], "sck": chip.sck, "so": chip.miso} | pins
                if kind == "dht22" and members.get("_type") in (11, 12):
                    kind = "dht11"
                if kind == LCD and not int(members.get("_displayfunction", 0)) & 0x10:
                    pins = {key: pin for key, pin in pins.items() if key[-1] not in "4567"}
                whole = next(iter(patterns)) in pins
            else:
                kind, places = _MASKED[name]
                found = {
                    key: chip.pin_at(*(int(members.get(one, 0)) for one in pair))
                    for key, pair in places.items()
                }
                pins = {key: pin for key, pin in found.items() if pin is not None}
                whole = len(pins) == len(places)
            if whole:
                said = f"{instance.name} is an object of the class {name}"
                yield Device(kind, pins, [said], declared=True)
