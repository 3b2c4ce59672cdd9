"""A self-test of a board with nothing wired: its link, its clock, its laws and its top rate."""

import platform
import statistics
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import serial

from pidrig.api.rig import Rig
from pidrig.errors import InputError, RigError
from pidrig.link.messages import BOOT_BAUD, Op
from pidrig.runs.result import Result
from pidrig.targets.opening import open_transport
from pidrig.targets.ports import usb_ports
from pidrig.version import VERSION

BAUDS = (115_200, 250_000, 500_000, 1_000_000)
PINGS = 50
CLOCK_S, RATE_S = 12.0, 1.5
# A ceramic resonator is within half a percent.
MOST_PPM = 10_000
RATES_HZ = {"fixed": (5000, 4000, 2000, 1000, 500, 100), "float": (2500, 2000, 1000, 500, 100)}
_PID = {"kp": 1.7, "ki": 2.2, "kd": 0.02}
LAWS: dict[str, dict[str, Any]] = {
    "parallel": _PID,
    "fixed": {**_PID, "arithmetic": "fixed"},
    "incremental": {**_PID, "law": "incremental"},
    "band": {"law": "band", "band": 300, "ti": 1, "td": 0.01},
    "approach": {"law": "approach", "kp": 1.7, "ki": 1, "lead": 100},
}

Status = Literal["passed", "warned", "failed", "skipped"]


@dataclass(frozen=True)
class Step:
    name: str
    status: Status
    text: str
    figures: dict[str, Any] = field(default_factory=dict)


def _scenario(controller: dict[str, Any], ts: float, **run: Any) -> dict[str, Any]:
    return {
        "controller": {"ts": ts, "output": [0, 255], **controller},
        "plant": {"gain": 3.5, "tau": 0.3, "noise": 2},
        "run": {"setpoint": 400, **run},
    }


class _Examined(Rig):
    def steps(self, folder: Path) -> Iterator[Step]:
        """Trouble in one step does not end the others."""
        self._folders = (folder / str(number) for number in range(1000))
        self._connection.request(Op.STOP)
        for baud in (BOOT_BAUD, *BAUDS):
            yield _tried(f"{baud} baud", self._link, baud)
        for law in LAWS:
            yield _tried(law, self._law, law)
        yield _tried("clock", self._clock)
        for arithmetic in RATES_HZ:
            yield _tried(f"top rate, {arithmetic}", self._top_rate, arithmetic)

    def _link(self, name: str, baud: int) -> Step:
        """Runs need the boot rate, and are quicker with the usual one. The rest are choices."""
        connection, now = self._connection, self._connection.transport.now
        bad: Status = "failed" if baud == BOOT_BAUD else "warned"
        if not connection.transport.supports(baud):
            return Step(name, "skipped", "This computer's driver, or the port, lacks that rate.")
        if not connection.switch_baud(baud):
            return Step(name, bad, "The board does not answer at that rate.")
        trips = []
        for _ in range(PINGS):
            start = now()
            if not connection.ask_status(tries=1):
                break
            trips.append(1000 * (now() - start))
        connection.switch_baud(BOOT_BAUD)
        if len(trips) < PINGS:
            return Step(name, bad, f"Ping number {len(trips) + 1} got no answer.")
        figures = {"latency_ms": statistics.median(trips), "latency_max_ms": max(trips)}
        text = f"An answer takes {figures['latency_ms']:.1f} ms, and {max(trips):.1f} at most."
        return Step(name, "passed", text, figures)

    def _ran(self, tables: dict[str, Any]) -> Result:
        return self.run(tables, out=next(self._folders))

    def _law(self, name: str, law: str) -> Step:
        result = self._ran(_scenario(LAWS[law], 0.01, duration=1))
        if result.verdict != "pass":
            return Step(name, "failed", " ".join(result.reasons))
        return Step(name, "passed", f"{result.samples} outputs equal the reference's.")

    def _clock(self, name: str) -> Step:
        result = self._ran(_scenario(_PID, 0.05, mode="realtime", duration=CLOCK_S))
        ppm = result.timing.clock_error_ppm
        if result.verdict != "pass" or ppm is None:
            return Step(name, "failed", " ".join(result.reasons) or "It could not be measured.")
        text = f"It is {ppm:+,.0f} ppm off this computer's."
        return Step(name, "passed" if abs(ppm) <= MOST_PPM else "warned", text, {"ppm": ppm})

    def _top_rate(self, name: str, arithmetic: str) -> Step:
        """Only `pins` mode has it. The output stays at 0, and nothing is connected to AREF."""
        sketch = self._connection.sketch
        if sketch.wiring or sketch.actuator or (self.saved() or {}).get("autostart"):
            return Step(name, "skipped", "It takes the output pin, and this board has a load.")
        problem = ""
        for hz in RATES_HZ[arithmetic]:
            law = {"kp": 1.7, "ki": 2.2, "arithmetic": arithmetic}
            tables = _scenario(law, 1 / hz, mode="pins", duration=RATE_S, setpoint=-1000)
            try:
                result = self._ran(tables | {"pins": {"adc_reference": "external"}})
            except InputError as refusal:
                problem = problem or f" At {hz:,} Hz: {refusal}"
                continue
            if result.mismatches:
                return Step(name, "failed", " ".join(result.reasons))
            if result.verdict == "pass" and not result.timing.overruns:
                jitter = result.timing.jitter_pp_us
                text = f"{hz:,} Hz, with every sample verified and {jitter:g} us of jitter."
                figures = {"hz": hz, "jitter_pp_us": jitter}
                return Step(name, "warned" if problem else "passed", text + problem, figures)
            problem = problem or f" At {hz:,} Hz: {(result.reasons + result.warnings)[0]}"
        return Step(name, "failed", f"No rate holds.{problem}")


def _tried(name: str, step: Callable[..., Step], *arguments: object) -> Step:
    try:
        return step(name, *arguments)
    except InputError as refusal:  # Such as a law that this firmware was built without.
        return Step(name, "skipped", str(refusal))
    except RigError as error:
        return Step(name, "failed", str(error))


def self_test(port: str, on_step: Callable[[Step], None]) -> dict[str, Any]:
    """All that a bug report needs, even of a board that does not answer."""
    steps: list[Step] = []
    firmware: dict[str, Any] = {}

    def note(step: Step) -> None:
        steps.append(step)
        on_step(step)

    try:
        transport = open_transport(port)
        port, opened = transport.name, transport.now()
        with _Examined(transport) as rig, TemporaryDirectory() as folder:
            firmware, seconds = rig.firmware, transport.now() - opened
            text = f"Firmware {firmware['version']} answered after {seconds:.2f} s."
            note(Step("boot", "passed", text, {"seconds": seconds}))
            for step in rig.steps(Path(folder)):
                note(step)
    except InputError:
        raise
    except RigError as error:
        note(Step("connection", "failed", str(error)))
    usb = None
    with suppress(OSError):
        usb = next((asdict(one) for one in usb_ports() if one.port == port), None)
    return {
        "format": 1,
        "verdict": "fail" if any(step.status == "failed" for step in steps) else "pass",
        "port": port,
        "usb": usb,
        "firmware": firmware,
        "host": {
            "pidrig": VERSION,
            "python": platform.python_version(),
            "pyserial": serial.VERSION,
            "system": platform.platform(),
        },
        "steps": [*map(asdict, steps)],
    }
