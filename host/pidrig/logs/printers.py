"""The logs of 3D printers: Marlin's temperature reports, and Klipper's."""

import re
from bisect import bisect_right
from collections.abc import Iterable

from pidrig.logs.capture import Capture
from pidrig.logs.cells import Heater, Lines, Record, from_records
from pidrig.logs.numbers import is_number

_VALUE = r"-?\d{1,9}+(?:\.\d{1,9}+)?+(?![\d.:])"
_REPORT = re.compile(rf"(?<![\w@])[TB]\d?: ?{_VALUE}[^@\n]{{0,200}}+@\d?: ?\d")
_READING = re.compile(rf"(?<![\w@])([TBCPAR]\d?|[BC]?@\d?): ?({_VALUE})(?: ?/ ?({_VALUE}))?")
_STATS = re.compile(r"Stats (\d{1,12}(?:\.\d{1,9})?): ")
_HAS_STATS = re.compile(r"Stats [\d.]{1,20}+: (?:gcodein|[^\s:]{1,80}+: )")
_SENSOR = re.compile(r" ([^\s:]{1,80}+): (?:target=(\S++) )?temp=(\S++)(?: pwm=(\S++))?")
_SHUTDOWN = re.compile(r"Transition to shutdown state|MCU '[^']{1,80}+' shutdown")
_TIME = re.compile(r"\d{1,12}\.\d{1,9}")
_PWM = re.compile(rf"pwm: ({_TIME.pattern}) (\d\.\d{{1,9}})")
_KLIPPY_TIME = "time (s)"
# A minute of heating, at a line a second.
_ENOUGH_HEATING = 60


def _is_a_table(capture: Capture) -> bool:
    """As a table that quotes a printer in a comment or in a cell is."""
    numeric = sum(is_number(line.lstrip()[:1]) and "," in line for line in capture.sample)
    return 2 * numeric > len(capture.sample)


def marlin(capture: Capture) -> Lines | None:
    """`T:20.0 /200.00 B:21.0 /0.00 @:127 B@:0`, the answer to M105, M155 and M303."""
    if "@" not in capture.text or _is_a_table(capture) or not _REPORT.search(capture.text):
        return None
    capture.check_cells("@/")
    records = [(n, _report(line)) for n, line in capture.lines() if "@:" in line or "@0:" in line]
    names = sorted(_all_names(records), key=lambda name: ("@" in name, "." in name))
    lines = from_records(capture.path, records, names)
    outputs = {name: f"{name}@" for name in "BC"} | {f"T{n}": f"@{n}" for n in range(10)}
    # Of several hotends, T and @ repeat the one in use.
    outputs |= {} if "@0" in names else {"T": "@"}
    lines.heaters = [
        Heater(name, outputs[name], f"{name}.target")
        for name in names
        if outputs.get(name) in names
    ]
    return lines


def _report(line: str) -> dict[str, str]:
    """Nothing for one that is garbled, which is then named as a line without a sample."""
    values = {}
    for name, value, target in _READING.findall(line) if _REPORT.search(line) else ():
        values[name] = value
        if target:
            values[f"{name}.target"] = target
    if "@" in values and not values.keys() & {"T", "T0", "B@"}:
        values["B@"] = values.pop("@")  # Older firmware, while M303 tunes the bed.
    return values


def _all_names(records: Iterable[Record]) -> list[str]:
    return list({name: None for _, values in records for name in values})


def klippy(capture: Capture) -> Lines | None:
    """`Stats 12.1: ... extruder: target=200 temp=20.0 pwm=1.000`, among klippy.log's lines."""
    if _is_a_table(capture) or not _HAS_STATS.search(capture.text):
        return None
    capture.check_cells("=")
    runs: list[list[Record]] = [[]]
    running, last = True, 0.0
    for number, line in capture.lines():
        if line.startswith("Start printer at") or _SHUTDOWN.match(line):
            running = line.startswith("Start")  # After a shutdown, pwm is not the heater's.
            runs.append([])
        elif running and (stats := _STATS.match(line)):
            if float(stats[1]) < last:
                runs.append([])
            last = float(stats[1])
            if sensors := _sensors(line):
                runs[-1].append((number, {_KLIPPY_TIME: stats[1], **sensors}))
    runs = [run for run in runs if run] or [[]]
    run = max(reversed(runs), key=lambda run: min(_heating(run), _ENOUGH_HEATING))
    names = _all_names(run)
    lines = from_records(capture.path, run, names)
    lines.heaters = [
        Heater(f"{name[:-4]}.temp", name, f"{name[:-4]}.target")
        for name in names
        if name.endswith(".pwm")
    ]
    if len(runs) > 1:
        lines.notes.append(
            f"Klipper started {len(runs)} times in {capture.path}. Only lines {lines.lines[0][0]} "
            f"to {lines.lines[-1][0]} were read. For another part, cut it out of the file."
        )
    return lines


def _sensors(line: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for name, target, temp, pwm in _SENSOR.findall(line):
        # Until its first reading, a sensor shows 0.0.
        found = {"temp": "" if temp == "0.0" else temp, "pwm": pwm, "target": target}
        values |= {f"{name}.{key}": value for key, value in found.items() if value or key == "temp"}
    return values


def _heating(run: list[Record]) -> int:
    """In how many of the lines a heater is on."""
    return sum(
        any(name.endswith(".pwm") and value.strip("0.") for name, value in values.items())
        for _, values in run
    )


def klipper_calibration(capture: Capture) -> Lines | None:
    """PID_CALIBRATE's heattest.txt: `pwm: time value` for each switch, and then `time temp`."""
    if not (capture.head and _PWM.fullmatch(capture.head[0].strip())):
        return None
    capture.check_cells(None)
    times: list[float] = []
    values, lines = ["0"], []
    for number, line in capture.lines():
        if switch := _PWM.fullmatch(line.strip()):
            times.append(float(switch[1]))
            values.append(switch[2])
        elif len(cells := line.split()) == 2 and _TIME.fullmatch(cells[0]):
            lines.append((number, [*cells, values[bisect_right(times, float(cells[0]))]]))
        else:
            lines.append((number, [line]))
    return Lines(lines, [_KLIPPY_TIME, "temp", "pwm"], heaters=[Heater("temp", "pwm", "")])
