"""The pages of `identify`, `tune` and `autotune`."""

from collections.abc import Iterator

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.pages.design import KINDS, design_sections, gains_tiles
from pidrig.pages.markup import Html, banner, facts, note, number, section, table, tiles
from pidrig.pages.page import Line, Page
from pidrig.pages.thinning import thinned
from pidrig.pages.units import MEASUREMENT, OUTPUT, measurement_unit, output_unit
from pidrig.runs.stored import StoredRun
from pidrig.tuning.autotuning import Autotuning
from pidrig.tuning.check import Check
from pidrig.tuning.design import Design
from pidrig.tuning.fitting import Fit
from pidrig.tuning.identification import Identification

_FIT_COLOURS: tuple[int | str, ...] = ("ink", 2, 3)
_FITTED = {"gain": "Gain", "tau": "Tau (s)", "tau2": "Tau 2 (s)", "dead_time": "Dead time (s)"}


def identify_page(found: Identification) -> str:
    page, plant, source = Page(), found.best.plant, found.signals.source
    figures = [(_FITTED[key].lower(), number(getattr(plant, key))) for key in found.best.errors]
    figures += [("RMSE", number(found.best.rmse, digits=3)), ("rows", f"{len(found.signals.t):,}")]
    said = f"The model to use is {KINDS[plant.model]}, with dead time."
    return page.render(
        f"Plant of {source}",
        banner("IDENTIFY", "", source, said, warnings=found.warnings),
        tiles(figures),
        *_identification(page, found),
    )


def tune_page(design: Design, check: Check | None, found: Identification | None) -> str:
    page, title = Page(), f"Gains for {found.signals.source}" if found else "Gains"
    return page.render(
        title,
        _gains_banner(title, design, check),
        gains_tiles(design),
        *design_sections(page, design, check),
        *(_identification(page, found) if found else ()),
    )


def autotune_page(found: Autotuning, check: Check | None) -> str:
    assert found.result
    page, design, title = Page(), found.design, f"Relay test: {found.result.name}"
    record = _relay_record(page, found, StoredRun(found.result.folder))
    if not design:
        return page.render(title, banner("NO GAINS", "fail", title, *found.reasons), record)
    head = _gains_banner(title, design, check), gains_tiles(design)
    return page.render(title, *head, record, *design_sections(page, design, check))


def _gains_banner(title: str, design: Design, check: Check | None) -> Html:
    best = design.recommended
    said = f"Recommended: the {best.rule} {best.form.upper()}, at a period of {design.ts:g} s."
    if not check:
        said += " It was not tried on the firmware."
        return banner("UNCHECKED", "incomplete", title, said, warnings=design.warnings)
    lines = check.reasons or [
        f"{said} Against the model, the firmware on {check.result.port} follows the prediction "
        f"within {check.deviation_pct:.2f} % of the step."
    ]
    return banner(check.verdict.upper(), check.verdict, title, *lines, warnings=design.warnings)


def _identification(page: Page, found: Identification) -> Iterator[Html]:
    signals, glitches = found.signals, found.glitches
    unit, output = signals.unit or MEASUREMENT, signals.output_unit or OUTPUT
    # One glitch of a thousand degrees would flatten the rest, so they have a chart of their own.
    kept = np.where(glitches, np.nan, signals.measurement)
    t, measurement, held, residuals = thinned(
        signals.t, kept, signals.output, kept - found.best.curve
    )
    fits = sorted(found.fits.values(), key=lambda fit: fit is not found.best)
    lines = [Line("measurement", t, measurement, 0)]
    for fit, colour in zip(fits, _FIT_COLOURS, strict=False):
        times, curve = thinned(signals.t, fit.curve)
        best = fit is found.best
        lines.append(Line(KINDS[fit.plant.model], times, curve, colour, "dashed", off=not best))
    charts = [
        page.chart(f"Measurement and fit ({unit})", lines, "log", tall=True),
        page.chart(
            f"Residuals: measurement minus fit ({unit})", [Line("residual", t, residuals, 3)], "log"
        ),
        page.chart(f"Output ({output})", [Line("output", t, held, 1, "held")], "log"),
    ]
    if glitches.any():
        times, odd = thinned(signals.t[glitches], signals.measurement[glitches])
        dots = [Line("glitch", times, odd, "fail", "dots")]
        charts.append(page.chart(f"Glitches, left out of the fit ({unit})", dots, "log"))
    remark = note("A good fit leaves only noise. Press a model in the legend to show it.")
    yield section("Data and fit", page.axis("log"), *charts, remark)
    head = ("Model", *_FITTED.values(), "RMSE")
    yield section(
        "Models",
        table(head, map(_fit_row, fits), "whole"),
        note(
            f"The first is the one to use. Each figure has its standard error. Gain is in {unit} "
            f"per {signals.output_unit or 'unit of output'}, and an integrator's per second too."
        ),
    )
    yield section("Columns", facts(signals.columns.items()))


def _fit_row(fit: Fit) -> list[str]:
    def figure(key: str) -> str:
        if key not in fit.errors:
            return ""
        value, error = getattr(fit.plant, key), fit.errors[key]
        doubt = number(error, digits=2) if error < 1e6 * (1 + abs(value)) else "?"
        value = 0 if abs(value) < 1e-6 * min(error, 1) else value
        return f"{number(value)} \N{PLUS-MINUS SIGN} {doubt}"

    return [KINDS[fit.plant.model], *map(figure, _FITTED), number(fit.rmse, digits=3)]


def _relay_record(page: Page, found: Autotuning, run: StoredRun) -> Html:
    record, header = found.record, run.header
    if not len(record.t):
        return section("The relay record", note("The test ended before its first sample."))
    unit = measurement_unit(header.scenario, header.mode)
    readings: Array = np.where(record.usable, record.measurement, np.nan)
    t, setpoint, measurement, output = thinned(record.t, record.setpoint, readings, record.output)
    lines = [Line("setpoint", t, setpoint, "ink", "dashed"), Line("measurement", t, measurement, 0)]
    if found.fit:
        times, curve = thinned(record.t, found.fit.curve)
        lines.append(Line("model", times, curve, 1, "dashed"))
    if peaks := sorted([*record.maxima, *record.minima]):
        lines.append(Line("peaks", record.t[peaks], record.measurement[peaks], 4, "dots"))
    rows = [("Outcome", f"{record.outcome}, after {record.cycles} cycle(s)")]
    if found.design:
        rows += [
            ("Amplitude", number(record.amplitude, unit)),
            ("Period", number(record.period, "s")),
            ("Ultimate gain, ku", number(record.ku)),
        ]
    title = f"Output ({output_unit(header.scenario, header.mode)})"
    return section(
        "The relay record",
        page.axis("relay"),
        page.chart(f"Setpoint and measurement ({unit})", lines, "relay", tall=True),
        page.chart(title, [Line("output", t, output, 1, "held")], "relay"),
        facts(rows),
    )
