"""The sections of a watched sketch's report: the sketch's view beside the plant's."""

from collections.abc import Iterator

import numpy as np

from pidrig.pages.markup import Html, columns, note, section, table, tag
from pidrig.pages.page import Line, Mark, Page
from pidrig.pages.thinning import thinned
from pidrig.pages.trace import Trace
from pidrig.runs.findings.evidence import Evidence
from pidrig.runs.folder import PLANT
from pidrig.runs.result import Result

PLANT_POINTS = 10_000
GAINS = ("kp", "ki", "kd")


def findings_section(result: Result) -> Html:
    rows = [(finding.id, finding.level, finding.text) for finding in result.findings]
    return (
        section("Findings", table(("Finding", "Level", "What"), rows, "text")) if rows else Html()
    )


def coverage_section(result: Result) -> Html:
    def listed(title: str, lines: list[str]) -> Html:
        return section(title, tag("ul", *(tag("li", line) for line in lines))) if lines else Html()

    return columns(listed("Checked", result.checked), listed("Not checked", result.unchecked))


def reset_marks(seen: Evidence) -> list[Mark]:
    return [Mark(reset.t, "trip", f"reset: {reset.cause}") for reset in seen.observed.resets]


def loop_charts(page: Page, trace: Trace, seen: Evidence) -> Iterator[Html]:
    ticks, names, unit = seen.ticks, seen.watched.names, seen.scenario.run.unit or "its own units"
    signals = (seen.aim, ticks.actual, ticks.drive, ticks.setpoint, ticks.measurement, ticks.output)
    # At the first tick the sketch's variables have no values yet.
    t, aim, actual, drive, setpoint, measurement, output = thinned(
        *(column[1:] for column in (ticks.t, *signals)), most=PLANT_POINTS
    )

    def named(signal: str) -> str:
        return f"sketch's {signal}" + (f" ({names[signal]})" if signal in names else "")

    plant = [Line("setpoint", t, aim, "ink", "dashed"), Line("true value", t, actual, 0)]
    reading = Line(named("measurement"), t, measurement, 2, "held")
    has_reading = bool(np.isfinite(measurement).any())
    alike = has_reading and seen.calibration is not None and seen.calibration.same_units
    yield page.chart(f"The plant ({unit})", [reading] * alike + plant, "time", tall=True)
    if has_reading and not alike:
        lines = [Line(named("setpoint"), t, setpoint, "ink", "dashed"), reading]
        yield page.chart("What the sketch reads (its own units)", lines, "time")
    driven = Line("drive", t, drive, 3)
    asked = Line(named("output"), t, output, 1, "held")
    reach = float(np.abs(output[np.isfinite(output)]).max(initial=0))
    top = max(map(abs, seen.drive_limits))
    together = top / 4 < reach <= 1.5 * top
    yield page.chart("The actuator (plant's input)", [driven] + [asked] * together, "time")
    if np.isfinite(output).any() and not together:
        yield page.chart("The sketch's output (its own units)", [asked], "time")
    yield from _further_charts(page, trace)
    tick = float(ticks.t[-1]) / (len(ticks) - 1)
    yield note(f"The plant is recorded every {tick:.3g} s, in {PLANT}. The drive is its mean then.")


def _further_charts(page: Page, trace: Trace) -> Iterator[Html]:
    signals = trace.signals
    if any(gain in signals and np.ptp(signals[gain]) for gain in GAINS):
        lines = [Line(gain, signals["t"], signals[gain], n, "held") for n, gain in enumerate(GAINS)]
        yield page.chart("The gains (the sketch's units)", lines, "time")
    for name in [name for name in signals if name.startswith("own_")]:
        line = Line(name.removeprefix("own_"), signals["t"], signals[name], 2)
        yield page.chart(f"{line.name} (the sketch's units)", [line], "time")
