"""An audit, for people to read."""

import textwrap
from collections import Counter
from collections.abc import Iterator

from pidrig.auditing.result import LEFT_OUT, STATUSES, Audit, CheckResult
from pidrig.runs.checks.answer import Problem

WIDTH = 100


def counts(audit: Audit) -> str:
    counted = Counter(one.status for one in audit.checks)
    return ", ".join(f"{counted[status]} {status}" for status in STATUSES if counted[status])


def _wrapped(text: str, first: str) -> list[str]:
    return textwrap.wrap(
        text,
        WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_on_hyphens=False,
    )


def _rows(checks: list[CheckResult]) -> Iterator[str]:
    width = max(len(one.name) for one in checks)
    for one in [one for one in checks if one.text != LEFT_OUT]:
        found = [f"[{problem.id}] {problem.evidence}" for problem in one.problems]
        said = [one.text] * all(problem.evidence != one.text for problem in one.problems)
        yield from _wrapped(" ".join([*said, *found]), f"  {one.status:<8} {one.name:<{width}}  ")
    if left_out := [one.name for one in checks if one.text == LEFT_OUT]:
        yield from _wrapped(f"By [audit] skip: {', '.join(left_out)}.", "  skipped  ")


def _cures(checks: list[CheckResult]) -> Iterator[str]:
    """Several checks often have one cure. The faults come first."""
    cured: dict[tuple[str, str], list[tuple[CheckResult, Problem]]] = {}
    pairs = [(one, problem) for one in checks for problem in one.problems if problem.cause]
    for one, problem in sorted(pairs, key=lambda pair: pair[1].level):
        cured.setdefault((problem.id, problem.code), []).append((one, problem))
    for (one, problem), *others in cured.values():
        names = ", ".join([one.name, *(other.name for other, _ in others)])
        yield from ("", *_wrapped(names, f"[{problem.id}] "), *_wrapped(problem.cause, "  "))
        yield from (f"    {line}" for line in problem.code.splitlines())
        yield f"  To repeat it: pidrig run {one.scenario}"


def summary(audit: Audit) -> str:
    head = f"{audit.verdict.upper()}  {audit.name}  (audit on {audit.port})"
    lines = [head + (f"  with {audit.firmware}" if audit.firmware else ""), f"  {counts(audit)}"]
    if audit.verdict == "incomplete" and not any(one.incomplete for one in audit.checks):
        lines += [f"  {reason}" for reason in audit.reasons]
    lines += [f"  Warning: {note}" for one in audit.checks for note in one.notes]
    lines += ["", *_rows(audit.checks), *_cures(audit.checks), ""]
    lines += [f"Report: {audit.page}"] if audit.page.exists() else []
    return "\n".join([*lines, f"Audit folder: {audit.folder}"])
