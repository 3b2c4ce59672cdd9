"""An audit's boards: a trunk that runs until the loop is steady, and one for each check."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

from pidrig.analysis.timestamps import Timekeeping
from pidrig.errors import InputError
from pidrig.scenario.model import Scenario
from pidrig.sources.choose import source_on_its_own
from pidrig.sources.job import Job, job_for
from pidrig.sources.source import Source
from pidrig.sources.watch import tick_of
from pidrig.sources.watch_trunk import WatchTrunk
from pidrig.targets.ports import VIRTUAL_PORTS
from pidrig.toolchain.firmware import hex_file_of


class Boards:
    def __init__(self, job: Job, stack: ExitStack) -> None:
        """`stack` closes the trunks."""
        if job.port not in VIRTUAL_PORTS:
            raise InputError(
                f"An audit breaks sensors and drives the plant too far, so it cannot run on "
                f"{job.port}. Use --port sim."
            )
        if job.firmware and not job.plan.traits.watched:  # Built once.
            job = replace(job, firmware=hex_file_of(job.firmware))
        self._job, self._stack = job, stack
        self._trunk: WatchTrunk | None = None
        self._one_at_a_time = get_context("fork").Lock()
        self.tick: float | None = None
        """Of the trunk's record, if checks can branch from it."""
        self.clocks: Timekeeping | None = None

    def start_trunk(self, scenario: Scenario, longest: float, out: Path) -> Source:
        job = job_for(self._job, scenario.lasting(longest), out)
        if job.plan.traits.watched:
            self.tick = tick_of(scenario)
            source: Source = WatchTrunk(job, self.tick)
        else:
            source = source_on_its_own(job, self._stack)
        source.start()
        self._stack.callback(source.end, "The audit has ended.")
        self._trunk = source if isinstance(source, WatchTrunk) else None
        return source

    def pause_trunk(self, source: Source) -> None:
        """It has got as far as it will."""
        if self._trunk:
            self.clocks = self._trunk.timekeeping()
        if not (self._trunk and source.running):
            self.tick = None
            source.end("The loop is steady.")

    @contextmanager
    def started(self, scenario: Scenario, out: Path, branches: bool) -> Iterator[Source]:
        """In any process that was forked from the trunk's."""
        with ExitStack() as stack:
            if self._trunk and branches:
                source: Source = self._trunk.branch(scenario, out)
                with self._one_at_a_time:
                    source.start()
            else:
                if self._trunk:
                    source = self._trunk.from_reset(scenario, out, self.clocks)
                else:
                    source = source_on_its_own(job_for(self._job, scenario, out), stack)
                source.start()
            try:
                yield source
            except BaseException as error:
                source.abort(error)
                raise
