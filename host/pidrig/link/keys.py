"""The keys of the wire: every setting, by number. Part of the protocol that messages.py states."""

from typing import NamedTuple

from pidrig.link.messages import MAX_PARAMETERS, MAX_SEGMENTS, Range

SIGNAL, GAIN, TIME, BYTE, CHOICE, SWITCH = Range


class Key(NamedTuple):
    name: str
    range: Range
    live: bool
    """Whether it can change during a run."""
    member: str
    """Where the firmware keeps it."""
    doc: str

    @property
    def group(self) -> str | None:
        """Of the keys that a build can leave out."""
        if self.member.startswith("profile.segments"):
            return "PROFILE"
        for_any_law = self.name in ("low", "high", "reverse")
        return "TUNING" if self.member.startswith("tuning.") and not for_any_law else None


def _keys(live: bool, prefix: str, kind: Range, **docs: str) -> list[Key]:
    return [Key(name, kind, live, prefix + name, doc) for name, doc in docs.items()]


def _plain(live: bool, prefix: str, kind: Range, names: str) -> list[Key]:
    """Keys with the name, the meaning and the unit that they have in a scenario."""
    return _keys(live, prefix, kind, **dict.fromkeys(names.split(), ""))


def _segment(index: int) -> list[Key]:
    return [
        Key(f"segment{index}_{name}", kind, False, f"profile.segments[{index}].{name}", "")
        for name, kind in (("setpoint", SIGNAL), ("rate", GAIN), ("soak_ms", TIME))
    ]


USUAL_KEYS = (
    *_keys(True, "", TIME, period_us="200 to 600000000", settle_ms="`settle_time`"),
    *_plain(True, "", SIGNAL, "setpoint"),
    *_plain(True, "", GAIN, "ramp settle_band"),
    *_keys(True, "", BYTE, law="`Law`"),
    *_keys(True, "", SWITCH, fixed="1 for the fixed arithmetic"),
    *_plain(True, "", SWITCH, "manual profile autotune"),
    *_plain(True, "once.", SIGNAL, "manual_output"),
    *_plain(True, "once.", SWITCH, "reset clear"),
    *_keys(True, "tuning.", SIGNAL, low="The output's lower limit", high="Its upper limit"),
    *_plain(True, "tuning.", SIGNAL, "feed_forward kf"),
    *_plain(True, "tuning.", GAIN, "kp ki kd setpoint_weight derivative_filter tracking_time"),
    *_plain(True, "tuning.", GAIN, "rate_limit band ti td lead"),
    *_keys(True, "tuning.", CHOICE, anti_windup="clamp, conditional, back-calculation, none"),
    *_keys(True, "tuning.", SWITCH, reverse="1 for reverse action"),
    *_plain(True, "tuning.", SWITCH, "external_reset no_jump"),
    *_plain(True, "other.relay.", SIGNAL, "bias"),
    *_plain(True, "other.relay.", GAIN, "step noise_band lookback timeout"),
    *_keys(False, "", CHOICE, mode="`Mode`"),
    *_keys(False, "", SWITCH, hostless="1: the host's silence does not end the run"),
    *_plain(False, "", SWITCH, "terms active_low"),
    *_keys(False, "", BYTE, analog_pin="", feedback_pin="255 for none", pwm_bits=""),
    *_plain(False, "", SIGNAL, "scale offset"),
    *_plain(False, "", GAIN, "full_scale"),
    *_keys(False, "", TIME, window_ms="0 for PWM", min_switch_ms=""),
    *(
        Key(f"{name}_{end}", SIGNAL, False, f"guards.{name}[{index}]", "")
        for name in ("sensor", "limit")
        for index, end in enumerate(("low", "high"))
    ),
    *_plain(False, "guards.", SIGNAL, "safe_output"),
    *_plain(False, "guards.", GAIN, "runaway_rise"),
    *_keys(False, "guards.", TIME, runaway_ms="0 for off"),
    Key("segments", BYTE, False, "profile.count", "How many segments the profile has"),
    Key("waits", BYTE, False, "profile.waits", "A bit for each whose soak waits to be settled"),
    *(key for index in range(MAX_SEGMENTS) for key in _segment(index)),
    *(
        Key(f"parameter{index}", SIGNAL, True, f"other.parameters[{index}]", "With the law `OWN`")
        for index in range(MAX_PARAMETERS)
    ),
    *_keys(False, "", CHOICE, adc_reference="`Vref`. From firmware 0.3"),
)
# Only a build with drivers, `CONDITIONING` or `GUARD_OPTIONS` has these.
EXTENDED_KEYS = (
    *_plain(True, "conditioning.", GAIN, "deadband measurement_filter wrap dead_zone"),
    *_plain(False, "guards.", SWITCH, "both_ways"),
    *_plain(False, "guards.", GAIN, "runaway_drive"),
    *_keys(False, "guards.", TIME, dropout_ms="`dropout_time`"),
    *_keys(False, "", TIME, wiring="The value of the board's `WIRING` frame, or 0 without one"),
)
# A key's number is its position, so new ones go at the end.
KEYS = (*USUAL_KEYS, *EXTENDED_KEYS)
