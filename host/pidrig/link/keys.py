"""Settings as the keys and values of the wire."""

import struct

from pidrig.link import messages
from pidrig.reference.settings import Settings

_KEYS = {name: (key, kind) for key, (name, kind, _) in enumerate(messages.KEYS)}
# A key that names an action is sent even if its value is the same as last time.
_ACTIONS = {"manual_output"}


def _values(settings: Settings) -> dict[str, float]:
    values = {
        **vars(settings),
        "period_us": settings.period_us,
        "low": settings.output[0],
        "high": settings.output[1],
        "reverse": settings.direction == "reverse",
    }
    return {name: values[name] for name in _KEYS if values[name] is not None}


def pack_setting(name: str, value: float) -> bytes:
    key, kind = _KEYS[name]
    bits = struct.unpack("<I", struct.pack("<f", value))[0] if kind == "f32" else int(value)
    return messages.SETTING.pack(key=key, value=bits)


def pack_settings(settings: Settings, before: Settings | None = None) -> list[bytes]:
    """What the board needs to get from `before`, or from nothing, to these settings."""
    old = _values(before) if before else {}
    return [
        pack_setting(name, value)
        for name, value in _values(settings).items()
        if old.get(name) != value or name in _ACTIONS
    ]
