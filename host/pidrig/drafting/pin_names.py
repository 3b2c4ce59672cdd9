"""What the sketch's source calls its pins. #if is not followed, so a name is only a hint."""

import re
from collections import defaultdict
from collections.abc import Iterable

from pidrig.scenario.pinout import Pinout

_NUMBER = r"\(?[ \t]*(A?\d{1,2}|LED_BUILTIN)\b(?![.\w])"
_GIVEN = re.compile(rf"#[ \t]*define[ \t]+(\w+)[ \t]+{_NUMBER}|\b([A-Za-z_]\w*)\s*=\s*{_NUMBER}")
_USED = re.compile(
    r"\b(pinMode|(?:digital|analog)(?:Read|Write)|tone|attach|pwm|digitalPinToInterrupt)"
    r"\s*\(\s*(?:\w+(?:::|\.))*(\w+)\s*[,)]"
)
_BUILT_IN_LED = 13
# What libraries call their members, which says nothing of the sketch.
_BUS_LINES = "cs|sck|so|rs|rw|enable|data"


def words_of(name: str) -> list[str]:
    """Of ssrPin or SSR_PIN: ssr and pin."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)]


def has_word(name: str, pattern: str) -> bool:
    return any(re.fullmatch(f"(?:pin)?(?:{pattern})(?:pin)?", word) for word in words_of(name))


class PinNames:
    def __init__(self, texts: Iterable[str], pinout: Pinout) -> None:
        self._names: dict[int, list[str]] = defaultdict(list)
        self._calls: dict[int, set[str]] = defaultdict(set)
        self._pinout, code = pinout, "\n".join(texts)
        values: dict[str, list[str]] = defaultdict(list, LED_BUILTIN=["LED_BUILTIN"])
        for match in _GIVEN.finditer(code.replace("-D", " ")):
            name, value = filter(None, match.groups())
            values[name].append(value)
        uses = dict.fromkeys(_USED.findall(code))
        # A pin that goes to a constructor, or through a function of the sketch's, shows no call.
        called = {name for _, name in uses}
        others = [("", name) for name in values if name not in called and has_word(name, "pin")]
        for call, name in (*uses, *others):
            literal = re.fullmatch(r"A?\d{1,2}", name)
            for value in [name] if literal else values.get(name, []):
                pin = self._number(value, analog=call == "analogRead")
                self._calls[pin].add(call)
                if not literal and name not in self._names[pin]:
                    self._names[pin].append(name)

    def _number(self, value: str, *, analog: bool) -> int:
        if value == "LED_BUILTIN":
            return _BUILT_IN_LED
        number = int(value.removeprefix("A"))
        is_channel = value.startswith("A") or (analog and number < self._pinout.analog)
        return number + self._pinout.first_analog * is_channel

    def add(self, name: str, pin: int) -> None:
        """A variable that holds this number, and is a pin by its name."""
        last = name.rpartition(".")[2]
        is_pin = pin > 1 and has_word(last, "pin") and words_of(last)[1:]
        if is_pin and not has_word(last, _BUS_LINES) and last not in self._names[pin]:
            self._names[pin].append(last)

    def of(self, pin: int) -> str:
        """Nothing if it has several, as #if may give it."""
        names = self._names.get(pin, [])
        return names[0] if len(names) == 1 else ""

    def suggest(self, pin: int, pattern: str) -> bool:
        return any(has_word(name, pattern) for name in self._names.get(pin, []))

    def given_to(self, *calls: str) -> set[int]:
        """The pins that the source passes to any of these functions."""
        count = self._pinout.first_analog + self._pinout.analog
        return {pin for pin, used in self._calls.items() if used & {*calls} and pin < count}
