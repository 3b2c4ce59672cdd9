"""The page of `tune` for a watched sketch."""

from pidrig.pages.markup import Html, banner, columns, facts, number, section, table, tag, tiles
from pidrig.pages.page import Line, Page
from pidrig.pages.thinning import thinned
from pidrig.runs.stored import StoredRun
from pidrig.tuning.sketch.result import SketchTuning
from pidrig.tuning.sketch.wording import checked_on, comparison_rows, gain_rows, loop_rows


def sketch_page(found: SketchTuning) -> str:
    page, title = Page(), f"Gains for {found.before.firmware}"
    mood = found.verdict if found.trial else "incomplete"
    usable = found.is_usable
    lines = [*found.reasons, checked_on(found)] + ["Do not use these gains."] * (not usable)
    places = [f"// {one.file.name}, line {one.line}\n{one.text}" for one in found.edits]
    return page.render(
        title,
        banner(found.verdict.upper(), mood, title, *lines, warnings=found.warnings),
        *[tiles((name, new) for name, _, new in gain_rows(found))] * usable,
        _curves(page, found),
        columns(
            section("The gains", table(("", "Now", "New"), gain_rows(found))),
            section("Before and after", table(("", "Before", "After"), comparison_rows(found))),
        ),
        *[section("For the sketch", tag("pre", "\n".join(places) or found.code))] * usable,
        section("The sketch's loop", facts(loop_rows(found))),
        section("Gains by every rule, as this sketch takes them", _rules(found)),
    )


def _curves(page: Page, found: SketchTuning) -> Html:
    seen, forecast = found.proposal.loop.seen, found.proposal.choice.forecast
    results = {"before": found.before, "after": found.after}
    runs = {name: StoredRun(one.folder).plant() for name, one in results.items() if one}
    t, aim = thinned(seen.ticks.t, seen.aim)
    values, outputs = [Line("setpoint", t, aim, "ink", "dashed")], []
    for colour, (name, ticks) in enumerate(runs.items()):
        t, actual, output = thinned(ticks.t, ticks.actual, ticks.output)
        values.append(Line(name, t, actual, colour))
        outputs.append(Line(name, t, output, colour, "held", listed=False))
    t, predicted = thinned(forecast.t, forecast.actual[:, 0])
    values.append(Line("predicted", t, predicted, 2, "dashed"))
    unit = seen.scenario.run.unit
    return section(
        "The scenario",
        page.axis("run"),
        page.chart(f"The plant ({unit})" if unit else "The plant", values, "run", tall=True),
        page.chart("The sketch's output", outputs, "run"),
    )


def _rules(found: SketchTuning) -> Html:
    head = ("Rule", "kp", "ki", "kd", "Peak sensitivity", "Overshoot of a small step")
    rows = [
        (
            f"{row['rule']} {row['form'].upper()}",
            *(number(row[key]) for key in ("kp", "ki", "kd")),
            f"{row['peak_sensitivity']:.2f}" if row["stable"] else "unstable",
            number(round(row["overshoot_pct"]), "%") if row["stable"] else "",
        )
        for row in found.to_dict()["rules"]
    ]
    return table(head, rows, "whole")
