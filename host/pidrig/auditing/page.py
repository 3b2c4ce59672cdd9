"""audit.html: one table of all the checks, and for each its chart, its cause and its cure."""

from collections.abc import Iterator
from html import escape
from urllib.parse import quote

from pidrig.auditing.result import STATUSES, Audit, CheckResult, Curves
from pidrig.auditing.summary import counts
from pidrig.pages.markup import Html, banner, join, note, section, table, tag
from pidrig.pages.page import Line, Mark, Page
from pidrig.pages.report import REPORT
from pidrig.pages.trace import describe

_MOODS = {"passed": "pass", "warned": "incomplete", "failed": "fail", "skipped": ""}


def _link(target: str, text: str) -> Html:
    return Html(f'<a href="{quote(target, "/#")}">{escape(text)}</a>')


def _badge(one: CheckResult) -> Html:
    return tag("span", one.status, kind=f"badge {_MOODS[one.status]}")


def audit_page(audit: Audit) -> str:
    page, verdict = Page(), audit.verdict
    where = f"{audit.firmware or 'The firmware'} ran on {audit.port}, against a simulated plant."
    notes = [text for one in audit.checks for text in one.notes]
    rows = [
        (
            _link(f"#{one.name}", one.name) if one.curves else one.name,
            _badge(one),
            _found(one),
            one.text,
        )
        for one in audit.checks
    ]
    drawn = sorted(
        (one for one in audit.checks if one.curves), key=lambda one: STATUSES.index(one.status)
    )
    return page.render(
        f"{verdict.upper()}: audit of {audit.name}",
        banner(
            verdict.upper(),
            verdict,
            f"Audit of {audit.name}",
            f"{counts(audit)}.",
            where,
            warnings=notes,
        ),
        section("Checks", table(("Check", "Result", "Finding", "What happened"), rows, "text")),
        *(_section(page, one) for one in drawn),
    )


def _found(one: CheckResult) -> str:
    return ", ".join(problem.id for problem in one.problems)


def _section(page: Page, one: CheckResult) -> Html:
    assert one.curves
    heading = join([Html(f'<a id="{one.name}"></a>'), _badge(one), " ", one.name])
    return section(heading, *_words(one), *_charts(page, one.name, one.curves))


def _words(one: CheckResult) -> Iterator[Html]:
    if all(problem.evidence != one.text for problem in one.problems):
        yield tag("p", one.text)
    for problem in one.problems:
        yield tag("p", tag("b", f"{problem.id}: "), problem.evidence)
        if problem.cause:
            yield tag("p", problem.cause)
        if problem.code:
            yield tag("pre", problem.code, kind="cure")
    if one.scenario and one.folder:
        report = _link(f"{one.folder.name}/{REPORT}", "The run's report")
        yield note(
            join([report, ". To repeat it, run ", _link(one.scenario.name, one.scenario.name), "."])
        )


def _charts(page: Page, axis: str, curves: Curves) -> Iterator[Html]:
    scenario, t = curves.scenario, curves.t
    marks = [
        Mark(event.at, "trip" if event.fault else "plant", describe(event.happening | event.change))
        for event in scenario.event
        if t[0] <= event.at <= t[-1]
    ]
    if scenario.check and scenario.check.name.startswith(("millis", "micros")):
        marks.append(Mark(scenario.check.wraps_at(t[-1]), "command", "the clock wraps"))
    page.mark(axis, sorted(marks, key=lambda mark: mark.x))
    plant = [
        Line("setpoint", t, curves.aim, "ink", "dashed"),
        Line("true value", t, curves.actual, 0),
    ]
    yield page.chart(f"The plant ({scenario.run.unit or 'its own units'})", plant, axis)
    yield page.chart("The actuator (plant's input)", [Line("drive", t, curves.drive, 3)], axis)
