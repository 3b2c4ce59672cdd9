"""The pages of `tune` and `autotune`."""

import numpy as np

from pidrig.analysis.samples import Array
from pidrig.pages.markup import Html, banner, facts, note, number, section
from pidrig.pages.page import Line, Page
from pidrig.pages.thinning import thinned
from pidrig.pages.units import measurement_unit, output_unit
from pidrig.runs.stored import StoredRun
from pidrig.tuning.autotuning import Autotuning
from pidrig.tuning.check import COVERS, Check
from pidrig.tuning.design import Design
from pidrig.tuning.identification import Identification
from pidrig.tuning.pages.design import design_sections, gains_tiles
from pidrig.tuning.pages.identify import fit_sections


def tune_page(design: Design, check: Check | None, found: Identification | None) -> str:
    page, title = Page(), f"Gains for {found.signals.source}" if found else "Gains"
    return page.render(
        title,
        _gains_banner(title, design, check),
        gains_tiles(design),
        *design_sections(page, design, check),
        *(fit_sections(page, found) if found else ()),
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
        f"{said} On the model, the firmware on {check.result.port} follows the prediction "
        f"within {check.deviation_pct:.2f} % of the step. This covers {COVERS}."
    ]
    return banner(check.verdict.upper(), check.verdict, title, *lines, warnings=design.warnings)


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
