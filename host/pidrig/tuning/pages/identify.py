"""The page of `identify`: the data, the fits and their residuals."""

from collections.abc import Iterator

import numpy as np

from pidrig.pages.markup import Html, banner, facts, note, number, section, table, tiles
from pidrig.pages.page import Line, Page
from pidrig.pages.thinning import thinned
from pidrig.pages.units import MEASUREMENT, OUTPUT
from pidrig.tuning.closed_loop import ClosedLoop
from pidrig.tuning.gain_comparison import Judged
from pidrig.tuning.identification import Identification
from pidrig.tuning.pages.fits import fit_figures, fits_table

_FIT_COLOURS: tuple[int | str, ...] = ("ink", 2, 3, 4)


def identify_page(found: Identification) -> str:
    page, source = Page(), found.signals.source
    figures = [*fit_figures(found.best), ("rows", f"{len(found.signals.t):,}")]
    said = f"The model to use is {found.best.name}, with dead time."
    return page.render(
        f"Plant of {source}",
        banner("IDENTIFY", "", source, said, warnings=found.warnings),
        tiles(figures),
        *fit_sections(page, found),
    )


def fit_sections(page: Page, found: Identification) -> Iterator[Html]:
    signals, glitches = found.signals, found.glitches
    unit, output = signals.unit or MEASUREMENT, signals.output_unit or OUTPUT
    # One glitch of a thousand degrees would flatten the rest, so they have a chart of their own.
    kept = np.where(glitches, np.nan, signals.measurement)
    t, measurement, held, residuals = thinned(
        signals.t, kept, signals.output, np.where(glitches, np.nan, found.best.residuals)
    )
    fits = sorted(found.fits.values(), key=lambda fit: fit is not found.best)
    lines = [Line("measurement", t, measurement, 0)]
    for fit, colour in zip(fits, _FIT_COLOURS, strict=False):
        times, curve = thinned(signals.t, signals.measurement - fit.residuals)
        best = fit is found.best
        lines.append(Line(fit.name, times, curve, colour, "dashed", off=not best))
    if found.closed_loop and signals.setpoint is not None:
        times, setpoint = thinned(signals.t, signals.setpoint)
        lines.append(Line("setpoint", times, setpoint, 1, "held"))
    charts = [
        page.chart(f"Measurement and fit ({unit})", lines, "log", tall=True),
        page.chart(
            f"Residuals: measurement minus fit ({unit})", [Line("residual", t, residuals, 3)], "log"
        ),
        page.chart(f"Output ({output})", [Line("output", t, held, 1, "held")], "log"),
    ]
    if loop := found.closed_loop:
        yield _closed_loop(loop)
        times, disturbance = thinned(signals.t, loop.disturbance)
        added = [Line("disturbance", times, disturbance, 4)]
        charts.append(page.chart(f"Loads and drift, as the fit has them ({unit})", added, "log"))
    if glitches.any():
        times, odd = thinned(signals.t[glitches], signals.measurement[glitches])
        dots = [Line("glitch", times, odd, "fail", "dots")]
        charts.append(page.chart(f"Glitches, left out of the fit ({unit})", dots, "log"))
    remark = note("A good fit leaves only noise. Press a model in the legend to show it.")
    yield section("Data and fit", page.axis("log"), *charts, remark)
    yield section(
        "Models",
        fits_table(fits),
        note(
            f"The first is the one to use. Each figure has its standard error. Gain is in {unit} "
            f"per {signals.output_unit or 'unit of output'}, and an integrator's per second too."
        ),
    )
    yield section("Columns", facts(signals.columns.items()))


def _closed_loop(loop: ClosedLoop) -> Html:
    head = ("Gains", "kp", "ki", "kd", "Gain margin", "Phase margin (deg)", "Ms")
    rows = [[name, *_gains_row(one)] for name, one in loop.judged.items()]
    gains = [table(head, rows, "whole")] if rows else []
    return section("A closed loop", *gains, note(loop.verdict), facts([("Loads", loop.loads)]))


def _gains_row(one: Judged) -> list[str]:
    figures = one.kp, one.ki, one.kd, one.gain_margin, one.phase_margin_deg
    peak = number(one.peak_sensitivity, digits=3) if one.stable else "unstable"
    return [*(number(figure, digits=3) for figure in figures), peak]
