"""Tuning a watched sketch: run it, learn its loop, choose gains, and try them on it."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from pidrig.api.rig import run
from pidrig.errors import InputError, RigError
from pidrig.runs.folder import check_free, new_folder
from pidrig.runs.result import Result
from pidrig.runs.stored import StoredRun
from pidrig.runs.unread import mark_read
from pidrig.runs.watcher import Progress
from pidrig.scenario.load import ScenarioSource
from pidrig.sources.job import Folder
from pidrig.sources.sampling import Sampling
from pidrig.tuning.design import MAX_SENSITIVITY, check_sensitivity
from pidrig.tuning.sketch.knobs import NO_PID
from pidrig.tuning.sketch.places import Places
from pidrig.tuning.sketch.proposal import Proposal, propose
from pidrig.tuning.sketch.result import SketchTuning
from pidrig.tuning.sketch.subject import Subject, Tables, load_subject
from pidrig.tuning.sketch.trial import Trial, judge_trial
from pidrig.tuning.sketch.wording import MOST_MODEL_ERROR_PCT, warnings_on
from pidrig.tuning.sketch.writing import Method, methods, with_copy, with_variables

MOST_TRIALS = 4


def tune_sketch(
    source: ScenarioSource,
    *,
    firmware: str | PathLike[str] | None = None,
    port: str = "sim",
    out: Folder = None,
    max_sensitivity: float = MAX_SENSITIVITY,
    check: bool = True,
    progress: Progress | None = None,
) -> SketchTuning:
    """`source` is a `watch` scenario or the folder of its run. The runs go into `out`."""
    check_sensitivity(max_sensitivity)
    if out:
        check_free(Path(out))
    subject = load_subject(source, firmware, port)
    places = Places(subject)
    _check_names(places.sampling)
    folder = Path(out) if out else new_folder(f"tune {subject.scenario().name}")
    experiment = _Experiment(subject, places, folder, max_sensitivity, progress)
    return experiment.tried() if check else experiment.untried()


def _check_names(sampling: Sampling) -> None:
    missing = [key for key in ("measurement", "output") if key not in sampling.watched.names]
    if missing and not sampling.pid:
        raise InputError(
            f"The sketch has no PID_v1 object, so its law must be told from its variables. Name "
            f"its {' and its '.join(missing)} in [sketch]. A local variable cannot be named: make "
            "it a global."
        )


class _Experiment:
    def __init__(
        self,
        subject: Subject,
        places: Places,
        folder: Path,
        max_sensitivity: float,
        progress: Progress | None,
    ) -> None:
        self._places, self._folder, self._progress = places, folder, progress
        self._tables = subject.scenario(places.signals).to_dict()
        self._before = before = self._run(self._tables, "before")
        try:
            self._first = propose(before, places, max_sensitivity)
        except RigError as error:
            raise type(error)(f"No gains. {error} The run is in {before.folder}.") from None

    def _run(self, tables: Tables, name: str) -> Result:
        result = run(tables, out=self._folder / name, progress=self._progress)
        mark_read(result)
        if not (end := StoredRun(result.folder).header.end) or not end.complete:
            raise RigError(f"No gains. {' '.join(result.reasons)} The run is in {result.folder}.")
        return result

    def _result(self, proposal: Proposal, trial: Trial | None) -> SketchTuning:
        tables = trial.tables if trial else self._tables
        found = SketchTuning(self._folder, self._before, self._places, proposal, trial, tables)
        return replace(found, warnings=[*warnings_on(found)])

    def untried(self) -> SketchTuning:
        """Then the model is the only evidence."""
        error, guessed = self._first.choice.model_error_pct, self._first.knobs.guessed
        if guessed or error is None or error > MOST_MODEL_ERROR_PCT:
            why = "does not show one PID law, with all its terms"
            if error and not guessed:
                why = f"is {error:.0f} % of the step away from a model of its loop"
            raise RigError(
                f"No gains. They would need a trial on the sketch, as its run {why}. For that, "
                "make its gains global variables, name them as [sketch] kp, ki and kd, and leave "
                f"out --no-check. The run is in {self._before.folder}."
            )
        return self._result(self._first, None)

    def tried(self) -> SketchTuning:
        """A trial may show that the gains act otherwise, or the actuator. Then there is another."""
        ways, proposal = [*methods(self._places, self._first)], self._first
        kept: Trial | None = None
        for number in range(1, MOST_TRIALS + 1):
            if not ways or not (trial := self._try(proposal, ways[0], number)):
                break
            # Where neither way has an effect, the first tells more.
            kept = kept if kept and kept.method != trial.method and not trial.took_effect else trial
            if better := proposal.after(trial.result.folder, trial.law, trial.took_effect):
                proposal = better
            elif trial.took_effect or not trial.law:
                break
            else:
                del ways[0]
        if not kept:
            return self.untried()
        if kept.proposal.knobs.guessed and not kept.law:
            raise InputError(f"No gains. {NO_PID} The runs are in {self._folder}.")
        return self._result(kept.proposal, kept)

    def _try(self, proposal: Proposal, method: Method, number: int) -> Trial | None:
        suffix = f"-{number}" * (number > 1)
        if method == "copy":
            to = self._folder / f"source{suffix}"
            if not (tables := with_copy(self._tables, self._places, proposal, to)):
                return None
        else:
            tables = with_variables(self._tables, self._places, proposal)
        return judge_trial(proposal, method, tables, self._run(tables, f"after{suffix}"))
