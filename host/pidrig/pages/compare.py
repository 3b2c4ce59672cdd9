"""Several runs on one page: their curves overlaid, and their figures side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pidrig.analysis.samples import Array
from pidrig.errors import InputError
from pidrig.pages.markup import Html, banner, join, note, number, section, table, tag
from pidrig.pages.page import Line, Page
from pidrig.pages.thinning import MOST_POINTS, thinned
from pidrig.pages.trace import Trace, spell
from pidrig.pages.units import measurement_unit, output_unit
from pidrig.runs.stored import StoredRun
from pidrig.runs.verification import verify
from pidrig.runs.watched_evidence import evidence_of
from pidrig.runs.watcher import Progress

LETTERS = "ABCDEFGH"
"""One for each colour of the palette."""
_RESPONSE = {
    "overshoot_pct": "Overshoot (%)",
    "rise_time": "Rise time (s)",
    "settling_time": "Settling time (s)",
    "iae": "IAE",
}
_TIMING = {
    "jitter_pp_us": "Jitter (us)",
    "compute_max_us": "Longest compute (us)",
    "overruns": "Overruns",
}
# Runs that differ in these were given different jobs.
_JOB = ("plant.", "event", "part", "profile", "run.setpoint", "run.unit")

Row = tuple[str, ...]


@dataclass(frozen=True)
class Runs:
    traces: list[Trace]

    @property
    def letters(self) -> str:
        return LETTERS[: len(self.traces)]

    def figures(self) -> Iterator[Row]:
        """Each with its change from the first run's."""
        results = [trace.result for trace in self.traces]
        yield "Verdict", *(result.verdict for result in results)
        for name in ("samples", "mismatches", "lost"):
            yield name.capitalize(), *(f"{getattr(result, name):,}" for result in results)
        for name, label in _RESPONSE.items():
            values = [getattr(result.response, name, None) for result in results]
            stepped = [bool(result.response and result.response.steps) for result in results]
            yield label, *map(_against, values, [values[0]] * len(values), stepped)
        for name, label in _TIMING.items():
            values = [getattr(result.timing, name) for result in results]
            yield label, *(_against(value, values[0]) for value in values)

    def differences(self) -> list[Row]:
        """The settings that are not the same in all the runs."""
        tables = [dict(_settings(trace)) for trace in self.traces]
        keys = dict.fromkeys(key for one in tables for key in one)
        return [
            (key, *(_shown(one.get(key)) for one in tables))
            for key in keys
            if any(one.get(key) != tables[0].get(key) for one in tables)
        ]

    def warnings(self) -> list[str]:
        unlike = [key for key, *_ in self.differences() if key.startswith((*_JOB, "live"))]
        if len({round(float(t.signals["t"][-1]), 0) for t in self.traces if t.signals}) > 1:
            unlike.append("length")
        said = [
            f"Run {letter} is {'a fail' if trace.result.verdict == 'fail' else 'incomplete'}. "
            + trace.result.reasons[0]
            for letter, trace in zip(self.letters, self.traces, strict=True)
            if trace.result.reasons
        ]
        if unlike:
            said.append(
                f"The runs differ in {', '.join(unlike)}, so the response figures are not like "
                "for like."
            )
        return said


def read_runs(
    folders: Sequence[Path], progress: Progress | None = None, reference: str | None = None
) -> Runs:
    if not 2 <= len(folders) <= len(LETTERS):
        raise InputError(f"Give 2 to {len(LETTERS)} run folders to compare, not {len(folders)}.")
    # Read first, so that a wrong name is reported before a long run is verified.
    laws = [StoredRun(folder).header.scenario.controller.law for folder in folders]
    traces = [Trace(2 * MOST_POINTS // len(folders)) for _ in folders]
    for folder, law, trace in zip(folders, laws, traces, strict=True):
        verify(folder, progress, reference=reference if law == "own" else None, watcher=trace)
    return Runs(traces)


def _against(value: float | None, first: float | None, stepped: bool = False) -> str:
    if value is None:
        return "not reached" if stepped else "none"
    if not first or number(value) == number(first):
        return number(value)
    return f"{number(value)} ({(value / first - 1) * 100:+.0f}\N{NO-BREAK SPACE}%)"


def _settings(trace: Trace) -> Iterator[tuple[str, Any]]:
    header = trace.run.header
    for name, value in header.scenario.model_dump(mode="json", exclude={"name"}).items():
        if isinstance(value, dict):
            yield from ((f"{name}.{key}", inner) for key, inner in value.items())
        elif value is not None:
            yield name, value
    live = [command for command in trace.run.commands if command.asked is None]
    yield "live changes", [{"sample": command.sample, **command.change} for command in live]
    yield "port", header.port
    yield "firmware checksum", header.firmware.get("program_crc")


def _shown(value: object) -> str:
    text = "none" if value in (None, []) else spell(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def render(runs: Runs) -> str:
    page, letters = Page(), runs.letters
    keys = [tag("b", letter, kind=f"key colour-{n}") for n, letter in enumerate(letters)]
    names = [
        (key, trace.result.name, str(trace.result.folder))
        for key, trace in zip(keys, runs.traces, strict=True)
    ]
    differences = runs.differences()
    title = f"{len(letters)} runs"
    return page.render(
        f"Comparison of {title}",
        banner("COMPARE", "", title, warnings=runs.warnings()),
        table(("Run", "Scenario", "Folder"), names, "text"),
        section("The loops", page.axis("time"), _charts(page, runs)),
        section(
            "Figures",
            table(("", *keys), runs.figures()),
            note(
                "Brackets give the change from run A; lower is better. Step figures are the worst "
                "of a run's steps. IAE is the integral of the absolute error."
            ),
        ),
        section(
            "What differs",
            table(("", *keys), differences) if differences else note("No setting differs."),
        ),
    )


def _curves(trace: Trace, most: int) -> list[Array]:
    """Those of a watched sketch are the plant's true value and its drive."""
    if trace.run.header.watched and (seen := evidence_of(trace.run)):
        return [*thinned(seen.ticks.t, seen.aim, seen.ticks.actual, seen.ticks.drive, most=most)]
    names = ("t", "setpoint", "measurement", "output")
    return [trace.signals[name] for name in names] if trace.signals else []


def _charts(page: Page, runs: Runs) -> Html:
    loops, outputs = [], []
    for colour, (letter, trace) in enumerate(zip(runs.letters, runs.traces, strict=True)):
        if curves := _curves(trace, 2 * MOST_POINTS // len(runs.traces)):
            t, setpoint, measurement, output = curves
            loops.append(Line(letter, t, setpoint, colour, "dashed", listed=False))
            loops.append(Line(letter, t, measurement, colour))
            outputs.append(Line(letter, t, output, colour, "held"))
    headers = [trace.run.header for trace in runs.traces]
    unit, output_units = (
        "; ".join(dict.fromkeys(unit_of(header.scenario, header.mode) for header in headers))
        for unit_of in (measurement_unit, output_unit)
    )
    title = f"Measurement, with the setpoint dashed ({unit})"
    return join(
        [
            page.chart(title, loops, "time", tall=True),
            page.chart(f"Output ({output_units})", outputs, "time"),
        ]
    )


def summary(runs: Runs) -> str:
    """The page's tables, for a terminal."""
    lines = [
        f"{letter}  {trace.result.folder}  ({trace.result.name})"
        for letter, trace in zip(runs.letters, runs.traces, strict=True)
    ]
    lines += [f"Warning: {warning}" for warning in runs.warnings()]
    blank = ("",) * (len(runs.letters) + 1)
    rows = [blank, ("", *runs.letters), *runs.figures(), blank, *runs.differences()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines += ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join(lines).replace("\N{NO-BREAK SPACE}", " ").rstrip()
