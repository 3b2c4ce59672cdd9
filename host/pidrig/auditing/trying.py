"""Running one check, and keeping what repeats its finding."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from pidrig.auditing.boards import Boards
from pidrig.auditing.repeating import write_scenario
from pidrig.auditing.result import CheckResult, Curves, Status
from pidrig.auditing.trials import Trial
from pidrig.auditing.workers import Report as Progress
from pidrig.pages.report import Report
from pidrig.pages.thinning import thinned
from pidrig.runs.checks.answer import Answer, Problem
from pidrig.runs.checks.judging import answer_of, judge_of
from pidrig.runs.checks.margin import calm_time, margin
from pidrig.runs.checks.trace import LoopTrace, trace_of
from pidrig.runs.checks.unsafe import quiet_time, unsafe
from pidrig.runs.checks.windup import windup
from pidrig.runs.result import Result
from pidrig.runs.stored import StoredRun
from pidrig.runs.verification import verify
from pidrig.scenario.load import load_scenario
from pidrig.scenario.model import Scenario
from pidrig.scenario.user_class import Reference
from pidrig.sources.source import Source

FIRST_LOOK, NEXT_LOOK = 0.1, 1.5
"""The share of a check's time after which it may have its answer, and the step to the next."""
PROGRESS_STEPS = 20
CHART_POINTS = 2000


class Trier:
    def __init__(
        self, boards: Boards, folder: Path, reference: Reference | None, command: str
    ) -> None:
        """`command` has what `pidrig run` needs besides the scenario."""
        self._boards, self._folder = boards, folder
        self._reference, self._command = reference, command

    def check(self, trial: Trial, now: float, progress: Progress) -> CheckResult:
        """`now` is the trunk's time."""
        checked = self._run(trial, now, progress)
        for other in trial.others:
            if checked.status == "skipped" and not checked.incomplete:
                second = self._run(other, now, lambda _: progress(1))
                if second.status != "skipped":
                    checked, trial = second, other
        for other in trial.phases:
            if checked.by_chance and checked.status == "passed":
                second = self._run(other, now, lambda _: progress(1))
                if second.status != "skipped":
                    checked, trial = second, other
        if trial.controls and checked.status != "passed" and not checked.incomplete:
            checked, trial = self._against_controls(checked, trial, lambda _: progress(1))
        assert trial.scenario
        telling = checked.problems or checked.status == "failed" or checked.incomplete
        if telling or not trial.scenario.check:
            return self._kept(checked, trial.scenario)
        shutil.rmtree(self._folder / trial.name)
        return checked

    def _against_controls(
        self, checked: CheckResult, trial: Trial, progress: Progress
    ) -> tuple[CheckResult, Trial]:
        assert trial.scenario
        with TemporaryDirectory() as scratch:
            runs = (self._run(one, 0, progress, Path(scratch, "control")) for one in trial.controls)
            clean = all(one.status == "passed" for one in runs)
        if clean and checked.status == "skipped":
            tables = trial.scenario.to_dict()
            trusting = load_scenario(tables | {"check": tables["check"] | {"trusted": True}})
            trial = replace(trial, scenario=trusting)
            return self._run(trial, 0, progress), trial
        if clean or checked.status == "skipped":
            return checked, trial
        text = "The loop is also upset in a run with no wrap, so the wrap shows nothing."
        return CheckResult(trial.name, "skipped", text, curves=checked.curves), trial

    def _run(
        self, trial: Trial, now: float, progress: Progress, out: Path | None = None
    ) -> CheckResult:
        """Its folder takes the place of an earlier attempt's."""
        assert trial.scenario
        out = out or self._folder / trial.name
        shutil.rmtree(out, ignore_errors=True)
        with self._boards.started(trial.scenario, out, trial.branches) as source:
            _follow(source, trial.scenario, now * trial.branches, progress)
        run = StoredRun(out)
        if not trial.scenario.check:
            return _ordinary(trial.name, self._verified(out), trace_of(run))
        return self._judged(trial, run, trace_of(run))

    def _verified(self, out: Path) -> Result:
        return verify(out, reference=self._reference, watcher=Report())

    def _judged(self, trial: Trial, run: StoredRun, trace: LoopTrace | None) -> CheckResult:
        end, check = run.header.end, run.header.scenario.check
        assert end
        assert check
        if not (trace and end.complete):
            text = f"The run ended early. {end.reason}"
            return CheckResult(trial.name, "skipped", text, incomplete=True, curves=_curves(trace))
        answer = answer_of(trace)
        checked = CheckResult(
            *(trial.name, _status(answer.problems, answer.skipped, check.strict), answer.text),
            problems=answer.problems,
            by_chance=answer.by_chance,
            curves=_curves(trace),
        )
        if trace.seen and not answer.problems:
            return checked
        # The rig's own loop must also agree with the reference, and with its pins.
        result = self._verified(run.folder)
        explained = {answer.text, *(problem.finding.text for problem in answer.problems)}
        if others := [reason for reason in result.reasons if reason not in explained]:
            failed = result.verdict == "fail"
            status: Status = "failed" if failed else "skipped"
            return replace(checked, status=status, text=" ".join(others), incomplete=not failed)
        return checked

    def _kept(self, checked: CheckResult, scenario: Scenario) -> CheckResult:
        file = self._folder / f"test_{checked.name.replace('-', '_')}.toml"
        write_scenario(file, scenario, checked, self._command)
        return replace(checked, folder=self._folder / checked.name, scenario=file)


def _follow(source: Source, scenario: Scenario, now: float, progress: Progress) -> None:
    """To the run's end, or until more time would not change its answer."""
    check, begun, end = scenario.check, now, scenario.run.duration or 0.0
    looks = {begun + (end - begun) * (n + 1) / PROGRESS_STEPS: False for n in range(PROGRESS_STEPS)}
    if check and judge_of(check) in (unsafe, windup, margin):
        since = max(check.at, *(event.at for event in scenario.event if event.load is not None), 0)
        looks |= {since + (end - since) * FIRST_LOOK * NEXT_LOOK**n: True for n in range(6)}
        if judge_of(check) is unsafe:
            looks[check.at + quiet_time(check) + 2 * (check.period + check.window)] = True
        elif judge_of(check) is margin:
            looks[since + 1.01 * calm_time(check, scenario)] = True
    for time, judges in sorted(looks.items()):
        if now < time <= end * (1 + 1e-9) and source.running:
            source.wait(time - now)
            now = time
            progress(min((now - begun) / (end - begun), 1))
        if source.tripped_for_good:
            source.end("A guard tripped.")
        if judges and source.running and _partial_answer(source).final:
            source.end("The check had its answer.")
    while source.running and now > begun:
        source.turn()
    source.end("The loop was steady.")


def _partial_answer(source: Source) -> Answer:
    source.writer.flush()
    trace = trace_of(StoredRun(source.writer.path))
    check = trace and trace.scenario.check
    return judge_of(check)(trace, check) if trace and check else Answer("")


def _status(problems: Sequence[Problem], skipped: bool, strict: bool) -> Status:
    if any(problem.level == "fault" or strict for problem in problems):
        return "failed"
    return "warned" if problems else "skipped" if skipped else "passed"


def _ordinary(name: str, result: Result, trace: LoopTrace | None) -> CheckResult:
    """The run with no fault, judged as any other."""
    problems = tuple(Problem(one.id, one.level, one.text, "") for one in result.findings)
    found = {finding.text for finding in result.findings}
    texts = [reason for reason in result.reasons if reason not in found]
    if not texts and trace:
        texts = [f"The plant is at {trace.amount(trace.actual[-1])} after {trace.end:.3g} s."]
    incomplete = result.verdict == "incomplete"
    return CheckResult(
        name,
        "failed" if result.verdict == "fail" else _status(problems, incomplete, strict=False),
        " ".join(texts),
        problems=problems,
        incomplete=incomplete,
        curves=_curves(trace),
        notes=tuple(warning for warning in result.warnings if warning not in found),
    )


def _curves(trace: LoopTrace | None) -> Curves | None:
    if not trace:
        return None
    check, events = trace.scenario.check, trace.scenario.event
    from_start = not check or check.name.startswith("power-on")
    first = min((e.at for e in events if check and e.at > 0.5 * check.at and e.load), default=0)
    since = 0 if from_start or not check else min(first or check.at, check.at)
    rows = trace.t >= since - 0.15 * (trace.end - since)
    signals = (trace.t, trace.aim, trace.actual, trace.drive)
    return Curves(trace.scenario, *thinned(*(one[rows] for one in signals), most=CHART_POINTS))
