"""Which of a log's columns are the time, the output and the measurement, where that is plain."""

import re

import numpy as np
from numpy.typing import NDArray

from pidrig.errors import InputError
from pidrig.logs.setpoints import is_acted_on, is_tracked
from pidrig.logs.table import Log
from pidrig.logs.times import looks_like_clock, unit_in

Roles = dict[str, int]
_WORDS = {
    "time": "time timestamp datetime date clock elapsed millis micros epoch zeit tiempo temps tijd",
    "output": "output out heater heat heating pwm duty power u q op mv co cv drive fan valve",
    "measurement": "measurement measured temperature temp temperatur temperatura pv y sensor input "
    "adc level speed pressure celsius kelvin t",
    "setpoint": "setpoint set sp sv target reference ref desired goal soll sollwert consigne",
    "index": "index idx unnamed row sample n no nr count id",
}
_LOOKED_AT = 20_000
_MOST_COMPARED = 8
# An output that is set by hand takes few values, and a measurement many.
_FEW_LEVELS = 0.25
# One measurement is plainly the one that was driven if it moves this many times as far as the rest.
_PLAINLY_MORE = 2.5


def _role_by_name(name: str) -> str | None:
    """`t` is time, and `T` and `T1` are temperatures. An `input` is a PID library's measurement."""
    bare = re.sub(r"[(\[].*", "", name).strip()
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).lower())
    if bare == "t" or (unit_in(name) and set(words) <= {"t", *words[-1:]} and bare != "T1"):
        return "time"
    found = [role for role, known in _WORDS.items() if set(words) & set(known.split())]
    if "setpoint" in found:
        return "setpoint"
    # A "heater temperature" is a measurement, and a "sensor output" may be either.
    if found[:2] == ["output", "measurement"]:
        return "measurement" if any(word.startswith("temp") for word in words) else None
    return found[0] if found else None


def guess_roles(log: Log, named: Roles, timed: bool) -> Roles:
    """The position of each signal. `named` has those that the user gave."""
    if len(set(named.values())) < len(named):
        raise InputError(
            "Two of --time, --output, --measurement and --setpoint name one column. Change one."
        )
    if log.width < 2 + timed:
        cure = " If it has no time, give --period." if log.width == 2 else ""
        raise InputError(
            f"{log.path} has only {'one column' if log.width == 1 else 'two columns'}. A fit needs "
            f"the time, the controller's output and the measurement: log all three.{cure}"
        )
    return _Guesser(log, named).roles(timed)


class _Guesser:
    def __init__(self, log: Log, named: Roles) -> None:
        self._log, self._roles = log, dict(named)
        self._names = [_role_by_name(name) for name in log.names or [""] * log.width]
        self._sample = log.thinned(_LOOKED_AT)
        self._values: dict[int, NDArray[np.float64]] = {}
        self._gapped: dict[int, NDArray[np.float64]] = {}
        for position in range(log.width):
            values = self._sample.numbers(position, gaps=True, sure=False)
            if np.isfinite(values).mean() > 0.5:
                self._values[position] = values[np.isfinite(values)]
                self._gapped[position] = values

    def roles(self, timed: bool) -> Roles:
        roles = self._roles
        if timed and "time" not in roles:
            roles["time"] = self._only("time", self._time())
        if "setpoint" not in roles and not self._free("setpoint"):
            self._setpoint_by_shape()
        if "output" not in roles:
            self._refuse_a_loop_without_its_output()
            roles["output"] = self._only("output", self._output())
        if "measurement" not in roles:
            roles["measurement"] = self._only("measurement", self._measurement())
        if "setpoint" not in roles and len(found := self._setpoint_by_name()) == 1:
            roles["setpoint"] = found[0]
        return roles

    def _setpoint_by_shape(self) -> None:
        """Among the columns with no telling name. What follows it is the measurement."""
        roles, columns = self._roles, self._gapped
        unnamed = self._signals()[:_MOST_COMPARED]
        sensors = [roles["measurement"]] if "measurement" in roles else self._free("measurement")
        outputs = [roles["output"]] if "output" in roles else self._free("output")
        sensors, outputs = (
            [i for i in known or unnamed if i in columns][:_MOST_COMPARED]
            for known in (sensors, outputs)
        )
        pairs = [(s, y) for s in unnamed for y in sensors if s != y]
        found = [(s, y) for s, y in pairs if is_tracked(columns[s], columns[y])] or [
            (s, y)
            for s, y in pairs
            if any(is_acted_on(columns[s], columns[y], columns[u]) for u in {*outputs} - {s, y})
        ]
        if len({s for s, _ in found}) == 1:
            setpoint, follower = found[0]
            # A heater's output may pass through a constant's value, as a temperature does.
            if self._levels(setpoint) > 1 or self._names[follower] or len(unnamed) > 2:
                roles["setpoint"] = setpoint
                if len(found) == 1 and follower in unnamed:
                    self._names[follower] = "measurement"

    def _setpoint_by_name(self) -> list[int]:
        """A target that stays 0, far from the measurement, says that the controller was off."""
        measurement = self._gapped.get(self._roles["measurement"])
        if measurement is None:
            return []
        at_zero = np.nanmin(measurement) <= 0 <= np.nanmax(measurement)
        named = [i for i in self._free("setpoint") if at_zero or self._values[i].any()]
        if len(named) > 1:
            return [i for i in named if is_tracked(self._gapped[i], measurement)]
        return named

    def _refuse_a_loop_without_its_output(self) -> None:
        given = [self._roles["setpoint"]] if "setpoint" in self._roles else []
        setpoints = given or self._free("setpoint")
        has_sensor = "measurement" in self._roles or bool(self._free("measurement"))
        if setpoints and not self._free("output") and len(self._signals()) <= (not has_sensor):
            raise InputError(
                f"{self._log.path} has a setpoint, {self._log.title(setpoints[0])}, but no column "
                "for the controller's output, so it cannot show the plant. Log the output too. "
                "If a column is the output, name it with --output."
            )

    def _only(self, role: str, positions: list[int]) -> int:
        if len(positions) == 1:
            return positions[0]
        log = self._log
        if not positions and role in self._names and self._names.index(role) not in self._values:
            raise InputError(
                f"{log.path}: {log.title(self._names.index(role))} has few numbers or none. "
                f"Fill it in, or name another column with --{role}."
            )
        choices = "; ".join(map(log.title, (positions or range(log.width))[:12]))
        other = ", or give the seconds from row to row with --period" if role == "time" else ""
        raise InputError(
            f"Cannot tell which column of {log.path} is the {role} ({choices}). "
            f"Name it with --{role}{other}."
        )

    def _free(self, *names: str | None) -> list[int]:
        taken = self._roles.values()
        return [i for i in self._values if i not in taken and self._names[i] in names]

    def _counts_rows(self, position: int) -> bool:
        values = self._values[position]
        rows = np.array(self._sample.kept)
        return len(values) == len(rows) and bool(np.ptp(values - rows) == 0) and values[0] in (0, 1)

    def _rises(self, position: int) -> bool:
        """Steadily, as a clock does and a step response does not. A clock may wrap."""
        steps = np.diff(self._values[position])
        if len(steps) < 2 or np.mean(steps < 0) > 0.02 or np.mean(steps > 0) < 0.05:
            return False
        paces = [np.maximum(part, 0).mean() for part in np.array_split(steps, min(4, len(steps)))]
        return bool(np.median(paces) < 1.5 * min(paces))

    def _time(self) -> list[int]:
        taken = self._roles.values()
        clocks = [
            i for i in range(self._log.width) if i not in taken and looks_like_clock(self._log, i)
        ]
        # The board's own time is finer than that of the computer that logged it.
        if named := self._free("time"):
            return named
        rising = [i for i in self._free(None) if self._rises(i)]
        if clocks:
            return clocks
        uncounted = [i for i in rising if not self._counts_rows(i)]
        return uncounted or ([] if self._log.names else rising)

    def _signals(self) -> list[int]:
        """The columns without a telling name that are not plainly a counter or a clock."""
        free = self._free(None)
        rest = [i for i in free if not self._counts_rows(i)]
        return [i for i in rest if not self._rises(i)] if len(rest) > 2 else rest

    def _levels(self, position: int) -> int:
        return len(np.unique(self._values[position]))

    def _moving(self, positions: list[int]) -> list[int]:
        return [i for i in positions if self._levels(i) > 1] or positions

    def _output(self) -> list[int]:
        if named := self._moving(self._free("output")):
            # In a plant's own terms the input is the heater, and the output the temperature.
            inputs = [i for i in self._free("measurement") if "input" in self._log.title(i).lower()]
            swapped = [i for i in inputs if self._levels(i) < _FEW_LEVELS * self._levels(named[0])]
            return named + [i for i in swapped if self._levels(i) <= 5]
        free = self._signals()
        if len(free) > 2 - ("measurement" in self._roles or bool(self._free("measurement"))):
            free = self._moving(free)
        if len(free) < 2:
            return free if "measurement" in self._roles or self._free("measurement") else []
        most = max(map(self._levels, free))
        return [i for i in free if self._levels(i) <= max(2, _FEW_LEVELS * most)] or free

    def _measurement(self) -> list[int]:
        named = self._moving(self._free("measurement"))
        if len(named) > 1 and len({self._log.unit(i) for i in named}) == 1:
            # Only among sensors of one kind, such as T1 and T2.
            stems = {re.sub(r"\d+", "", self._log.names[i]) for i in named}
            moves = {i: float(np.ptp(np.percentile(self._values[i], [1, 99]))) for i in named}
            first, second = sorted(named, key=lambda i: -moves[i])[:2]
            if len(stems) == 1 and moves[first] > _PLAINLY_MORE * moves[second]:
                return [first]
        return named or self._moving(self._signals())
