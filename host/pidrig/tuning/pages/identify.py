"""The page of `identify`: the data, the fits and their residuals."""

from collections.abc import Iterator

import numpy as np

from pidrig.pages.markup import Html, banner, facts, note, section, tiles
from pidrig.pages.page import Line, Page
from pidrig.pages.thinning import thinned
from pidrig.pages.units import MEASUREMENT, OUTPUT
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
        signals.t, kept, signals.output, kept - found.best.curve
    )
    fits = sorted(found.fits.values(), key=lambda fit: fit is not found.best)
    lines = [Line("measurement", t, measurement, 0)]
    for fit, colour in zip(fits, _FIT_COLOURS, strict=False):
        times, curve = thinned(signals.t, fit.curve)
        best = fit is found.best
        lines.append(Line(fit.name, times, curve, colour, "dashed", off=not best))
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
    yield section(
        "Models",
        fits_table(fits),
        note(
            f"The first is the one to use. Each figure has its standard error. Gain is in {unit} "
            f"per {signals.output_unit or 'unit of output'}, and an integrator's per second too."
        ),
    )
    yield section("Columns", facts(signals.columns.items()))
